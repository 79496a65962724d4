"""Models' fields and formulas' variables in a spec."""

import numpy as np
import pandas as pd
import pytest

import study
from study.design.sweep import Sweep
from study.spec.loading import read_spec
from tests.study import own_models


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return own_models.write(tmp_path).parent


def runs(sweeps=None, **parameters):
    spec = read_spec({"parameters": {"type": "A", "gamma": 1} | parameters, "sweeps": sweeps})
    tables = [Sweep.from_json(each.to_json()).runs() for each in spec.sweeps.values()]
    table = pd.concat(map(pd.DataFrame, tables))
    return table.assign(model=table.model.str.partition("@")[0])


@pytest.mark.parametrize("name", ["late.py:Late", "late.py", "late:Late"])
def test_every_way_to_name_a_file_gives_one_model(name):
    keys = [
        list(read_spec({"parameters": {"model": m, "gamma": 1}}).models) for m in (name, "late.py")
    ]
    assert keys[0] == keys[1] != []


def test_fields_in_cases_files_and_samples(folder):
    (folder / "cases.csv").write_text("model,lag,onset\nlate.py:Late,3,Half\ndelayed,,\n,,half\n")
    cases = [
        {"model": "late.py", "lag": 3, "onset": "half"},
        {"model": "delayed"},
        {"onset": "half"},
    ]
    for table in (runs(cases="cases.csv"), runs(cases=cases)):
        assert table.model.tolist() == ["Late", "delayed", "paper"]
        np.testing.assert_array_equal(table.lag, [3, 12, np.nan])
        assert table.onset.tolist() == ["half", "", ""]
    sample = {"method": "sobol", "points": 8}
    assert set(runs(model="delayed", lag={"low": 0, "high": 3}, sample=sample).lag) == {0, 1, 2, 3}


def test_each_model_has_its_own_defaults(folder):
    (folder / "slow.py").write_text(
        "import sims\nclass Slow(sims.Model):\n    alpha: float = 0.3\n"
    )
    assert runs(model=["slow.py", "paper"]).alpha.tolist() == [0.3, 0.5]


def test_a_shared_key_may_serve_one_sweep_only():
    sweeps = {"a": {"model": "delayed"}, "b": {"Dv": "r / 10"}, "c": {}}
    table = runs(sweeps, lag=[1, 2], r=[1, 2, 3])
    assert table.Dv.tolist() == [0.05, 0.05, 0.1, 0.2, 0.3, 0.05]


def test_a_formula_gives_the_runs_that_typed_values_give():
    table = runs(reach=[0.1, 0.3], delta=[0.25, 0.5], Dv="δ × square", square="Reach^2")
    assert table.Dv.tolist() == [0.0025, 0.0225, 0.005, 0.045]
    lags = runs(model="delayed", dt=[1, 0.1], lag="round(wait / dt)", cases=[{"wait": 3}]).lag
    assert lags.tolist() == [30, 3]


MODEL = "import sims\nclass M(sims.Model):\n    %s\n"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"model": "delayd"}, "model: unknown model 'delayd'. Did you mean 'delayed'"),
        ({"model": "none.py:Late"}, "there is no file none.py"),
        ({"model": "late.py:Lat"}, "Did you mean 'Late'"),
        ({"model": "onset.py"}, "onset.py has no model"),
        ({"model": "onset.py:started"}, "started is not a model"),
        ({"model": "no_such_module:M"}, "No module named 'no_such_module'"),
        ({"model": 3}, "expected a model's name or class"),
        ({"model": []}, "the list is empty"),
        ({"model": "late.py", "lag": [1, -1]}, "lag: -1 is not allowed in Late"),
        ({"model": "late.py", "lag": 1.5}, "lag: expected a whole number"),
        ({"model": "late.py", "onset": "halve"}, "Did you mean 'half'"),
        ({"model": "late.py", "lagg": 1}, "Did you mean 'lag'"),
        ({"lag": 1}, "unknown key 'lag'"),
        (MODEL % "area: float = 1", "the field area clashes with 'area'"),
        (MODEL % "dv: float = 1", "the field dv clashes with 'Dv'"),
        (MODEL % "k: list[int] = []", "M.k: a parameter is an int"),
        (MODEL % "k: float", "k is missing, and has no default"),
        (MODEL % "k: float = 1 / 0", "m.py, line 3: cannot be loaded: ZeroDivisionError"),
        (MODEL % "def secretion(self, agee): return 1", "asks for `agee`"),
        (MODEL % "def secretion(:", "m.py, line 3"),
        ({"Dv": "Dw / 2", "Dw": "k", "k": "Dv"}, "in a circle: Dv needs Dw needs k needs Dv"),
        ({"C": "stop_radius"}, "in a circle"),
        ({"Dv": "detla / 2"}, "Dv: expected a number or a formula .* Did you mean 'delta'"),
        ({"Dv": "k", "cases": [{"n": 1}]}, "unknown name 'k'"),
        ({"Dv": "k", "k": 1, "gama": "k"}, "unknown key 'gama'. Did you mean 'gamma'"),
        ({"Dv": "9 ** 9 ** 9 ** 9"}, "gives Dv = inf"),
        ({"Dv": "1 - k", "k": [0, 2]}, "gives Dv = -1 at k = 2, .* at least 0"),
        ({"n": "k / 2", "k": 3}, "give a whole number"),
        ({"Dv": "__import__('os')"}, "unknown function"),
        ({"Dv": "delta.real"}, "A formula has numbers"),
        ({"Dv": "type"}, "type is not a number"),
        ({"Dv": "radius", "radius": 1}, "the variable radius clashes"),
        ({"size": "10 * n"}, "size cannot be a formula"),
    ],
)
def test_a_slip_gets_one_message(folder, given, words):
    if isinstance(given, str):
        (folder / "m.py").write_text(given)
        given = {"model": "m.py"}
    with pytest.raises(study.StudyError, match=words):
        runs(**given)
