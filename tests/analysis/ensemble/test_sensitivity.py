import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import rank_correlations, sobol_indices
from analysis.errors import InputError
from tests.analysis.ensembles import cases, grid, spread, unfinished, with_classes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NAMES = ["alpha", "beta", "gamma"]
# The Ishigami function's variances, for a = 7 and b = 0.1.
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
FIRST, TOTAL, VARIANCE = np.array([V1, V2, 0]), np.array([V1 + V13, V2, V13]), V1 + V2 + V13


def ishigami(points, *, noise=0.0, seeds=1, random=0, quasi=True, **axes):
    rng = np.random.default_rng(random)
    unit = stats.qmc.Sobol(6, rng=rng).random(points) if quasi else rng.random((points, 6))
    a, b = np.hsplit(np.pi * (2 * unit - 1), 2)
    inputs = np.concatenate([a, b, *(np.where(np.arange(3) == k, b, a) for k in range(3))])
    columns = dict(zip(NAMES, inputs.T, strict=True))
    ds = cases(columns, design="sensitivity", seed=np.arange(seeds), **axes).assign_coords(
        block=("case", np.repeat(["A", "B", *NAMES], points)),
        point=("case", np.tile(np.arange(points), 5)),
    )
    exact = np.sin(ds.alpha) * (1 + 0.1 * ds.gamma**4) + 7 * np.sin(ds.beta) ** 2
    return ds.assign(area=ds.done * (spread(ds, exact) + rng.normal(0, noise, ds.done.shape)))


def test_the_known_indices_of_the_ishigami_function_are_recovered():
    table = sobol_indices(ishigami(4096), quantity="area")
    assert table.parameter.tolist() == NAMES
    np.testing.assert_allclose(table.first_order, FIRST / VARIANCE, atol=0.01)
    np.testing.assert_allclose(table.total_order, TOTAL / VARIANCE, atol=0.01)
    assert table.noise_share.isna().all()


def test_seed_noise_is_a_share_of_its_own_and_no_part_of_any_index():
    table = sobol_indices(ishigami(2048, noise=3.0, seeds=3), quantity="area")
    np.testing.assert_allclose(table.noise_share, 9 / (VARIANCE + 9), atol=0.02)
    np.testing.assert_allclose(table.first_order, FIRST / (VARIANCE + 9), atol=0.03)
    np.testing.assert_allclose(table.total_order, TOTAL / (VARIANCE + 9), atol=0.03)


def test_the_intervals_cover_the_known_indices():
    truths = {"first_order": FIRST, "total_order": TOTAL, "noise_share": 4.0}
    covered = []
    for random in range(40):
        ds = ishigami(128, noise=2.0, seeds=2, random=random, quasi=False)
        table = sobol_indices(ds, quantity="area")
        for name, truth in truths.items():
            share = truth / (VARIANCE + 4)
            covered += list((table[f"{name}_low"] < share) & (table[f"{name}_high"] > share))
    assert 0.9 < np.mean(covered) < 0.99


def test_a_point_with_an_unfinished_run_is_dropped_and_counted():
    ds = ishigami(256)
    table = sobol_indices(unfinished(ds, (ds.point >= 200) & (ds.block == "beta")), quantity="area")
    assert table[["n_points", "n_dropped"]].values.tolist() == [[200, 56]] * 3
    whole = sobol_indices(ds.isel(case=ds.point < 200), quantity="area")
    np.testing.assert_allclose(table.total_order, whole.total_order)
    np.testing.assert_allclose(table.total_order, TOTAL / VARIANCE, atol=0.15)


def test_each_value_of_another_axis_is_analysed_apart_and_a_constant_has_no_indices():
    ds = ishigami(64, type=["A", "B"])
    table = sobol_indices(with_classes(ds, 1.0 * ((ds.beta > 0) & (ds.type == "B"))))
    assert table.type.tolist() == list("AAABBB")
    assert table[:3][["first_order", "rank_correlation"]].isna().all(axis=None)
    np.testing.assert_allclose(table.total_order[3:], [0, 1, 0], atol=0.1)
    assert table.rank_correlation[4] > 0.8


def test_rank_correlations_equal_scipy_on_each_point_s_mean():
    rng = np.random.default_rng(0)
    ds = cases({name: rng.random(60) for name in NAMES}, design="sample", seed=[0, 1, 2])
    ds["area"] = ds.gamma**3 - ds.alpha + ds.done * rng.normal(0, 0.2, ds.done.shape)
    table = rank_correlations(ds, quantity="area")
    expected = [stats.spearmanr(ds[name], ds.area.mean("seed")).statistic for name in NAMES]
    np.testing.assert_allclose(table.rank_correlation, expected)
    assert np.sign(table[["low", "high"]]).values.tolist() == [[-1, -1], [-1, 1], [1, 1]]
    assert set(table.n_points) == {60}


def test_rank_correlations_use_only_the_independent_blocks_of_a_sensitivity_design():
    assert set(rank_correlations(ishigami(32), quantity="area").n_points) == {64}


@pytest.mark.parametrize("function", [sobol_indices, rank_correlations])
def test_a_grid_or_a_quantity_that_is_no_number_is_refused(function):
    with pytest.raises(InputError, match="need a sweep with"):
        function(with_classes(grid(gamma=[1.0, 2.0]), 0.5))
    with pytest.raises(InputError, match="name a class"):
        function(with_classes(ishigami(8), 0.5), quantity="morphology")


@pytest.mark.parametrize("function", [sobol_indices, rank_correlations])
@pytest.mark.parametrize(
    "derive",
    [
        lambda ds: ds.stack(cell=["seed", "case"]),
        lambda ds: ds.transpose().isel(seed=[1, 0, 0]),
        lambda ds: ds.isel(case=np.r_[0:80, 20:50]),
        lambda ds: ds.reset_coords(["alpha", "point"]),
        lambda ds: ds.reindex(seed=[0, 1, 2]),
    ],
)
def test_a_design_in_another_shape_gives_the_same_table(function, derive):
    ds = ishigami(16, noise=1.0, seeds=2)
    for name in NAMES:
        ds[name].attrs["sampled"] = 1
    found, expected = (function(each, quantity="area") for each in (derive(ds), ds))
    found, expected = (
        each.sort_values("parameter", ignore_index=True) for each in (found, expected)
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize(
    ("function", "derive", "named"),
    [
        (sobol_indices, lambda ds: ds.isel(case=ds.block != "A"), "'A', 'B'"),
        (sobol_indices, lambda ds: ds.isel(case=[]), "'A', 'B'"),
        (sobol_indices, lambda ds: ds.assign_coords(point=ds.point // 2), "one design"),
        (rank_correlations, lambda ds: ds.drop_vars("block"), "'block'"),
        (rank_correlations, lambda ds: ds.isel(case=0), "several of its cases"),
        (rank_correlations, lambda ds: ds.isel(seed=[]), "several of its cases"),
    ],
)
def test_a_design_that_has_lost_a_part_is_refused(function, derive, named):
    with pytest.raises(InputError, match=named):
        function(derive(ishigami(8)), quantity="area")
