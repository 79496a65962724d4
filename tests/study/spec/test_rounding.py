"""Values that NumPy left a rounding error from the ones that were meant."""

import warnings

import numpy as np
import pytest

import study
from study import examples
from tests.studies import small


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(each.message) for each in caught if "rounding error" in str(each.message)]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"gamma": np.linspace(0.1, 1, 10)}, "0.30000000000000004 is a rounding error from 0.3"),
        ({"alpha": np.arange(0, 1, 0.05), "beta": 0.1 + 0.2}, "more like it"),
        ({"gamma_factor": np.cumsum([0.1] * 50)}, "np.round"),
        ({"C": np.arange(1, -0.05, -0.1)}, "e-16 is a rounding error from 0.0"),
        ({"Dv": np.float32([0.1]).tolist()}, "0.10000000149011612 is a rounding error from 0.1"),
        ({"cases": [{"beta": 1.1 * 3}]}, "beta = 3.3000000000000003"),
    ],
)
def test_one_warning_gives_the_value_and_the_cure(parameters, words):
    (message,) = said(lambda: study.load_spec(small(**parameters)))
    assert words in message


@pytest.mark.parametrize(
    "gamma",
    [
        np.round(np.linspace(0.1, 1, 10), 8),
        np.float32([0.1, 0.7]),
        [1 / 3, np.pi, 1e-30, 2**-10, 1e6],
        np.random.default_rng(0).uniform(0, 10, 2000),
        {"start": 0.1, "stop": 10, "num": 50, "scale": "log"},
        {"start": 0, "stop": 1, "num": 22},
    ],
)
def test_other_values_get_none(gamma):
    assert said(lambda: study.load_spec(small(gamma=gamma))) == []


def test_the_examples_get_none():
    assert said(lambda: [study.load_spec(name) for name in examples.names()]) == []


@pytest.mark.parametrize(("first", "then"), [(0.1 + 0.2, 0.3), (10**0.5, 3.16227766017)])
def test_a_store_that_gains_a_near_twin_says_so_once(client, tmp_path, first, then):
    def run(gamma, seed=0):
        spec = small(type="A", gamma=gamma, seed=seed, size=8, output={"frames": 0})
        return said(lambda: study.run(spec, tmp_path / "s", client, progress=False))

    run(first)
    (message,) = run([then, 5])
    assert f"gains gamma = {then!r}, a rounding error from the {first!r}" in message
    assert run(then, seed=1) == []
    assert study.open_runs(tmp_path / "s").gamma.values.tolist() == [first, then, 5, then]
