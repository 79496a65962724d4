"""`map_runs` gives each cell its own run's values, however the runs were selected."""

import importlib
import shutil
import sys
import threading
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, get_task_stream, get_worker

import analysis
import sims
import study
from study.store.origin import Origin
from tests.studies import chunk_files, small


def count(lesion):
    return {"counted": lesion.cells, "twice_gamma": 2 * lesion.parameters.gamma}


@pytest.fixture(params=["threads", "cluster"])
def where(request):
    return request.getfixturevalue("client") if request.param == "cluster" else None


@pytest.fixture(scope="module")
def ds(finished):
    return study.open_study(finished)


@pytest.mark.parametrize(
    "select",
    [
        lambda ds: ds,
        lambda ds: ds.sel(type="E", gamma=3, seed=1),
        lambda ds: ds[["cells"]].isel(gamma=[1, 0, 1]).transpose(),
        lambda ds: ds.stack(cell=["gamma", "seed"]),
        lambda ds: ds.where(ds.cells > ds.cells.median()),
        lambda ds: xr.concat([ds.isel(seed=[1]), ds.isel(seed=[0])], "seed"),
    ],
)
def test_any_selection_gets_its_own_runs(select, ds):
    chosen = select(ds)
    both = chosen.assign(study.map_runs(count, chosen))
    xr.testing.assert_equal(both.counted.transpose(*both.cells.dims), both.cells)
    assert (both.twice_gamma == 2 * both.gamma).equals(both.counted.notnull())


def test_the_lesion_is_the_simulated_one_and_nothing_is_made_or_written(store, simulated, where):
    before, runs, steps = chunk_files(store, "infected_at", "done"), study.open_runs(store), [0, 9]
    found = study.map_runs(
        lambda lesion: {
            "step": steps,
            "size_then": [lesion.u(step).sum() for step in steps],
            "v_row": lesion.v()[64],
            "stopped": lesion.stop_reason == "radius",
        },
        runs,
        where,
    )
    assert simulated == []
    assert chunk_files(store, "infected_at", "done") == before
    assert dict(found.sizes) == {"run": 8, "element": 2, "v_row_element": 128}
    lesion = sims.simulate(sims.Parameters(type="E", gamma=3, seed=1, size=128, stop_radius=0.4))
    one = found.where((found.type == "E") & (found.gamma == 3) & (found.seed == 1), drop=True)
    assert one.size_then.values.tolist() == [[1, lesion.u(9).sum()]]
    np.testing.assert_allclose(one.v_row[0], lesion.v()[64], atol=1e-9)
    assert (found.stopped == (runs.stop_reason == "radius")).all()


def test_a_run_in_several_cells_is_read_once(client, tmp_path, monkeypatch, where):
    study.run(small(n=[1, 2, 3], gamma=3.0, seed=0), tmp_path / "s.zarr", client, progress=False)
    ds, read, real = study.open_study(tmp_path / "s.zarr"), [], Origin.read
    monkeypatch.setattr(Origin, "read", lambda *given: read.append(given[2]) or real(*given))
    found = study.map_runs(count, ds, where)
    assert sorted(read) == [0, 1, 2, 3]  # n has no effect on type A
    assert found.counted.equals(ds.cells)


def test_a_failed_run_is_missing(client, tmp_path, monkeypatch):
    real = sims.simulate
    monkeypatch.setattr(sims, "simulate", lambda p: real(p) if p.seed else 1 / 0)
    with pytest.warns(UserWarning, match="failed"):
        study.run(small(type="A"), tmp_path / "s.zarr", client, progress=False)
    ds = study.open_study(tmp_path / "s.zarr")
    assert study.map_runs(count, ds).counted.isnull().values.tolist() == [[True, False]] * 2
    with pytest.raises(study.StudyError, match="no run that is done"):
        study.map_runs(count, ds.sel(seed=0))


def test_a_measure_of_one_s_own_makes_a_phase_diagram(ds):
    both = ds.assign(study.map_runs(count, ds))
    assert analysis.phase_diagram(both, x="gamma", y="type", quantity="counted")


def test_the_current_client_is_used(ds, client):
    with client.as_current(), get_task_stream(client) as stream:
        found = study.map_runs(lambda lesion: {"threads": get_worker().state.nthreads}, ds)
    assert (found.threads == 2).all()
    assert stream.data[0]["key"].startswith("map_runs")


def test_an_error_names_the_run_and_the_user_s_line(ds, where):
    def faulty(lesion):
        return {"x_share": 1 / (lesion.parameters.seed - 1)}

    named = r"run \d \(type=A, gamma=3.0, seed=1.*ZeroDivisionError"
    with pytest.raises(study.StudyError, match=named) as caught:
        study.map_runs(faulty, ds.sel(type="A", gamma=3), where)
    assert "in faulty" in caught.value.__notes__[0]


@pytest.mark.parametrize(
    ("function", "said"),
    [
        (lambda lesion: lesion.cells, "gave a int; return a dict"),
        (lambda lesion: {"word": "3"}, "'word': '3'; return a dict"),
        (lambda lesion: {"frames": [lesion.u()]}, r"'frames': \[array"),
        (lambda lesion: {"ragged": [[1], [1, 2]]}, "'ragged'"),
        (lambda lesion: {"times": lesion.infections[2]}, r"run \d .*'times' has shape"),
        (lambda lesion: {"gamma": 1}, "'gamma' names a coordinate"),
        (lambda lesion: {"element": [10, 20], "cells_then": [1, 2]}, "'element' names a coord"),
        (lambda lesion: {"a": [1], "b": [1, 2], "b_element": 3}, "'b_element' names a coord"),
    ],
)
def test_what_cannot_be_a_variable_is_refused(function, said, ds):
    with pytest.raises(study.StudyError, match=said):
        study.map_runs(function, ds)


