"""Treatments in the event solver, against the dense one."""

from collections import Counter

import numpy as np
import pytest

from sims import Parameters, simulate
from sims.parameters import TREATMENT
from tests.sims.runs import agreed, treated_run


def untreated(p):
    return Parameters(**{name: value for name, value in p if name not in TREATMENT})


def test_the_solvers_agree_on_random_treatments():
    seen = Counter()
    for p in map(treated_run, range(3000, 3400)):
        lesion, twin, window = agreed(p), simulate(untreated(p)), p.treated_steps
        shared = min(p.treatment_start, lesion.steps)
        assert np.array_equal(lesion.u(shared), twin.u(shared))
        if np.array_equal(lesion.infected_at, twin.infected_at):
            continue
        grew = set(lesion.infections[2].tolist())
        seen.update([p.type, p.rng, lesion.stop_reason])
        seen["no secretion"] += p.gamma_factor == 0
        seen["no drive"] += p.alpha_factor == 0
        seen["added"] += p.added_cytokine > 0
        seen["one step"] += len(window) == 1
        for name, step in (("start", window.start), ("stop", window.stop)):
            slept = step > 10 and grew.isdisjoint(range(step - 8, step))
            seen[f"woke at the {name}"] += slept and lesion.last_growth >= step
    assert len(seen) == 17
    assert min(seen.values()) >= 8, seen


@pytest.mark.parametrize("number", range(3500, 3508))
def test_the_solvers_agree_where_transients_have_sharp_parts(number):
    agreed(treated_run(number, sizes=(130, 260), max_steps=100))


def test_an_arrested_lesion_sleeps_until_a_late_treatment():
    """It is not simulated in between, yet v is right when it wakes."""
    base = {"type": "A", "gamma": 30, "size": 48, "Dv": 0.05, "stop_radius": "none"}
    assert simulate(Parameters(**base, max_steps=300)).stop_reason == "arrested"
    treatment = {"treatment_start": 700, "treatment_stop": 720, "gamma_factor": 0.3}
    assert agreed(Parameters(**base, **treatment, max_steps=900)).last_growth > 700
    late = simulate(
        Parameters(**base, treatment_start=9 * 10**6, gamma_factor=0.3, max_steps=10**7)
    )
    assert late.last_growth > 9 * 10**6
    assert late.stop_reason == "arrested"


@pytest.mark.parametrize(
    ("stop", "reason"), [("none", "arrested"), (60, "max_steps"), (500, "max_steps")]
)
def test_a_lesion_is_not_arrested_while_it_may_wake(stop, reason):
    held = {"treatment_start": 5, "treatment_stop": stop, "alpha_factor": 0}
    lesion = agreed(Parameters(type="E", gamma=0.1, size=100, max_steps=60, **held))
    assert (lesion.last_growth, lesion.stop_reason) == (5, reason)
