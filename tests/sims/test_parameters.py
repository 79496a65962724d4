import re
from pathlib import Path

import pytest
from pydantic import ValidationError

from sims import Parameters


def run(**values):
    return Parameters(**{"type": "E", "gamma": 1} | values)


def test_the_defaults_are_the_paper_s():
    """They are also frozen: the default noise is keyed on the values that differ from them."""
    assert dict(run()) == {
        "type": "E", "gamma": 1.0, "n": 10, "C": 0.0, "seed": 0, "alpha": 0.5, "beta": 1.0,
        "delta": 0.5, "Dv": 0.05, "Dw": 50.0, "dt": 1.0, "dx": 0.012, "size": 1000,
        "max_steps": 10_000, "stop_radius": 0.1, "rng": "independent", "foci": ((500, 500),),
        "heterogeneity": 0.0, "secretion_timing": "published", "treatment_start": 0,
        "treatment_stop": "none", "gamma_factor": 1.0, "alpha_factor": 1.0, "added_cytokine": 0.0,
    }  # fmt: skip


def test_two_defaults_follow_other_parameters():
    assert run(C=0.01).stop_radius == 0.4
    assert run(C=0.01, stop_radius=0.1).stop_radius == 0.1
    assert run(size=51).foci == ((25, 25),)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"type": "F"}, "'A', 'B', 'C', 'D' or 'E'"),
        ({"gamma": -1}, "gamma"),
        ({"gamma": float("nan")}, "finite"),
        ({"Dv": float("inf")}, "finite"),
        ({"gama": 1}, "gama"),
        ({"n": 0}, "greater than or equal to 1"),
        ({"n": 1.5}, "integer"),
        ({"seed": -1}, "seed"),
        ({"seed": 2**32, "rng": "mt19937"}, "stay below 2**32"),
        ({"dt": 0}, "dt"),
        ({"dx": 0}, "dx"),
        ({"dx": 1e-200}, "too small"),
        ({"size": 2}, "size"),
        ({"max_steps": 0}, "max_steps"),
        ({"stop_radius": 0.5}, "less than 0.5"),
        ({"stop_radius": "never"}, "'none'"),
        ({"rng": "pcg"}, "mt19937"),
        ({"heterogeneity": 1.1}, "heterogeneity"),
        ({"delta": 0.6, "dt": 2}, "lower delta or dt"),
        ({"foci": []}, "foci"),
        ({"foci": [[1, 2, 3]]}, "foci"),
        ({"foci": [[0, 1000]]}, "from 0 to 999"),
        ({"foci": [[-1, 0]]}, "off the lattice"),
        ({"treatment_start": -1}, "treatment_start"),
        ({"treatment_start": 1.5}, "integer"),
        ({"treatment_stop": "never"}, "'none'"),
        ({"gamma_factor": -0.1}, "gamma_factor"),
        ({"alpha_factor": float("inf")}, "finite"),
        ({"added_cytokine": -1}, "added_cytokine"),
    ],
)
def test_a_bad_value_is_refused(values, message):
    with pytest.raises(ValidationError, match=re.escape(message)):
        run(**values)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"gamma": 1}, {"gamma": 1.0}),
        ({"C": -0.0}, {}),
        ({"type": "A", "n": 3}, {"type": "A"}),
        ({"Dw": 1}, {}),
        ({"secretion_timing": "equations"}, {}),
        ({"foci": [[5, 5], [1, 2], [5, 5]]}, {"foci": [[1, 2], [5, 5]]}),
        ({"treatment_start": 5, "treatment_stop": 9}, {}),
        ({"treatment_start": 5, "treatment_stop": 5, "gamma_factor": 0}, {}),
        ({"treatment_start": 9, "treatment_stop": 5, "added_cytokine": 1}, {}),
        ({"treatment_start": 10_000, "alpha_factor": 0}, {}),
        ({"gamma": 0, "gamma_factor": 2, "treatment_start": 5}, {"gamma": 0}),
        ({"alpha": 0, "alpha_factor": 2, "gamma_factor": 0}, {"alpha": 0, "gamma_factor": 0}),
    ],
)
def test_spellings_of_one_run_have_one_canonical_form(one, other):
    assert repr(run(**one).canonical()) == repr(run(**other).canonical())


@pytest.mark.parametrize(
    "values", [{"n": 3}, {"C": 0.1, "Dw": 1}, {"type": "B", "secretion_timing": "equations"}]
)
def test_the_canonical_form_keeps_what_has_an_effect(values):
    assert run(**values).canonical() == run(**values)


@pytest.mark.parametrize(
    ("values", "steps"),
    [
        ({"treatment_start": 2, "treatment_stop": 4}, []),
        ({"treatment_start": 2, "treatment_stop": 4, "gamma_factor": 0}, [3, 4]),
        ({"treatment_start": 2, "treatment_stop": 40, "alpha_factor": 2}, [3, 4, 5]),
        ({"treatment_start": 4, "added_cytokine": 0.1}, [5]),
        ({"treatment_start": 5, "added_cytokine": 0.1}, []),
    ],
)
def test_a_treatment_acts_after_its_start_and_up_to_its_stop(values, steps):
    p = run(**values, max_steps=5)
    assert list(p.treated_steps) == steps
    assert (p.canonical() == p) == bool(steps)


def test_parameters_cannot_be_changed():
    with pytest.raises(ValidationError, match="frozen"):
        run().gamma = 2


def test_the_manual_lists_every_parameter_with_its_default():
    manual = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `(\w+)` \| (.+?) \|.*\|.*\|$", manual, re.MULTILINE))
    assert list(listed) == list(Parameters.model_fields)
    for name, field in Parameters.model_fields.items():
        if field.default_factory is None:
            assert listed[name] == ("required" if field.is_required() else str(field.default))
