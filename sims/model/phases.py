"""A run as the stretches of steps in which its rates are constant."""

from typing import NamedTuple

from sims.parameters import Parameters

FOREVER = 10**12  # steps


class Phase(NamedTuple):
    """The rates in the steps s with `start` < s ≤ `stop`."""

    start: int
    stop: int
    alpha: float
    gamma: float
    added_cytokine: float = 0.0


def phases_of(p: Parameters) -> list[Phase]:
    """Before, under and after the treatment, if there are such steps. They run past `max_steps`."""
    if not p.treated_steps:
        return [Phase(0, FOREVER, p.alpha, p.gamma)]
    start, stop = p.treatment_start, FOREVER if p.treatment_stop == "none" else p.treatment_stop
    phases = (
        Phase(0, start, p.alpha, p.gamma),
        Phase(start, stop, p.alpha * p.alpha_factor, p.gamma * p.gamma_factor, p.added_cytokine),
        Phase(stop, FOREVER, p.alpha, p.gamma),
    )
    return [phase for phase in phases if phase.start < phase.stop]
