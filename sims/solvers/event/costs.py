"""What each way of knowing v costs, in table entries summed, which take about a nanosecond each.

These only choose between the two ways, so a wrong figure costs time and changes no result.
"""

from typing import Any

from numba.extending import register_jitable

from sims.cytokine.tissue import Tissue
from sims.solvers.event.rim import Rim
from sims.solvers.event.sums.decision import Sums

# For each mode of a row, in the strips:
ROW, EVENT, READING = 0.5, 0.2, 0.06


@register_jitable
def stamping(sums: Sums, events: int) -> float:
    """Adding events to the sums, and reading about as many cells."""
    passes = 0
    for level in sums.steady.levels:
        passes += level["passes"]
    return events * (180 * passes + sums.transients.modes.size / 16)


@register_jitable
def stepping(tissue: Tissue, rim: Rim, rates: Any, steps: int, events: int) -> float:
    """So many steps of the strips, with so many events in all."""
    readings = (rim.awake.length[0] + rim.asleep.length[0]) * min(rates["drive"], 1)
    return _updating(tissue, steps, events) + len(tissue.sites) * READING * readings * steps  # type: ignore[no-any-return]


@register_jitable
def catching_up(tissue: Tissue, clock: Any, step: int, memory: int) -> float:
    """Bringing the strips from their `clock` to `step`, and making them if there are none yet.

    Only a share of the missed steps counts. A lesion whose sums have become the dearer way mostly
    goes on growing, and to wait would add to what has to be caught up.
    """
    making = 0 if clock["step"] else 30 * tissue.sites.size + 10**6
    missed = tissue.events.length[0] - clock["events"]
    return making + _updating(tissue, min(step - clock["step"], memory), missed) / 4


@register_jitable
def _updating(tissue: Tissue, steps: int, events: int) -> float:
    size = len(tissue.sites)
    rows = min(size, tissue.span[1] - tissue.span[0] + 200)
    return size * (ROW * rows * steps + EVENT * events)
