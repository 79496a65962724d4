"""v as a sum over events, and whether a rim cell is infected, with as little of it as will do."""

from typing import Any, NamedTuple

import numpy as np

from sims.event.course import CLOCK, Course, rates_in, tick
from sims.event.jit import inner
from sims.event.kernels import Kernels, fill_in
from sims.event.limbal import limbal
from sims.event.lists import Records, move
from sims.event.mesh import Mesh, blank_mesh, interpolate, stamp_events
from sims.event.relief import Relief, no_relief, relief_at, relieve
from sims.event.rim import SPARED, Rim, infect
from sims.event.stamps import Error, steady_stamps
from sims.event.tissue import Tissue, last_growth
from sims.event.transients import Transients, grow_older, no_transients, sum_smooth, sum_table
from sims.medium import Medium

REVIEW = 32  # steps without growth between two reviews of all ceilings


class Sums(NamedTuple):
    """The lesion's cytokine. A rim cell's ceiling is kept less the relief when it was set."""

    clock: Records  # one record
    steady: Mesh
    error: Error
    transients: Transients
    kernels: Kernels
    relief: Relief


def empty_sums(medium: Medium, kernels: Kernels, most: int, low: int, high: int) -> Sums:
    """For a lesion in rows and columns `low` to `high`, whose cells secrete at most `most`."""
    stamps, error = steady_stamps(medium, high - low)
    steady, transients = blank_mesh(stamps, medium.size, low, high), no_transients(kernels, most)
    return Sums(
        np.zeros(1, CLOCK), steady, error, transients, kernels, no_relief(medium, low, high)
    )


@inner
def update(sums: Sums, course: Course, tissue: Tissue, rim: Rim, goal: int) -> None:
    """Take the field updates up to step `goal`, and wake the cells that they give a chance."""
    clock, events, relieved = sums.clock[0], tissue.events.items[: tissue.events.length[0]], False
    while clock["step"] < goal:
        first = tick(clock, course, events, goal)
        new = events[first : clock["events"]]
        stamp_events(sums.steady, new)
        grow_older(
            sums.transients, sums.kernels, events[: clock["events"]], clock["weight"], course.a
        )
        relieved |= relieve(sums.relief, new)
    if relieved:
        asleep, weight = rim.asleep, clock["weight"]
        for index in range(asleep.length[0] - 1, -1, -1):
            cell = asleep.items[index]
            if cell["ceiling"] + weight * relief_at(sums.relief, cell) > 0:
                move(asleep, index, rim.awake)


@inner
def decide(sums: Sums, course: Course, tissue: Tissue, rim: Rim, step: int, budget: float) -> float:
    """Infect the awake cells whose draw is below their chance; those with none fall asleep.

    Returns what is left of `budget`, in table entries. It gives up once that is below zero.
    """
    events, infections = tissue.events.items[: tissue.events.length[0]], tissue.infections
    clock, rates, totals = sums.clock[0], rates_in(course, step), sums.transients.totals[0]
    weight, secretion = clock["weight"], totals["secretion"]
    error = min(sums.transients.most * sums.error.summed, secretion * sums.error.largest)
    error = weight * (error + secretion * sums.error.rounding)
    # Added cytokine only builds up while it is given. Afterwards all of it ebbs away.
    ebb = 0.0 if rates["added"] else clock["level"]
    # A low ceiling is seldom reached by a draw, and left stale it would put off the arrest.
    review = (step - last_growth(tissue)) % REVIEW == 0
    for index in range(rim.awake.length[0] - 1, -1, -1):
        cell = rim.awake.items[index]
        drive, relieved = rates["drive"] * cell["factor"], weight * relief_at(sums.relief, cell)
        ceiling, eta = min(drive, cell["ceiling"] + relieved), cell["eta"]
        if review or eta < ceiling:
            if budget < 0:
                return budget
            estimate = interpolate(sums.steady, cell["row"], cell["column"])
            chance = drive - limbal(course.limbus, cell) - clock["level"] - weight * estimate
            # That is the chance under the steady field, which the transients can only raise by
            # `rise` and lower by `fall`. The upper bound only comes down as they fade.
            most = chance + error + totals["rise"]
            infected = eta < most
            if infected and eta >= chance - error - totals["fall"]:
                chance, doubt, work = _refine(sums, events, cell, chance, estimate, error)
                # From now on v can lose no more than the negative events have yet to take from it.
                infected, most = eta < chance, min(most, chance + doubt + totals["fall"])
                budget -= work
            if infected:
                infect(rim, index, infections, step)
                continue
            ceiling = min(ceiling, most + ebb)
            cell["ceiling"] = ceiling - relieved
        cell["eta"] = SPARED
        if ceiling <= 0:
            move(rim.awake, index, rim.asleep)
    return max(budget, 0.0)


@inner
def _refine(
    sums: Sums, events: Records, cell: Any, chance: float, estimate: float, error: float
) -> tuple[float, float, int]:
    """From the meshes' chance to one whose doubt no longer reaches the draw; and the work done."""
    row, column, size = cell["row"], cell["column"], sums.steady.size
    ages, tables, lag = sums.transients.ages, sums.kernels.tables, sums.transients.lag
    chance += sum_smooth(lag, sums.kernels.smooth.basis, row, column)
    age, work = 1, lag.size // 16
    # The sharp parts from `age` on are missing. One age is far cheaper to sum than all events,
    # so the meshes' error is removed only once it is nearly all of the doubt.
    while True:
        doubt = error + ages[age]["sharp"]
        if not -doubt <= cell["eta"] - chance < doubt:
            return chance, doubt, work
        exact = error > 0.9 * doubt
        fill_in(tables, 0 if exact else age)
        kernel = tables.values[0 if exact else age]
        if exact:
            chance += ages[0]["weight"] * (estimate - sum_table(kernel, events, row, column, size))
            error, work = 0.0, work + len(events)
            continue
        group, older = ages[age], ages[age + 1]["end"]
        chance += group["weight"] * sum_table(
            kernel, events[older : group["end"]], row, column, size
        )
        age, work = age + 1, work + 10 + group["end"] - older
        if group["shift"]:
            chance += group["shift"] * sum_table(kernel, events[:older], row, column, size)
            work += older
