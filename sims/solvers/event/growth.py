"""The solver's compiled loops over steps, one for each way of knowing v."""

from typing import NamedTuple

from sims.arrays import Floats, Records
from sims.compiled.jit import compiled, inner
from sims.cytokine.forcing import Forcing, rates_in
from sims.cytokine.limbal import secrete_until
from sims.cytokine.strips import Strips
from sims.cytokine.tissue import Tissue, last_event, settle
from sims.solvers.draws import Noise
from sims.solvers.event import by_strips, costs
from sims.solvers.event.infection.rule import Infection
from sims.solvers.event.rim import Rim, admit, draw_once, wake_all
from sims.solvers.event.sums import decision

GROWING, AT_RADIUS, ASLEEP, OUTGROWN, BUSY = range(5)


class Growth(NamedTuple):
    """A lesion as it grows, but for its cytokine."""

    tissue: Tissue
    rim: Rim
    noise: Noise
    forcing: Forcing
    rule: Infection


@compiled
def grow_by_sums(
    growth: Growth,
    field: decision.Sums,
    rival: Records,
    debt: Floats,
    fresh: bool,
    start: int,
    end: int,
) -> tuple[int, int]:
    """Take steps `start` to `end`, and return the last one taken and why.

    Step 0 settles the foci. `rival` is the strips' clock, and `debt` holds by how much the sums
    have lately cost more than the strips would have. `fresh` says that the ceilings are not this
    field's. BUSY leaves the next step half decided, and ASLEEP skips to the end of the phase.
    """
    tissue, rim, noise, forcing, rule = growth
    reach, clock = field.kernels.tables.values.shape[1], field.clock[0]
    for step in range(start, end + 1):
        if min(tissue.span[1] - tissue.span[0] + 2, len(forcing.stops) // 2) >= reach:
            return step - 1, OUTGROWN
        if step:
            rates, new = rates_in(forcing, step), tissue.events.length[0] - clock["events"]
            # A phase's alpha acts in its first step, and its gamma in the next.
            if step - rates["start"] <= 2 or (fresh and step == start):
                wake_all(rim)
            decision.update(field, forcing, rule, tissue, rim, step - 1)
            # With no event to come, no cell can wake in this phase.
            if not rim.awake.length[0] and last_event(tissue) < step:
                return rates["stop"], ASLEEP
            draw_once(rim, noise, step)
            secrete_until(forcing.limbus, step - 1)
            debt[0] = max(debt[0], 0) + costs.stamping(field, new)
            debt[0] -= costs.stepping(tissue, rim, rates, 1, new)
            limit = costs.catching_up(tissue, rival[0], step, forcing.memory)
            left = decision.decide(field, forcing, rule, tissue, rim, step, limit - debt[0])
            if left < 0:
                debt[0] = 0
                return step - 1, BUSY
            debt[0] = limit - left
        if _spread(growth, step):
            return step, AT_RADIUS
    return end, GROWING


@compiled
def grow_by_strips(
    growth: Growth, field: Strips, fresh: bool, start: int, end: int
) -> tuple[int, int]:
    """Like `grow_by_sums`."""
    tissue, rim, noise, forcing, rule = growth
    for step in range(start, end + 1):
        if step:
            if step - rates_in(forcing, step)["start"] == 1 or (fresh and step == start):
                wake_all(rim)
            draw_once(rim, noise, step)
            secrete_until(forcing.limbus, step - 1)
            by_strips.decide(field, forcing, rule, tissue, rim, step)
        if _spread(growth, step):
            return step, AT_RADIUS
    return end, GROWING


@inner
def _spread(growth: Growth, step: int) -> bool:
    """Finish a step whose cells are decided, and say whether it has met the stop rule."""
    tissue, stops, span = growth.tissue, growth.forcing.stops, growth.tissue.span
    first, stopped = tissue.infections.length[0], False
    while first and tissue.infections.items[first - 1]["step"] == step:
        first -= 1
        row, column = (
            tissue.infections.items[first]["row"],
            tissue.infections.items[first]["column"],
        )
        span[0], span[1] = min(span[0], row, column), max(span[1], row, column)
        stopped |= stops[row] or stops[column]
    settle(tissue, first, step)
    admit(growth.rim, tissue.exposed.items[: tissue.exposed.length[0]], growth.noise)
    return stopped and step > 0
