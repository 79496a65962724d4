"""The card of the chosen cell: its runs as pictures, a page at a time, and their branches."""

import base64
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
import param
from panel.custom import JSComponent
from panel.io import hold
from PIL import Image, ImageOps

from analysis.arrays import Pixels
from analysis.ensemble.runs import run_table
from analysis.explorer import look
from analysis.explorer.ends import Ends
from analysis.explorer.pairs import Pairs
from analysis.explorer.session import Session
from analysis.explorer.sweep import KeyedSweep
from analysis.plots.closeup import Crop
from analysis.plots.palette import CLASS_COLOURS
from analysis.plots.sweep import PENDING, Positions
from analysis.wording import listed

_PAGE = 10
_PIXELS = 240
_WIDTHS = 205
_LONGEST_NAME = 5  # letters that fit under a picture beside a value


class Thumbnails(JSComponent):
    """Pictures to click. `chosen` is a run's number."""

    items = param.List()
    chosen = param.Integer(-1)
    _esm = Path(__file__).with_suffix(".js").read_text("utf-8")
    _stylesheets = [Path(__file__).with_suffix(".css").read_text("utf-8")]  # noqa: RUF012


class Gallery:
    """Reads only the lesions of the page that holds the chosen run."""

    def __init__(self, session: Session) -> None:
        self._session, self._pairs, self._ends = session, Pairs(), Ends()
        self._shown: object = None
        self._pictured: object = None
        self._tested: object = None
        self._heading, self._caption = look.text("cell"), look.text("caption", align="center")
        self._thumbnails = Thumbnails(sizing_mode="stretch_width", margin=(6, 0))  # type: ignore[no-untyped-call]
        self._thumbnails.param.watch(self._clicked, "chosen")
        self._back, self._on = self._pager("Previous", -1), self._pager("Next", 1)
        save = look.download("Cell as CSV", "cell.csv", self._table)
        row = {"styles": {"gap": "8px"}, "sizing_mode": "stretch_width", "margin": 0}
        pictures = pn.Column(
            self._thumbnails,
            pn.Row(self._caption, self._back, self._on, **row),
            self._ends.text,
            styles={"flex": "1 1 260px", "min-width": "0"},
            sizing_mode="stretch_width",
            margin=0,
        )
        widths = pn.Column(self._ends.figure, self._pairs.pane, width=_WIDTHS, margin=0)
        self.pane = look.card(
            pn.Row(self._heading, save, **row),
            look.wrapping(pictures, widths),
            flex="2 1 580px",
        )
        session.listen(self._show)

    def _pager(self, label: str, direction: int) -> pn.widgets.Button:
        def turn(_: object) -> None:
            first = np.clip(self._first + direction * _PAGE, 0, len(self._cells) - 1)
            self._session.choose_run(int(self._session.sweep.cells.run[self._cells[first]]))

        return pn.widgets.Button(label=label, on_click=turn, margin=0, height=30)

    def _clicked(self, event: Any) -> None:
        if event.new != self._session.view.run and event.new >= 0:
            self._session.choose_run(event.new)

    def _table(self) -> pd.DataFrame:
        return run_table(self._session.sweep.cells.only(self._session.replicates()))

    def _show(self) -> None:
        session, view, sweep = self._session, self._session.view, self._session.sweep
        if (state := (sweep, view.axes, view.at, view.run)) == self._shown:
            return
        self._shown = state
        replicates, chosen = session.replicates(), session.cell()
        self._cells = cells = sweep.distinct(replicates)
        place = int(np.argmax(sweep.cells.run[cells] == view.run)) if len(cells) else 0
        self._first = first = place // _PAGE * _PAGE
        page = cells[first : first + _PAGE]
        title = (
            "No cell is chosen" if chosen is None else ", ".join(sweep.describe(chosen, view.axes))
        )
        count = f"{len(cells):,} run{'s' * (len(cells) != 1)}"
        self._heading.object = look.markup("<h2>{}</h2><span>{}</span>", title, count)
        names = sweep.differing(cells)
        names += ["seed"] * (not names or len(pd.unique(sweep.values("seed")[cells])) > 1)
        self._show_page(page, [_label(sweep, cell, names) for cell in page])
        part = f"Runs {first + 1:,} to {first + len(page):,}. " * (len(cells) > _PAGE)
        scale = f"Each picture is {self._side:.2g} mm wide." * bool(self._side)
        notes = self._pairs.show(sweep, replicates, view.run)
        if any(len(name) > _LONGEST_NAME for name in names):
            notes.insert(0, f"Labels give {listed(names)}.")
        self._caption.object = look.markup("<span>{}{} {}</span>", part, scale, " ".join(notes))
        self._back.param.update(visible=len(cells) > _PAGE, disabled=first == 0)
        self._on.param.update(visible=len(cells) > _PAGE, disabled=first + _PAGE >= len(cells))
        self._thumbnails.chosen = -1 if view.run is None else view.run
        # On a server this waits until the rest is on its way to the browser.
        pn.state.execute(self._test, schedule=True)

    def _test(self) -> None:
        session = self._session
        if (state := (session.sweep, session.view.at)) != self._tested:
            self._tested = state
            with hold():
                self._ends.show(session.sweep, session.replicates())

    def _show_page(self, page: Positions, labels: list[str]) -> None:
        sweep = self._session.sweep
        runs, states = sweep.cells.run[page].tolist(), _states(sweep, page)
        if (state := (runs, labels, list(map(sweep.identity, page)))) == self._pictured:
            return
        self._pictured = state
        lesions = [_cell_states(sweep, cell) for cell in page]
        sizes = sweep.values("dx")[page].tolist()
        read = [(u, dx) for u, dx in zip(lesions, sizes, strict=True) if u is not None]
        self._side = side = max((Crop.around(u > 0).side * dx for u, dx in read), default=0)
        self._thumbnails.items = [
            {
                "run": run,
                "label": label,
                "state": "unreadable" if u is None and state in CLASS_COLOURS else state,
                "colour": CLASS_COLOURS.get(state, ""),
                "image": "" if u is None else _picture(u, round(side / dx)),
            }
            for run, label, state, u, dx in zip(runs, labels, states, lesions, sizes, strict=True)
        ]


