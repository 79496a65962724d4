"""Set up the event solver for one run, and see it through."""

from typing import NamedTuple

import numpy as np

from sims import limbus
from sims.event.decision import Inhibition
from sims.event.draws import open_noise
from sims.event.growth import ARRESTED, AT_RADIUS, OUTGROWN, grow
from sims.event.kernels import kernels, tabulated_ages, waves_left
from sims.event.lists import Records, contents
from sims.event.mesh import blank_mesh
from sims.event.rim import empty_rim
from sims.event.stamps import steady_stamps
from sims.event.tissue import healthy_tissue
from sims.event.transients import no_transients
from sims.medium import Medium
from sims.parameters import Parameters
from sims.secretion import RULES
from sims.stopping import confines, stop_lines

# v is a difference of terms as large as 1/(delta·dt); below this it would lose too many digits.
LEAST_LOSS = 1e-6
FIRST_REACH = 256  # cells; the tables double in reach whenever the lesion outgrows them


class History(NamedTuple):
    """What a run leaves behind."""

    infections: Records
    events: Records
    steps: int
    arrested: bool  # whether the solver has shown that no cell can be infected again


def suits(p: Parameters) -> bool:
    """Whether there is a steady state, and transients that either fade or smooth out."""
    medium = Medium.of(p)
    if medium.loss < LEAST_LOSS or p.treated_steps:
        return False
    return waves_left(medium, tabulated_ages(medium)) <= max(64, p.size // 6)


def solve(p: Parameters) -> History:
    """Grow the lesion of a run that `suits` this solver."""
    medium, (low, high) = Medium.of(p), confines(p)
    tissue = healthy_tissue(p)
    foci = sorted(set(p.foci))
    tissue.infections.items[: len(foci)] = [(*focus, 0) for focus in foci]
    tissue.infections.length[0] = len(foci)
    stops, span = np.zeros(p.size, bool), np.array([min(map(min, foci)), max(map(max, foci))])
    stops[stop_lines(p)] = True
    reach = min(FIRST_REACH, p.size // 2 + 1)
    inhibition = _no_inhibition(p, reach, low, high)
    rim = empty_rim(p, inhibition.weight, low, high)

    step, status = -1, None
    with open_noise(p) as noise:
        while step < p.max_steps and status not in (AT_RADIUS, ARRESTED):
            if status == OUTGROWN:
                reach = min(2 * reach, p.size // 2 + 1)
                inhibition = inhibition._replace(kernels=kernels(medium, reach))
            # Coming back to Python after each block also lets Ctrl-C through.
            block = max(step, 0) // limbus.BLOCK
            if p.C:
                inhibition = inhibition._replace(limbus=limbus.profiles(p, block))
            end = min((block + 1) * limbus.BLOCK, p.max_steps)
            step, status = grow(tissue, rim, inhibition, noise, stops, span, step + 1, end)
    steps = step if status == AT_RADIUS else p.max_steps
    return History(contents(tissue.infections), contents(tissue.events), steps, status == ARRESTED)


def _no_inhibition(p: Parameters, reach: int, low: int, high: int) -> Inhibition:
    medium = Medium.of(p)
    stamps, tables = steady_stamps(medium), kernels(medium, reach)
    return Inhibition(
        weight=p.dt * p.beta * p.gamma,
        steady=blank_mesh(stamps, p.size, low, high),
        error=RULES[p.type].most * stamps.error,
        transients=no_transients(tables),
        kernels=tables,
        limbal_weight=p.dt * p.beta * p.C,
        limbus=np.empty((0, 0)),
    )
