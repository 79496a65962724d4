import hashlib
from itertools import islice

import numpy as np
import pytest
from scipy import stats

from sims import Parameters, simulate
from sims.model.noise import lattice_noise, noise_key
from sims.solvers import twister


def run(**values):
    return Parameters(**{"type": "E", "gamma": 1.5, "size": 64} | values)


def draws(steps=1, **values):
    return np.array(list(islice(lattice_noise(run(**values)), steps)))


# Stored studies are extended on the strength of these values. If one fails, mend the code.
@pytest.mark.parametrize(
    ("values", "first", "steps", "digest"),
    [
        ({}, 0.7012223625735006, 324, "0cd026595bb905f6"),
        ({"type": "A", "gamma": 3, "seed": 2**63 - 1}, 0.7819245894829635, 456, "84b2e11ee54d0673"),
        ({"rng": "common", "seed": 5}, 0.34976168920318496, 364, "d5f15b3deb523079"),
        (
            {"C": 0.03, "n": 5, "Dw": 1e-05, "dt": 0.5, "max_steps": 300},
            0.9962906746006905,
            300,
            "d6c5ca4b8db96eba",
        ),
        (
            {"type": "B", "heterogeneity": 0.5, "secretion_timing": "equations"},
            0.8401611094489817,
            393,
            "9eab59fbf6fa23f0",
        ),
        (
            {"foci": [[40, 30], [3, 9]], "max_steps": 100},
            0.8443045141771898,
            100,
            "84acb545e9b6faef",
        ),
    ],
)
def test_the_noise_is_frozen(values, first, steps, digest):
    assert draws(**values)[0, 0, 0] == first
    lesion = simulate(run(**values | {"size": 1000}))
    assert lesion.steps == steps
    assert hashlib.sha256(lesion.infected_at.astype("<i4")).hexdigest()[:16] == digest


def test_the_default_noise_is_as_documented():
    def mix(word):
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        return word ^ word >> 31

    digest = hashlib.sha256(b'{"gamma": 1.5, "seed": 7, "type": "E"}').digest()
    first, second = (int.from_bytes(digest[at : at + 8], "little") for at in (0, 8))
    counter = 3 * 2**32 + (2**15 - 22) * 2**16 + 2**15 + 8  # step 3, row 10, column 40
    expected = (mix(mix((counter + first) % 2**64) ^ second) >> 11) / 2**53
    assert draws(3, seed=7)[2, 10, 40] == expected


def test_draws_are_uniform_and_unrelated():
    eta = draws(64)
    assert stats.kstest(eta.ravel(), "uniform").pvalue > 0.001
    others = [np.roll(eta, 1, axis) for axis in range(3)] + [eta.transpose(0, 2, 1)[:, ::-1]]
    for other in [*others, draws(64, seed=1), draws(64, gamma=1.6)]:
        assert abs(np.corrcoef(eta.ravel(), other.ravel())[0, 1]) < 4 / np.sqrt(eta.size)


def test_independent_noise_differs_with_every_parameter_of_the_model():
    changes = {
        "type": "A", "gamma": 2, "n": 3, "C": 0.2, "seed": 1, "alpha": 0.4, "beta": 2, "delta": 0.4,
        "Dv": 1, "Dw": 1, "dt": 0.5, "dx": 0.1, "foci": [[1, 1]], "heterogeneity": 0.1,
    }  # fmt: skip
    runs = [run(**{"C": 0.1, name: value}) for name, value in changes.items()]
    runs += [run(C=0.1), run(C=0.1, type="A", secretion_timing="equations")]
    assert len({noise_key(p).tobytes() for p in runs}) == len(runs)


def test_common_noise_depends_on_the_seed_alone():
    assert np.array_equal(draws(rng="common"), draws(rng="common", type="A", gamma=3))
    assert not np.array_equal(draws(rng="common"), draws(rng="common", seed=1))


def test_a_parameter_without_effect_leaves_the_noise_alone():
    assert np.array_equal(draws(type="C"), draws(type="C", n=2, Dw=1, secretion_timing="equations"))


@pytest.mark.parametrize("rng", ["independent", "common"])
def test_a_longer_run_or_a_larger_lattice_continues_the_same_lesion(rng):
    values = {"rng": rng, "Dv": 0.001, "gamma": 0.3, "heterogeneity": 0.3}
    short = simulate(run(**values, size=200, max_steps=40))
    long = simulate(run(**values, size=301, stop_radius=0.3))
    assert short.cells > 50
    assert long.steps > short.steps
    assert np.array_equal(long.u(short.steps)[50:250, 50:250], short.u())


@pytest.mark.parametrize("bookmarks", [3, twister.BOOKMARKS])
def test_mt19937_is_numpy_s_stream_whatever_ran_before(monkeypatch, bookmarks):
    """A later run of a seed jumps by the bookmarks of earlier ones, as long as there is room."""
    monkeypatch.setattr(twister, "BOOKMARKS", bookmarks)
    for row in (300, 10, 300, 499):
        p = run(
            gamma=0, rng="mt19937", seed=bookmarks, size=500, foci=[[row, 0]], max_steps=12,
            stop_radius="none",
        )  # fmt: skip
        assert np.array_equal(simulate(p).infected_at, simulate(p, solver="dense").infected_at)
