"""v as a sum over events, and whether a rim cell is infected, with as little of it as will do."""

from typing import Any, NamedTuple

import numpy as np

from sims.arrays import Records
from sims.compiled.jit import inner
from sims.compiled.lists import move
from sims.cytokine.forcing import CLOCK, Forcing, rates_in, tick
from sims.cytokine.limbal import limbal
from sims.cytokine.medium import Medium
from sims.cytokine.tissue import Tissue, last_growth
from sims.model.secretion import Secretion
from sims.solvers.event.infection.rule import (
    INFECTED,
    UNDECIDED,
    Infection,
    full_drive,
    most_chance,
    outcome,
)
from sims.solvers.event.rim import DECIDED, Rim, infect
from sims.solvers.event.sums.drop import Drop, add_drops, drop_at, no_drop
from sims.solvers.event.sums.kernels import Kernels, fill_in
from sims.solvers.event.sums.mesh import Mesh, blank_mesh, interpolate, stamp_events
from sims.solvers.event.sums.stamps import Error, steady_stamps
from sims.solvers.event.sums.transients import (
    Transients,
    advance_bounds,
    no_transients,
    sum_smooth,
    sum_table,
)

REVIEW = 32  # steps without growth between two reviews of all ceilings


class Sums(NamedTuple):
    """The lesion's cytokine. A rim cell's ceiling is kept less the drop when it was set."""

    clock: Records  # one record
    steady: Mesh
    error: Error
    transients: Transients
    kernels: Kernels
    drop: Drop


def empty_sums(medium: Medium, kernels: Kernels, secretion: Secretion, low: int, high: int) -> Sums:
    """For a lesion in rows and columns `low` to `high`."""
    stamps, error = steady_stamps(medium, high - low)
    # Scaled like this, fractional changes use half of a mesh's range. The rest is for rounding.
    scale = 0.0 if secretion.is_whole else max(secretion.most, secretion.total_fall)
    steady, drop = (
        blank_mesh(stamps, medium.size, low, high, scale),
        no_drop(medium, low, high, scale),
    )
    transients = no_transients(kernels, secretion.most)
    return Sums(np.zeros(1, CLOCK), steady, error, transients, kernels, drop)


@inner
def update(
    sums: Sums, forcing: Forcing, rule: Infection, tissue: Tissue, rim: Rim, goal: int
) -> None:
    """Take the field updates up to step `goal`, and wake the cells that they give a chance."""
    clock, events, dropped = sums.clock[0], tissue.events.items[: tissue.events.length[0]], False
    while clock["step"] < goal:
        first = tick(clock, forcing, events, goal)
        new = events[first : clock["events"]]
        stamp_events(sums.steady, new)
        advance_bounds(
            sums.transients, sums.kernels, events[: clock["events"]], clock["weight"], forcing.a
        )
        dropped |= add_drops(sums.drop, new)
    if dropped:
        asleep, weight, rates = rim.asleep, clock["weight"], rates_in(forcing, goal + 1)
        for index in range(asleep.length[0] - 1, -1, -1):
            cell = asleep.items[index]
            ceiling = cell["ceiling"] + weight * drop_at(sums.drop, cell)
            if most_chance(rule, rates, cell, ceiling) > 0:
                move(asleep, index, rim.awake)


@inner
def decide(
    sums: Sums,
    forcing: Forcing,
    rule: Infection,
    tissue: Tissue,
    rim: Rim,
    step: int,
    budget: float,
) -> float:
    """Infect the awake cells whose draw is below their chance; those with none fall asleep.

    Returns what is left of `budget`, in table entries. It gives up once that is below zero.
    """
    events, infections = tissue.events.items[: tissue.events.length[0]], tissue.infections
    clock, rates, totals = sums.clock[0], rates_in(forcing, step), sums.transients.totals[0]
    weight, secretion = clock["weight"], totals["secretion"]
    error = min(sums.transients.most * sums.error.summed, secretion * sums.error.largest)
    # Each fractional stamp is rounded once more, and that stays when its secretion ends.
    error = weight * (error + (secretion + len(events) * sums.steady.scale) * sums.error.rounding)
    # Added cytokine only builds up while it is given. Afterwards all of it fades away.
    fading = 0.0 if rates["added"] else clock["level"]
    # A low ceiling is seldom reached by a draw, and left stale it would put off the arrest.
    review = (step - last_growth(tissue)) % REVIEW == 0
    for index in range(rim.awake.length[0] - 1, -1, -1):
        cell = rim.awake.items[index]
        drive, dropped = full_drive(rule, rates, cell), weight * drop_at(sums.drop, cell)
        ceiling = min(drive, cell["ceiling"] + dropped)
        chance = most_chance(rule, rates, cell, ceiling)
        if review or cell["eta"] < chance:
            if budget < 0:
                return budget
            estimate = interpolate(sums.steady, cell["row"], cell["column"])
            net = drive - limbal(forcing.limbus, cell) - clock["level"] - weight * estimate
            # That is the net drive under the steady field, which the transients can only raise by
            # `rise` and lower by `fall`. The upper bound only comes down as they fade.
            most = net + error + totals["rise"]
            found = outcome(rule, rates, cell, net - error - totals["fall"], most)
            if found == UNDECIDED:
                found, refined, work = _refine(
                    sums, rule, rates, events, cell, net, estimate, error
                )
                # From now on v can lose no more than the negative events have yet to take from it.
                most = min(most, refined + totals["fall"])
                budget -= work
            if found == INFECTED:
                infect(rim, index, infections, step)
                continue
            ceiling = min(ceiling, most + fading)
            cell["ceiling"], chance = ceiling - dropped, most_chance(rule, rates, cell, ceiling)
        cell["eta"] = DECIDED
        if chance <= 0:
            move(rim.awake, index, rim.asleep)
    return max(budget, 0.0)


@inner
def _refine(
    sums: Sums,
    rule: Infection,
    rates: Any,
    events: Records,
    cell: Any,
    net: float,
    estimate: float,
    error: float,
) -> tuple[int, float, int]:
    """Add terms to the meshes' net drive until the cell's outcome is certain.

    Returns that outcome, the most that the net drive can be, and the work done.
    """
    row, column, size = cell["row"], cell["column"], sums.steady.size
    ages, tables, lag = sums.transients.ages, sums.kernels.tables, sums.transients.lag
    net += sum_smooth(lag, sums.kernels.smooth.basis, row, column)
    age, work = 1, lag.size // 16
    # The sharp parts from `age` on are missing. One age is far cheaper to sum than all events,
    # so the meshes' error is removed only once it is nearly all of the uncertainty.
    while True:
        uncertainty = error + ages[age]["sharp"]
        found = outcome(rule, rates, cell, net - uncertainty, net + uncertainty)
        if found != UNDECIDED:
            return found, net + uncertainty, work
        exact = error > 0.9 * uncertainty
        fill_in(tables, 0 if exact else age)
        kernel = tables.values[0 if exact else age]
        if exact:
            net += ages[0]["weight"] * (estimate - sum_table(kernel, events, row, column, size))
            error, work = 0.0, work + len(events)
            continue
        group, older = ages[age], ages[age + 1]["end"]
        net += group["weight"] * sum_table(kernel, events[older : group["end"]], row, column, size)
        age, work = age + 1, work + 10 + group["end"] - older
        if group["shift"]:
            net += group["shift"] * sum_table(kernel, events[:older], row, column, size)
            work += older
