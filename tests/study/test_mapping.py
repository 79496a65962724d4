"""`map_runs` gives each cell its own run's values, however the runs were selected."""

import shutil

import numpy as np
import pytest
import xarray as xr
from distributed import get_task_stream, get_worker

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
        (lambda lesion: {"lattice": lesion.u()}, "'lattice': array"),
        (lambda lesion: {"ragged": [[1], [1, 2]]}, "'ragged'"),
        (lambda lesion: {"times": lesion.infections[2]}, r"run \d .*'times' has shape"),
        (lambda lesion: {"gamma": 1}, "'gamma' names a coordinate"),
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
