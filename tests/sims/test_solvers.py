"""The event solver against the dense one, and both against the model's definition."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.baseline import published_steps
from sims import Lesion, Parameters, simulate
from sims.model.noise import lattice_noise
from sims.solvers.event import solver as event_solver
from tests.sims import oracle
from tests.sims.runs import agreed, random_run, treated_run


def test_the_solvers_agree_on_random_runs():
    seen = Counter()
    for p in map(random_run, range(400)):
        lesion = agreed(p)
        u = lesion.u()
        unchecked = simulate(p.model_copy(update={"beta": 0.0, "rng": "common"})).cells
        seen.update([p.type, p.rng, lesion.stop_reason, ("even", "odd")[p.size % 2]])
        seen["wrapped"] += bool((u[0] & u[-1]).any() and not u.all())
        seen["full"] += bool(u.all())
        seen["held back"] += 20 < lesion.cells < unchecked / 2
        seen["arrested in mid-growth"] += (
            lesion.stop_reason == "arrested" and 9 < lesion.cells < u.size
        )
    assert len(seen) == 17
    assert min(seen.values()) >= 15, seen


@pytest.mark.parametrize("number", range(1000, 1012))
def test_the_solvers_agree_where_the_meshes_have_several_levels(number):
    agreed(random_run(number, sizes=(130, 260), max_steps=100))


def test_the_solvers_agree_when_a_lesion_outgrows_its_tables():
    foci = [[100, 100], [100 + event_solver.FIRST_REACH - 12, 110]]
    p = Parameters(type="E", gamma=4, n=2, size=625, foci=foci, max_steps=50, stop_radius="none")
    assert np.ptp(agreed(p).infections[0]) > event_solver.FIRST_REACH


def test_the_solvers_agree_on_the_limbus_across_blocks_of_steps():
    p = Parameters(type="E", gamma=0.1, C=2e-5, alpha=0.03, size=64, max_steps=900, Dw=0.5)
    assert agreed(p).last_growth > 520


@pytest.mark.parametrize("solver", ["event", "dense"])
def test_each_solver_follows_the_definition(solver):
    for number in range(2000, 2080):
        make = treated_run if number % 2 else random_run
        p = make(number, sizes=(3, 15), rng="mt19937", max_steps=40)
        lesion, expected = simulate(p, solver=solver), oracle.course(p)
        assert np.array_equal(lesion.infected_at, expected.infected_at), repr(p)
        assert lesion.steps == expected.steps
        for step in (0, 1, lesion.steps // 2, lesion.steps):
            np.testing.assert_allclose(lesion.v(step), expected.v[step], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("delta", [0.0, 1e-9])
@pytest.mark.parametrize("Dv", [0.0, 0.001])
def test_a_cytokine_without_a_steady_state_is_simulated_too(delta, Dv):
    p = Parameters(
        type="B", gamma=0.03, delta=delta, Dv=Dv, size=14, rng="mt19937", stop_radius="none",
        max_steps=40,
    )  # fmt: skip
    lesion, expected = simulate(p), oracle.course(p)
    assert lesion.cells > 10
    assert np.array_equal(lesion.infected_at, expected.infected_at)
    np.testing.assert_allclose(lesion.v(), expected.v[-1], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("type", "C"), [*((type, 0.0) for type in "ABCDE"), ("E", 0.03)])
def test_the_benchmark_s_baseline_is_the_same_model(type, C):
    p = Parameters(type=type, gamma=1.5, n=3, C=C, size=90, rng="mt19937", stop_radius=0.4)
    lesion = simulate(p)
    for step, u in zip(range(1, min(lesion.steps, 60) + 1), published_steps(p), strict=False):
        assert np.array_equal(u, lesion.u(step))


def test_a_draw_a_hair_from_the_threshold_falls_on_the_right_side():
    """Tune alpha so that one decision hangs on the twelfth decimal of v."""
    base = Parameters(type="E", gamma=2, n=2, size=200, rng="common", max_steps=40)
    lesion = simulate(base)
    etas = [eta for eta, _ in zip(lattice_noise(base), range(lesion.steps), strict=False)]
    # The cell that was infected most narrowly: lowering alpha changes nothing before it fails.
    margins = [
        np.where(lesion.infected_at == step, base.alpha - lesion.v(step - 1) - eta, 1).min()
        for step, eta in enumerate(etas, 1)
    ]
    step = int(np.argmin(margins)) + 1
    assert step > 5
    above, below = (
        agreed(base.model_copy(update={"alpha": base.alpha - min(margins) + hair}))
        for hair in (1e-12, -1e-12)
    )
    assert np.array_equal(above.infected_at, lesion.infected_at)
    assert below.u(step).sum() == lesion.u(step).sum() - 1


def test_an_arrested_lesion_jumps_to_the_last_step():
    p = Parameters(type="E", gamma=2, C=0.1, size=200, max_steps=10_000_000)
    lesion = simulate(p)
    assert (lesion.steps, lesion.stop_reason) == (10_000_000, "arrested")
    short = agreed(p.model_copy(update={"max_steps": lesion.last_growth + 100}))
    assert np.array_equal(short.infected_at, lesion.infected_at)
    assert Lesion.from_history(p, lesion.infected_at, lesion.steps).stop_reason == "arrested"


def test_a_focus_on_a_stop_line_does_not_stop_the_run():
    p = Parameters(type="A", gamma=0, alpha=0, size=20, foci=[[8, 12]], max_steps=7)
    assert (agreed(p).steps, agreed(p).stop_reason) == (7, "arrested")


def test_a_certain_infection_makes_a_diamond_that_stops_on_the_line():
    lesion = agreed(Parameters(type="A", gamma=0, alpha=1, size=50))
    distance = np.add.outer(*[np.abs(np.arange(50) - 25)] * 2)
    assert np.array_equal(lesion.infected_at, np.where(distance <= 5, distance, -1))
    assert (lesion.steps, lesion.last_growth, lesion.stop_reason) == (5, 5, "radius")


def test_an_unknown_solver_is_refused():
    with pytest.raises(ValueError, match='choose "event", "general" or "dense"'):
        simulate(Parameters(type="A", gamma=1), solver="fast")
