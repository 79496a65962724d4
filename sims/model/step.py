"""One step of the model, in plain NumPy: who is infected, who heals and who secretes.

1. A never-infected cell beside an infected one is infected where η < dt·infection. The paper's
   rate of infection is alpha − beta·v.
2. A cell that was infected at the step's start heals where η′ < dt·healing. The paper's cells
   never do.
3. S is the model's `secretion` on the cells that are now infected, or else that of its type.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sims.arrays import Floats, Indices, Ints, Mask
from sims.model.noise import alpha_factors, healing_noise
from sims.model.phases import phases_of
from sims.model.rules import evaluate, rules_of
from sims.model.secretion import WEIGHTS, secretes_at_once
from sims.model.stopping import stop_lines
from sims.parameters import Parameters

Cells = tuple[Indices, Indices]  # rows and columns
Box = tuple[slice, slice]
AtCells = Callable[[Cells], Floats]

# The rim lies one cell beyond the lesion. One more keeps `np.roll` from bringing anything round.
MARGIN = 2


class Epithelium:
    """When each cell of a run is infected and when it heals; -1 for never, or for not yet.

    Attributes:
        box: A part of the lattice that holds all cells ever infected, and a margin around them.
    """

    def __init__(
        self, p: Parameters, infected_at: Ints | None = None, healed_at: Ints | None = None
    ) -> None:
        if infected_at is None:
            infected_at = np.full((p.size, p.size), -1, np.int32)
            infected_at[tuple(np.transpose(p.foci))] = 0
        self.p, self.infected_at = p, infected_at
        self.healed_at = np.full_like(infected_at, -1) if healed_at is None else healed_at
        self.rules, self.phases, self.stop_lines = rules_of(type(p)), phases_of(p), stop_lines(p)
        self.box: Box = (slice(p.size, 0), slice(p.size, 0))
        ever = infected_at >= 0
        self.include((np.flatnonzero(ever.any(axis=1)), np.flatnonzero(ever.any(axis=0))))

    def include(self, cells: Cells) -> None:
        """Widen the box to hold these rows and columns. At an edge it takes the whole axis."""

        def widened(lines: slice, new: Indices) -> slice:
            start = min(lines.start, int(new.min()) - MARGIN)
            stop = max(lines.stop, int(new.max()) + MARGIN + 1)
            return (
                slice(start, stop) if start >= 0 and stop <= self.p.size else slice(0, self.p.size)
            )

        self.box = widened(self.box[0], cells[0]), widened(self.box[1], cells[1])

    def infected_after(self, step: int, box: Box) -> Mask:
        """u within a box."""
        # As unsigned numbers, the -1 of "never" is later than any step.
        infected_at, healed_at = self.infected_at.view(np.uint32), self.healed_at.view(np.uint32)
        step = min(step, self.p.max_steps)
        return np.asarray((infected_at[box] <= step) & (healed_at[box] > step))

    @cached_property
    def alpha_factors(self) -> Floats:
        """What heterogeneity multiplies each cell's alpha by."""
        return alpha_factors(self.p)

    @cached_property
    def healing_noise(self) -> Callable[[int, Cells], Floats]:
        """η′ at a step's cells."""
        return healing_noise(self.p)


