"""One lesion's history."""

import operator
from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sims.parameters import Parameters
from sims.stopping import stop_lines

Indices = NDArray[np.intp]
StopReason = Literal["radius", "max_steps", "arrested"]


class Lesion:
    """One run's history: when each cell was infected, and from that u and v at any step.

    Get one from `simulate` or `Lesion.from_history`. Step 0 is the state before the first step.
    Lattices are indexed (row, column). Several threads may use one lesion at once.

    Attributes:
        parameters: The run's parameters.
        steps: How many steps were taken; `max_steps` for an arrested lesion.
        infections: The row, column and step of each infected cell, in row-major order.
        cells: How many cells are infected at the end.
        last_growth: The last step that infected a cell, or 0.
    """

    def __init__(
        self,
        parameters: Parameters,
        infections: tuple[Indices, Indices, Indices],
        steps: int,
        *,
        _events: NDArray[Any] | None = None,
        _arrested: bool = False,
    ) -> None:
        for values in infections:
            values.flags.writeable = False
        self.parameters, self.infections, self.steps = parameters, infections, steps
        self.cells, self.last_growth = len(infections[2]), int(infections[2].max())
        self._known_events, self._known_arrested = _events, _arrested

    @classmethod
    def from_history(cls, parameters: Parameters, infected_at: ArrayLike, steps: int) -> "Lesion":
        """The lesion of a run that has been simulated before.

        Args:
            parameters: The run's parameters.
            infected_at: (size, size), the step that infected each cell; NaN or -1 for never.
            steps: How many steps the run took.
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
        return cls(parameters, (rows, columns, when.astype(np.intp)), int(steps))

    def __repr__(self) -> str:
        p = self.parameters
        return (
            f"<Lesion of type {p.type}, gamma {p.gamma:g}: {self.cells} cells, {self.steps} steps>"
        )

    @cached_property
    def infected_at(self) -> NDArray[np.int32]:
        """(size, size), the step that infected each cell: 0 for a focus, -1 for never."""
        rows, columns, when = self.infections
        lattice = np.full((self.parameters.size,) * 2, -1, np.int32)
        lattice[rows, columns] = when
        return lattice

    @cached_property
    def stop_reason(self) -> StopReason:
        """Why the run ended.

        "radius": it met the stop rule. "arrested": it had stopped growing, and no rim cell had a
        chance of infection at the end, or would have once v had settled or a treatment had
        stopped. Otherwise "max_steps".
        """
        if self.last_growth == self.steps:
            rows, columns, when = self.infections
            last, lines = when == self.steps, set(stop_lines(self.parameters))
            reached = lines.intersection([*rows[last].tolist(), *columns[last].tolist()])
            return "radius" if reached else "max_steps"
        from sims.history import is_arrested

        if self._known_arrested or is_arrested(self.parameters, self.u(), self._events, self.steps):
            return "arrested"
        return "max_steps"

    def u(self, step: int | None = None) -> NDArray[np.bool_]:
        """(size, size), whether each cell is infected after `step`; by default the last."""
        rows, columns, when = self.infections
        lattice = np.zeros((self.parameters.size,) * 2, bool)
        lattice[rows, columns] = when <= self._checked(step)
        return lattice

    def v(self, step: int | None = None) -> NDArray[np.float64]:
        """(size, size), the cytokine after `step`; by default the last. Exact but for rounding."""
        from sims.history import v_at

        return v_at(self.parameters, self._events, self._checked(step))

    def v_frames(self, steps: Iterable[int], stride: int) -> NDArray[np.float32]:
        """(frame, row, column), the cytokine at cells 0, `stride`, 2·`stride`… after each step.

        Much quicker than `v`, and within 0.2% of each frame's peak.
        """
        from sims.history import v_frames

        if operator.index(stride) < 1:
            raise ValueError(f"stride is {stride}; it must be 1 or more")
        checked = [self._checked(step) for step in steps]
        return v_frames(self.parameters, self._events, checked, int(stride))

    @property
    def _events(self) -> NDArray[Any]:
        if self._known_events is None:
            from sims.history import events_of

            self._known_events = events_of(self.parameters, self.infections, self.steps)
        return self._known_events

    def _checked(self, step: int | None) -> int:
        step = self.steps if step is None else operator.index(step)
        if not 0 <= step <= self.steps:
            raise ValueError(f"there is no step {step}; this lesion has steps 0 to {self.steps}")
        return step
