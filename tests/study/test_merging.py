import json
import random
import shutil

import numpy as np
import pytest
import xarray as xr

import study
from study.store.location import Folder
from study.store.snapshot import read_snapshot
from tests.studies import assert_same_values, by_identity, small
from tests.study.store.journal import frozen, recording


@pytest.fixture
def merge(cli, client):
    return lambda *words: cli("merge", *words, "--scheduler", client.scheduler.address)


@pytest.fixture
def make(client, tmp_path):
    def made(name, spec):
        study.run(spec, tmp_path / name, client, progress=False)
        return tmp_path / name

    return made


def contents(store):
    return {file: file.read_bytes() for file in store.rglob("*") if file.is_file()}


def test_two_halves_of_a_grid_become_that_grid(merge, make, simulated):
    one, other = make("a", small(seed=[0, 1])), make("b", small(seed=[2, 1]))
    whole, before = make("whole", small(seed=[0, 1, 2])), (contents(one), contents(other))
    simulated.clear()
    status, _, said = merge(one, other, "-o", "new")
    assert (status, simulated, (contents(one), contents(other))) == (0, [], before)
    assert "new holds 12 finished runs" in said
    assert_same_values("new", whole)
    merged = study.open_study("new")
    assert merged.done.sizes == {"type": 2, "gamma": 2, "seed": 3}
    made = [study.open_runs(each, provenance=True) for each in ("new", other)]
    np.testing.assert_array_equal(*(ds.made_at[ds.seed == 2] for ds in made))


def test_sweeps_that_fill_no_grid_are_both_kept(merge, make):
    one, other = make("a", small(seed=0)), make("b", small(seed=1, gamma=2.0))
    assert "is kept as main-2" in merge(one, other, "-o", "new")[2]
    assert study.open_study("new", "main-2").gamma == 2
    assert study.open_runs("new").done.sum() == 6


def test_a_sweep_alone_drops_the_other_runs(merge, tmp_path):
    old = frozen(2, tmp_path)
    assert merge(old, "--sweep", "cases", "--sweep", "sample", "-o", "new")[0] == 0
    kept = [study.open_study(old, name).run.values.ravel() for name in ("cases", "sample")]
    assert study.open_runs("new").sizes["run"] == len(set(np.concatenate(kept)))
    assert list(json.loads(study.open_runs("new").attrs["sweeps"])) == ["cases", "sample"]
    assert "Did you mean 'cases'" in merge(old, "--sweep", "case", "-o", "other")[2]


def test_runs_under_other_settings_are_measured_again(merge, make, simulated):
    settings = {"max_branches": 2, "dendritic_ratio": 5.0}
    one, other = make("a", small(settings, seed=0)), make("b", small(seed=1))
    whole = make("whole", small(settings))
    simulated.clear()
    assert "Measuring 4 runs again" in merge(one, other, "-o", "new")[2]
    assert not simulated
    assert_same_values("new", whole)


def test_models_and_healed_cells_travel(merge, make):
    fields = {"type": "A", "gamma": 1.0, "healing_rate": 0.02}
    one, other = make("a", small(type="A", gamma=1.0)), make("b", small(model="healing", **fields))
    assert merge(one, other, "-o", "new")[0] == 0
    assert_same_values("new", make("whole", small(model=["paper", "healing"], **fields)))
    assert study.open_runs("new").healed_at.notnull().any()


def test_stores_of_every_format_equal_a_fresh_study_wherever_it_is_killed(merge, make, tmp_path):
    olds = [frozen(version, tmp_path / str(version)) for version in (1, 2)]
    specs = [json.loads(study.open_runs(old).attrs["specs"])[-1]["text"] for old in olds]
    (tmp_path / "1.toml").write_text(specs[0].replace("seed = [0, 1]", "seed = [1, 2]"))
    (tmp_path / "2.toml").write_text(specs[1])
    newest = make("3", tmp_path / "1.toml")
    fresh = shutil.copytree(newest, tmp_path / "fresh")
    make("fresh", tmp_path / "2.toml")
    with recording() as writes:
        assert merge(*olds, newest, "-o", "new")[0] == 0
    # The old runs were made with other builds of the libraries, which may round differently.
    ours, theirs = by_identity("new"), by_identity(fresh)
    xr.testing.assert_allclose(ours.drop_vars("v"), theirs.drop_vars("v"), rtol=1e-12, atol=0)
    assert (abs(ours.v - theirs.v) <= 0.005 * theirs.v.max(["y_v", "x_v"])).all()
    for stop in random.Random(0).sample(range(len(writes)), 6):
        for action, key, data in writes[:stop]:
            action(Folder(f"cut{stop}"), key, *data)
        assert merge(*olds, newest, "-o", f"cut{stop}")[0] == 0
        assert_same_values(f"cut{stop}", "new")


def test_stores_that_disagree_are_refused_and_nothing_is_left(merge, store, finished, tmp_path):
    arrays = read_snapshot(Folder(str(store))).arrays
    arrays.write_chunk("infected_at", 3, arrays.read_chunk("infected_at", 2))
    status, _, said = merge(finished, store, "-o", "new")
    assert (status, (tmp_path / "new").exists()) == (2, False)
    assert "hold different lesions for the run type=A, gamma=3.0, seed=1" in said


def test_a_damaged_run_is_not_copied(merge, store):
    chunk = store / "u" / "c.1.0.0.0"
    chunk.write_bytes(chunk.read_bytes()[:-1])
    assert "the u of run 1 is missing or corrupt" in merge(store, "-o", "new")[2]


def test_what_cannot_be_merged_is_named(merge, make, store):
    other, before = make("b", small(size=96, stop_radius=0.2, seed=0)), contents(store)
    assert "has size = 96" in merge(store, other, "-o", "new")[2]
    assert "holds another study" in merge(other, "-o", store)[2]
    assert "is inside the store" in merge(store, "-o", store)[2]
    assert contents(store) == before
