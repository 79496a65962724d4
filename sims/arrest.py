"""Whether a lesion that has stopped changing has stopped for good."""

from functools import cache

import numpy as np

from sims.arrays import Floats
from sims.cytokine import exact, limbus
from sims.cytokine.medium import Medium
from sims.history import FromEvents, PastCytokine
from sims.model.phases import phases_of
from sims.model.step import Cells, Epithelium, Step

NO_CHANCE = 1e-12  # a chance below this is rounding error


def is_arrested(epithelium: Epithelium, cytokine: PastCytokine, steps: int) -> bool:
    """Whether no cell has a chance to change after `steps`, now or in any phase still to come.

    Where a rule goes by the clock, the future is unknown, and the answer is no.
    """
    p, rules = epithelium.p, epithelium.rules
    if isinstance(cytokine, FromEvents):
        pending = epithelium.infected_at[epithelium.box].max() + cytokine.secretion.duration > steps
        clocked = pending or "step" in rules.get("infection", ())
    else:
        clocked = any({"age", "step"} & set(names) for names in rules.values())
    last_field = cache(lambda: next(cytokine.series([steps], 1)))
    now = Step(epithelium, steps + 1, lambda cells: last_field()[cells])
    targets = {"infection": now.susceptible()}
    if "healing" in rules:
        targets["healing"] = now.infected()
    if not any(len(rows) for rows, _ in targets.values()):
        return True
    if clocked:
        return False

    def has_chance(step: Step) -> bool:
        rates = (step.rate(rule, cells) for rule, cells in targets.items())
        return any((p.dt * rate > NO_CHANCE).any() for rate in rates)

    for phase in (phase for phase in epithelium.phases if phase.stop > steps):
        first, last = max(steps, phase.start), phase.stop - 1
        if not isinstance(cytokine, FromEvents):
            # Such a v cannot be foreseen across a switch of the treatment.
            if phase.start >= steps or has_chance(Step(epithelium, first + 1, now.v)):
                return False
            continue
        # After a switch, one part of v may fall before the other has risen.
        for moments in [[first, last]] if phase.start >= steps else [[first], [last]]:
            v = _lowest(cytokine, targets["infection"], steps, moments)
            if has_chance(Step(epithelium, first + 1, lambda _, v=v: v.copy())):  # type: ignore[misc]
                return False
    return True


def _lowest(cytokine: FromEvents, cells: Cells, steps: int, moments: list[int]) -> Floats:
    """v at the cells, with each of its parts at its lowest among the moments.

    The last phase ends once v has settled. The limbus's part, which never falls, is held.
    """
    p, phases = cytokine.p, phases_of(cytokine.p)
    added = min(exact.added_level(Medium.of(p), phases, moment) for moment in moments)
    own = np.min([cytokine.from_lesion(moment)[cells] for moment in moments], axis=0)
    f = p.C * limbus.profile(p, steps)
    return np.asarray((own + added + f[cells[0]] + f[cells[1]]).clip(0))
