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
from sims.event.tissue import healthy_tissue
from sims.medium import Medium
from sims.parameters import Parameters
from sims.phases import FOREVER
from sims.secretion import RULES
from sims.stopping import confines

# The sums give v as a difference of terms as large as 1/(delta·dt), which blunts their bounds.
LEAST_LOSS = 1e-4
FIRST_REACH = 256  # cells; the tables double in reach whenever the lesion outgrows them
STINT = 32  # steps that the strips take at a time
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
    tissue, rim = healthy_tissue(p), empty_rim(p.heterogeneity, high - low + 1)
    foci = sorted(set(p.foci))
    tissue.infections.items[: len(foci)] = [(*focus, 0) for focus in foci]
    tissue.infections.length[0] = len(foci)
    course = course_of(p, MOST_AGES + 1)
    split = split_of(medium) if medium.loss >= LEAST_LOSS else None
    summing, stepping = _Summing(p, split) if split else None, None

    step, status = -1, GROWING if summing else BUSY
    with open_noise(p) as noise:
        while step < p.max_steps and status != AT_RADIUS:
            # Coming back to Python after each block also lets Ctrl-C through.
            block = max(step, 0) // limbus.BLOCK
            if p.C:
                course = course._replace(limbus=limbus.profiles(p, block))
            growth = Growth(tissue, rim, noise, course)
            end = min((block + 1) * limbus.BLOCK, p.max_steps)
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
        cost = costs.stamping(missed + growth.rim.awake.length[0], self.split.modes**2)
        if spent < self.patience * cost:
            return False
        self.patience *= 2
        return True


class _Stepping:
    """The strips of one run."""

    def __init__(self, p: Parameters, growth: Growth) -> None:
        self.medium, self.max_steps = Medium.of(p), p.max_steps
        self.strips = empty_strips(self.medium, growth.rim)
        self.cost = 0.0  # since they last took over
        self.review = 0  # the first step at which to look for an arrest again

    def grow(self, growth: Growth, start: int, end: int) -> tuple[int, int]:
        tissue, rates = growth.tissue, rates_in(growth.course, start)
        known, quiet = tissue.events.length[0], start - max(_last_growth(growth), rates["start"])
        reviewing = (
            self.cost and quiet > STINT and start >= self.review and rates["stop"] >= self.max_steps
        )
        end = start if reviewing else min(end, start + STINT - 1)
        before = self.strips.field.copy() if reviewing else None
        np.maximum(self.strips.margins, margins(self.medium, end + 1), out=self.strips.margins)
        step, status = grow_by_strips(growth, self.strips, not self.cost, start, end)
        steps, events = step - start + 1, tissue.events.length[0] - known
        readings = steps * growth.rim.awake.length[0] * min(rates["drive"], 1)
        self.cost += costs.stepping(tissue, steps, events, readings)
        if before is not None:
            self.review = start + quiet
            if _last_growth(growth) < step and self._is_held(growth, before, step):
                return self.max_steps, GROWING
        return step, status

    def _is_held(self, growth: Growth, before: np.ndarray, step: int) -> bool:
        """Whether no rim cell has a chance in any step left, given v one update `before`.

        S and the rates stay as they are, so each update's change of v is a·G times the last one's.
        G is an average, so v falls nowhere by more than it has just fallen at the most.
        """
        course, cells, rates = (
            growth.course,
            contents(growth.rim.awake),
            rates_in(growth.course, step),
        )
        fall = max(on_lattice(before - self.strips.field).max(), 0)
        least = on_lattice(self.strips.field)[cells["row"], cells["column"]]
        least -= fall * min(self.max_steps - step, 1 / max(self.medium.loss, 1 / FOREVER))
        least += self.strips.clock[0]["level"] if rates["added"] else 0
        if course.limbal_weight:
            f = course.limbal_weight * course.limbus[(step - 1) % limbus.BLOCK]
            least += f[cells["row"]] + f[cells["column"]]
        return bool((rates["drive"] * cells["factor"] <= np.maximum(least, 0)).all())


def _last_growth(growth: Growth) -> int:
    infections = growth.tissue.infections
    return int(infections.items[infections.length[0] - 1]["step"])
