"""u and v of a lesion at any step."""

import pickle

import numpy as np
import pytest

from sims import Lesion, Parameters, simulate
from sims.cytokine import exact as field
from sims.model.step import rim
from tests.sims.runs import random_run, stepped_v


def random_lesion(number, **limits):
    """Most are treated, and some have no decay. The dense solver finds their history."""
    values, random = dict(random_run(number, **limits)), np.random.default_rng([number, 1])

    def pick(*options):
        return options[random.integers(len(options))]

    start = int(random.integers(values["max_steps"]))
    if number % 3:
        values |= {
            "treatment_start": pick(0, start, start // 3),
            "treatment_stop": pick("none", start + 1, start + int(random.integers(40))),
            "gamma_factor": pick(0, 1, 0.001, 0.4, 3, 50),
            "alpha_factor": pick(1, 1, 0, 2),
            "added_cytokine": pick(0, 0, random.random() * values["alpha"] * values["delta"]),
        }
    if number % 5 == 0:
        values["delta"] = 0
    return simulate(Parameters(**values), solver="dense")


@pytest.fixture
def exact_fields(monkeypatch):
    """The steps at which the whole field has been worked out."""
    steps, exact = [], field.exact_field
    monkeypatch.setattr(
        field, "exact_field", lambda *given: steps.append(given[-1]) or exact(*given)
    )
    return steps


def some_steps(lesion):
    last = lesion.steps
    window = lesion.parameters.treated_steps or range(1, 2)
    switches = (window.start - 1, window.start, window.stop - 1, window.stop)
    return [last, 0, last // 3, lesion.last_growth, last // 3, *(min(s, last) for s in switches)]


def assert_close_to_peak(lesion, steps, stride, expected):
    for frame, v in zip(lesion.v_frames(steps, stride), expected, strict=True):
        v = v[::stride, ::stride]
        assert frame.shape == v.shape
        assert np.abs(frame - v).max() <= 0.002 * v.max() + 1e-12, (lesion.parameters, stride)


def test_v_is_that_of_the_dense_solver():
    for number in range(3000, 3075):
        lesion = random_lesion(number)
        steps = some_steps(lesion)
        for step, v in zip(steps, stepped_v(lesion, steps), strict=True):
            assert np.abs(lesion.v(step) - v).max() <= 1e-9, (lesion.parameters, step)


def test_frames_are_close_to_the_dense_solver_s(exact_fields):
    made = 0
    for number in range(4000, 4048):
        lesion = random_lesion(number, sizes=(3, 180), max_steps=50)
        steps = some_steps(lesion)
        expected = stepped_v(lesion, steps)
        for stride in (4, (1, 2, 3, 5, 8, 11, 16, 200)[number % 8]):
            assert_close_to_peak(lesion, steps, stride, expected)
            made += len(steps)
    assert 0 < len(exact_fields) < made / 4


@pytest.mark.parametrize(
    "values",
    [
        {"type": "C", "gamma": 0.5},
        {"type": "B", "gamma": 3, "Dv": 0.005},
        {"type": "E", "gamma": 1.5, "C": 0.03, "delta": 0.1, "n": 2},
        {"type": "E", "gamma": 0.3, "Dv": 0.0005, "foci": [[2, 990]]},
        {"type": "A", "gamma": 1, "treatment_start": 5, "treatment_stop": 20, "gamma_factor": 0},
    ],
)
def test_v_and_frames_on_the_paper_s_lattice(values):
    lesion, steps = simulate(Parameters(**values, max_steps=30)), [1, 7, 20, 30]
    expected = stepped_v(lesion, steps)
    assert_close_to_peak(lesion, steps, 4, expected)
    for step, v in zip(steps, expected, strict=True):
        assert np.abs(lesion.v(step) - v).max() <= 1e-9


@pytest.mark.parametrize(
    "values",
    [
        {"type": "A", "gamma": 1e-4, "delta": 0, "Dv": 0, "alpha": 0.06},
        {"type": "C", "gamma": 1e-3, "delta": 0, "Dv": 1e-6, "alpha": 0.08},
        {"type": "E", "gamma": 1e-3, "delta": 0.01, "Dv": 1e-5, "alpha": 0.08, "n": 2},
        {"type": "B", "gamma": 0.2, "dt": 0.01, "alpha": 8},
        {"type": "D", "gamma": 1e-3, "delta": 0, "Dv": 0.002, "alpha": 0.08},
    ],
)
@pytest.mark.parametrize("treatment", [{}, {"treatment_stop": 250, "gamma_factor": 3}])
def test_a_medium_that_remembers_hundreds_of_steps(values, treatment, exact_fields):
    fixed = {"size": 140, "max_steps": 500, "stop_radius": "none", "treatment_start": 120}
    lesion = simulate(Parameters(**values, **treatment, **fixed), solver="dense")
    assert len(np.unique(lesion.infections[2])) > 300
    steps = [200, 350, 500]
    expected = stepped_v(lesion, steps)
    assert_close_to_peak(lesion, steps, 4, expected)
    assert not exact_fields
    for step, v in zip(steps, expected, strict=True):
        assert np.abs(lesion.v(step) - v).max() <= 1e-9


def test_without_decay_all_that_was_secreted_is_there_after_ten_million_steps():
    p = Parameters(type="A", gamma=0.01, delta=0, size=32, max_steps=10**7, stop_radius="none")
    lesion = Lesion.from_history(
        p, np.pad([[0, 3]], ((16, 15), (16, 14)), constant_values=-1), 10**7
    )
    secreted = 0.01 * (10**7 + 10**7 - 2)
    assert lesion.v().sum() == pytest.approx(secreted, rel=1e-12)
    assert_close_to_peak(lesion, [10**7], 4, [lesion.v()])
    assert lesion.stop_reason == "arrested"


HELD = {"type": "A", "Dv": 0.002, "size": 48, "stop_radius": "none"}


@pytest.mark.parametrize(
    ("treatment", "wakes"),
    [
        ({"alpha_factor": 0}, True),
        ({"added_cytokine": 1}, True),
        ({"gamma": 0.1, "gamma_factor": 100}, True),
        ({"gamma": 60, "gamma_factor": 2}, False),
        ({"gamma": 60, "alpha_factor": 0}, False),
    ],
)
@pytest.mark.parametrize("stop", [60, 80])
def test_a_lesion_that_the_end_of_its_treatment_would_wake_is_not_arrested(treatment, wakes, stop):
    values = HELD | {"gamma": 0.1, "treatment_start": 10} | treatment
    lesion = simulate(Parameters(**values, treatment_stop=stop, max_steps=60))
    later = simulate(Parameters(**values, treatment_stop=stop, max_steps=150), solver="dense")
    assert lesion.last_growth < 30
    assert (later.cells > lesion.cells) == wakes
    stored = Lesion.from_history(lesion.parameters, lesion.infected_at, 60)
    assert lesion.stop_reason == stored.stop_reason == ("max_steps" if wakes else "arrested")
    assert simulate(Parameters(**values, max_steps=60)).stop_reason == "arrested"


def test_a_lesion_may_wake_while_one_source_of_cytokine_gives_way_to_another():
    """The added cytokine starts to fade at once, and the lesion's own takes time to spread."""
    values = HELD | {"gamma": 10, "Dv": 1e-6, "delta": 0.2, "alpha": 0.9, "treatment_stop": 60}
    values |= {"gamma_factor": 0, "added_cytokine": 0.19, "treatment_start": 0}
    p = Parameters(**values, max_steps=60)
    one_cell = np.pad([[0]], ((24, 23), (24, 23)), constant_values=-1)
    held = Lesion.from_history(Parameters(**values, max_steps=200), one_cell, 200)
    beside = [held.v(step)[24, 25] for step in (60, 61, 200)]
    assert beside[1] < p.alpha < min(beside[0], beside[2])
    assert Lesion.from_history(p, one_cell, 60).stop_reason == "max_steps"


def test_an_arrested_lesion_does_not_grow_when_given_longer():
    arrested = 0
    for number in range(6000, 6090):
        lesion = random_lesion(number, sizes=(8, 40), max_steps=40, stop_radius="none")
        if lesion.stop_reason == "arrested" and rim(lesion.u()).any():
            p, arrested = lesion.parameters, arrested + 1
            longer = Parameters(**dict(p) | {"max_steps": 200})
            assert simulate(longer, solver="dense").cells == lesion.cells, p
    assert arrested >= 15


def test_v_long_after_arrest():
    lesion = simulate(Parameters(type="E", gamma=2, C=0.1, size=48, max_steps=1000))
    assert lesion.last_growth < 100
    (v,) = stepped_v(lesion, [1000])
    assert np.abs(lesion.v() - v).max() <= 1e-9
    assert_close_to_peak(lesion, [1000], 4, [v])


def test_a_stored_history_gives_the_same_lesion():
    for number in range(5000, 5040):
        lesion = simulate(random_lesion(number).parameters)
        stored = np.where(lesion.infected_at < 0, np.nan, lesion.infected_at).astype(np.float32)
        again = Lesion.from_history(lesion.parameters, stored, lesion.steps)
        for twin in (again, pickle.loads(pickle.dumps(lesion))):
            assert np.array_equal(twin.infected_at, lesion.infected_at)
            assert (twin.stop_reason, twin.last_growth) == (lesion.stop_reason, lesion.last_growth)
            np.testing.assert_allclose(twin.v(), lesion.v(), rtol=0, atol=1e-10)


@pytest.fixture(scope="module")
def lesion():
    return simulate(Parameters(type="A", gamma=0.1, size=40))


def test_u_is_the_cells_infected_so_far(lesion):
    assert np.argwhere(lesion.u(0)).tolist() == [[20, 20]]
    assert np.array_equal(lesion.u(3), (lesion.infected_at >= 0) & (lesion.infected_at <= 3))
    assert lesion.u().sum() == lesion.cells
    assert lesion.v_frames([], 4).shape == (0, 10, 10)


def test_a_step_outside_the_run_is_refused(lesion):
    for step in (-1, lesion.steps + 1):
        for ask in (lesion.u, lesion.v, lambda step: lesion.v_frames([step], 4)):
            with pytest.raises(ValueError, match=f"has steps 0 to {lesion.steps}"):
                ask(step)
    with pytest.raises(TypeError):
        lesion.v(1.5)
    with pytest.raises(ValueError, match="stride is 0"):
        lesion.v_frames([1], 0)


def test_a_history_that_does_not_fit_is_refused(lesion):
    p, times, steps = lesion.parameters, lesion.infected_at, lesion.steps
    with pytest.raises(ValueError, match="but size is 40"):
        Lesion.from_history(p, times[1:], steps)
    with pytest.raises(ValueError, match="no infected cell"):
        Lesion.from_history(p, np.full((40, 40), np.nan), steps)
    with pytest.raises(ValueError, match=f"but steps is {steps - 1}"):
        Lesion.from_history(p, times, steps - 1)
