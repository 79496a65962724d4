"""u and v at any step, of one run and of any selection."""

import shutil
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr

import sims
import study
from study.store.origin import Origin
from tests.sims.runs import stepped_v
from tests.studies import small


def test_a_trajectory_follows_and_marks_its_treatment(tmp_path, client):
    values = {"type": "A", "gamma": 0.2, "size": 48, "max_steps": 12, "stop_radius": "none"}
    values |= {"treatment_start": 3, "treatment_stop": 7}
    spec = {"name": "treated", "parameters": values | {"gamma_factor": [1.0, 0.0]}}
    study.run(spec, tmp_path / "treated.zarr", client, progress=False)
    runs = study.open_study(tmp_path / "treated.zarr")
    found = study.trajectory(runs.sel(gamma_factor=0))
    assert found.step[found.treated].values.tolist() == [4, 5, 6, 7]
    assert not study.trajectory(runs.sel(gamma_factor=1)).treated.any()
    lesion = sims.simulate(sims.Parameters(**values, gamma_factor=0), solver="dense")
    np.testing.assert_allclose(found.v, stepped_v(lesion, range(13)), rtol=0, atol=1e-9)


@pytest.fixture
def seeds(finished):
    return study.open_study(finished).isel(type=0, gamma=0)


def test_a_run_gives_one_trajectory_however_it_was_selected(seeds):
    expected = study.trajectory(seeds.isel(seed=1)).v[-1].values
    assert expected.max() > 0
    for run in (
        seeds.where(seeds.seed == 1).isel(seed=1),
        seeds.where(seeds.seed == 1, drop=True),
        seeds.expand_dims("gamma").stack(pair=["gamma", "seed"]).isel(pair=[1]),
        seeds.isel(seed=1).transpose("x", "y", ...).drop_vars("cells"),
        seeds.isel(seed=1).assign_coords(x=seeds.x - 6),
    ):
        np.testing.assert_array_equal(study.trajectory(run).v[-1], expected)


def test_a_changed_run_is_refused(seeds):
    one = seeds.isel(seed=0)
    for wrong, cause in [
        (seeds.where(seeds.seed == 1).isel(seed=0), "masked"),
        (seeds[["done", "steps", "infected_at"]].mean("seed"), "as after a mean"),
        (one.u, "not DataArray"),
        (one.isel(x=slice(9)), "whole lattice"),
        (seeds.isel(y=slice(9)), "whole lattice"),
        (one.sortby("x", ascending=False), "in order"),
        (one.roll(y=3), "as it was stored"),
        (one.assign(infected_at=one.infected_at.fillna(0)), "as it was stored"),
        (one.assign(infected_at=one.infected_at.where(one.infected_at < 3)), "as it was stored"),
    ]:
        with pytest.raises(study.StudyError, match=cause):
            study.trajectory(wrong).v[-1].compute()


def test_a_store_of_format_1_read_by_plain_xarray_is_untreated(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "store/format-1.zip", tmp_path)
    store = tmp_path / "format-1.zarr"
    plain, opened = (
        study.trajectory(ds.isel(run=0)) for ds in (xr.open_zarr(store), study.open_runs(store))
    )
    assert not plain.treated.any()
    np.testing.assert_array_equal(plain.v[-1], opened.v[-1])


FIXED = {"size": 30, "stop_radius": 0.4, "max_steps": 60, "treatment_start": 4}
AXES = {"type": ["A", "E"], "gamma": 1.0, "dt": [0.5, 1.0], "gamma_factor": [0.2, 1.0]}


@pytest.fixture(scope="module")
def mixed(client, tmp_path_factory):
    """Sixteen runs that stop at different steps, and their u and v from the dense solver."""
    path = tmp_path_factory.mktemp("mixed") / "s.zarr"
    study.run(small(output={"frames": 0}, **FIXED, **AXES), path, client, progress=False)
    ds = study.open_study(path)
    u, v = np.full((2, *ds.done.shape, 70, 30, 30), np.nan)
    for at in np.ndindex(ds.done.shape):
        values = {dim: ds[dim].values.tolist()[k] for dim, k in zip(ds.done.dims, at, strict=True)}
        lesion = sims.simulate(sims.Parameters(**FIXED, **values, gamma=1), solver="dense")
        steps = range(lesion.steps + 1)
        u[at][steps], v[at][steps] = [lesion.u(k) for k in steps], stepped_v(lesion, steps)
    dims = (*ds.done.dims, "step", "y", "x")
    return ds.assign(true_u=(dims, u), true_v=(dims, v)).assign_coords(step=np.arange(70))


