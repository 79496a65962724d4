"""Who secretes the cytokine: by the paper's types, or by a schedule over each cell's age."""

from typing import NamedTuple

import numpy as np

from sims.arrays import Records
from sims.model.rules import ModelError, evaluate, rules_of
from sims.parameters import Parameters

MOST_CHANGES = 64  # in a schedule; with more, stepping v is quicker than following each one


class Weights(NamedTuple):
    """How much each kind of cell adds to S. Weights are whole numbers, zero or more."""

    infected: int = 0  # u
    rim: int = 0  # B: uninfected, beside an infected cell
    layers: int = 0  # Bn: infected, within Manhattan distance n of an uninfected cell

    @property
    def most(self) -> int:
        """The largest S that one cell can have."""
        return self.infected + max(self.rim, self.layers)


WEIGHTS = {
    "A": Weights(infected=1),
    "B": Weights(infected=1, rim=1),
    "C": Weights(rim=1),
    "D": Weights(layers=1),
    "E": Weights(rim=1, layers=1),
}
MOST_S = max(weights.most for weights in WEIGHTS.values())

# S at this cell changed by `change`, starting with the field update of this step.
EVENT = np.dtype([("row", "i2"), ("column", "i2"), ("step", "i4"), ("change", "f8")])
# At this age a cell's S changes. A focus has its own entry, since step 0 has no field update.
CHANGE = np.dtype([("age", "i8"), ("change", "f8"), ("of_focus", "f8")])


class Secretion(NamedTuple):
    """Secretion that follows from the infection times alone, with few changes in a cell's life."""

    weights: Weights
    schedule: Records  # the changes with age, in order; a type has none

    @property
    def most(self) -> float:
        """The largest S that one cell can have."""
        return float(self.weights.most + np.cumsum(self.schedule["change"]).max(initial=0))

    @property
    def is_whole(self) -> bool:
        """Whether S is a whole number up to MOST_S, and falls by no more, as in every type."""
        changes = self.schedule["change"]
        return bool((changes % 1 == 0).all()) and max(self.most, self.total_fall) <= MOST_S

    @property
    def total_fall(self) -> float:
        """The sum of the schedule's negative changes, without the sign."""
        return float(-self.schedule["change"].clip(max=0).sum())

    @property
    def duration(self) -> int:
        """The most steps from an infection to the last event that it causes."""
        return int(self.schedule["age"].max(initial=1))


def secretion_of(p: Parameters) -> Secretion | None:
    """The run's secretion as a few events for each cell, or None if it has no such form."""
    rules = rules_of(type(p))
    if "healing" in rules or not set(rules.get("secretion", ())) <= {"age"}:
        return None
    if "secretion" not in rules:
        return Secretion(WEIGHTS[p.type], np.empty(0, CHANGE))
    ages = dict.fromkeys(rules["secretion"], np.arange(p.max_steps + 1))
    try:
        by_age = evaluate(p, "secretion", p.max_steps + 1, ages)
    except ModelError:
        # The run may never reach the age at which the rule fails. If it does, it says so then.
        return None
    changes = np.diff(by_age, prepend=0)
    of_focus = np.concatenate([[0, by_age[1]], changes[2:]])
    changed = np.flatnonzero((changes != 0) | (of_focus != 0))
    if len(changed) > MOST_CHANGES:
        return None
    schedule = np.empty(len(changed), CHANGE)
    schedule["age"], schedule["change"] = changed, changes[changed]
    schedule["of_focus"] = of_focus[changed]
    return Secretion(Weights(), schedule)


def secretes_at_once(parameters: Parameters) -> bool:
    """Whether a cell counts towards `Weights.infected` in the very step that infects it."""
    return parameters.secretion_timing == "published"
