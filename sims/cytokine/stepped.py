"""v of one run, stepped forward in time under any secretion."""

import numpy as np

from sims.arrays import Floats, Indices, Records
from sims.compiled.jit import compiled
from sims.cytokine.exact import add_outside_sources
from sims.cytokine.forcing import Forcing, forcing_of
from sims.cytokine.limbal import limbal, secrete_until
from sims.cytokine.medium import Medium
from sims.cytokine.strips import Strips, empty_strips, margins, on_lattice, read, take_updates
from sims.model.secretion import EVENT
from sims.model.step import Box, Cells
from sims.parameters import Parameters

ROUNDING = 1e-14  # a change of S by this share of it is no change
NO_EVENTS = np.empty(0, EVENT)
_READING = np.dtype([("v", "f8"), ("row", "i2"), ("column", "i2")], align=True)


class SteppedCytokine:
    """The cytokine after `step` updates, starting from none."""

    def __init__(self, p: Parameters) -> None:
        self.p, self.medium, self.step = p, Medium.of(p), 0
        self._forcing = forcing_of(p, scale=1.0)
        self._strips = empty_strips(self.medium, capacity=0)
        self._rows = np.array([p.size, 0])  # the first and the last that have secreted
        self._margins_until = 0
        self._S = np.zeros((p.size, p.size))
        self._last_change = int(self._forcing.phases["start"][-1])

    @property
    def is_steady(self) -> bool:
        """Whether S and the rates have been the same for as long as v remembers."""
        return not self.p.C and self.step - self._last_change > self._forcing.memory

    def secrete(self, S: Floats, box: Box) -> None:
        """Take one update. S is given within a box, and is as before outside it."""
        old = self._S[box]
        changed = old != S
        rows, columns = np.divmod(np.flatnonzero(changed), S.shape[1])
        events, values = np.empty(len(rows), EVENT), S[changed]
        events["row"], events["column"] = rows + box[0].start, columns + box[1].start
        events["step"], events["change"] = self.step + 1, values - old[changed]
        old[changed] = values
        if (np.abs(events["change"]) > ROUNDING * values).any():
            self._last_change = max(self._last_change, self.step + 1)
        self.advance(self.step + 1, events)

    def advance(self, step: int, events: Records = NO_EVENTS) -> None:
        """Take the updates up to `step`, given the events of those steps in order."""
        if len(events) > len(self._strips.events):
            self._strips = self._strips._replace(events=np.empty(2 * len(events), EVENT))
        if step > self._margins_until:
            self._margins_until = 2 * step + 32
            wider = margins(self.medium, self._margins_until)
            np.maximum(self._strips.margins, wider, out=self._strips.margins)
        _advance(self._strips, self._forcing, events, self._rows, step)
        self.step = step

    def at(self, cells: Cells) -> Floats:
        """v at some cells."""
        records = np.zeros(len(cells[0]), _READING)
        records["row"], records["column"] = cells
        _read(self._strips, self._forcing, records)
        return records["v"].copy()

    def on_lattice(self, stride: int) -> Floats:
        """v at every `stride`-th row and column."""
        values = on_lattice(self._strips.field, stride)
        add_outside_sources(self.p, values, self.step, stride)
        return values


@compiled
def _advance(strips: Strips, forcing: Forcing, events: Records, rows: Indices, step: int) -> None:
    for event in events:
        rows[0], rows[1] = min(rows[0], event["row"]), max(rows[1], event["row"])
    strips.clock[0]["events"] = 0
    take_updates(strips, forcing, events, rows, step)
    secrete_until(forcing.limbus, step)


@compiled
def _read(strips: Strips, forcing: Forcing, cells: Records) -> None:
    # One strip at a time, since a strip fits in the processor's cache.
    for strip in range(len(strips.field)):
        for cell in cells:
            cell["v"] += read(strips, strip, cell)
    for cell in cells:
        outside = strips.clock[0]["level"] + limbal(forcing.limbus, cell)
        cell["v"] = max(cell["v"] + outside, 0.0)
