"""From format 1 to the present one, with a stop after any write."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import sims
import study
from analysis.variables import MEASUREMENTS
from sims.parameters import TREATMENT
from study.store.location import Folder, locate
from study.store.snapshot import read_snapshot
from tests.studies import chunk_files
from tests.study.store.journal import frozen, recording

NEWER = [variable.name for variable in MEASUREMENTS if variable.since > 1]
LAZY = ["infected_at", "u", "v", "profile"]


@pytest.fixture(scope="module")
def migration(client, tmp_path_factory):
    """A store before and after the run of its own spec, the spec, and each write between."""
    before, after = (frozen(1, tmp_path_factory.mktemp("format")) for _ in range(2))
    spec = before.with_name("spec.toml")
    spec.write_text(json.loads(study.open_runs(before).attrs["specs"])[-1]["text"])
    with recording() as writes:
        study.run(spec, after, client, progress=False)
    return before, after, spec, writes


def cuts(before, writes, folder):
    store = shutil.copytree(before, folder / "cut.zarr")
    for action, key, data in writes:
        action(Folder(str(store)), key, *data)
        yield store, key


def test_an_old_store_opens_untreated_without_a_write(migration):
    before = migration[0]
    with recording() as writes:
        datasets = [study.open_runs(before), study.open_study(before, "cases")]
    assert writes == []
    for ds in datasets:
        assert [np.unique(ds[name]).item() for name in TREATMENT] == [0, np.inf, 1, 1, 0]
        assert ds.done.all()
        assert ds.solidity.isnull().all()


def test_it_gains_the_newer_descriptors_and_keeps_all_else(migration):
    before, after, _, writes = migration
    assert not [key for _, key, _ in writes if key.split("/c.")[0] in LAZY]
    for sweep in ("grid", "cases", "sample", "refine"):
        old, new = (study.open_study(store, sweep) for store in (before, after))
        xr.testing.assert_equal(*(ds.drop_vars([*NEWER, "free_tip"]) for ds in (old, new)))
        assert (new.solidity.notnull() == new.done).all()
    assert (new.attrs["format_version"], new.attrs["lacking"]) == (3, "{}")
    maps = (study.open_embedding(store)[["features", "umap"]] for store in (before, after))
    xr.testing.assert_equal(*maps)
    assert {*xr.open_zarr(after).coords, "measured_with", "model_id"} == set(
        study.open_runs(after).coords
    )


def test_all_that_it_had_is_readable_after_every_write(migration, tmp_path):
    before, after, _, writes = migration
    old, new = (read_snapshot(locate(store)).columns for store in (before, after))
    expected = study.open_runs(before)[LAZY].isel(run=2).compute()
    for store, key in cuts(before, writes, tmp_path):
        now = read_snapshot(locate(store)).columns
        for name in old.keys() - {*NEWER, "outdated", "measured_as"}:
            np.testing.assert_array_equal(now[name], old[name], f"{name} after {key}")
        for name in old.keys() & NEWER:
            kept = ~now["outdated"]
            np.testing.assert_array_equal(now[name][kept], new[name][kept], f"after {key}")
        if key in ("zarr.json", "solidity/c.0", "solidity/zarr.json"):
            xr.testing.assert_equal(study.open_runs(store)[LAZY].isel(run=2), expected)
            np.testing.assert_array_equal(xr.open_zarr(store).root, old["root"])
            assert study.open_embedding(store).umap.notnull().all()


def test_the_same_command_finishes_from_each_kind_of_cut(
    migration, cli, client, tmp_path, simulated
):
    before, after, spec, writes = migration
    expected = study.open_runs(after).drop_vars(LAZY)
    left = ["gamma_factor/c.0", "node/c.0", "zarr.json", "_keratitis/spare/zarr.json", "area/c.0"]
    for store, key in cuts(before, writes, tmp_path):
        is_half_measured = "area/c.0" not in left and key == "solidity/c.0"
        if key not in left and not is_half_measured:
            continue
        left = [each for each in left if each != key]
        copy = shutil.copytree(store, tmp_path / "copy")
        assert cli("status", copy, "--verify")[0] == 0, key
        study.run(spec, copy, client, progress=False)
        xr.testing.assert_equal(study.open_runs(copy).drop_vars(LAZY), expected)
        assert cli("status", copy, "--verify")[0] == 0, key
        shutil.rmtree(copy)
        if is_half_measured:
            break
    assert (left, simulated) == ([], [])


def test_plan_and_verify_leave_it_in_format_1(migration, cli, tmp_path):
    before, after, spec, _ = migration
    store = shutil.copytree(before, tmp_path / "s.zarr")
    assert "0 new, 18 stored, 18 to measure again\n" in cli("plan", spec, "-o", store)[1]
    assert "0 new, 18 stored\n" in cli("plan", spec, "-o", after)[1]
    for name in ("zarr.json", "gamma/c.0"):
        (store / name).write_bytes(b"torn")
    assert cli("status", store, "--verify")[1].count("restored") == 2
    assert (store / "zarr.json").read_bytes() == (before / "zarr.json").read_bytes()


def test_an_open_dataset_outlives_a_migration_that_adds_treated_runs(migration, client, tmp_path):
    before, _, spec, _ = migration
    store = shutil.copytree(before, tmp_path / "s.zarr")
    opened, images = study.open_runs(store), chunk_files(store, "infected_at")
    treated = '\n[sweeps.treated]\ntype = "A"\ngamma = 3\nseed = 0\ngamma_factor = [0.5, 1]\n'
    (tmp_path / "more.toml").write_text(spec.read_text() + treated)
    runs = study.run(tmp_path / "more.toml", store, client, sweep="treated", progress=False)
    assert runs.gamma_factor.values.tolist() == [1] * 18 + [0.5]
    assert runs.solidity.notnull().all()
    assert images.items() < chunk_files(store, "infected_at").items()
    xr.testing.assert_equal(opened[LAZY], study.open_runs(before)[LAZY])
    lesion = sims.simulate(
        sims.Parameters(type="A", gamma=3, gamma_factor=0.5, size=128, stop_radius=0.4)
    )
    assert runs.cells[-1] == lesion.cells
