"""A study's stored values are the model's, however the study came to be."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import sims
import study
from analysis.settings import Settings
from analysis.shape.measurement import measure_lesion
from study.execution import backlog
from study.store import schema
from study.store.header import publish, read_header
from study.store.location import Folder, locate
from tests.studies import SMALL_TOML, assert_same_values, chunk_files, keratitis, small

IMAGES = ("infected_at", "u", "v")


@pytest.mark.parametrize(("kind", "C"), [("A", 0), ("E", 0), ("E", 0.1)])
def test_stored_values_are_the_dense_solvers(client, tmp_path, kind, C):
    values = {"type": kind, "gamma": 2.0, "C": C, "seed": 7, "max_steps": 400, "size": 127}
    study.run(small(**values, output={"frames": 4, "v_stride": 3}), tmp_path / "s", client)
    run = study.open_study(tmp_path / "s")
    lesion = sims.simulate(sims.Parameters(**values, stop_radius=0.4), solver="dense")
    assert (run.steps, run.cells) == (lesion.steps, lesion.u().sum())
    assert run.stop_reason == lesion.stop_reason
    np.testing.assert_array_equal(run.infected_at.fillna(-1), lesion.infected_at)
    steps = run.frame_step.values.astype(int).tolist()
    assert steps[-1] == lesion.steps
    assert np.ptp(np.diff([0, *steps[:-1], lesion.last_growth])) <= 1
    for frame, step in enumerate(steps):
        np.testing.assert_array_equal(run.u[frame], lesion.u(step))
        v = lesion.v(step)[::3, ::3]
        np.testing.assert_allclose(run.v[frame], v, rtol=0, atol=0.005 * v.max())
    measured = measure_lesion(
        *lesion.infections[:2],
        size=127,
        dx=0.012,
        foci=((63, 63),),
        last_growth=lesion.last_growth,
        arrested=lesion.stop_reason == "arrested",
        settings=Settings(),
    )
    for name, value in measured.items():
        stored = run[name][..., : np.shape(value)[-1]] if np.ndim(value) else run[name]
        np.testing.assert_array_equal(stored, value, err_msg=name)


def test_any_number_of_workers_gives_the_same_store(finished, tmp_path):
    (tmp_path / "small.toml").write_text(SMALL_TOML % 2)
    for workers in (1, 2):
        store = tmp_path / f"{workers}.zarr"
        result = keratitis(
            "run", tmp_path / "small.toml", "-o", store, "--workers", workers, "--no-report"
        )
        assert result.returncode == 0, result.stderr
        assert "main: 8 lesions" in result.stdout
        assert "Dashboard: http://127.0.0.1:" in result.stderr
        assert "Warning" not in result.stderr
        assert_same_values(store, finished)


def test_any_batch_size_gives_the_same_store(client, finished, tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "LARGEST_BATCH", 1)
    study.run(small(), tmp_path / "singly", client)
    assert_same_values(tmp_path / "singly", finished)


def test_a_batch_hands_back_what_it_has_no_time_for(client, tmp_path, monkeypatch, simulated):
    monkeypatch.setattr("study.execution.batch.LONGEST_SECONDS", 0)
    runs = study.run(small(seed={"count": 10}, size=16), tmp_path / "s", client)
    assert runs.done.all()
    assert len(simulated) == len(set(simulated)) == 40


def test_replicates_differ(finished):
    images = study.open_runs(finished).infected_at.values
    assert len({image.tobytes() for image in images}) == 8


@pytest.mark.filterwarnings("error")
def test_plain_xarray_reads_the_same_values(finished):
    plain, ours = xr.open_zarr(finished).compute(), study.open_runs(finished).compute()
    shared = plain.drop_vars(["stage", "measured_as", "made_at", "made_by"])
    shared = shared.isel(free_tip=slice(ours.sizes["free_tip"]))
    xr.testing.assert_equal(shared, ours.drop_vars(["measured_with", "model_id"]))
    xr.testing.assert_equal(xr.open_zarr(finished, consolidated=False).compute(), plain)
    assert plain.root.notnull().any()
    assert plain.attrs["format_version"] == 3


def test_an_extended_study_equals_a_fresh_one(client, store, tmp_path, simulated):
    before = chunk_files(store, *IMAGES)
    larger = small(gamma=[3.0, 2, 1], seed={"count": 3}, n=[1, 10])
    larger["sweeps"] = {"main": {}, "more": {"type": "B", "gamma": [1], "seed": 0}}
    study.run(larger, store, client)
    assert len(simulated) == len(set(simulated)) == 3 * 3 * 3 + 1 - 8
    assert before.items() <= chunk_files(store, *IMAGES).items()
    study.run(larger, tmp_path / "fresh", client)
    assert_same_values(store, tmp_path / "fresh")
    extended, fresh = (
        study.open_study(s, "main").drop_vars("run") for s in (store, tmp_path / "fresh")
    )
    xr.testing.assert_equal(extended, fresh)


def test_a_study_grows_across_chunks(client, finished, tmp_path, monkeypatch):
    for name, length in (("TABLE_CHUNK", 3), ("PROFILE_CHUNK", 3), ("NODE_CHUNK", 16)):
        monkeypatch.setattr(schema, name, length)
    for seeds in ([1], [0, 1]):
        study.run(small(seed=seeds), tmp_path / "s", client)
    assert (tmp_path / "s" / "root" / "c.2.0").exists()
    assert list((tmp_path / "s" / "profile").glob("c.*.0.2"))
    assert_same_values(tmp_path / "s", finished)


def test_taking_values_out_deletes_nothing(client, store, finished, simulated):
    study.run(small(type="A", seed=[1]), store, client)
    assert simulated == []
    assert study.open_study(store).done.sizes == {"gamma": 2, "seed": 1}
    assert_same_values(store, finished)


def test_a_finished_study_starts_no_cluster_and_changes_no_file(store, monkeypatch):
    monkeypatch.setattr("study.clusters.local.LocalCluster", None)
    before = {file: file.stat().st_mtime_ns for file in store.rglob("*") if file.is_file()}
    study.run(small(), store)
    assert before == {file: file.stat().st_mtime_ns for file in store.rglob("*") if file.is_file()}


def test_new_settings_measure_again_without_simulating(
    client, store, finished, tmp_path, simulated
):
    settings = {"max_branches": 5, "min_branch_length": 20}
    before, stale = chunk_files(store, *IMAGES), study.open_runs(store)
    study.run(small(settings, type="A"), store, client)
    assert simulated == []
    assert before == chunk_files(store, *IMAGES)
    assert study.open_runs(store).root.count() > study.open_runs(finished).root.count()
    with pytest.raises(study.StudyError, match="Open it again"):
        stale.profile.compute()
    study.run(small(settings), tmp_path / "fresh", client)
    assert_same_values(store, tmp_path / "fresh")


def test_an_unusable_cluster_withdraws_no_measurement(store, finished, tmp_path):
    (tmp_path / "scheduler.json").write_text("not JSON")
    with pytest.raises(study.StudyError, match=r"scheduler\.json"):
        study.run(small({"tip_start": 0.3}), store, tmp_path / "scheduler.json")
    assert_same_values(store, finished)


def test_a_renamed_sweep_is_kept_and_named(client, store, simulated, capsys):
    study.run(small() | {"sweeps": {"renamed": {}}}, store, client)
    assert "also keeps the earlier sweeps: main." in capsys.readouterr().err
    assert simulated == []
    assert study.open_study(store, "main").done.all()


def test_a_store_older_than_a_descriptor_opens_and_gains_it(
    cli, client, store, finished, simulated
):
    header, arrays = read_header(locate(store))
    del arrays["tips"]
    publish(locate(store), header, arrays)
    shutil.rmtree(store / "tips")
    older = study.open_runs(store)
    assert older.tips.isnull().all()
    xr.testing.assert_equal(older.area, study.open_runs(finished).area)
    assert cli("status", store, "--verify")[0] == 0
    study.run(small(), store, client)
    assert simulated == []
    assert_same_values(store, finished)


def test_a_run_that_raises_fails_alone_and_is_tried_again(client, finished, tmp_path, monkeypatch):
    real, calls = sims.simulate, []

    def flaky(p):
        if (p.type, p.gamma, p.seed) == ("A", 3, 1):
            raise ZeroDivisionError("no such luck")
        return real(p)

    monkeypatch.setattr(sims, "simulate", flaky)
    with pytest.warns(UserWarning, match="1 run failed.*no such luck"):
        runs = study.run(small(), tmp_path / "s", client)
    failed = study.open_study(tmp_path / "s").sel(type="A", gamma=3, seed=1)
    assert (runs.done.sum(), (runs.failure != "").sum()) == (7, 1)
    assert "ZeroDivisionError: no such luck" in failed.failure.item()
    assert all(failed[name].isnull().all() for name in set(failed) - {"done", "failure"})
    plain = xr.open_zarr(tmp_path / "s").sel(run=failed.run.item())
    assert all(plain[name].isnull().all() for name in ("steps", "eligible", "u", "v", "root"))
    monkeypatch.setattr(sims, "simulate", lambda p: calls.append(p) or real(p))
    study.run(small(), tmp_path / "s", client)
    assert len(calls) == 1
    assert_same_values(tmp_path / "s", finished)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"size": 64}, "size = 128, and the spec has 64"),
        ({"dx": 0.1}, "dx = 0.012"),
        ({"output": {"frames": 3}}, "frames = 2"),
        ({"output": {"v_stride": 1}}, "v_stride = 4"),
    ],
)
def test_a_spec_that_conflicts_with_the_store_is_refused(client, store, finished, change, cause):
    with pytest.raises(study.StudyError, match=cause):
        study.run(small(**change), store, client)
    assert_same_values(store, finished)


@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_something_else_at_the_path_is_left_alone(client, tmp_path, kind):
    path = tmp_path / "mine"
    if kind == "zarr":
        xr.Dataset({"done": ("run", [1])}).to_zarr(path, consolidated=False)
    else:
        file = path if kind == "file" else path / "notes.txt"
        file.parent.mkdir(exist_ok=True)
        file.write_text("precious")
    before = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    with pytest.raises(study.StudyError, match="not a study"):
        study.run(small(), path, client)
    assert before == {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}


def test_a_newer_format_is_refused(client, store):
    root = store / "zarr.json"
    root.write_text(root.read_text().replace('"format_version": 3', '"format_version": 9'))
    for use in (study.open_runs, lambda path: study.run(small(), path, client)):
        with pytest.raises(study.StudyError, match=r"format version 9.*Upgrade"):
            use(store)


def test_a_small_disk_gets_a_warning_first(client, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(Folder, "free_bytes", lambda self: 50_000)
    study.run(small(), tmp_path / "s", client)
    said = capsys.readouterr().err
    assert said.index("Warning: the runs need about") < said.index("Simulated")


def test_a_script_needs_no_main_guard(finished, tmp_path):
    script = f"import study\nprint('once')\nstudy.run({small()}, 'mes études', workers=1)\n"
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    result = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (result.returncode, result.stdout.split()) == (0, [b"once"])
    assert_same_values(tmp_path / "mes études", finished)
