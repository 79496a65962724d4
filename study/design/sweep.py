"""One sweep: the grid of runs that `open_study` shows."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

import numpy as np

from sims.parameters import default_stop_radius
from study.design.runs import DEFAULTS, DTYPES, FIELDS, Columns, as_array, canonical

Design = Literal["grid", "cases", "sample", "sensitivity", "refine"]

LABELS = {"block": "str", "point": "int64"}
"""Columns of a sensitivity design's cases that are no parameters."""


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

    A `stop_radius` that is absent or None follows `C`.
    """

    design: Design
    fixed: dict[str, Any]
    axes: dict[str, list[Any]]
    cases: dict[str, list[Any]] = field(default_factory=dict)
    log: list[str] = field(default_factory=list)
    refinement: Refinement | None = None
    picked: list[int] | None = None

    @property
    def sizes(self) -> dict[str, int]:
        """The grid's dimensions: `case`, the axes in the model's order, and `seed` last."""
        sizes = {"case": len(next(iter(self.cases.values())))} if self.cases else {}
        order = sorted(filter(self.axes.__contains__, FIELDS), key=lambda name: name == "seed")
        return sizes | {name: len(self.axes[name]) for name in order}

    @property
    def cells(self) -> int:
        """How many cells hold a run."""
        return math.prod(self.sizes.values()) if self.picked is None else len(self.picked)

    def varies(self, name: str) -> bool:
        """Whether the parameter was given a range or several values."""
        return name in self.log or len(set((self.axes | self.cases).get(name, ()))) > 1

    def samples(self, name: str) -> bool:
        """Whether the parameter's values were drawn from a range."""
        return self.design in ("sample", "sensitivity") and name in self.cases

    def coordinates(self) -> Columns:
        """Every parameter and label, shaped to broadcast over the grid."""
        dims = list(self.sizes)
        found = {}
        for name, values in (self.fixed | self.axes | self.cases).items():
            along = "case" if name in self.cases else name
            shape = [-1 if dim == along else 1 for dim in dims]
            found[name] = as_array(values, (DTYPES | LABELS)[name]).reshape(shape)
        given = found.get("stop_radius", np.array(np.nan))
        if np.isnan(given).any():
            radius = np.where(np.isnan(given), default_stop_radius(found["C"]), given)
            uniform = "stop_radius" not in self.cases and radius.min() == radius.max()
            found["stop_radius"] = np.full([1] * len(dims), radius.min()) if uniform else radius
        return found

    def runs(self) -> Columns:
        """The canonical run in each cell that holds one, in the grid's order."""
        shape = tuple(self.sizes.values())
        values = canonical(self.coordinates())
        chosen = slice(None) if self.picked is None else self.picked
        return {name: np.broadcast_to(values[name], shape).reshape(-1)[chosen] for name in FIELDS}

    def to_json(self) -> bytes:
        """The sweep as it is stored."""
        refinement = asdict(self.refinement) if self.refinement else None
        return json.dumps(vars(self) | {"refinement": refinement}).encode()

    @classmethod
    def from_json(cls, stored: bytes) -> Self:
        """The inverse of `to_json`. A parameter that is newer than the sweep has its default."""
        fields = json.loads(stored)
        given = fields["fixed"] | fields["axes"] | fields["cases"]
        fields["fixed"] |= {name: value for name, value in DEFAULTS.items() if name not in given}
        refinement = fields.pop("refinement")
        return cls(**fields, refinement=refinement and Refinement(**refinement))
