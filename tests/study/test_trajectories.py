"""The trajectory of a treated run, and of Datasets that xarray has changed."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sims
import study
from tests.sims.runs import stepped_v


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
        (seeds[["done", "steps", "infected_at"]].mean("seed"), "lacks seed"),
        (one.drop_vars("gamma_factor"), "lacks gamma_factor"),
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
