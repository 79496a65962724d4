"""Parameters in, one lesion out."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sims.lesion import Indices, Lesion
from sims.parameters import Parameters


def simulate(parameters: Parameters, *, solver: Literal["event", "dense"] = "event") -> Lesion:
    """Grow one lesion.

    Args:
        parameters: The model, its noise and when to stop.
        solver: "event", the fast one, or "dense", which steps the whole lattice. They infect the
            same cells at the same steps.
    """
    if solver not in ("event", "dense"):
        raise ValueError(f'there is no solver {solver!r}; choose "event" or "dense"')
    if solver == "dense":
        from sims import dense

        return Lesion.from_history(parameters, *dense.solve(parameters))
    from sims.event.solver import solve

    infections, events, steps, arrested = solve(parameters)
    return Lesion(parameters, _row_major(infections), steps, _events=events, _arrested=arrested)


def warm_up() -> None:
    """Compile all that a run and its frames need, or load it from the cache on disk."""
    parameters = Parameters(type="E", gamma=1, size=16)
    simulate(parameters.model_copy(update={"delta": 0.0}))  # by strips
    lesion = simulate(parameters)
    lesion.v()
    Lesion.from_history(parameters, lesion.infected_at, lesion.steps).v_frames([lesion.steps], 4)


def _row_major(infections: NDArray[Any]) -> tuple[Indices, Indices, Indices]:
    rows, columns, steps = (infections[name].astype(np.intp) for name in ("row", "column", "step"))
    packed = np.sort(rows << 48 | columns << 32 | steps)
    return packed >> 48, packed >> 32 & 0xFFFF, packed & 0xFFFFFFFF
