"""Every solver on random rules, against the oracle and against each other."""

from collections import Counter

import numpy as np
import pytest

from sims import Lesion, Model, Parameters, simulate
from sims.model.noise import healing_noise
from sims.models import BUNDLED, Dying, Healing
from sims.solvers.event import solver as event
from tests.sims import oracle
from tests.sims.rules import infections, random_model


def assert_same(lesion, expected):
    assert np.array_equal(lesion.infected_at, expected.infected_at), repr(lesion.parameters)
    assert np.array_equal(lesion.healed_at, expected.healed_at), repr(lesion.parameters)
    assert lesion.steps == expected.steps


@pytest.mark.parametrize("general", [False, True])
def test_every_solver_follows_the_oracle(general):
    seen = Counter()
    for number in range(60):
        p = random_model(number, general=general, sizes=(3, 18), rng="mt19937")
        expected = oracle.course(p, healing_noise(p))
        lesions = [simulate(p, solver=solver) for solver in ("event", "general", "dense")]
        for lesion in lesions:
            assert_same(lesion, expected)
            assert lesion.stop_reason == lesions[0].stop_reason
        tolerance = 1e-9 * np.max(expected.v) + 1e-14
        for lesion in lesions[:2]:
            assert np.allclose(lesion.v(), expected.v[-1], rtol=0, atol=tolerance)
        series = list(lesions[0].v_series(range(expected.steps + 1), 2))
        assert np.allclose(series, np.array(expected.v)[:, ::2, ::2], rtol=0, atol=tolerance)
        seen.update(limbus=p.C > 0, treated=bool(p.treated_steps), grown=lesion.last_growth > 5)
        seen.update(healed=(lesion.healed_at > 0).any() or not general)
    assert min(seen.values()) >= 10, seen


@pytest.mark.parametrize("by_strips", [False, True])
def test_the_event_solver_serves_bounded_rules_exactly(by_strips, monkeypatch):
    if by_strips:
        monkeypatch.setattr(event, "LEAST_LOSS", np.inf)
    for number in range(1000, 1050) if by_strips else range(1100, 1250):
        p = random_model(number, general=False)
        assert event.solve(p) is not None, number
        fast, plain = simulate(p), simulate(p, solver="dense")
        assert_same(fast, plain)
        assert fast.stop_reason == plain.stop_reason, number


def test_the_general_solver_agrees_on_lattices_larger_than_its_box():
    for number in range(2000, 2040):
        p = random_model(number, general=True, sizes=(40, 90))
        assert_same(simulate(p), simulate(p, solver="dense"))


