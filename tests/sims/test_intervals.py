"""The bounds of a traced rule hold all that NumPy gives for it."""

import numpy as np
import pytest
from scipy.special import expit

from sims import Model
from sims.compiled.jit import compiled
from sims.solvers.event.infection.intervals import bounds
from sims.solvers.event.infection.tracing import formula_of

OF_ONE = [
    *(np.negative, np.abs, np.sin, np.cos, np.exp, np.log, np.tanh, np.arctan, np.floor, np.ceil),
    *(np.sqrt, np.square, np.reciprocal, np.exp2, np.expm1, np.log1p, np.log2, np.log10, expit),
    *(lambda x: x**3, lambda x: x**-2, lambda x: x**-1, lambda x: np.clip(x, -0.3, 0.4)),
]
OF_TWO = [
    *(np.add, np.subtract, np.multiply, np.divide, np.power, np.minimum, np.maximum, np.heaviside),
    lambda x, y: np.where(x < y, x, 2.0),
    lambda x, y: 1.0 * ((x >= y) | ~(x > 0.2) & (y <= 0.5)),
]


@compiled
def _bounds(formula, results, v, alpha):
    return bounds(formula, results, v, alpha)


def random_rule(random, depth):
    if depth == 0:
        index, shift = random.integers(2), random.uniform(0, 1)
        return lambda *given: given[index] - shift
    functions, count = (OF_ONE, 1) if random.random() < 0.5 else (OF_TWO, 2)
    function = functions[random.integers(len(functions))]
    parts = [random_rule(random, random.integers(depth)) for _ in range(count)]
    return lambda *given: function(*(part(*given) for part in parts))


def traced(rule):
    members = {"infection": lambda self, v, alpha: rule(v, alpha), "__module__": __name__}
    return formula_of(type("Mine", (Model,), members)(gamma=1))


def test_random_formulas_stay_within_their_bounds():
    random, bounded = np.random.default_rng(0), 0
    for number in range(400):
        rule = random_rule(random, 4)
        formula = traced(rule)
        for width in (1, 0.1, 1e-3):
            ranges = [(low, low + width) for low in random.uniform(0, 1, 2)]
            least, most = _bounds(formula, np.empty((len(formula), 2)), *ranges)
            with np.errstate(all="ignore"):
                values = rule(*np.meshgrid(*(np.linspace(*each, 15) for each in ranges)))
            if not np.isnan(least):
                bounded += 1
                inside = np.clip(values, least, most)
                assert np.allclose(inside, values, rtol=1e-12, atol=1e-14), number
    assert bounded > 700


@pytest.mark.parametrize(
    "rule",
    [
        lambda v, alpha: np.interp(v, [0, 1], [1, 0]),
        lambda v, alpha: alpha - v.mean(),
        lambda v, alpha: alpha - v.astype(np.float32),
        lambda v, alpha: alpha if v < 1 else 0,
    ],
)
def test_what_cannot_be_bounded_is_not_traced(rule):
    assert traced(rule) is None