def test_a_mean_and_a_replaced_store_are_refused(store, client):
    ds = study.open_study(store)
    with pytest.raises(study.StudyError, match="coordinate 'run', as after a mean"):
        study.map_runs(count, ds[["cells"]].mean("seed"))
    shutil.rmtree(store)
    study.run(small(gamma=[4.0, 5.0]), store, client, progress=False)
    with pytest.raises(study.StudyError, match="replaced"):
        study.map_runs(count, ds)


def test_an_image_lies_on_the_lattice_or_on_axes_of_its_own(ds, where):
    def images(lesion):
        return {"ever": lesion.u(), "coarse": lesion.infected_at[::4, ::8]}

    both = ds.assign(study.map_runs(images, ds, where))
    xr.testing.assert_equal(both.ever, ds.infected_at.notnull().astype(float))
    assert both.coarse.dims[-2:] == ("coarse_y", "coarse_x")
    np.testing.assert_array_equal(both.coarse, ds.infected_at.fillna(-1)[..., ::4, ::8])
    cut = ds.isel(x=slice(9), seed=0)
    assert cut.assign(study.map_runs(images, cut, where)).ever.shape == (2, 2, 128, 128)


def test_images_that_would_not_fit_in_memory_are_refused(ds, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100_000))
    with pytest.raises(study.StudyError, match=r"'ever' would take .* Return less"):
        study.map_runs(lambda lesion: {"ever": lesion.u()}, ds)


def test_each_array_keeps_its_values_when_assigned_beside_others(ds):
    def with_curve(ds, name, values):
        ds = ds.assign(study.map_runs(lambda lesion: {name: values}, ds))
        assert ds[name].values.tolist() == values
        return ds

    one = with_curve(ds.isel(type=0, gamma=0, seed=0), "short", [1, 2, 3])
    one = with_curve(one, "long", [1, 2, 3, 4, 5])
    one = with_curve(one, "long", [1, 2, 3, 4, 5, 6])
    assert with_curve(one, "alike", [7, 8, 9]).alike.dims == ("element",)
    with_curve(one.assign_coords(element=[10, 20, 30]), "relabelled", [4, 5, 6])
    with_curve(one.isel(element=0), "selected", [4, 5, 6])


@pytest.mark.parametrize("name", ["cells", "area", "morphology", "infected_at", "tip"])
def test_runs_masked_in_a_subset_of_variables_stay_out(ds, name):
    keep = ds.cells > ds.cells.median()
    assert study.map_runs(count, ds[[name]]).counted.count() == 8
    if ds[name].dims != ds.done.dims:
        with pytest.raises(study.StudyError, match="keep 'done'"):
            study.map_runs(count, ds[[name]].where(keep))
    names = [name] if ds[name].dims == ds.done.dims else [name, "done"]
    assert study.map_runs(count, ds[names].where(keep)).counted.notnull().equals(keep)


@pytest.fixture(scope="module")
def apart():
    """A worker in a process of its own, which has started before any of the user's files exist."""
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(
        n_workers=1, threads_per_worker=1, host="tcp://127.0.0.1", set_as_default=False, **addresses
    ) as started:
        yield started


@pytest.fixture
def own_module(apart, tmp_path, monkeypatch):
    """Writes a module where only this process looks, and imports it afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = set()

    def write(name, text):
        (tmp_path / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        names.add(name)
        return importlib.reload(importlib.import_module(name))

    yield write
    for name in names:
        del sys.modules[name]


def test_workers_run_the_present_code_of_modules_that_they_lack(ds, apart, own_module):
    text = "import own_helper\ndef measure(lesion): return {'value': own_helper.value() + %d}"
    for inner, outer in ((1, 10), (2, 10), (2, 20)):
        own_module("own_helper", f"def value(): return {inner}")
        measure = own_module("own_measure", text % outer).measure
        assert (study.map_runs(measure, ds, apart).value == inner + outer).all()


def test_code_that_cannot_travel_gets_a_cure(ds, apart, own_module):
    text = "import threading\nlock = threading.Lock()\ndef measure(_): return {'a': lock.locked()}"
    with (
        pytest.warns(UserWarning, match="client.restart"),
        pytest.raises(study.StudyError, match=r"No module named 'own_lock'.*Install"),
    ):
        study.map_runs(own_module("own_lock", text).measure, ds, apart)
    lock = threading.Lock()
    with pytest.raises(study.StudyError, match="cannot be sent to workers"):
        study.map_runs(lambda lesion: {"a": lock.locked()}, ds, apart)


@pytest.mark.parametrize("error", [SystemExit(3), KeyboardInterrupt(), GeneratorExit()])
def test_an_exit_in_the_function_names_its_run_and_spares_the_worker(ds, apart, error):
    def leave(lesion):
        raise error

    workers = set(apart.nthreads())
    for where in (apart, None):
        with pytest.raises(study.StudyError, match=rf"run \d .*{type(error).__name__}"):
            study.map_runs(leave, ds, where)
    assert set(apart.nthreads()) == workers
