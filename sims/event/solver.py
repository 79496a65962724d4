"""Set up the event solver for one run, and see it through."""

from typing import NamedTuple

import numpy as np

from sims import limbus
from sims.event import costs
from sims.event.course import CLOCK, course_of, rates_in
from sims.event.draws import open_noise
from sims.event.growth import (
    ASLEEP,
    AT_RADIUS,
    BUSY,
    GROWING,
    OUTGROWN,
    Growth,
    grow_by_strips,
    grow_by_sums,
)
from sims.event.kernels import MOST_AGES, Split, kernels, split_of
from sims.event.lists import Records, contents
from sims.event.rim import empty_rim
from sims.event.strips import empty_strips, margins, on_lattice
from sims.event.sums import empty_sums
from sims.event.tissue import healthy_tissue, last_growth
from sims.medium import Floats, Medium
from sims.parameters import Parameters
from sims.phases import FOREVER
from sims.secretion import RULES
from sims.stopping import confines

# The sums give v as a difference of terms as large as 1/(delta·dt), which blunts their bounds.
LEAST_LOSS = 1e-4
FIRST_REACH = 256  # cells; the tables double in reach whenever the lesion outgrows them
BLOCK = 1024  # steps that the sums take at a time; coming back to Python lets Ctrl-C through
STINT = 32  # and that the strips take
PATIENCE = 4.0  # the sums are tried again once the strips have cost this many times as much


class History(NamedTuple):
    """What a run leaves behind."""

    infections: Records
    events: Records
    steps: int
    arrested: bool  # whether the solver has shown that no cell can be infected again


def solve(p: Parameters) -> History:
    """Grow a lesion: by sums over its events, and by strips wherever those are quicker."""
    medium, (low, high) = Medium.of(p), confines(p)
    tissue, rim = healthy_tissue(p, high - low + 1), empty_rim(p.heterogeneity, high - low + 1)
    foci = sorted(set(p.foci))
    tissue.infections.items[: len(foci)] = [(*focus, 0) for focus in foci]
    tissue.infections.length[0] = len(foci)
    course = course_of(p, MOST_AGES + 1)
    split = split_of(medium) if medium.loss >= LEAST_LOSS else None
    summing, stepping = _Summing(p, split) if split else None, None

    step, status = -1, GROWING if summing else BUSY
    with open_noise(p) as noise:
        growth = Growth(tissue, rim, noise, course)
        while step < p.max_steps and status != AT_RADIUS:
            end = min(step + BLOCK, p.max_steps)
            if summing and status != BUSY and not (stepping and stepping.cost):
                step, status = summing.grow(growth, step + 1, end, stepping)
            else:
                stepping = stepping or _Stepping(p, growth)
                step, status = stepping.grow(growth, step + 1, end)
                if summing and summing.is_worth_a_try(growth, stepping.cost):
                    stepping.cost = 0
    arrested = status == ASLEEP and step == FOREVER
    return History(
        contents(tissue.infections), contents(tissue.events), min(step, p.max_steps), arrested
    )


class _Summing:
    """The sums of one run."""

    def __init__(self, p: Parameters, split: Split) -> None:
        self.medium, self.split, (low, high) = Medium.of(p), split, confines(p)
        self.farthest = min(high - low + 2, p.size // 2) + 1
        tables = kernels(self.medium, split, min(FIRST_REACH, self.farthest))
        self.sums = empty_sums(self.medium, tables, RULES[p.type].most, low, high)
        self.debt, self.patience, self.fresh = np.zeros(1), PATIENCE, False

    def grow(
        self, growth: Growth, start: int, end: int, rival: "_Stepping | None"
    ) -> tuple[int, int]:
        clock = rival.strips.clock if rival else np.zeros(1, CLOCK)
        step, status = grow_by_sums(growth, self.sums, clock, self.debt, self.fresh, start, end)
        if status == OUTGROWN:
            reach = min(2 * self.sums.kernels.tables.values.shape[1], self.farthest)
            self.sums = self.sums._replace(kernels=kernels(self.medium, self.split, reach))
        else:
            self.fresh = status == BUSY
        return step, status

    def is_worth_a_try(self, growth: Growth, spent: float) -> bool:
        """Whether catching up costs little beside what the strips have `spent` this time."""
        missed = growth.tissue.events.length[0] - self.sums.clock[0]["events"]
        cost = costs.stamping(self.sums, missed + growth.rim.awake.length[0])
        if spent < self.patience * cost:
            return False
        self.patience *= 2
        return True


class _Stepping:
    """The strips of one run."""

    def __init__(self, p: Parameters, growth: Growth) -> None:
        self.p, self.medium = p, Medium.of(p)
        self.strips = empty_strips(self.medium, growth.tissue)
        self.cost = 0.0  # since they last took over
        self.review = 0  # the first step at which to look for an arrest again

    def grow(self, growth: Growth, start: int, end: int) -> tuple[int, int]:
        tissue, rates, strips = growth.tissue, rates_in(growth.course, start), self.strips
        known, quiet = tissue.events.length[0], start - max(last_growth(tissue), rates["start"])
        may_end = rates["stop"] >= self.p.max_steps and quiet > STINT
        before = strips.field.copy() if may_end and self.cost and start >= self.review else None
        end = min(end, start + STINT - 1) if before is None else start
        np.maximum(strips.margins, margins(self.medium, end + 1), out=strips.margins)
        step, status = grow_by_strips(growth, strips, not self.cost, start, end)
        new = tissue.events.length[0] - known
        self.cost += costs.stepping(tissue, growth.rim, rates, step - start + 1, new)
        if before is not None:
            self.review = start + quiet
            if last_growth(tissue) < step and self._is_held(growth, before, step):
                return self.p.max_steps, GROWING
        return step, status

    def _is_held(self, growth: Growth, before: Floats, step: int) -> bool:
        """Whether no rim cell has a chance in any step left, given v one update `before`.

        S and the rates stay as they are, so each update's change of v is a·G times the last one's.
        G is an average, so v falls nowhere by more than it has just fallen at the most.
        """
        p, cells, rates = self.p, contents(growth.rim.awake), rates_in(growth.course, step)
        fall = max(on_lattice(before - self.strips.field).max(), 0)
        least = on_lattice(self.strips.field)[cells["row"], cells["column"]]
        least -= fall * min(p.max_steps - step, 1 / max(self.medium.loss, 1 / FOREVER))
        least += self.strips.clock[0]["level"] if rates["added"] else 0
        f = p.dt * p.beta * p.C * limbus.profile(p, step)
        least += f[cells["row"]] + f[cells["column"]]
        return bool((rates["drive"] * cells["factor"] <= np.maximum(least, 0)).all())
