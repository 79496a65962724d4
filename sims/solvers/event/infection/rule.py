"""The rule of infection, as the event solver asks it.

The solver keeps bounds on each cell's net drive, which falls as v rises. Under the paper's rule
that is the chance itself, dt·(alpha − beta·v). Under a model's own rule it is −v, and bounds on the
chance follow by interval arithmetic. Such a rule need not fall with v.
"""

from typing import Any, NamedTuple

import numpy as np

from sims.arrays import Floats, Records
from sims.compiled.jit import compiled, inner
from sims.cytokine import limbus
from sims.model.phases import phases_of
from sims.model.rules import ModelError, evaluate, rules_of
from sims.parameters import Parameters
from sims.solvers.event.infection.intervals import OPERATION, bounds
from sims.solvers.event.infection.tracing import formula_of

HEALTHY, INFECTED, UNDECIDED = range(3)

# A number's exponent and first four bits name its bin, so each doubling of v has 16 bins.
SHIFT, V_BINS = 48, 512
ALPHA_BINS = 16


class Infection(NamedTuple):
    """A rule of infection. For the paper's, the arrays are empty."""

    formula: Records
    results: Floats  # room for the bounds of each operation
    envelope: Floats  # (phase, bin of alpha, bin of v): the most chance at this v or any higher
    first_bin: int
    heterogeneity: float


def infection_of(p: Parameters, most_secreted: float) -> Infection | None:
    """The run's rule, or None if it cannot be bounded over all the v that the run can have."""
    if "infection" not in rules_of(type(p)):
        return Infection(np.empty(0, OPERATION), np.empty((0, 2)), np.empty((0, 0, 0)), 0, 0.0)
    if (formula := formula_of(p)) is None:
        return None
    first_bin = (_most_v(p, most_secreted).view(np.int64) >> SHIFT) + 1 - V_BINS
    edges = ((first_bin + np.arange(V_BINS + 1)) << SHIFT).view(float)
    edges[0], h = 0, p.heterogeneity
    factors = np.linspace(1 - h, 1 + h, (ALPHA_BINS if h else 1) + 1)
    alphas = np.outer([phase.alpha for phase in phases_of(p)], factors)
    most = np.empty((len(alphas), len(factors) - 1, V_BINS))
    rule = Infection(formula, np.empty((len(formula), 2)), most, int(first_bin), h)
    _tabulate(rule, alphas, edges)
    if np.isnan(most).any() or not _agrees(p, rule, alphas, edges):
        return None
    most[:] = np.maximum.accumulate(most[..., ::-1], axis=-1)[..., ::-1]
    return rule


def _most_v(p: Parameters, most_secreted: float) -> np.float64:
    """More than v can ever be. Diffusion is an average, so it raises no maximum."""
    source = max(phase.gamma * most_secreted + phase.added_cytokine for phase in phases_of(p))
    updates = 1 / max(p.delta * p.dt, 1 / p.max_steps)
    limbal = 2 * p.C * limbus.profile(p, p.max_steps).max() if p.C else 0.0
    return np.float64(1.001 * (p.dt * source * updates + limbal) + 1e-9)


def _agrees(p: Parameters, rule: Infection, alphas: Floats, edges: Floats) -> bool:
    """Whether the formula gives what the rule gives on real arrays.

    That fails only for a rule that treats symbols differently, as by catching their errors.
    """
    alpha, v = np.broadcast_arrays(alphas[:, :-1, None], edges[:-1])
    given = {"v": v.flatten(), "alpha": alpha.flatten()}
    arguments = {name: given[name] for name in rules_of(type(p))["infection"]}
    try:
        chance = p.dt * evaluate(p, "infection", v.size, arguments)
    except ModelError:
        return False
    traced = np.empty(v.size)
    _evaluate(rule, v.flatten(), alpha.flatten(), traced)
    return bool(np.allclose(traced.clip(0, 1), chance.clip(0, 1), rtol=0, atol=1e-13))


@compiled
def _tabulate(rule: Infection, alphas: Floats, edges: Floats) -> None:
    """Fill the envelope with the most chance within each bin."""
    for phase, i, j in np.ndindex(rule.envelope.shape):
        v = float(edges[j]), float(edges[j + 1])
        alpha = float(alphas[phase, i]), float(alphas[phase, i + 1])
        rule.envelope[phase, i, j] = bounds(rule.formula, rule.results, v, alpha)[1]


@compiled
def _evaluate(rule: Infection, v: Floats, alpha: Floats, chances: Floats) -> None:
    for i in range(len(v)):
        chances[i] = bounds(rule.formula, rule.results, (v[i], v[i]), (alpha[i], alpha[i]))[1]


@inner
def is_own(rule: Infection) -> bool:
    """Whether the rule is a model's own, and not the paper's."""
    return len(rule.formula) > 0


@inner
def full_drive(rule: Infection, rates: Any, cell: Any) -> float:
    """A cell's net drive without any cytokine."""
    return 0.0 if is_own(rule) else rates["drive"] * cell["factor"]


@inner
def most_chance(rule: Infection, rates: Any, cell: Any, ceiling: float) -> float:
    """The most chance that a cell can have while its net drive is at most `ceiling`."""
    if not is_own(rule):
        return ceiling
    h = rule.heterogeneity
    v_bin = int(np.float64(-ceiling).view(np.int64) >> SHIFT) - rule.first_bin
    alpha_bin = (
        min(int((cell["factor"] - 1 + h) / h * (ALPHA_BINS / 2)), ALPHA_BINS - 1) if h else 0
    )
    return float(rule.envelope[rates["phase"], alpha_bin, min(max(v_bin, 0), V_BINS - 1)])


@inner
def outcome(rule: Infection, rates: Any, cell: Any, least: float, most: float) -> int:
    """What the cell's draw does to it, if its net drive lies between `least` and `most`."""
    exact = least == most
    if is_own(rule):
        v, alpha = (max(0.0, -most), max(0.0, -least)), rates["alpha"] * cell["factor"]
        least, most = bounds(rule.formula, rule.results, v, (alpha, alpha))
    if cell["eta"] < least:
        return INFECTED
    return HEALTHY if exact or cell["eta"] >= most else UNDECIDED
