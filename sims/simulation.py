"""Parameters in, one lesion out."""

from typing import Literal

import numpy as np

from sims.arrays import Indices, Records
from sims.lesion import Lesion
from sims.parameters import Parameters

SOLVERS = ("event", "general", "dense")


def simulate(
    parameters: Parameters, *, solver: Literal["event", "general", "dense"] = "event"
) -> Lesion:
    """Grow one lesion.

    Args:
        parameters: The paper's model or a `Model` of your own, with its noise and when to stop.
        solver: All three infect and heal the same cells at the same steps. "event" is the
            fastest, and hands a model that it cannot serve to "general". "dense" steps the whole
            lattice, and is there to check the others.

    Raises:
        ModelError: A rule of the model raised, or returned something that a rule may not.
    """
    if solver not in SOLVERS:
        raise ValueError(f'there is no solver {solver!r}; choose "event", "general" or "dense"')
    if solver == "event":
        from sims.solvers.event.solver import solve

        if (found := solve(parameters)) is not None:
            infections, events, steps, arrested = found
            return Lesion(
                parameters, _row_major(infections), steps, _events=events, _arrested=arrested
            )
    if solver == "dense":
        from sims.solvers import dense

        epithelium, steps = dense.solve(parameters)
    else:
        from sims.solvers import general

        epithelium, steps = general.solve(parameters)
    return Lesion.from_history(parameters, epithelium.infected_at, steps, epithelium.healed_at)


def warm_up() -> None:
    """Compile all that a run and its frames need, or load it from the cache on disk."""
    parameters = Parameters(type="E", gamma=1, size=16)
    simulate(parameters.model_copy(update={"delta": 0.0}))  # by strips
    simulate(parameters, solver="general")
    lesion = simulate(parameters)
    lesion.v()
    Lesion.from_history(parameters, lesion.infected_at, lesion.steps).v_frames([lesion.steps], 4)


def _row_major(infections: Records) -> tuple[Indices, Indices, Indices]:
    rows, columns, steps = (infections[name].astype(np.intp) for name in ("row", "column", "step"))
    packed = np.sort(rows << 48 | columns << 32 | steps)
    return packed >> 48, packed >> 32 & 0xFFFF, packed & 0xFFFFFFFF
