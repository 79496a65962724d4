"""Lazy data belongs to the study that was opened."""

import pickle
import shutil

import numpy as np
import pytest
import xarray as xr

import study
from study.reading.derived import stored_runs
from tests.studies import small
from tests.study.store.journal import frozen

LAZY = ("infected_at", "u", "v", "profile")


def assert_all_refuse(ds, cause):
    run = ds.isel(dict.fromkeys(ds.done.dims, -1))
    for lazy in (*(run[name] for name in LAZY), study.trajectory(run).v[3]):
        with pytest.raises(study.StudyError, match=cause):
            pickle.loads(pickle.dumps(lazy)).compute()
    with pytest.raises(study.StudyError, match=f"{cause}|no study here"):
        stored_runs(ds)


@pytest.mark.parametrize(
    "other",
    [small(type="A", gamma=[8, 9], seed=[0, 1]), small(type="A", seed=0, output={"v_stride": 2})],
    ids=["runs", "geometry"],
)
def test_another_study_at_the_path_is_named(client, tmp_path, other):
    study.run(small(type="A", seed=0), tmp_path / "s", client, progress=False)
    ds = study.open_study(tmp_path / "s")
    assert (ds.infected_at.count(["y", "x"]) == ds.cells).all()
    shutil.rmtree(tmp_path / "s")
    assert_all_refuse(ds, "replaced, moved or removed")
    study.run(other, tmp_path / "s", client, progress=False)
    assert_all_refuse(ds, "replaced")


def test_a_copy_that_was_extended_otherwise_is_another_study(client, store, tmp_path):
    first = study.open_runs(store)
    copy = shutil.copytree(store, tmp_path / "other")
    extended = study.run(small(type="A", gamma=3, seed=7), store, client, progress=False)
    study.run(small(type="A", gamma=3, seed=8), copy, client, progress=False)
    shutil.copytree(copy, store, dirs_exist_ok=True)
    assert_all_refuse(extended, "replaced")
    assert (first.infected_at.count(["y", "x"]) == first.cells).all()


def test_a_store_of_format_1_is_told_from_another(finished, tmp_path):
    old = frozen(1, tmp_path)
    ds = study.open_study(old, "grid")
    shutil.rmtree(old)
    shutil.copytree(finished, old)
    assert_all_refuse(ds, "replaced")


def test_a_replaced_archive_is_noticed(finished, tmp_path):
    archive = shutil.make_archive(tmp_path / "a", "zip", frozen(1, tmp_path))
    ds = study.open_study(archive, "grid")
    shutil.make_archive(tmp_path / "a", "zip", finished)
    assert_all_refuse(ds, "replaced")


def test_an_extended_study_is_the_same_study(client, store, finished):
    ds = study.open_study(store)
    study.run(small(seed=5, type="A"), store, client, progress=False)
    xr.testing.assert_equal(ds.compute(), study.open_study(finished).compute())


def test_only_profiles_are_lost_to_other_settings(client, store):
    ds = study.open_runs(store)
    study.run(small({"trim_radius": 4}), store, client, progress=False)
    assert (ds.infected_at.count(["y", "x"]) == ds.cells).all()
    with pytest.raises(study.StudyError, match="re-measured"):
        ds.profile.compute()


def test_the_levels_of_the_statistics_measure_nothing_again(cli, client, tmp_path, capsys):
    store, spec = frozen(1, tmp_path), tmp_path / "spec.toml"
    text = (
        '[parameters]\ntype = "A"\ngamma = 3\nsize = 128\nstop_radius = 0.4\n[output]\nframes = 2\n'
    )
    spec.write_text(text)
    ds = study.run(spec, store, client, progress=False)
    spec.write_text(text + "[analysis]\nsignificance_level = 0.01\nnormality_level = 0.1")
    assert "measure again" not in cli("plan", spec, "-o", store)[1]
    runs = study.run(spec, store, client)
    assert "nothing to do" in capsys.readouterr().err
    assert '"significance_level": 0.01' in runs.attrs["analysis"]
    np.testing.assert_array_equal(ds.profile, runs.profile)
    assert study.open_embedding(store).umap.notnull().all()
