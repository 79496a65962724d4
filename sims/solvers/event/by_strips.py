"""Whether each rim cell is infected, with v read from the strips.

A cell reads its row's strips from the smoothest on, until the rest cannot change its outcome. Its
ceiling counts only the lesion's own part of v.
"""

from sims.compiled.jit import inner
from sims.cytokine.forcing import Forcing, rates_in
from sims.cytokine.limbal import limbal
from sims.cytokine.strips import Strips, read, take_updates
from sims.cytokine.tissue import Tissue
from sims.solvers.event.infection.rule import (
    INFECTED,
    Infection,
    full_drive,
    is_own,
    most_chance,
    outcome,
)
from sims.solvers.event.rim import Rim, infect


@inner
def decide(
    strips: Strips, forcing: Forcing, rule: Infection, tissue: Tissue, rim: Rim, step: int
) -> None:
    """Take the updates before `step`, and infect the cells whose draw is below their chance."""
    events = tissue.events.items[: tissue.events.length[0]]
    take_updates(strips, forcing, events, tissue.span, step - 1)
    rates, rest, added = rates_in(forcing, step), strips.rest, strips.clock[0]["level"]
    for index in range(rim.awake.length[0] - 1, -1, -1):
        cell = rim.awake.items[index]
        net = full_drive(rule, rates, cell)
        cell["ceiling"] = net - strips.kept * max(net - cell["ceiling"], 0.0)
        if cell["eta"] >= most_chance(rule, rates, cell, cell["ceiling"] - added):
            continue
        outside, strip, row = added + limbal(forcing.limbus, cell), 0, cell["row"]
        # To bound a model's own rule costs more than to read all strips.
        while strip < len(strips.field) and (
            is_own(rule) or -rest[strip, row] <= cell["eta"] + outside - net < rest[strip, row]
        ):
            net -= read(strips, strip, cell)
            strip += 1
        cell["ceiling"] = min(cell["ceiling"], net + rest[strip, row])
        if outcome(rule, rates, cell, net - outside, net - outside) == INFECTED:
            infect(rim, index, tissue.infections, step)
