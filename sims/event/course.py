"""What a run's parameters prescribe for each step, in units of chance: dt·alpha and dt·beta·v."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from sims.event.jit import inner
from sims.event.limbal import Limbus, limbus_of
from sims.event.lists import Records
from sims.parameters import Parameters
from sims.phases import FOREVER, phases_of
from sims.stopping import stop_lines

FORGOTTEN = 1e-18  # of its first size, by when a wrong start has left no trace

RATES = np.dtype(
    [
        ("start", "i8"),  # they hold in the steps s with start < s ≤ stop
        ("stop", "i8"),
        ("drive", "f8"),  # dt·alpha
        ("weight", "f8"),  # dt·beta·gamma
        ("added", "f8"),  # dt·beta·dt·added_cytokine
    ]
)
# How far a field has been brought.
CLOCK = np.dtype(
    [
        ("step", "i8"),  # of its last update
        ("events", "i8"),  # how many it holds
        ("weight", "f8"),  # in that update
        ("level", "f8"),  # dt·beta times the added cytokine, which is the same everywhere
    ]
)


class Course(NamedTuple):
    """All that acts on the lesion from outside."""

    phases: Records
    a: float  # 1 − delta·dt
    memory: int  # the steps after which v has forgotten its past
    limbus: Limbus
    stops: NDArray[np.bool_]  # the stop rule's rows and columns


def course_of(p: Parameters, least_memory: int) -> Course:
    """The course of a run, in which v has at least this much memory."""
    scale, a = p.dt * p.beta, 1 - p.delta * p.dt
    phases = [
        (
            each.start,
            each.stop,
            p.dt * each.alpha,
            scale * each.gamma,
            scale * p.dt * each.added_cytokine,
        )
        for each in phases_of(p)
    ]
    memory = math.log(FORGOTTEN) / math.log(max(a, FORGOTTEN)) if a < 1 else FOREVER
    stops = np.zeros(p.size, bool)
    stops[stop_lines(p)] = True
    memory = max(math.ceil(memory), least_memory)
    return Course(np.array(phases, RATES), a, memory, limbus_of(p), stops)


@register_jitable
def rates_in(course: Course, step: int) -> Any:
    """The rates of this step's phase."""
    phase = 0
    while course.phases[phase]["stop"] < step:
        phase += 1
    return course.phases[phase]


@inner
def tick(clock: Any, course: Course, events: Records, goal: int) -> int:
    """Move the clock on by one update, towards step `goal`, and return the first of its events.

    From far behind it leaps to where v's memory starts, and takes all the events up to there.
    """
    clock["step"] = step = max(clock["step"] + 1, goal - course.memory)
    rates, first = rates_in(course, step), clock["events"]
    clock["weight"], clock["level"] = rates["weight"], course.a * clock["level"] + rates["added"]
    while clock["events"] < len(events) and events[clock["events"]]["step"] <= step:
        clock["events"] += 1
    return first  # type: ignore[no-any-return]
