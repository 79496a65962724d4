"""Whatever a user derives from a Dataset gives its own runs, or a refusal that says why not."""

import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import analysis
import study
from study.reading.derived import stored_runs
from tests.studies import small

LOG = {"start": 0.1, "stop": 10, "num": 3, "scale": "log"}
TINY = {"size": 16, "max_steps": 30, "output": {"frames": 0}}


def first(ds):
    return ds.cells.dims[0]


def last(ds):
    return ds.cells.dims[-1]


KEEPING = {
    "variables": lambda ds: ds[["cells", "tip", "done"]],
    "where": lambda ds: ds.where(ds.cells % 2 == 0),
    "drop": lambda ds: ds.where(ds.gamma > 0.5, drop=True),
    "one": lambda ds: ds.isel({first(ds): -1}),
    "some": lambda ds: ds.isel({last(ds): [1, 0, 1]}),
    "none": lambda ds: ds.isel({last(ds): slice(0)}),
    "stack": lambda ds: ds.stack(cell=ds.cells.dims),
    "transpose": lambda ds: ds.transpose(),
    "sort": lambda ds: ds.sortby(last(ds), ascending=False),
    "concat": lambda ds: xr.concat([ds.isel({last(ds): [k]}) for k in (1, 0)], last(ds), "minimal"),
    "expand": lambda ds: ds.expand_dims("copy"),
    "branch": lambda ds: ds.isel(branch=0),
    "assign": lambda ds: ds.assign(double=ds.cells.variable * 2),
}
LOSING = {
    "mean": lambda ds: ds[["cells", "done"]].mean(last(ds)),
    "index": lambda ds: ds.set_index({first(ds): ["type", "gamma", "seed", "n"]}),
    "coordinates": lambda ds: ds.reset_coords(drop=True),
    "attributes": lambda ds: ds.drop_attrs(),
    "spread": lambda ds: ds.where(ds.x > 0),
    "done": lambda ds: ds.drop_vars("done"),
}


