"""The bar at the top: the study's state, and the menus that choose what the diagram shows."""

from collections.abc import Callable
from functools import partial

import numpy as np
import panel as pn

from analysis.explorer import look
from analysis.explorer.session import Session
from analysis.explorer.sweep import POOLED, KeyedSweep
from analysis.explorer.view import NO_AXIS
from analysis.plots.sweep import FAILED


class Controls:
    """The sweep, the two axes, the quantity, and a selector for each other axis."""

    def __init__(self, session: Session) -> None:
        self._session, self._showing = session, False
        self._heading = look.text("study", styles={"flex": "1 1 220px", "min-width": "0"})
        self._sweep = self._menu("Sweep", 140, self._choose_sweep)
        self._x = self._menu("Horizontal", 150, partial(self._choose_axis, "x", "y"))
        self._y = self._menu("Vertical", 150, partial(self._choose_axis, "y", "x"))
        self._quantity = self._menu("Quantity", 200, lambda name: session.change(quantity=name))
        self._selectors: dict[str, pn.widgets.Select] = {}
        self._shown: object = None
        self.pane = look.wrapping(align_items="center")
        session.listen(self._show)

    def _menu(self, label: str, width: int, choose: Callable[[str], None]) -> pn.widgets.Select:
        menu = pn.widgets.Select(label=label, width=width, margin=0, css_classes=[f"menu-{label}"])
        menu.param.watch(lambda event: None if self._showing else choose(event.new), "value")
        return menu

    def _choose_sweep(self, name: str) -> None:
        self._session.change(sweep=name, x="", y="", at={}, run=None)

    def _choose_axis(self, own: str, other: str, name: str) -> None:
        view = self._session.view
        changes = {own: name}
        if name == getattr(view, other):
            changes[other] = getattr(view, own)
        self._session.change(**changes)

    def _select(self, name: str, key: str) -> None:
        self._session.change(at={**self._session.view.at, name: key})

    def _show(self) -> None:
        session, view, sweep = self._session, self._session.view, self._session.sweep
        state = sweep, view.axes, view.quantity, view.fixed, session.trouble
        if state == self._shown:
            return
        self._shown = state
        status = _progress(sweep)
        if session.trouble:
            status += f" · not up to date: {session.trouble}"
        title = sweep.grid.attrs.get("name") or session.source.location
        self._heading.object = look.markup("<h1>{}</h1><span>{}</span>", title, status)
        quantities = {quantity.label: name for name, quantity in sweep.quantities.items()}
        menus = {
            self._sweep: (list(session.sweeps), view.sweep),
            self._x: (sweep.axes, view.x),
            self._y: ([*sweep.axes[len(sweep.axes) == 1 :], NO_AXIS], view.y),
            self._quantity: (quantities, view.quantity),
        }
        for name, key in view.fixed.items():
            if name not in self._selectors:
                self._selectors[name] = self._menu(name, 100, partial(self._select, name))
            menus[self._selectors[name]] = (sweep.labels(name) | {"all, pooled": POOLED}, key)
        self._showing = True
        try:
            for menu, (options, value) in menus.items():
                menu.param.update(options=options, value=value)
        finally:
            self._showing = False
        if self.pane.objects != [self._heading, *menus]:
            self.pane.objects = [self._heading, *menus]


def _progress(sweep: KeyedSweep) -> str:
    cells = sweep.distinct(sweep.where({}))
    done = sweep.cells.done[cells]
    status = f"{done.sum():,} of {len(cells):,} runs of this sweep done"
    if failed := np.sum(sweep.state[cells] == FAILED):
        status += f", {failed:,} failed"
    return status
