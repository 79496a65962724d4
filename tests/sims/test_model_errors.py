"""What a user is told about a model that is written wrongly."""

import inspect

import numpy as np
import pytest
from pydantic import ValidationError

from sims import Lesion, Model, ModelError, simulate
from sims.model import own_fields, parameters_read, rules_of, stand_in
from sims.models import Delayed

SMALL = {"gamma": 1.0, "size": 24, "max_steps": 12, "stop_radius": "none"}


def model(**members):
    return type("Mine", (Model,), members | {"__module__": __name__})


@pytest.mark.parametrize("solver", ["event", "general", "dense"])
@pytest.mark.parametrize(
    ("name", "rule", "said"),
    [
        ("infection", lambda self, v: np.log(-1 - v), r"returned NaN for a cell with v = "),
        ("infection", lambda self, v: 1 if v < 0.1 else 0, "use np.where"),
        ("infection", lambda self, v: np.ones((2, 2)), r"shape \(2, 2\) in place of \(\d+,\)"),
        ("infection", lambda self, v: None, "returned NoneType"),
        ("infection", lambda self, v: v * 1j, "returned complex128"),
        ("healing", lambda self, age: self.rate, "raised AttributeError"),
        ("healing", lambda self: "0.1", "returned str"),
        ("secretion", lambda self, age: 2 - age, "-1 for a cell with age = 3; secretion must be"),
        ("secretion", lambda self, age: 1 / age, "inf for a cell with age = 0"),
        ("secretion", lambda self: [[1], [1, 2]], "ragged"),
    ],
)
def test_a_failing_rule_is_named_with_its_line(name, rule, said, solver):
    line = inspect.getsourcelines(rule)[1]
    with pytest.raises(ModelError, match=said) as caught:
        simulate(model(**{name: rule})(**SMALL), solver=solver)
    assert str(caught.value).startswith(f"Mine.{name} (test_model_errors.py, line {line})")


def test_an_error_in_a_helper_points_at_the_helper():
    def helper(v):
        return v[10**6]

    with pytest.raises(
        ModelError, match=f"line {helper.__code__.co_firstlineno + 1}. raised Index"
    ):
        simulate(model(infection=lambda self, v: helper(v))(**SMALL))


def test_a_rule_may_fail_at_an_age_that_no_cell_reaches():
    p = model(secretion=lambda self, age: np.sqrt(50 - age))(**SMALL | {"max_steps": 1000})
    assert simulate(p.model_copy(update={"stop_radius": 0.1})).stop_reason == "radius"
    with pytest.raises(ModelError, match="age = 51"):
        simulate(p)


@pytest.mark.parametrize(
    ("members", "said"),
    [
        ({"secretion": lambda self, ages: 1}, "asks for `ages`, but secretion can only ask for v,"),
        ({"infection": lambda self, age: 1}, "asks for `age`"),
        ({"infection": lambda self, beta: 1}, "read that parameter as self.beta"),
        ({"healing": lambda self, **all: 1}, r"asks for `\*\*all`"),
        ({"healing": lambda v: 1}, "lacks `self`"),
        ({"__annotations__": {"age": int}, "age": 1}, "field `age`, a name in use"),
    ],
)
def test_a_wrong_class_is_refused_where_it_is_defined(members, said):
    with pytest.raises(ModelError, match=said):
        model(**members)


def test_a_new_default_keeps_the_limits_of_the_paper_s_parameter():
    mine = model(__annotations__={"Dv": float}, Dv=0.01)
    assert (mine(gamma=1).Dv, own_fields(mine)) == (0.01, {})
    with pytest.raises(ValidationError, match="Dv"):
        mine(gamma=1, Dv=-1)


def test_a_parameter_that_a_rule_reads_is_never_without_effect():
    reading = model(secretion=lambda self, age: age >= self.n)
    assert "n" in parameters_read(reading)
    assert reading(gamma=1, n=3).canonical().n == 3
    assert Delayed(gamma=1, n=3).canonical().n == 10


def test_a_stand_in_gives_u_and_says_why_it_cannot_give_v():
    lesion = simulate(Delayed(**SMALL, lag=2))
    absent = stand_in("Delayed", own_fields(Delayed), rules_of(Delayed), "name the file")
    again = Lesion.from_history(absent(**SMALL, lag=2), lesion.infected_at, lesion.steps)
    assert np.array_equal(again.u(5), lesion.u(5))
    with pytest.raises(ModelError, match=r"^name the file$"):
        again.v()
