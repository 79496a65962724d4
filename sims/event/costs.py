"""What each way of knowing v costs, in table entries summed, which take about a nanosecond each.

These only choose between the two ways, so a wrong figure costs time and changes no result.
"""

from typing import Any

from numba.extending import register_jitable

from sims.event.tissue import Tissue


@register_jitable
def stamping(events: int, modes: int) -> float:
    """Adding events to the sums."""
    return events * (250 + modes / 20)


@register_jitable
def stepping(tissue: Tissue, steps: int, events: int, readings: float) -> float:
    """The strips' updates, events and readings."""
    size = len(tissue.sites)
    rows = min(size, tissue.span[1] - tissue.span[0] + 100)
    return size * (0.5 * rows * steps + 0.15 * events + 0.1 * readings)  # type: ignore[no-any-return]


@register_jitable
def catching_up(tissue: Tissue, clock: Any, step: int, memory: int) -> float:
    """Bringing the strips from their `clock` to `step`, and making them if there are none yet."""
    making = 0 if clock["step"] else 5 * tissue.sites.size + 10**6
    missed = tissue.events.length[0] - clock["events"]
    return making + stepping(tissue, min(step - clock["step"], memory), missed, 0.0)  # type: ignore[no-any-return]