@pytest.fixture(scope="module")
def stored(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("derived") / "s.zarr"
    study.run(small(gamma=LOG, n=[1, 2], **TINY), path, client, progress=False)
    return path, study.open_study(path), study.open_runs(path)


@settings(max_examples=40)
@given(st.booleans(), st.lists(st.sampled_from([*KEEPING, *LOSING]), max_size=3, unique=True))
def test_a_chain_of_operations_gives_its_runs_or_a_refusal(stored, listed, chain):
    runs = stored[2]
    ds = stored[1 + listed].drop_vars(["infected_at", "profile"])
    try:
        for name in chain:
            ds = (KEEPING | LOSING)[name](ds)
    except (ValueError, KeyError, IndexError, AttributeError):
        assume(False)
    refusal = [study.StudyError] if LOSING.keys() & chain else []
    with suppress(*refusal):
        table = study.run_table(ds)
        assert "mean" not in chain or ds.cells.size == 0
        if not refusal:
            assert set(table.run) == set(ds.run.where(ds.cells.notnull(), -1).values.ravel()) - {-1}
            assert table.run.is_unique
            for name in ("cells", "gamma", "type", "seed"):
                assert table[name].tolist() == runs[name].values[table.run].tolist()
        if "x" not in ds.cells.dims:
            assert set(table.cells.dropna()) == set(ds.cells.values[ds.cells.notnull()].ravel())
    with suppress(*refusal):
        numbers = stored_runs(ds).numbers
        cells = numbers.copy(data=runs.cells.values[numbers]).where(numbers >= 0)
        assert ((cells == ds.cells) | ds.cells.isnull()).all()
        assert refusal or (cells.isnull() == ds.cells.isnull()).all()


def test_the_table_is_what_export_writes(cli, stored):
    path, grid, runs = stored
    for ds, words in ((runs, []), (grid, ["--sweep", "main"])):
        table = study.run_table(ds)
        exported = pd.read_csv(io.StringIO(cli("export", path, *words)[1]))
        assert (len(table), list(table)) == (18, list(exported))
        np.testing.assert_allclose(table.area, exported.area)


def test_a_dataset_joined_from_two_stores_has_no_one_store(client, stored, tmp_path):
    study.run(small(gamma=LOG, n=[1, 2], seed=[2], **TINY), tmp_path / "s", client, progress=False)
    parts = [stored[1], study.open_study(tmp_path / "s")]
    joined = xr.concat(parts, "seed", data_vars="minimal", coords="different", compat="equals")
    assert len(study.run_table(joined)) == 27
    with pytest.raises(study.StudyError, match="joined from several stores"):
        stored_runs(joined)


def test_plain_xarray_leads_to_the_store_too(stored):
    found = stored_runs(xr.open_zarr(stored[0]).isel(run=[4, 2]))
    assert found.numbers.values.tolist() == [4, 2]
    assert (found.origin.read("infected_at", 4) >= 0).sum() == stored[2].cells[4]


def test_the_list_and_the_grid_agree_on_their_axes(client, stored, tmp_path):
    _, grid, runs = stored
    assert runs.gamma.attrs == grid.gamma.attrs
    assert (runs.gamma.attrs["scale"], runs.attrs["design"]) == ("log", "grid")
    sample = {"method": "lhs", "points": 2}
    sweeps = {
        "log": {"gamma": LOG, "beta": LOG},
        "linear": {"gamma": [1, 2]},
        "drawn": {"alpha": {"low": 0.1, "high": 1, "scale": "log"}, "sample": sample},
    }
    spec = small(type="A", gamma=1, seed=0, **TINY) | {"sweeps": sweeps}
    runs = study.run(spec, tmp_path / "s", client, progress=False)
    assert [runs[name].attrs.get("scale") for name in ("gamma", "beta")] == [None, "log"]
    assert runs.alpha.attrs == study.open_study(tmp_path / "s", "drawn").alpha.attrs
    assert "design" not in runs.attrs


def test_every_dimension_has_a_coordinate(finished):
    for ds in (study.open_study(finished), study.open_runs(finished), xr.open_zarr(finished)):
        assert set(ds.dims) == set(ds.indexes)
        assert ds.node.values.tolist() == list(range(ds.sizes["node"]))


def test_a_run_that_succeeded_has_an_empty_failure(stored):
    for ds in (*stored[1:], xr.open_zarr(stored[0])):
        assert (ds.failure == "").all()


def test_a_users_coordinates_reach_the_table_but_are_no_parameters(stored):
    grid = stored[1]
    ds = grid.assign_coords(twice=grid.n * 2, lab="Kyoto", batch=("seed", ["a", "b"]))
    for each in (ds, ds.stack(cell=["gamma", "seed"]), ds.set_coords("area")):
        table = study.run_table(each)
        assert set(table) - set(study.run_table(grid)) == {"twice", "lab", "batch"}
        assert (len(table), set(table.lab), table.area.count()) == (18, {"Kyoto"}, 18)
        assert table.twice.tolist() == (table.n * 2).tolist()
        assert table.batch.tolist() == table.seed.map({0: "a", 1: "b"}).tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("opener", "dim"), [(study.open_study, "seed"), (study.open_runs, "run")], ids=["grid", "list"]
)
def test_runs_measured_by_other_settings_do_not_pool_in_silence(
    client, stored, tmp_path, opener, dim
):
    def joined(name, settings):
        spec = small(settings, gamma=LOG, n=[1, 2], seed=[2], **TINY)
        study.run(spec, tmp_path / name, client, progress=False)
        parts = [opener(stored[0]), opener(tmp_path / name)]
        return xr.concat(parts, dim, data_vars="all", coords="different", compat="equals")

    mixed = joined("other", {"dendritic_ratio": 0.05})
    for statistic in (analysis.phase_table, analysis.phase_boundaries, analysis.root_tip_table):
        with pytest.warns(UserWarning, match="defaults; dendritic_ratio=0.05"):
            statistic(mixed, "gamma")
    assert analysis.phase_table(mixed, "measured_with").n_planned.tolist() == [18, 9]
    assert study.run_table(mixed).measured_with.value_counts().tolist() == [18, 9]
    alike = joined("alike", {"significance_level": 0.2})
    assert analysis.phase_table(alike, "gamma").n_planned.sum() == 27
