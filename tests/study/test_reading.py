"""Grids, lists and trajectories, and that they stay lazy."""

import dask
import numpy as np
import pytest
import xarray as xr

import analysis
import sims
import study
from tests.studies import small


@pytest.fixture(scope="module")
def varied(client, tmp_path_factory):
    spec = small(size=24, max_steps=60, type="E", gamma=1, seed=[2**62 + 1], output={"frames": 0})
    del spec["parameters"]["stop_radius"]
    spec["sweeps"] = {
        "grid": {
            "type": ["E", "A"],
            "gamma": {"start": 0.1, "stop": 0.7, "step": 0.1},
            "n": [10, 1],
            "C": [0, 0.1],
        },
        "cases": {"cases": [{"type": "D", "n": 1}, {"gamma": 0.3}], "seed": [0, 1, 2]},
        "one": {"stop_radius": "none", "foci": [[3, 4], [1, 2]]},
    }
    path = tmp_path_factory.mktemp("varied") / "study.zarr"
    study.run(spec, path, client, progress=False)
    return path


def test_a_grid_has_sorted_axes_and_scalar_fixed_values(varied):
    ds = study.open_study(varied, "grid")
    assert ds.steps.dims == ("type", "gamma", "n", "C", "seed")
    assert (ds.type.values.tolist(), ds.n.values.tolist()) == (["A", "E"], [1, 10])
    assert (ds.alpha.shape, ds.alpha.item(), ds.seed.item()) == ((), 0.5, 2**62 + 1)
    assert (ds.stop_radius.dims, ds.stop_radius.values.tolist()) == (("C",), [0.1, 0.4])
    assert ds.sel(gamma=0.3, x=0.036).done.all()
    assert not {"u", "v", "frame_step"} & set(ds)


def test_each_cell_holds_its_own_run(varied):
    ds = study.open_study(varied, "grid").squeeze("seed").compute()
    assert len(np.unique(ds.run)) == 3 * 7 * 2
    for at in np.ndindex(ds.done.shape):
        cell = ds.isel(dict(zip(ds.done.dims, at, strict=True)))
        values = {name: cell[name].item() for name in (*ds.done.dims, "seed", "size", "max_steps")}
        lesion = sims.simulate(sims.Parameters(**values))
        np.testing.assert_array_equal(cell.infected_at.fillna(-1), lesion.infected_at)
        assert cell.cells == lesion.cells


def test_cases_lie_along_one_dimension(varied):
    ds = study.open_study(varied, sweep="cases")
    assert ds.done.sizes == {"case": 2, "seed": 3}
    assert [ds[name].values.tolist() for name in ("type", "gamma", "n")] == [
        ["D", "E"],
        [1, 0.3],
        [1, 10],
    ]


def test_a_sweep_must_be_named_where_there_are_several(varied):
    with pytest.raises(study.StudyError, match="grid, cases, one"):
        study.open_study(varied)
    with pytest.raises(study.StudyError, match="Did you mean 'grid'"):
        study.open_study(varied, "gird")


def test_opening_a_missing_store_creates_nothing(tmp_path):
    with pytest.raises(study.StudyError, match="no study here"):
        study.open_study(tmp_path / "none.zarr")
    assert list(tmp_path.iterdir()) == []


def test_nothing_is_computed_until_it_is_asked_for(finished):
    def refuse(*graph, **options):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        ds = study.open_study(finished)
        assert ds.sel(type="A", gamma=3.0).tip.mean(["seed", "branch"]) > 0
        lazy = [ds.where(ds.eligible == 1).v, study.trajectory(ds.isel(type=0, gamma=0, seed=0)).v]
    assert all(dask.is_dask_collection(each) for each in lazy)


@pytest.mark.parametrize(
    "index",
    [
        {"seed": [1, 0, 1], "y": slice(None, None, -3)},
        {"type": 1, "x": 64, "frame": -1, "branch": 0},
        {"gamma": slice(0), "node": slice(5, 9)},
    ],
)
def test_a_lazy_selection_equals_one_in_memory(finished, index):
    ds = study.open_study(finished)
    xr.testing.assert_equal(ds.isel(index).compute(), ds.compute().isel(index))


def test_images_can_be_reduced_on_a_cluster(finished, client):
    ds = study.open_study(finished)
    counted = ds.infected_at.notnull().sum(["y", "x"]).compute(scheduler=client)
    np.testing.assert_array_equal(counted, ds.cells)


def test_a_trajectory_is_the_dense_solvers(varied):
    values = {"type": "E", "gamma": 1, "size": 24, "max_steps": 60, "seed": 2**62 + 1}
    p = sims.Parameters(**values, stop_radius="none", foci=[[1, 2], [3, 4]])
    lesion = sims.simulate(p, solver="dense")
    for run in (study.open_study(varied, "one"), xr.open_zarr(varied).isel(run=-1)):
        found = study.trajectory(run)
        assert found.v.sizes == {"step": 61, "y": 24, "x": 24}
        np.testing.assert_array_equal(found.u, [lesion.u(step) for step in range(61)])
        for step in (0, 1, 30, 60):
            np.testing.assert_allclose(found.v.sel(step=step), lesion.v(step), rtol=0, atol=1e-9)


def test_two_stores_joined_by_xarray_count_every_run(client, finished, tmp_path):
    for seed in (0, 1):
        study.run(small(seed=[seed]), tmp_path / str(seed), client)
    parts = [study.open_study(tmp_path / str(seed)) for seed in (0, 1)]
    joined = xr.concat(parts, "seed", data_vars="minimal", coords="different", compat="equals")
    table = analysis.root_tip_table(joined)
    assert table.n_planned.tolist() == [4, 4]
    assert table.equals(analysis.root_tip_table(study.open_study(finished)))


def test_a_stop_radius_that_only_some_cases_give(client, tmp_path):
    spec = small(size=16, max_steps=9, type="A", gamma=1)
    del spec["parameters"]["stop_radius"]
    spec["parameters"]["cases"] = [{"C": 0, "stop_radius": 0.4}, {"C": 0.03}]
    study.run(spec, tmp_path / "s", client)
    assert study.open_study(tmp_path / "s").stop_radius.values.tolist() == [0.4, 0.4]
