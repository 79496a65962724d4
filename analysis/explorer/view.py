"""What is on screen, as a value that a URL can hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from urllib.parse import parse_qsl, urlencode

import numpy as np

from analysis.explorer.sweep import POOLED, KeyedSweep

NO_AXIS = "none"
_TEXTS = ("sweep", "tab", "x", "y", "quantity", "encoder", "colour")


@dataclass(frozen=True)
class View:
    """Any of it may be missing or stale until it is `settled` on a sweep.

    Attributes:
        at: Parameters' keys. Those of the axes are the chosen cell, and the rest the selectors.
        run: The number of the chosen run.
        step: The step that u and v show; None for the last.
        colour: The grouping that colours the `encoder`'s map.
    """

    sweep: str = ""
    tab: str = ""
    x: str = ""
    y: str = ""
    quantity: str = ""
    at: Mapping[str, str] = field(default_factory=dict)
    run: int | None = None
    step: int | None = None
    encoder: str = ""
    colour: str = ""

    @classmethod
    def from_query(cls, query: str) -> "View":
        """The view that a URL's query describes. What makes no sense is left out."""
        given = dict(parse_qsl(query.removeprefix("?")))
        texts = {name: given.pop(name, "") for name in _TEXTS}
        run, step = (_count(given.pop(name, "")) for name in ("run", "step"))
        return cls(at=given, run=run, step=step, **texts)

    def query(self) -> str:
        """The view as a URL's query."""
        texts = {name: getattr(self, name) for name in _TEXTS}
        pairs = {**texts, **self.at, "run": self.run, "step": self.step}
        return "?" + urlencode({k: v for k, v in pairs.items() if v not in (None, "")})

    @property
    def axes(self) -> list[str]:
        """The horizontal parameter, and the vertical one if there is one."""
        return [self.x] if self.y == NO_AXIS else [self.x, self.y]

    @property
    def fixed(self) -> dict[str, str]:
        """The selectors' keys."""
        return {name: key for name, key in self.at.items() if name not in self.axes}

    def settled(self, sweep: KeyedSweep) -> "View":
        """The nearest view that the sweep has. It has no run only if the selectors leave none."""
        x = self.x if self.x in sweep.axes else sweep.axes[0]
        valid = self.y != x and self.y in (NO_AXIS, *sweep.axes)
        y = self.y if valid else sweep.second_axis(x) or NO_AXIS
        known = self.quantity in sweep.quantities
        quantity = self.quantity if known else next(iter(sweep.quantities))
        view = replace(self, sweep=sweep.name, x=x, y=y, quantity=quantity)
        fixed = {name: view._selector(sweep, name) for name in sweep.selectors(view.axes)}
        shown = sweep.where(fixed)
        if not shown.any():
            return replace(view, at=fixed, run=None, step=None)
        # Each wish narrows the choice only if some cell still meets it.
        for name in view.axes:
            if sweep.has(name, key := self.at.get(name, "")):
                there = shown & sweep.where({name: key})
                shown = there if there.any() else shown
        # The chosen run stays if it can, or else gives way to a twin, at the same step.
        same = np.flatnonzero(shown & (sweep.cells.run == self.run))
        same = same if len(same) else np.flatnonzero(shown & sweep.twins(self.run))
        cell = int(same[0]) if len(same) else sweep.showpiece(shown)
        at = fixed | sweep.keys(cell, view.axes)
        step = self.step if len(same) else None
        return replace(view, at=at, run=int(sweep.cells.run[cell]), step=step)

    def _selector(self, sweep: KeyedSweep, name: str) -> str:
        key = self.at.get(name, "")
        return key if key == POOLED or sweep.has(name, key) else sweep.usual_key(name, self.axes)


def _count(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) < 19 else None
