import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special, stats

from analysis.ensemble.crossings import find_boundaries, find_boundaries_of_many

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EVEN = np.arange(0.5, 4.01, 0.25)
CROWDED = np.concatenate([np.linspace(0.5, 4, 8), np.linspace(1.9, 2.3, 21)])


def logistic(width):
    return lambda x, truth: special.expit((x - truth) / width)


def lopsided(x, truth):
    """A Gompertz curve: it leaves 0 abruptly and nears 1 slowly."""
    return np.exp(-np.log(2) * np.exp(-(x - truth) / 0.3))


def plateau(x, truth):
    """Never more than 80%, as when another class keeps a share."""
    return 0.8 * special.expit((x - truth) / 0.2 + special.logit(0.5 / 0.8))


def coverage(values, seeds, curve, repeats=1000):
    rng = np.random.default_rng(seeds)
    truths = rng.uniform(1.95, 2.25, repeats)
    trials = np.full(len(values), seeds)
    counts = [(values, rng.binomial(trials, curve(values, truth)), trials) for truth in truths]
    found = find_boundaries_of_many(counts, log=False)
    covered = [
        len(crossings) == 1 and crossings[0].low <= truth <= crossings[0].high
        for crossings, truth in zip(found, truths, strict=True)
    ]
    return np.mean(covered)


@pytest.mark.parametrize(
    ("values", "seeds", "curve"),
    [
        (EVEN, 5, logistic(0.25)),
        (EVEN, 20, logistic(0.25)),
        (EVEN, 200, logistic(0.25)),
        (EVEN, 20, lambda x, truth: stats.norm.cdf(x, truth, 0.4)),
        (EVEN, 20, lopsided),
        (EVEN, 200, lopsided),
        (EVEN, 20, plateau),
        (EVEN, 200, plateau),
        (CROWDED, 20, logistic(0.1)),
        (CROWDED, 20, lopsided),
        (np.linspace(0.5, 4, 176), 20, lopsided),
        (np.linspace(0.5, 4, 256), 1, logistic(0.25)),
    ],
)
def test_the_interval_covers_the_truth_95_percent_of_the_time(values, seeds, curve):
    assert 0.92 < coverage(values, seeds, curve) < 0.98


def test_a_transition_sharper_than_the_grid_is_covered_at_least_as_often():
    assert coverage(EVEN, 20, logistic(0.02)) > 0.95


def test_the_bounds_are_those_of_an_independent_profile_likelihood():
    values, hits, trials = np.arange(1.0, 7), np.array([1, 2, 4, 7, 8, 9]), np.full(6, 10)
    (found,) = find_boundaries(values, hits, trials)

    def least_deviance(design):
        outcomes = np.column_stack([hits, trials - hits])
        axes = [lambda x, bend=bend: np.exp(bend * (x - 1) / 5) for bend in np.arange(-2.5, 3)]
        fits = [sm.GLM(outcomes, design(g), family=sm.families.Binomial()).fit() for g in axes]
        return min(fit.deviance for fit in fits)

    best = least_deviance(lambda g: sm.add_constant(g(values)))
    for bound in (found.low, found.high):
        there = least_deviance(lambda g, bound=bound: g(values) - g(bound))
        assert there - best == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)
    assert (found.status, found.direction) == ("crossed", "rising")


def test_perfect_separation_gives_the_gap():
    (found,) = find_boundaries([1, 2, 4, 5], [20, 20, 0, 0], [20] * 4)
    assert found == (3.0, 2.0, 4.0, "separated", "falling")


def test_a_logarithmic_axis_is_fitted_on_its_own_scale():
    (found,) = find_boundaries([0.01, 0.1, 10, 100], [0, 0, 20, 20], [20] * 4, log=True)
    assert found[:3] == pytest.approx((1, 0.1, 10))


@pytest.mark.parametrize(
    ("hits", "trials", "status"),
    [
        ([0, 1, 4], [20, 20, 20], "below_half"),
        ([15, 20, 20], [20, 20, 20], "above_half"),
        ([0, 0, 0], [0, 0, 0], "undetermined"),
        ([0, 5, 0], [0, 5, 0], "undetermined"),
        ([1, 1, 1], [2, 2, 2], "undetermined"),
    ],
)
def test_a_boundary_outside_the_sweep_is_never_extrapolated(hits, trials, status):
    (found,) = find_boundaries([1, 2, 3], hits, trials)
    assert found.status == status
    assert np.isnan(found[:3]).all()


def test_a_side_that_the_runs_do_not_bound_is_infinite():
    (found,) = find_boundaries([1, 2, 3], [0, 2, 6], [10] * 3)
    assert (found.status, found.high) == ("open", np.inf)
    assert 2 < found.low < found.estimate <= 3


def test_a_class_that_comes_and_goes_has_two_boundaries():
    rising, falling = find_boundaries(range(8), [0, 0, 4, 19, 20, 16, 1, 0], [20] * 8)
    assert (rising.direction, falling.direction) == ("rising", "falling")
    assert 2 < rising.estimate < 3
    assert 5 < falling.estimate < 6


@example([(0, 1, 2), (11, 0, 5), (15, 2, 1)])
@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 12), st.integers(0, 12)), max_size=20))
def test_any_counts_give_ordered_intervals_that_mirror_with_the_class(rows):
    values, hits, misses = np.array(rows, float).reshape(-1, 3).T
    found = find_boundaries(values, hits, hits + misses)
    mirrored = find_boundaries(values[::-1], misses[::-1], (hits + misses)[::-1])
    np.testing.assert_allclose([b[:3] for b in found], [b[:3] for b in mirrored])
    for boundary in found:
        if boundary.direction:
            assert boundary.low <= boundary.estimate <= boundary.high
            assert values.min() <= boundary.estimate <= values.max()
