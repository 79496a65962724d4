"""One sweep: the grid of runs that `open_study` shows."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from sims.parameters import default_stop_radius
from study.design.formulas import FormulaError, evaluate, names_in, sources
from study.design.models import ModelRecord, own_fields
from study.design.runs import (
    DEFAULTS,
    DTYPES,
    FIELDS,
    OPEN_ENDED,
    WHOLE,
    Columns,
    as_array,
    canonical,
    not_given,
)

Design = Literal["grid", "cases", "sample", "sensitivity", "refine"]

LABELS = {"block": "str", "point": "int64"}
"""Columns of a sensitivity design's cases that are no parameters."""
# Beside a model of the user's, the paper's has type A by default too.
_DEFAULTS = DEFAULTS | {"type": "A"}


@dataclass(frozen=True)
class Refinement:
    """Add up to `budget` runs per curve until the boundary's interval is under `tolerance` wide."""

    axis: str
    morphology: str
    tolerance: float
    budget: int


@dataclass(frozen=True)
class Sweep:
    """The product of a list of cases and any number of axes.

    Attributes:
        fixed: The parameters with one value.
        axes: The others' sorted values.
        cases: Columns of equal length, along the dimension `case`.
        log: The parameters that were spaced logarithmically.
        picked: The cells that hold a run, as flat positions in the grid; None for all.
        models: The sweep's models but the paper's, without their source.
        formulas: The parameters that are computed from others.
        computed: The formulas' values. They are stored with the sweep, so that finding its runs
            never hangs on the last bit of a machine's `pow`.

    A name that is no parameter of any model is a variable of the formulas. A value that is absent
    or None is the default of the cell's model; that of `stop_radius` follows `C`.
    """

    design: Design
    fixed: dict[str, Any]
    axes: dict[str, list[Any]]
    cases: dict[str, list[Any]] = field(default_factory=dict)
    log: list[str] = field(default_factory=list)
    refinement: Refinement | None = None
    picked: list[int] | None = None
    models: dict[str, ModelRecord] = field(default_factory=dict)
    formulas: dict[str, str] = field(default_factory=dict)
    computed: Columns = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def parameters(self) -> list[str]:
        """The names that identify a run: those that all have, and the models' own fields."""
        return [*FIELDS, *own_fields(self.models)]

    @property
    def variables(self) -> list[str]:
        """The names that act only through formulas."""
        others = {*self.parameters, *LABELS}
        return [n for n in self.fixed | self.axes | self.cases | self.formulas if n not in others]

    @property
    def sizes(self) -> dict[str, int]:
        """The grid's dimensions: `case`, the axes in the parameters' order, and `seed` last."""
        sizes = {"case": len(next(iter(self.cases.values())))} if self.cases else {}
        names = filter(self.axes.__contains__, [*self.parameters, *self.variables])
        order = sorted(names, key=lambda name: name == "seed")
        return sizes | {name: len(self.axes[name]) for name in order}

    @property
    def cells(self) -> int:
        """How many cells hold a run."""
        return math.prod(self.sizes.values()) if self.picked is None else len(self.picked)

    @property
    def dx(self) -> float | None:
        """The cells' size in mm, or None if it differs between the runs."""
        values = np.unique(self.fixed["dx"] if "dx" in self.fixed else self.coordinates()["dx"])
        return float(values[0]) if len(values) == 1 else None

    def varies(self, name: str) -> bool:
        """Whether the parameter was given a range or several values, or follows one that was."""
        if name in self.formulas:
            return any(map(self.varies, sources([name], self.formulas) - self.formulas.keys()))
        return name in self.log or len(set((self.axes | self.cases).get(name, ()))) > 1

    def samples(self, name: str) -> bool:
        """Whether the parameter's values were drawn from a range."""
        return self.design in ("sample", "sensitivity") and name in self.cases

    def is_whole(self, name: str) -> bool:
        """Whether the parameter takes only whole numbers."""
        own = own_fields(self.models).get(name)
        return name in WHOLE or (own is not None and own.kind in ("int", "bool"))

    def coordinates(self) -> Columns:
        """Every parameter, variable and label, shaped to broadcast over the grid."""
        found: Columns = {}

        def value_of(name: str) -> NDArray[Any]:
            if name not in found:
                values = (self._computed if name in self.formulas else self._given)(name, value_of)
                found[name] = self._typed(name, values)
            return found[name]

        labels = filter(self.cases.__contains__, LABELS)
        return {name: value_of(name) for name in (*self.parameters, *self.variables, *labels)}

    def _given(self, name: str, value_of: Callable[[str], NDArray[Any]]) -> NDArray[Any]:
        """The values that the spec gave, and the defaults where it gave none."""
        values = (self.fixed | self.axes | self.cases).get(name)
        along, dtype = "case" if name in self.cases else name, self._dtype(name)
        shape = [-1 if dim == along else 1 for dim in self.sizes]
        if values is not None and (name not in self.cases or None not in values):
            return as_array(values, dtype).reshape(shape)
        given, model = np.array(values, object).reshape(shape), value_of("model")
        defaults = np.full(model.shape, _DEFAULTS.get(name, not_given(dtype)), object)
        for key, record in self.models.items():
            if name in record.defaults:
                defaults[model == key] = record.defaults[name]
        if len(set(map(repr, defaults.flat))) == 1:
            defaults = np.full([1] * len(shape), defaults.flat[0], object)
        filled = np.where(np.equal(given, np.array(None)), defaults, given)
        found = as_array(filled, "str" if dtype == "str" else "float64")
        if name == "stop_radius":
            found = np.where(np.isnan(found), default_stop_radius(value_of("C")), found)
            if name not in self.cases and found.min() == found.max():
                return np.full([1] * len(shape), found.min())
        return found

    def _computed(self, name: str, value_of: Callable[[str], NDArray[Any]]) -> NDArray[Any]:
        if name not in self.computed:
            values = evaluate(self.formulas[name], value_of)
            values = values.reshape(values.shape or [1] * len(self.sizes))
            if not (is_finite := np.isfinite(values)).all():
                raise self.refusal(name, values, ~is_finite, "give a finite number", value_of)
            if self.is_whole(name) and (is_wrong := (values % 1 != 0) | (abs(values) > 1e12)).any():
                cure = "give a whole number of at most 12 digits, as with round(…)"
                raise self.refusal(name, values, is_wrong, cure, value_of)
            self.computed[name] = values
        return self.computed[name]

    def refusal(
        self,
        name: str,
        values: NDArray[Any],
        is_wrong: NDArray[np.bool_],
        cure: str,
        value_of: Callable[[str], NDArray[Any]],
    ) -> FormulaError:
        """The error for the first cell in which a formula's value is wrong."""

        def there(array: NDArray[Any]) -> str:
            return f"{np.broadcast_to(array, is_wrong.shape).flat[np.argmax(is_wrong)]:g}"

        formula = self.formulas[name]
        where = ", ".join(f"{each} = {there(value_of(each))}" for each in names_in(formula))
        found = f"{formula!r} gives {name} = {there(values)}{' at ' * bool(where)}{where}"
        return FormulaError(f"{found}, which is not allowed; {cure}", name)

    def _dtype(self, name: str) -> str:
        own = own_fields(self.models).get(name)
        return own.dtype if own else (DTYPES | LABELS).get(name, "float64")

    def _typed(self, name: str, values: NDArray[Any]) -> NDArray[Any]:
        """Whole numbers as integers, unless one is missing or may be infinite."""
        if self.is_whole(name) and name not in OPEN_ENDED and not np.isnan(values).any():
            return values.astype(np.int64, copy=False)
        return values

    def runs(self) -> Columns:
        """The canonical run in each cell that holds one, in the grid's order."""
        values = canonical(self.coordinates(), self.models)
        return {name: self.in_cells(values[name]) for name in self.parameters}

    def in_cells(self, values: NDArray[Any]) -> NDArray[Any]:
        """One of the `coordinates` in each cell that holds a run, in the grid's order."""
        flat = np.broadcast_to(values, tuple(self.sizes.values())).reshape(-1)
        return flat if self.picked is None else flat[self.picked]

    def to_json(self) -> bytes:
        """The sweep as it is stored."""
        if self.formulas:
            self.coordinates()
        plain = {
            "refinement": asdict(self.refinement) if self.refinement else None,
            "models": {key: asdict(record) for key, record in self.models.items()},
            "computed": {name: self.computed[name].tolist() for name in self.formulas},
        }
        return json.dumps(vars(self) | plain).encode()

    @classmethod
    def from_json(cls, stored: bytes) -> Self:
        """The inverse of `to_json`. A parameter that is newer than the sweep has its default."""
        fields = json.loads(stored)
        if "models" not in fields:
            given = fields["fixed"] | fields["axes"] | fields["cases"]
            fields["fixed"] |= {name: v for name, v in DEFAULTS.items() if name not in given}
        refinement, computed = fields.pop("refinement"), fields.pop("computed", {})
        models = {key: ModelRecord.from_plain(v) for key, v in fields.pop("models", {}).items()}
        sweep = cls(**fields, models=models, refinement=refinement and Refinement(**refinement))
        sweep.computed.update({name: np.array(values) for name, values in computed.items()})
        return sweep
