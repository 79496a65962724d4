"""Set up the event solver for one run, and see it through."""

from typing import NamedTuple

import numpy as np

from sims.arrays import Floats, Records
from sims.compiled.lists import contents
from sims.cytokine import limbus
from sims.cytokine.forcing import CLOCK, forcing_of, rates_in
from sims.cytokine.medium import Medium
from sims.cytokine.strips import empty_strips, margins, on_lattice
from sims.cytokine.tissue import healthy_tissue, last_event, last_growth
from sims.model.phases import FOREVER
from sims.model.secretion import Secretion, secretion_of
from sims.model.stopping import confines
from sims.parameters import Parameters
from sims.solvers.draws import open_noise
from sims.solvers.event import costs
from sims.solvers.event.growth import (
    ASLEEP,
    AT_RADIUS,
    BUSY,
    GROWING,
    OUTGROWN,
    Growth,
    grow_by_strips,
    grow_by_sums,
)
from sims.solvers.event.infection.rule import infection_of
from sims.solvers.event.rim import empty_rim
from sims.solvers.event.sums.decision import empty_sums
from sims.solvers.event.sums.kernels import MOST_AGES, Split, kernels, split_of

# The sums give v as a difference of terms as large as 1/(delta·dt), which blunts their bounds.
LEAST_LOSS = 1e-4
FIRST_REACH = 256  # cells; the tables double in reach whenever the lesion outgrows them
BLOCK = 1024  # steps that the sums take at a time; coming back to Python lets Ctrl-C through
STINT = 32  # and that the strips take
MOST_EVENTS = 2**28  # that a schedule may need room for, which is 4 GiB of address space
PATIENCE = 4.0  # the sums are tried again once the strips have cost this many times as much


class Solution(NamedTuple):
    """What a run leaves behind."""

    infections: Records
    events: Records
    steps: int
    arrested: bool  # whether the solver has shown that no cell can be infected again


def solve(p: Parameters) -> Solution | None:
    """Grow a lesion: by sums over its events, and by strips wherever those are quicker.

    Returns None for a model that heals, whose secretion needs more than a cell's age, or whose
    infection cannot be bounded from v and alpha.
    """
    medium, (low, high), secretion = Medium.of(p), confines(p), secretion_of(p)
    if secretion is None or len(secretion.schedule) * (high - low + 3) ** 2 > MOST_EVENTS:
        return None
    if (rule := infection_of(p, secretion.most)) is None:
        return None
    width, foci = high - low + 1, sorted(set(p.foci))
    tissue, rim = healthy_tissue(p, secretion, width), empty_rim(p.heterogeneity, width)
    tissue.infections.items[: len(foci)] = [(*focus, 0) for focus in foci]
    tissue.infections.length[0] = len(foci)
    forcing = forcing_of(p, 1.0 if len(rule.formula) else p.dt * p.beta, MOST_AGES + 1)
    split = split_of(medium) if medium.loss >= LEAST_LOSS else None
    summing, stepping = _Summing(p, secretion, split) if split else None, None

    step, status, by_sums = -1, GROWING, summing is not None
    with open_noise(p) as noise:
        growth = Growth(tissue, rim, noise, forcing, rule)
        while step < p.max_steps and status != AT_RADIUS:
            end = min(step + BLOCK, p.max_steps)
            if summing and by_sums:
                step, status = summing.grow(growth, step + 1, end, stepping)
                by_sums = status != BUSY
                continue
            stepping = stepping or _Stepping(p, growth)
            step, status = stepping.grow(growth, step + 1, end)
            if summing and summing.is_worth_a_try(growth, stepping.cost):
                by_sums = True
                stepping.hand_over()
    arrested = status == ASLEEP and step == FOREVER
    return Solution(
        contents(tissue.infections), contents(tissue.events), min(step, p.max_steps), arrested
    )


class _Summing:
    """The sums of one run."""

    def __init__(self, p: Parameters, secretion: Secretion, split: Split) -> None:
        self.medium, self.split, (low, high) = Medium.of(p), split, confines(p)
        self.farthest = min(high - low + 2, p.size // 2) + 1
        tables = kernels(self.medium, split, min(FIRST_REACH, self.farthest))
        self.sums = empty_sums(self.medium, tables, secretion, low, high)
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
        self.strips = empty_strips(self.medium, len(growth.tissue.events.items))
        self.review = 0  # the first step at which to look for an arrest again
        self.hand_over()

    def hand_over(self) -> None:
        """Note that the sums take the next steps, after which the rim's ceilings are theirs."""
        self.fresh = True
        self.cost = 0.0  # since the strips last took over

    def grow(self, growth: Growth, start: int, end: int) -> tuple[int, int]:
        tissue, rates, strips = growth.tissue, rates_in(growth.forcing, start), self.strips
        known, quiet = tissue.events.length[0], start - max(last_event(tissue), rates["start"])
        may_end = rates["stop"] >= self.p.max_steps and quiet > STINT and start >= self.review
        papers_rule = len(growth.rule.formula) == 0
        before = strips.field.copy() if may_end and papers_rule and not self.fresh else None
        end = min(end, start + STINT - 1) if before is None else start
        np.maximum(strips.margins, margins(self.medium, end + 1), out=strips.margins)
        step, status = grow_by_strips(growth, strips, self.fresh, start, end)
        self.fresh = False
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
        p, cells, rates = self.p, contents(growth.rim.awake), rates_in(growth.forcing, step)
        fall = max(on_lattice(before - self.strips.field).max(), 0)
        least = on_lattice(self.strips.field)[cells["row"], cells["column"]]
        least -= fall * min(p.max_steps - step, 1 / max(self.medium.loss, 1 / FOREVER))
        least += self.strips.clock[0]["level"] if rates["added"] else 0
        f = p.dt * p.beta * p.C * limbus.profile(p, step)
        least += f[cells["row"]] + f[cells["column"]]
        return bool((rates["drive"] * cells["factor"] <= np.maximum(least, 0)).all())
