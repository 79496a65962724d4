import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from statsmodels.stats.multitest import multipletests

from analysis import phase_boundaries, phase_table, rank_correlations, root_tip_table
from analysis.ensemble.runs import Cells
from analysis.ensemble.twins import TwinWarning
from sims import Parameters
from tests.analysis.ensembles import as_runs, cases, grid, spread, with_branches, with_classes

pytestmark = pytest.mark.filterwarnings("error")


def by_seed(ds, rng, *dims):
    """Noise that twins share."""
    dims = (*dims, "seed")
    return xr.DataArray(rng.normal(size=[ds.sizes[dim] for dim in dims]), dims=dims)


@pytest.fixture
def twins():
    """Twelve lesions under four treatments, none of which does anything."""
    ds = grid(type="A", gamma=2.0, gamma_factor=[0.0, 0.5, 0.9, 1.0], seed=np.arange(12))
    noise = by_seed(ds, np.random.default_rng(0))
    ds = with_classes(ds.assign(area=ds.done * noise), 1.0 * (noise > 0))
    return with_branches(ds, spread(ds, noise)[..., None])


@pytest.mark.parametrize("by", [None, [], "type"])
def test_the_tests_on_branches_keep_twins_in_separate_groups(twins, by):
    for ds in (twins, as_runs(twins)):
        table = root_tip_table(ds, by)
        assert table[["gamma_factor", "n_runs"]].values.tolist() == [
            [factor, 12] for factor in (0, 0.5, 0.9, 1)
        ]


def test_treated_runs_with_seeds_of_their_own_are_no_twins(twins):
    apart = as_runs(twins).isel(run=[0, 13, 26, 39, 40])
    assert root_tip_table(apart).n_runs.tolist() == [5]
    assert phase_table(apart, "gamma").n_runs.tolist() == [5]


@pytest.mark.parametrize("quantity", ["area", "dendritic", "morphology"])
def test_pooled_twins_are_pointed_out_and_do_not_narrow_an_interval(twins, quantity):
    alone = phase_table(twins.sel(gamma_factor=1), "gamma", quantity=quantity)
    with pytest.warns(TwinWarning, match="twins share their noise"):
        pooled = phase_table(twins, "gamma", quantity=quantity)
    pd.testing.assert_frame_equal(pooled[["value", "low", "high"]], alone[["value", "low", "high"]])
    assert set(phase_table(twins, "gamma_factor", quantity=quantity).low) == {alone.low[0]}


def test_the_mean_of_pooled_twins_has_the_interval_of_their_sets(twins):
    ds = twins.assign(area=twins.area + np.random.default_rng(1).normal(size=twins.area.shape))
    with pytest.warns(TwinWarning):
        row = phase_table(ds, "gamma", quantity="area").iloc[0]
    expected = stats.ttest_1samp(ds.area.mean("gamma_factor"), 0).confidence_interval()
    assert (row.low, row.high) == pytest.approx(tuple(expected))


def test_a_boundary_along_a_treatment_allows_for_the_noise_that_its_runs_share():
    """Each lesion turns at a dose of its own, so a finer axis adds runs but no knowledge."""
    ds = grid(gamma=np.arange(1.0, 201), gamma_factor=np.linspace(0, 1, 21), seed=np.arange(20))
    threshold = 0.5 + 0.15 * by_seed(ds, np.random.default_rng(0), "gamma")
    ds = with_classes(ds, 1.0 * (ds.gamma_factor > threshold))
    shared = phase_boundaries(ds, "gamma_factor")
    ignored = phase_boundaries(ds.rename(gamma_factor="beta"), "beta")
    covered = [((each.low < 0.5) & (each.high > 0.5)).mean() for each in (shared, ignored)]
    assert covered[0] > 0.92
    assert covered[1] < 0.85


def test_a_sample_of_treatments_says_that_its_points_are_twins():
    doses = np.random.default_rng(0).random(20)
    ds = cases({"gamma_factor": doses}, design="sample", seed=[0, 1])
    with pytest.warns(TwinWarning, match="these seeds only"):
        rank_correlations(ds.assign(area=ds.done * ds.gamma_factor), quantity="area")


def test_cells_are_one_run_just_where_the_model_says_so():
    axes = {
        "type": ["A", "E"],
        "gamma": [0.0, 1.0],
        "n": [5, 10],
        "max_steps": [5, 50],
        "treatment_start": [0, 20],
        "treatment_stop": [20, np.inf],
        "gamma_factor": [0.5, 1.0],
        "added_cytokine": [0.0, 0.1],
    }
    fixed = {name: value for name, value in Parameters(type="A", gamma=1) if name not in axes}
    ds = grid(**axes, **fixed | {"foci": "[[500, 500]]"}).drop_vars("run")
    cells = Cells(ds)
    rows = cells.table(axes).replace(np.inf, "none").to_dict("records")
    expected = pd.factorize(pd.Series([repr(Parameters(**row).canonical()) for row in rows]))[0]
    np.testing.assert_array_equal(pd.factorize(cells.run)[0], expected)


def test_holm_counts_a_group_once_however_many_rows_show_it():
    ds = grid(gamma_factor=[0.5, 1.0], treatment_start=[50, 100, 150], seed=np.arange(12))
    ds = ds.assign_coords(run=ds.run.where(ds.gamma_factor < 1, ds.run.isel(treatment_start=0)))
    differences = np.random.default_rng(0).normal(0.7, size=ds.run.size)[ds.run.values]
    table = root_tip_table(with_branches(with_classes(ds, 1.0), differences[..., None]))
    distinct = table.drop_duplicates("run_p")
    assert (len(table), len(distinct), table.run_p_holm.count()) == (6, 4, 6)
    np.testing.assert_allclose(distinct.run_p_holm, multipletests(distinct.run_p, method="holm")[1])
