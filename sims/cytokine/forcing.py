"""What a run's parameters prescribe for each step, in a form that compiled code can read.

Compiled code holds v times a scale. With a scale of dt·beta, that is what v takes from a chance.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from sims.arrays import Mask, Records
from sims.compiled.jit import inner
from sims.cytokine.limbal import Limbus, limbus_of
from sims.model.phases import FOREVER, phases_of
from sims.model.stopping import stop_lines
from sims.parameters import Parameters

FORGOTTEN = 1e-18  # of its first size, by when a wrong start has left no trace

RATES = np.dtype(
    [
        ("start", "i8"),  # they hold in the steps s with start < s ≤ stop
        ("stop", "i8"),
        ("phase", "i8"),  # its place among the run's phases
        ("alpha", "f8"),
        ("drive", "f8"),  # dt·alpha
        ("weight", "f8"),  # scale·gamma
        ("added", "f8"),  # scale·dt·added_cytokine
    ]
)
# How far a field has been brought.
CLOCK = np.dtype(
    [
        ("step", "i8"),  # of its last update
        ("events", "i8"),  # how many it holds
        ("weight", "f8"),  # in that update
        ("level", "f8"),  # the scale times the added cytokine, which is the same everywhere
    ]
)


class Forcing(NamedTuple):
    """All that acts on the lesion from outside."""

    phases: Records
    a: float  # 1 − delta·dt
    memory: int  # the steps after which v has forgotten its past
    limbus: Limbus
    stops: Mask  # the stop rule's rows and columns


def forcing_of(p: Parameters, scale: float, least_memory: int = 1) -> Forcing:
    """The forcing of a run, in which v has at least this much memory."""
    phases = [
        (start, stop, index, alpha, p.dt * alpha, scale * gamma, scale * p.dt * added)
        for index, (start, stop, alpha, gamma, added) in enumerate(phases_of(p))
    ]
    stops = np.zeros(p.size, bool)
    stops[stop_lines(p)] = True
    a, memory = 1 - p.delta * p.dt, max(memory_of(p), least_memory)
    return Forcing(np.array(phases, RATES), a, memory, limbus_of(p, scale), stops)


def memory_of(p: Parameters) -> int:
    """The steps after which v has forgotten its past."""
    a = 1 - p.delta * p.dt
    return math.ceil(math.log(FORGOTTEN) / math.log(max(a, FORGOTTEN))) if a < 1 else FOREVER


@register_jitable
def rates_in(forcing: Forcing, step: int) -> Any:
    """The rates of this step's phase."""
    phase = 0
    while forcing.phases[phase]["stop"] < step:
        phase += 1
    return forcing.phases[phase]


@inner
def tick(clock: Any, forcing: Forcing, events: Records, goal: int) -> int:
    """Move the clock on by one update, towards step `goal`, and return the first of its events.

    From far behind it leaps to where v's memory starts, and takes all the events up to there.
    """
    clock["step"] = step = max(clock["step"] + 1, goal - forcing.memory)
    rates, first = rates_in(forcing, step), clock["events"]
    clock["weight"], clock["level"] = rates["weight"], forcing.a * clock["level"] + rates["added"]
    while clock["events"] < len(events) and events[clock["events"]]["step"] <= step:
        clock["events"] += 1
    return first  # type: ignore[no-any-return]
