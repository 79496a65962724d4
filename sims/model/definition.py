"""`Model`, the class from which users derive a model of their own."""

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import ConfigDict, create_model, model_validator
from pydantic.fields import FieldInfo

from sims.arrays import Floats
from sims.fingerprint import names_used
from sims.model.rules import ARGUMENTS, ModelError, arguments_of
from sims.model.secretion import WEIGHTS
from sims.parameters import Parameters


class Model(Parameters):
    """The paper's model with rules of your own. Derive from it, and override any of three methods.

    It has every parameter of `Parameters`, with `type` defaulting to A. Each annotated attribute
    of your class is one more parameter. A step applies `infection`, `healing` and `secretion` in
    that order, and then updates v. Each works cell by cell on arrays, may return a scalar, and asks
    for what it needs by the names of its arguments:

    - `v`: the cytokine at the step's start;
    - `neighbours`: how many of the cell's four neighbours were infected at the step's start;
    - `age`: the steps since the cell's infection, 0 in that step (not for `infection`);
    - `alpha`: the cell's own, with heterogeneity and treatment;
    - `step`: the step's number, from 1, as a plain integer;
    - `x`, `y`: mm from the central cell, along a row and down a column.

    Examples:
        >>> class Late(Model):
        ...     lag: int = 12
        ...
        ...     def secretion(self, age):
        ...         return age >= self.lag
        >>> Late(gamma=1.5, lag=6).lag
        6
    """

    model_config = ConfigDict(validate_default=True)
    __rules__: ClassVar[dict[str, tuple[str, ...]]] = {}

    type: Annotated[Literal["A", "B", "C", "D", "E"], Parameters.model_fields["type"]] = "A"

    def infection(self, v: Floats, alpha: Floats) -> Any:
        """The rate at which a never-infected cell beside an infected one is infected."""
        return alpha - self.beta * v

    def healing(self) -> Any:
        """The rate at which an infected cell heals. It then has u = 0, and is immune."""
        return 0.0

    def secretion(self) -> Any:
        """What an infected cell secretes, in multiples of gamma. By default, `type` decides."""
        weights = WEIGHTS[self.type]
        if weights.rim or weights.layers:
            raise NotImplementedError(
                f"type {self.type} secretes by the lesion's shape, which a rule cannot build on"
            )
        return float(weights.infected)

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        super().__pydantic_init_subclass__(**kwargs)
        taken = {*dir(Model), *ARGUMENTS["secretion"]}
        for name in taken.intersection(own_fields(cls)):
            raise ModelError(f"{cls.__name__} has a field `{name}`, a name in use; rename it")
        cls.__rules__ = {
            rule: arguments_of(cls, rule)
            for rule in ARGUMENTS
            if getattr(cls, rule, None) is not getattr(Model, rule)
        }

    @model_validator(mode="after")
    def _check_as_the_paper(self) -> Self:
        """A class that gives one of the paper's parameters a new default keeps its limits."""
        Parameters(**{name: getattr(self, name) for name in Parameters.model_fields})
        return self

    @classmethod
    def _always_in_effect(cls) -> Collection[str]:
        return parameters_read(cls)


def own_fields(model: type[Parameters]) -> dict[str, FieldInfo]:
    """The parameters that a model adds to the paper's."""
    return {
        name: field
        for name, field in model.model_fields.items()
        if name not in Parameters.model_fields
    }


def parameters_read(model: type[Parameters]) -> frozenset[str]:
    """The paper's parameters that a model's code names.

    A rule may read `self.n` even where the type ignores it, so such a parameter always counts.
    """
    if not issubclass(model, Model):
        return frozenset()
    if "__reads__" not in vars(model):
        names = names_used(model)
        cast(Any, model).__reads__ = frozenset(names.intersection(Parameters.model_fields))
    return cast(frozenset[str], vars(model)["__reads__"])


def stand_in(
    name: str,
    fields: Mapping[str, Any],
    rules: Mapping[str, Iterable[str]],
    message: str,
    reads: Iterable[str] = (),
) -> type[Model]:
    """A class in place of a model whose code is not at hand. It can hold that model's runs.

    Args:
        name: The model's name.
        fields: Its own fields, each as a `FieldInfo` or as (type, default).
        rules: As `rules_of` gave them.
        message: What each of those rules raises, as a `ModelError`.
        reads: As `parameters_read` gave them.
    """

    def refuse(self: Model, **_: Any) -> None:
        raise ModelError(message)

    definitions: dict[str, Any] = {
        key: (field.annotation, field) if isinstance(field, FieldInfo) else field
        for key, field in fields.items()
    }
    model = cast(Any, create_model(name, __base__=Model, **definitions))
    for rule in rules:
        setattr(model, rule, refuse)
    model.__rules__ = {rule: tuple(arguments) for rule, arguments in rules.items()}
    model.__reads__ = frozenset(reads)
    return cast(type[Model], model)