def test_frames_are_within_their_tolerance():
    for number in range(3000, 3060):
        lesion = simulate(random_model(number, general=number % 3 == 0, sizes=(30, 90)))
        steps = [lesion.steps, lesion.steps // 3]
        for frame, step in zip(lesion.v_frames(steps, 3), steps, strict=True):
            v = lesion.v(step)
            assert np.abs(frame - v[::3, ::3]).max() <= 2e-3 * v.max() + 1e-12, number


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_models_agree_on_a_dendrite(name):
    p = BUNDLED[name](gamma=1.5, Dv=0.01, size=128, stop_radius=0.45, max_steps=250, seed=1)
    lesion = simulate(p)
    assert_same(lesion, simulate(p, solver="dense"))
    assert len(lesion.infections[0]) > 150
    paper = Parameters(**{key: getattr(p, key) for key in Parameters.model_fields})
    assert not np.array_equal(lesion.u(), simulate(paper).u())


def test_a_bump_between_any_probes_is_not_missed():
    class Bump(Model):
        at: float = 0.0

        def infection(self, v, alpha):
            return alpha - self.beta * v + 9 * (abs(v - self.at) < 1e-9)

    # The bump is put at the v of one cell that has long been without a chance.
    values = {"gamma": 3.0, "size": 64, "stop_radius": "none", "max_steps": 60, "Dv": 0.005}
    plain = simulate(Bump(**values, at=-1))
    u, v = plain.u(50), plain.v(50)
    at = v[np.roll(u, 1, 0) & ~u].max()
    assert at > 0.6
    p = Bump(**values, at=at)
    assert event.solve(p) is not None
    assert not np.array_equal(simulate(p).infected_at, plain.infected_at)
    assert_same(simulate(p), simulate(p, solver="dense"))


@pytest.mark.parametrize("index", range(len(infections(1, 1))))
def test_a_rule_that_hides_from_the_tracing_gives_the_same_lesion(index):
    rule = infections(0.4, 0.3)[index]

    class Traced(Model):
        infection = rule

    class Disguised(Model):
        def infection(self, v, alpha):
            if not isinstance(v, np.ndarray):
                return 0.123
            return oracle.asked(Traced(gamma=0).infection, v >= 0, v=v, alpha=alpha)

    values = {"gamma": 2.0, "size": 48, "Dv": 0.005, "max_steps": 40, "stop_radius": 0.45}
    assert event.solve(Disguised(**values)) is None
    assert_same(simulate(Disguised(**values)), simulate(Traced(**values)))


@pytest.mark.parametrize("rng", ["independent", "common", "mt19937"])
def test_secreting_one_and_never_healing_is_type_a(rng):
    class One(Model):
        unused: float = 3.0

        def secretion(self):
            return 1

    class NeverHeals(One):
        def healing(self):
            return 1e-300

    values = {"gamma": 3.0, "seed": 4, "size": 300, "rng": rng}
    paper = simulate(Parameters(type="A", **values))
    for model in (Model, One, NeverHeals):
        assert_same(simulate(model(**values)), paper)


def test_cells_heal_at_their_rate_and_apart_from_the_noise_of_infection():
    class Steady(Model):
        def infection(self):
            return 0.5

        def healing(self):
            return 0.1

    lesion = simulate(Steady(gamma=0, dt=0.5, size=200, stop_radius="none", max_steps=150))
    early = (lesion.infected_at >= 0) & (lesion.infected_at < 100)
    lived = np.where(lesion.healed_at < 0, 150, lesion.healed_at) - lesion.infected_at
    rate = (lesion.healed_at[early] > 0).sum() / lived[early].sum()
    assert rate == pytest.approx(0.05, rel=4 / np.sqrt(early.sum()))
    assert early.sum() > 2000


def test_a_lesion_that_heals_completely_ends_at_once():
    p = Healing(gamma=3, healing_rate=0.9, size=100, max_steps=10_000_000, stop_radius="none")
    lesion = simulate(p)
    assert (lesion.cells, lesion.steps, lesion.stop_reason) == (0, p.max_steps, "arrested")
    assert lesion.u(lesion.last_change - 1).any()
    assert not lesion.u().any()
    assert lesion.v().max() < 1e-12
    with pytest.raises(ValueError, match="give healed_at too"):
        Lesion.from_history(p, lesion.infected_at, lesion.steps)
    with pytest.raises(ValueError, match="healed_at does not fit"):
        Lesion.from_history(p, lesion.infected_at, lesion.steps, lesion.infected_at)


def test_an_arrested_lesion_wakes_when_its_cells_die():
    values = {"gamma": 400.0, "size": 64, "stop_radius": "none", "lifetime": 3000}
    paused, woken = (simulate(Dying(**values, max_steps=steps)) for steps in (2000, 3050))
    assert (paused.stop_reason, paused.last_growth < 50) == ("arrested", True)
    assert woken.last_growth > 3000


def test_the_general_solver_stops_once_nothing_can_change():
    p = BUNDLED["autocrine"](gamma=400, size=64, stop_radius="none", max_steps=10_000_000)
    lesion, short = simulate(p), simulate(p.model_copy(update={"max_steps": 200}), solver="dense")
    assert (lesion.steps, lesion.stop_reason) == (p.max_steps, "arrested")
    assert np.array_equal(lesion.infected_at, short.infected_at)
    assert np.allclose(lesion.v(), short.v())
