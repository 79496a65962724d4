"""The checks, on tables whose features are known functions of the parameters."""

import numpy as np
import pytest
import xarray as xr

import analysis
import sims
from analysis.errors import InputError
from analysis.inference.features import FEATURES
from analysis.inference.posterior import Posterior
from analysis.inference.reference import Reference

USUAL = sims.Parameters(type="E", gamma=1).model_dump() | {
    "foci": "[[500, 500]]",
    "treatment_stop": np.inf,
}
TYPICAL = {"tips": 10, "solidity": 0.1, "elongation": 8.0}


@pytest.fixture
def random():
    return np.random.default_rng(0)


def table(parameters, features=(), noise=0.1):
    """Runs with those parameters, whose features are these logarithms, with noise."""
    count = len(next(iter(parameters.values())))
    errors = np.random.default_rng(1).normal(0, noise, (len(FEATURES), count))
    values = {
        name: ("run", TYPICAL.get(name, 1) * np.exp(dict(features).get(name, 0) + error))
        for name, error in zip(FEATURES, errors, strict=True)
    }
    values["tips"] = ("run", values["tips"][1].round())
    varied = {"seed": np.arange(count)} | parameters
    coordinates = USUAL | {name: ("run", varied[name], {"role": "parameter"}) for name in varied}
    return xr.Dataset(values, coordinates | {"run": np.arange(count)}, {"analysis": "{}"})


def checks(ds):
    result = analysis.infer([], ds)
    return result.checks.set_index("parameter"), result


def test_it_finds_what_was_planted_and_nothing_else(random):
    gamma, unseen, kinds = *random.uniform(1, 3, (2, 600)), random.choice(list("ACE"), 600)
    ds = table(
        {"gamma": gamma, "Dv": unseen, "type": kinds}, {"area": gamma, "tips": 2.0 * (kinds == "C")}
    )
    found, result = checks(ds)
    assert dict(found.revealed) == {"gamma": "yes", "Dv": "no", "type": "partly"}
    assert found.coverage[["gamma", "Dv"]].between(0.85, 0.95).all()
    # The exact posterior is normal with a deviation of 0.1, and the prior's interval is 1.8 wide.
    assert found.width["gamma"] == pytest.approx(2 * 1.645 * 0.1 / 1.8, rel=0.25)
    assert found.width["Dv"] > 0.9
    assert result.confusion.loc["C", "C"] > 0.95
    assert 0.3 < result.confusion.loc["A", "E"] < 0.7


def test_beta_and_gamma_are_known_only_as_a_product(random):
    beta, gamma = random.uniform(1, 2, (2, 150))
    found, result = checks(table({"beta": beta, "gamma": gamma}, {"area": beta * gamma}))
    assert found.revealed["beta*gamma"] == "yes"
    assert set(found.revealed[["beta", "gamma"]]) == {"only as a product"}
    assert "only as a product" in result.notes[0]


@pytest.mark.parametrize(
    "twins", [{"max_steps": [1, 2, 3]}, {"gamma_factor": [1, 2, 3]}, {"rng": ["common"] * 3}]
)
def test_runs_that_share_their_noise_are_held_out_together(random, twins):
    lesion = np.arange(40).repeat(3)
    gamma = random.uniform(1, 3, 120)[np.arange(120) if "rng" in twins else lesion]
    varied = {name: np.tile(values, 40) for name, values in twins.items()}
    folds = Reference(table({"seed": lesion, "gamma": gamma} | varied)).folds()
    assert (np.sum(folds, axis=0) == 1).all()
    assert [np.isin(lesion[fold], lesion[~fold]).any() for fold in folds] == [False] * 5


def test_size_does_not_stand_in_for_the_limbus(random):
    size = random.uniform(0, 2, 1500)
    limbal = random.random(1500) < 0.2 + 0.3 * size
    reference = Reference(table({"C": 0.03 * limbal}, {"gyration_radius": size}, noise=0.02))
    posterior, (limbus,) = Posterior(reference), reference.choices
    for end in (size < 0.3, size > 1.7):
        answers = posterior.draws(reference.points.to_numpy()[end])
        assert abs(limbal[end].mean() - 0.5) > 0.2
        chances = [limbus.probabilities(draws)[1] for draws in answers]
        assert np.mean(chances) == pytest.approx(0.5, abs=0.07)


def test_the_limbus_is_untested_where_size_alone_gives_it_away():
    limbal = np.arange(100) % 2
    found, result = checks(table({"C": 0.03 * limbal}, {"gyration_radius": 1.4 * limbal}))
    assert dict(found.revealed) == {"C": "untested", "limbal": "untested"}
    assert "same stop_radius" in result.notes[0]


def test_a_parameter_counts_only_where_it_has_an_effect():
    ds = table({"type": np.tile(["A", "E"], 30), "n": np.tile([1, 3, 1, 7], 15)})
    reference = Reference(ds)
    assert reference.numbers[0].interval(reference.prior)[1:].tolist() == [3, 7]


def test_a_large_old_store_does_without_the_newer_features(random):
    ds = table({"gamma": random.random(3000)})
    reference = Reference(ds.assign(solidity=ds.solidity * np.nan))
    assert set(FEATURES) - set(reference.points) == {"solidity"}
    assert "lacks solidity" in reference.notes[0]


@pytest.mark.parametrize(
    ("parameters", "cure"),
    [
        ({"gamma": np.arange(29)}, "has 29 finished runs"),
        ({"gamma": np.ones(50)}, "nothing to infer"),
        ({"gamma": np.arange(50), "seed": [0] * 50, "rng": ["common"] * 50}, "3 seeds or more"),
    ],
)
def test_a_sweep_that_cannot_serve_is_refused(parameters, cure):
    with pytest.raises(InputError, match=cure):
        analysis.infer([], table(parameters))
