"""The pilot's arithmetic, on runs whose costs are made up."""

import pytest

from study.execution import pilot
from study.execution.planning import make_plan
from study.spec.loading import read_spec
from study.store.location import locate

GRID = {"type": "A", "gamma": {"start": 1, "stop": 50, "step": 1}, "seed": {"count": 10}}


@pytest.mark.parametrize(
    ("parameters", "setups"),
    [
        (GRID, 2),
        (GRID | {"rng": "mt19937"}, 2 * 10),
        (GRID | {"gamma": 2, "seed": 0, "Dv": {"start": 0.001, "stop": 0.5, "step": 0.001}}, 500),
    ],
    ids=["shared by all", "one for each seed", "one for each run"],
)
def test_a_setup_counts_once_for_each_worker_that_needs_it(
    parameters, setups, monkeypatch, tmp_path
):
    ready = []

    def trial(maker, scale, order):
        run = order.parameters
        needed = [run["Dv"], run["rng"] == "mt19937" and run["seed"]]
        setup, ready[:] = 7.0 * (needed != ready), needed
        return pilot.Trial(seconds=0.1, setup=setup, measuring=0.01, bytes=0)

    monkeypatch.setattr(pilot, "_trial", trial)
    plan = make_plan(read_spec({"parameters": parameters}), None, locate(tmp_path / "s"))
    cost = pilot.estimate(plan.header, plan.columns, plan.missing, workers=2)
    assert cost.seconds == pytest.approx(500 * 0.1 + setups * 7.0)
    assert not cost.cut_short