def _label(sweep: KeyedSweep, cell: int, names: list[str]) -> str:
    """The values that tell a run from the others of its cell, with their names if those fit."""
    named = (f"{name} " * (len(name) <= _LONGEST_NAME) for name in names)
    values = (sweep.value_text(name, cell) for name in names)
    return ", ".join(name + value for name, value in zip(named, values, strict=True))


def _states(sweep: KeyedSweep, page: Positions) -> list[str]:
    return ["not run yet" if state == PENDING else str(state) for state in sweep.state[page]]


def _cell_states(sweep: KeyedSweep, cell: int) -> Pixels | None:
    """255 for each lattice cell that is infected, less if it has healed, and 0 for the rest."""
    if not sweep.cells.done[cell]:
        return None
    try:
        infected, *healed = (
            np.isfinite(sweep.grid[name].variable.isel(sweep.cells.index(cell)).values)
            for name in filter(sweep.grid.__contains__, ("infected_at", "healed_at"))
        )
    except Exception:
        # One damaged run leaves the others on show. Choosing it gives the cause.
        return None
    return np.asarray(infected * np.uint8(255) - (healed[0] * np.uint8(205) if healed else 0))


def _picture(states: Pixels, side: int) -> str:
    grey = Image.fromarray(states[Crop.around(states > 0, side).cut()])
    small = grey.resize((_PIXELS, _PIXELS), Image.Resampling.BOX)
    file = io.BytesIO()
    ImageOps.colorize(small, look.CORNEA, look.STAIN).save(file, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
