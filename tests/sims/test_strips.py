"""The stepped field, alone and by turns with the sums, against the dense solver."""

from collections import Counter

import numpy as np
import pytest

from sims import Parameters, simulate
from sims.compiled.lists import contents
from sims.solvers.event import costs, solver
from sims.solvers.event.growth import BUSY
from sims.solvers.event.rim import DECIDED
from tests.sims.runs import agreed, random_run, treated_run


def some_run(number, **options):
    return (random_run, treated_run)[number % 2](number, **options)


def test_strips_alone_agree_on_random_runs(monkeypatch):
    monkeypatch.setattr(solver, "LEAST_LOSS", np.inf)
    for number in range(4000, 4120):
        agreed(some_run(number, **({"delta": 0.0} if number % 3 == 0 else {})))


@pytest.mark.parametrize(("delta", "Dv"), [(0, 0), (0, 1e-5), (0.01, 1e-5), (0.1, 1e-4)])
@pytest.mark.parametrize("row", [150, 40])
def test_strips_agree_where_the_field_reaches_few_rows(delta, Dv, row):
    p = Parameters(
        type="E", gamma=0.1, n=2, delta=delta, Dv=Dv, size=300, foci=[[row, row]], max_steps=70,
        stop_radius="none",
    )  # fmt: skip
    assert agreed(p).cells > 100


def test_the_two_ways_can_take_turns_at_any_moment(monkeypatch):
    random, seen = np.random.default_rng(0), Counter()

    def with_random_debt(growth, sums, rival, debt, fresh, start, end):
        # The sums give up at a debt of about what the strips need to catch up.
        debt[0] = costs.catching_up(growth.tissue, rival[0], start, growth.forcing.memory)
        debt[0] += random.choice([-1, 1]) * 10 ** random.uniform(1, 4)
        end = min(end, start + int(random.integers(1, 100)))
        step, status = grow(growth, sums, rival, debt, fresh, start, end)
        decided = contents(growth.rim.awake)["eta"] == DECIDED
        seen.update(left=status == BUSY, midway=status == BUSY and bool(decided.any()), back=fresh)
        return step, status

    grow = solver.grow_by_sums
    monkeypatch.setattr(solver, "grow_by_sums", with_random_debt)
    monkeypatch.setattr(solver, "STINT", 3)
    monkeypatch.setattr(solver._Summing, "is_worth_a_try", lambda *_: random.random() < 0.5)
    for number in range(4200, 4300):
        agreed(some_run(number, sizes=(30, 72)))
    assert min(seen.values()) >= 30, seen


def test_an_ulcer_goes_over_to_strips_and_stays_the_same(monkeypatch):
    p, made = Parameters(type="C", gamma=4, size=600, stop_radius=0.45, rng="mt19937"), []
    make = solver.empty_strips
    monkeypatch.setattr(solver, "empty_strips", lambda *given: made.append(1) or make(*given))
    lesion = simulate(p)
    assert made == [1]
    monkeypatch.setattr(solver, "LEAST_LOSS", np.inf)
    assert np.array_equal(simulate(p).infected_at, lesion.infected_at)


def test_without_decay_an_arrested_lesion_jumps_to_the_last_step():
    p = Parameters(type="E", gamma=0.3, delta=0, size=120, max_steps=10_000_000, stop_radius="none")
    lesion = simulate(p)
    assert (lesion.steps, lesion.stop_reason) == (10_000_000, "arrested")
    short = agreed(p.model_copy(update={"max_steps": lesion.last_growth + 200}))
    assert np.array_equal(short.infected_at, lesion.infected_at)