def assert_true(found, chosen):
    expected = chosen.sel(step=found.step.values, y=found.y.values, x=found.x.values)
    for name in "uv":
        true = expected[f"true_{name}"].transpose(*found[name].dims)
        np.testing.assert_allclose(found[name], true, rtol=0, atol=1e-9)


@pytest.mark.parametrize("chunk_size", ["20kB", "128MiB"])
@pytest.mark.parametrize(
    "select",
    [
        lambda ds: ds,
        lambda ds: ds.isel(seed=[1, 0, 1], type=0).transpose(),
        lambda ds: ds.stack(cell=["dt", "seed"]),
        lambda ds: ds.where(ds.cells > ds.cells.median()),
        lambda ds: ds[["cells", "true_u", "true_v"]].where(ds.seed == 1),
        lambda ds: ds.isel(type=[0], dt=0, gamma_factor=0, seed=0),
        lambda ds: ds.where(ds.seed == 1).isel(type=0, dt=0, gamma_factor=0, seed=0),
        lambda ds: ds.isel(seed=[]),
    ],
)
def test_any_selection_gives_the_dense_solvers_fields(mixed, select, chunk_size):
    chosen = select(mixed)
    with dask.config.set({"array.chunk-size": chunk_size}):
        found = study.trajectory(chosen, steps=[20, 0, 5, 6, 45, 69], stride=4)
    assert set(found.v.dims) == {*chosen.cells.dims, "step", "y", "x"}
    assert found.v.shape[-3:] == (6, 8, 8)
    assert_true(found, chosen)


def test_by_default_the_steps_reach_the_end_of_the_longest_run(mixed):
    chosen = mixed.sel(type="A", gamma_factor=0.2, dt=1)
    found = study.trajectory(chosen)
    assert found.step.values.tolist() == list(range(int(chosen.steps.max()) + 1))
    assert chosen.steps.min() < chosen.steps.max()
    assert_true(found, chosen)
    assert_true(found.isel(step=slice(None, None, -7), y=slice(3, 9)), chosen)
    assert study.trajectory(chosen, slice(None, None, 10)).step.equals(found.step[::10])


def test_time_and_treatment_follow_each_run(mixed):
    for ds in (mixed, mixed.drop_vars(["treatment_start", "alpha"])):
        found = study.trajectory(ds, [0, 4, 5, 10])
        assert found.time.values.tolist() == [[0, 2, 2.5, 5], [0, 4, 5, 10]]
        assert found.treated.values.tolist() == [[False, False, True, True], [False] * 4]


def test_a_mean_field_on_a_cluster_takes_few_tasks(mixed, client):
    found = study.trajectory(mixed, range(0, 12, 3))
    assert len(found.v.data.dask) < mixed.done.size
    mean = found.v.mean("seed").compute(scheduler=client)
    expected = mixed.true_v.sel(step=found.step).mean("seed")
    np.testing.assert_allclose(mean, expected, rtol=0, atol=1e-9)


def test_one_frame_of_an_ensemble_reads_one_run(mixed, monkeypatch):
    read, real = [], Origin.read
    monkeypatch.setattr(Origin, "read", lambda *given: read.append(given[2]) or real(*given))
    found = study.trajectory(mixed)
    assert not read
    found.v[1, 1, 1, 1, 5].compute()
    assert read == [mixed.run[1, 1, 1, 1]]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"steps": [-1]}, "steps takes whole numbers from 0, not -1"),
        ({"steps": [0.5]}, "not 0.5"),
        ({"steps": [np.nan]}, "not nan"),
        ({"steps": "all"}, "steps takes whole numbers"),
        ({"steps": [[1, 2]]}, "steps takes whole numbers"),
        ({"steps": [1, 1]}, "twice"),
        ({"stride": 0}, "stride takes whole numbers from 1"),
    ],
)
def test_bad_steps_and_strides_are_refused(seeds, arguments, said):
    with pytest.raises(study.StudyError, match=said):
        study.trajectory(seeds, **arguments)