class Step:
    """The step of this `number`, in which `v` gives the cytokine of the step before.

    Attributes:
        before: u at the step's start, within `box`.
        had_chance: Whether any cell so far had a chance to be infected or to heal.
    """

    def __init__(self, epithelium: Epithelium, number: int, v: AtCells) -> None:
        self.epithelium, self.p, self.number, self.v = epithelium, epithelium.p, number, v
        self.box = epithelium.box
        self.before = epithelium.infected_after(number - 1, self.box)
        self.had_chance = False

    def infect(self, noise: AtCells) -> bool:
        """Infect cells by their draws η, and return whether that meets the stop rule."""
        rows, columns = self._drawn("infection", self.susceptible(), noise)
        if len(rows) == 0:
            return False
        self.epithelium.infected_at[rows, columns] = self.number
        self.epithelium.include((rows, columns))
        return any(line in rows or line in columns for line in self.epithelium.stop_lines)

    def heal(self) -> None:
        """Heal cells by their draws η′."""
        if "healing" in self.epithelium.rules:
            noise = self.epithelium.healing_noise
            healed = self._drawn("healing", self.infected(), lambda at: noise(self.number, at))
            self.epithelium.healed_at[healed] = self.number

    def secretion(self) -> Floats:
        """S within `box`, once the step's infections and healings are known."""
        after = self.epithelium.infected_after(self.number, self.box)
        if "secretion" not in self.epithelium.rules:
            return secretion_of_type(self.p, self.before, after)
        S = np.zeros(after.shape)
        S[after] = self.rate("secretion", self._cells(after))
        return S

    def susceptible(self) -> Cells:
        """The never-infected cells beside one that is infected."""
        return self._cells(dilate(self.before) & (self.epithelium.infected_at[self.box] < 0))

    def infected(self) -> Cells:
        """The cells that are infected at the step's start."""
        return self._cells(self.before)

    def rate(self, rule: str, cells: Cells) -> Floats:
        """What a rule gives for each of these cells."""
        count, rules = len(cells[0]), self.epithelium.rules
        if count == 0:
            return np.zeros(0)
        if rule == "infection" and rule not in rules:
            return self._alpha(cells) - self.p.beta * self.v(cells)
        return evaluate(
            self.p, rule, count, {name: self._given(name, cells) for name in rules[rule]}
        )

    def _drawn(self, rule: str, cells: Cells, noise: AtCells) -> Cells:
        """Those of the cells whose draw is below dt times the rule's rate."""
        chance = self.p.dt * self.rate(rule, cells)
        possible = chance > 0
        self.had_chance |= bool(possible.any())
        rows, columns = cells[0][possible], cells[1][possible]
        drawn = noise((rows, columns)) < chance[possible]
        return rows[drawn], columns[drawn]

    def _given(self, name: str, cells: Cells) -> Any:
        """The argument of this name."""
        match name:
            case "v":
                return self.v(cells)
            case "alpha":
                return self._alpha(cells)
            case "age":
                return self.number - self.epithelium.infected_at[cells].astype(np.int64)
            case "neighbours":
                within = cells[0] - self.box[0].start, cells[1] - self.box[1].start
                return neighbours(self.before)[within].astype(np.int64)
            case "x" | "y":
                return (cells[name == "x"] - self.p.size // 2) * self.p.dx
        return self.number

    def _alpha(self, cells: Cells) -> Floats:
        alpha = next(phase.alpha for phase in self.epithelium.phases if self.number <= phase.stop)
        if self.p.heterogeneity:
            return np.asarray(alpha * self.epithelium.alpha_factors[cells])
        return np.full(len(cells[0]), alpha)

    def _cells(self, mask: Mask) -> Cells:
        rows, columns = np.divmod(np.flatnonzero(mask), mask.shape[1])
        return rows + self.box[0].start, columns + self.box[1].start


def neighbours(u: Mask) -> Any:
    """How many of each cell's four neighbours are infected."""
    return sum(np.roll(u, shift, axis).view(np.int8) for shift in (1, -1) for axis in (0, 1))


def dilate(mask: Mask, n: int = 1) -> Mask:
    """The cells within Manhattan distance `n` of the mask."""
    for _ in range(min(n, max(mask.shape))):
        vertical = np.roll(mask, 1, 0) | np.roll(mask, -1, 0)
        mask = mask | vertical | np.roll(mask, 1, 1) | np.roll(mask, -1, 1)
    return mask


def rim(u: Mask) -> Mask:
    """B: the uninfected cells beside an infected one."""
    return dilate(u) & ~u


def secretion_of_type(p: Parameters, before: Mask, after: Mask) -> Floats:
    """The paper's S, in the step that takes u from `before` to `after`."""
    weights, S = WEIGHTS[p.type], np.zeros(before.shape)
    if weights.infected:
        S += weights.infected * (after if secretes_at_once(p) else before)
    if weights.rim:
        S += weights.rim * rim(before)
    if weights.layers:
        S += weights.layers * (dilate(~before, p.n) & before)
    return S
