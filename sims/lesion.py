"""One lesion's history."""

import operator
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from sims.arrays import Floats, Indices, Ints, Mask, Records, Singles
from sims.model.rules import rules_of
from sims.model.secretion import secretion_of
from sims.model.stopping import stop_lines
from sims.parameters import Parameters

# These import Numba, which a program that only reads lattices should not have to wait for.
if TYPE_CHECKING:
    from sims.history import PastCytokine
    from sims.model.step import Epithelium

StopReason = Literal["radius", "max_steps", "arrested"]


class Lesion:
    """One run's history: when each cell was infected and healed, and so u and v at any step.

    Get one from `simulate` or `Lesion.from_history`. Step 0 is the state before the first step.
    Lattices are indexed (row, column). Several threads may use one lesion at once.

    Attributes:
        parameters: The run's parameters.
        steps: How many steps were taken; `max_steps` for an arrested lesion.
        infections: The row, column and step of each cell ever infected, in row-major order.
        cells: How many cells are infected at the end.
        last_growth: The last step that infected a cell, or 0.
        last_change: The last step that infected or healed a cell, or 0.
    """

    def __init__(
        self,
        parameters: Parameters,
        infections: tuple[Indices, Indices, Indices],
        steps: int,
        *,
        _healed: Indices | None = None,
        _events: Records | None = None,
        _arrested: bool = False,
    ) -> None:
        for values in infections:
            values.flags.writeable = False
        self.parameters, self.infections, self.steps = parameters, infections, steps
        # The step at which each of the infected cells healed, or -1.
        self._healed = np.broadcast_to(-1, len(infections[2])) if _healed is None else _healed
        self.cells, self.last_growth = int(np.sum(self._healed < 0)), int(infections[2].max())
        self.last_change = max(self.last_growth, int(self._healed.max()))
        self._known_events, self._known_arrested = _events, _arrested

    @classmethod
    def from_history(
        cls,
        parameters: Parameters,
        infected_at: ArrayLike,
        steps: int,
        healed_at: ArrayLike | None = None,
    ) -> "Lesion":
        """The lesion of a run that has been simulated before.

        Args:
            parameters: The run's parameters.
            infected_at: (size, size), the step that infected each cell; NaN or -1 for never.
            steps: How many steps the run took.
            healed_at: The same for healing. A model that heals needs it.
        """
        times, size = np.asarray(infected_at), parameters.size
        if times.shape != (size, size):
            raise ValueError(f"infected_at has shape {times.shape}, but size is {size}")
        rows, columns = np.divmod(np.flatnonzero(times >= 0), size)
        if len(rows) == 0:
            raise ValueError("infected_at has no infected cell, not even a focus at step 0")
        when = times[rows, columns]
        if when.max() > steps:
            raise ValueError(f"infected_at goes up to step {when.max():g}, but steps is {steps}")
        infections = rows, columns, when.astype(np.intp)
        healed = _healing_steps(parameters, healed_at, infections, steps)
        return cls(parameters, infections, int(steps), _healed=healed)

    def __repr__(self) -> str:
        p = self.parameters
        model = f"type {p.type}" if type(p) is Parameters else type(p).__name__
        return f"<Lesion of {model}, gamma {p.gamma:g}: {self.cells} cells, {self.steps} steps>"

    @cached_property
    def infected_at(self) -> Ints:
        """(size, size), the step that infected each cell: 0 for a focus, -1 for never."""
        return self._lattice(self.infections[2])

    @cached_property
    def healed_at(self) -> Ints:
        """(size, size), the step that healed each cell, or -1 for never."""
        return self._lattice(self._healed)

    @cached_property
    def stop_reason(self) -> StopReason:
        """Why the run ended.

        "radius": it met the stop rule. "arrested": it had stopped changing, and no cell had a
        chance of infection or healing at the end, or would have once v had settled or a treatment
        had stopped. That includes a lesion that has healed completely. Otherwise "max_steps".
        """
        if self.last_change == self.steps:
            rows, columns, when = self.infections
            last, lines = when == self.steps, set(stop_lines(self.parameters))
            reached = lines.intersection([*rows[last].tolist(), *columns[last].tolist()])
            return "radius" if reached else "max_steps"
        from sims.arrest import is_arrested

        if self._known_arrested or is_arrested(self._epithelium(), self._cytokine, self.steps):
            return "arrested"
        return "max_steps"

    def infected_cells(self, step: int | None = None) -> tuple[Indices, Indices, Indices]:
        """Like `infections`, but only the cells that are infected after `step`, or at the end."""
        step, (rows, columns, when) = self._checked(step), self.infections
        infected = (when <= step) & ((self._healed < 0) | (self._healed > step))
        return rows[infected], columns[infected], when[infected]

    def u(self, step: int | None = None) -> Mask:
        """(size, size), whether each cell is infected after `step`; by default the last."""
        lattice = np.zeros((self.parameters.size,) * 2, bool)
        lattice[self.infected_cells(step)[:2]] = True
        return lattice

    def v(self, step: int | None = None) -> Floats:
        """(size, size), the cytokine after `step`; by default the last. Exact but for rounding."""
        return next(self.v_series([self._checked(step)]))

    def v_series(self, steps: Iterable[int], stride: int = 1) -> Iterator[Floats]:
        """`v(step)[::stride, ::stride]` for each of `steps`, one at a time and far more quickly.

        Ascending steps are quickest, since each field then follows from the one before.
        """
        checked, stride = [self._checked(step) for step in steps], _checked_stride(stride)
        falls = [index + 1 for index, (a, b) in enumerate(pairwise(checked)) if b < a]
        stretches = (checked[start:stop] for start, stop in pairwise([0, *falls, len(checked)]))
        return (v for stretch in stretches for v in self._cytokine.series(stretch, stride))

    def v_frames(self, steps: Iterable[int], stride: int) -> Singles:
        """(frame, row, column), the cytokine at cells 0, `stride`, 2·`stride`… after each step.

        Much quicker than `v`, and within 0.2% of each frame's peak.
        """
        checked, stride = [self._checked(step) for step in steps], _checked_stride(stride)
        ascending = sorted(checked)
        frames = self._cytokine.frames(ascending, stride)
        return frames if checked == ascending else frames[np.searchsorted(ascending, checked)]

    @cached_property
    def _cytokine(self) -> "PastCytokine":
        from sims.history import FromEvents, Replayed

        if (secretion := secretion_of(self.parameters)) is None:
            return Replayed(self._epithelium(), self.last_change)
        return FromEvents(self.parameters, secretion, self.infections, self._known_events)

    def _epithelium(self) -> "Epithelium":
        from sims.model.step import Epithelium

        lattices = self._lattice(self.infections[2]), self._lattice(self._healed)
        return Epithelium(self.parameters, *lattices)

    def _lattice(self, steps: Indices) -> Ints:
        lattice = np.full((self.parameters.size,) * 2, -1, np.int32)
        lattice[self.infections[:2]] = steps
        return lattice

    def _checked(self, step: int | None) -> int:
        step = self.steps if step is None else operator.index(step)
        if not 0 <= step <= self.steps:
            raise ValueError(f"there is no step {step}; this lesion has steps 0 to {self.steps}")
        return step


def _checked_stride(stride: int) -> int:
    if operator.index(stride) < 1:
        raise ValueError(f"stride is {stride}; it must be 1 or more")
    return int(stride)


def _healing_steps(
    p: Parameters,
    healed_at: ArrayLike | None,
    infections: tuple[Indices, Indices, Indices],
    steps: int,
) -> Indices | None:
    """The step at which each of the infected cells healed, or -1; checked against the run."""
    heals = "healing" in rules_of(type(p))
    if healed_at is None:
        if heals:
            raise ValueError(f"the cells of {type(p).__name__} can heal, so give healed_at too")
        return None
    times, (rows, columns, when) = np.asarray(healed_at), infections
    if times.shape != (p.size, p.size):
        raise ValueError(f"healed_at has shape {times.shape}, but size is {p.size}")
    healed = np.where(times[rows, columns] >= 0, times[rows, columns], -1).astype(np.intp)
    possible = heals & (when < healed) & (healed <= steps)
    if np.count_nonzero(possible) != np.count_nonzero(times >= 0):
        raise ValueError(
            "healed_at does not fit this run: a cell heals only in a model with `healing`, "
            f"after the step that infected it, and by step {steps}"
        )
    return healed
