"""Treatments in a spec, a store, a selection and an export."""

import io

import numpy as np
import pandas as pd
import pytest

import analysis
import sims
import study
from sims.parameters import TREATMENT
from study.reading.selection import select_run
from study.spec.loading import read_spec
from tests.studies import small

FIXED = {"type": "A", "gamma": 3, "seed": 0, "size": 24, "max_steps": 40}


def spec(**parameters):
    return small(output={"frames": 0}, **FIXED | parameters)


def column(name, **parameters):
    sweep = read_spec(spec(gamma_factor=0.5, **parameters)).sweeps["main"]
    return sweep.runs()[name].tolist()


@pytest.fixture(scope="module")
def treated(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("treated") / "s.zarr"
    axes = {"treatment_start": [5, 10], "treatment_stop": ["none", 10], "gamma_factor": [0, 1]}
    study.run(spec(**axes), path, client, progress=False)
    return path


def test_a_window_without_effect_is_the_untreated_run(treated):
    ds = study.open_study(treated)
    assert ds.treatment_stop.values.tolist() == [10, np.inf]
    assert ds.run.values.ravel().tolist() == [0, 1, 2, 1, 1, 1, 3, 1]
    runs = study.open_runs(treated)
    assert [runs[name].values[1] for name in TREATMENT] == [0, np.inf, 1, 1, 0]
    for cell in (ds.isel(dict(zip(ds.done.dims, at, strict=True))) for at in np.ndindex(2, 2, 2)):
        values = {name: cell[name].item() for name in TREATMENT}
        values["treatment_stop"] = 10 if values["treatment_stop"] == 10 else "none"
        lesion = sims.simulate(sims.Parameters(**FIXED, **values, stop_radius=0.4), solver="dense")
        np.testing.assert_array_equal(cell.infected_at.fillna(-1), lesion.infected_at)


def test_a_stop_is_whole_in_every_design(tmp_path):
    name = "treatment_stop"
    assert column(name, treatment_stop={"start": 1, "stop": 3}) == [1, 2, 3]
    assert column(name, treatment_stop={"start": 1, "stop": 9, "num": 3, "scale": "log"}) == [
        1,
        3,
        9,
    ]
    assert column(name, cases=[{name: 4}, {name: "None"}, {"n": 1}]) == [4, np.inf, np.inf]
    (tmp_path / "cases.csv").write_text("Treatment stop;added_cytokine\n4;0,5\nnone;1\n;2\n")
    assert column(name, cases=tmp_path / "cases.csv") == [4, np.inf, np.inf]
    sample = {"method": "sobol", "points": 8}
    drawn = column(name, treatment_stop={"low": 1, "high": 8}, sample=sample)
    assert sorted(drawn) == list(range(1, 9))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (2.5, "whole number"),
        (-1, 'at least 0 and at most 10,000,000, or "none"'),
        (None, "has no value"),
        ({"start": 0, "stop": 5, "num": 3}, "gives fractions"),
    ],
)
def test_a_bad_stop_is_refused(value, cause):
    with pytest.raises(study.StudyError, match=f"treatment_stop.*{cause}"):
        study.load_spec(spec(treatment_stop=value))


@pytest.mark.parametrize(
    ("where", "run"),
    [
        ("seed=0", 1),
        ("treatment_start=10", 3),
        ("treatment_start=5,treatment_stop=none", 2),
        ("treatment_stop=10,gamma_factor=0", 0),
        ("treatment_start=5,gamma_factor=1", 1),
        ("gamma_factor=0,treatment_start=10,treatment_stop=10", 1),
    ],
)
def test_a_treated_run_is_picked_by_its_values(treated, where, run):
    assert select_run(treated, where).run == run


def test_exported_treatments_are_cases_for_the_same_runs(cli, treated, tmp_path):
    table = pd.read_csv(io.StringIO(cli("export", treated)[1]))
    table[list(TREATMENT)].to_csv(tmp_path / "cases.csv", index=False)
    runs = read_spec(spec(cases=tmp_path / "cases.csv")).sweeps["main"].runs()
    for name in TREATMENT:
        np.testing.assert_array_equal(runs[name], study.open_runs(treated)[name])


def test_a_table_of_a_treatment_grid_has_each_stored_run_once(cli, treated):
    runs = study.run_table(study.open_runs(treated))
    exported = pd.read_csv(io.StringIO(cli("export", treated, "--sweep", "main")[1]))
    for table in (study.run_table(study.open_study(treated)), exported):
        assert table[["run", "cells"]].values.tolist() == runs[["run", "cells"]].values.tolist()


@pytest.mark.filterwarnings("ignore:Runs that differ only")
def test_statistics_count_the_untreated_run_once(treated):
    grid, runs = study.open_study(treated), study.open_runs(treated)
    assert analysis.phase_table(grid, "gamma_factor", quantity="cells").n_runs.tolist() == [4, 1]
    pooled = analysis.phase_table(grid, "type", quantity="cells")
    assert pooled["value"].item() == pytest.approx(runs.cells.mean().item())


def test_twins_stay_apart_when_only_an_empty_window_leaves_one_untreated(treated):
    grid = study.open_study(treated).sel(gamma_factor=0, treatment_stop=10)
    table = analysis.root_tip_table(grid)
    assert table[["treatment_start", "n_planned"]].values.tolist() == [[5, 1], [10, 1]]
