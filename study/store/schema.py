"""Every array of the store, declared once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.variables import MEASUREMENTS, Variable
from study.design.models import Records, own_fields
from study.design.runs import DTYPES, FIELDS, as_array

TABLE_CHUNK = 16_384
PROFILE_CHUNK = 64
NODE_CHUNK = 256
TIP_CHUNKS = (256, 128)
INDEX_CHUNK = 256
ZSTD_LEVEL = 3

PLANNED, SIMULATED, DAMAGED = 0, 1, 2


class Parameter(Variable):
    """A variable that says which run this is."""


def _parameter(name: str) -> Variable:
    extra: Any = FIELDS[name].json_schema_extra
    return Parameter(name, DTYPES[name], extra["units"], FIELDS[name].description or "")


RUN = Variable("run", "int64", "", "Number of the run, in order of first request")
PARAMETERS = tuple(map(_parameter, FIELDS))
STATE = (
    Variable("done", "int8", "", "1 once all of the run is stored"),
    Variable("stage", "int8", "", "The lattice is 0 not yet made, 1 stored, 2 to be made again"),
    Variable("failure", "str", "", "Why the last attempt failed; empty if it did not"),
    Variable("measured_as", "int8", "", "The format whose definitions its measurements follow"),
)
PROVENANCE = (
    Variable("made_at", "int64", "seconds since 1970-01-01", "When it was simulated, in UTC"),
    Variable("made_by", "str", "", "The version of keratitis-study that simulated it"),
)
OUTCOMES = (
    Variable("steps", "int32", "", "Steps taken"),
    Variable("cells", "int32", "", "Infected cells at the end"),
    Variable("last_growth", "int32", "", "Last step at which a cell was infected"),
    Variable("stop_reason", "str", "", "Why it stopped: radius, max_steps or arrested"),
    Variable("frame_step", "int32", "", "The step that each frame shows", ("frame",)),
)
IMAGES = (
    Variable("infected_at", "int32", "", "Step of infection; missing for never", ("y", "x")),
    Variable("u", "int8", "", "Infection", ("frame", "y", "x")),
    Variable("v", "float32", "", "Cytokine", ("frame", "y_v", "x_v")),
)
HEALED_AT = Variable("healed_at", "int32", "", "Step of healing; missing for never", ("y", "x"))
"""Only a store with a model that heals has it, and only that model's runs have a chunk."""
LATTICES = (*IMAGES, HEALED_AT)
PROFILE = next(variable for variable in MEASUREMENTS if "node" in variable.dims)
COUNTED_BY = {"node": "branch_nodes", "free_tip": "free_tips"}
"""Each dimension whose length differs between runs, and the variable that holds that length."""
RAGGED = tuple(variable for variable in MEASUREMENTS if COUNTED_BY.keys() & set(variable.dims))
MEASURED = tuple(variable for variable in MEASUREMENTS if variable not in RAGGED)
POSITIONS = tuple(
    Variable(name, "float64", "mm", f"Position of the {line}")
    for name, line in (("y", "row"), ("x", "column"), ("y_v", "row"), ("x_v", "column"))
)
INDICES = (
    Variable("frame", "int64", "", "Number of the frame"),
    Variable("branch", "int64", "", "Number of the branch"),
    Variable("node", "int64", "", "Number of the node along a branch"),
    Variable("free_tip", "int64", "", "Number of the free tip"),
)
PER_RUN = (RUN, *PARAMETERS, *STATE, *PROVENANCE, *OUTCOMES, *LATTICES, *MEASUREMENTS)

_ALWAYS_KNOWN = (RUN, *PARAMETERS, *STATE, *INDICES)


@dataclass(frozen=True)
class Geometry:
    """What fixes the shape of a run's images, for the whole life of a store.

    `dx` is None where it differs between runs. Positions are then in cells, and otherwise in mm.
    """

    size: int
    dx: float | None
    frames: int
    v_stride: int

    @property
    def sizes(self) -> dict[str, int]:
        """The images' dimensions. Without frames there are only `y` and `x`."""
        strided = -(-self.size // self.v_stride)
        framed = {"frame": self.frames, "y_v": strided, "x_v": strided} if self.frames else {}
        return {"y": self.size, "x": self.size} | framed

    @property
    def frame_bytes(self) -> int:
        """The memory that one run's frames take."""
        return self.frames * (self.size**2 + 4 * self.sizes.get("x_v", 0) ** 2)

    def positions(self) -> dict[str, NDArray[np.float64]]:
        """The spatial coordinates, rounded so that they can be selected as typed."""
        cells = np.round(np.arange(self.size) * (self.dx or 1.0), 12)
        strided = cells[:: self.v_stride]
        every = {"y": cells, "x": cells, "y_v": strided, "x_v": strided}
        return {name: values for name, values in every.items() if name in self.sizes}

    def axes(self) -> list[Variable]:
        """The declarations of the spatial coordinates, with their unit."""
        units = "mm" if self.dx else "cells"
        return [replace(each, units=units) for each in POSITIONS if each.name in self.sizes]

    def holds(self, variable: Variable) -> bool:
        """Whether a store of this geometry has the variable."""
        return self.frames > 0 or "frame" not in variable.dims


def parameters(models: Records) -> list[Variable]:
    """The parameters of a store with these models."""
    own = own_fields(models).items()
    return [*PARAMETERS, *(Parameter(n, f.dtype, f.units, f.description or n) for n, f in own)]


def is_masked(variable: Variable) -> bool:
    """Whether the variable is an integer whose -1 stands for a missing value."""
    return variable.dtype.startswith("int") and variable not in _ALWAYS_KNOWN


def fill_value(variable: Variable) -> Any:
    """What the variable holds where nothing was written."""
    if variable.dtype.startswith("int"):
        return -1 if is_masked(variable) else 0
    return "" if variable.dtype == "str" else np.nan


def blank(variable: Variable, shape: tuple[int, ...]) -> NDArray[Any]:
    """An array of the variable's type in which nothing was written."""
    fill = as_array(fill_value(variable), variable.dtype)
    return np.full(shape, fill, fill.dtype)


def chunk_shape(variable: Variable, sizes: dict[str, int]) -> tuple[int, ...]:
    """Workers write images, so a run has its own chunks. The driver writes all else in blocks."""
    if variable is PROFILE:
        return (PROFILE_CHUNK, sizes["branch"], NODE_CHUNK)
    if variable in RAGGED:
        return TIP_CHUNKS
    return (1 if variable in LATTICES else TABLE_CHUNK, *(sizes[dim] for dim in variable.dims))


def shortest_padding() -> dict[str, int]:
    """One chunk's length along each dimension in `COUNTED_BY`. They grow by multiples of it."""
    return {"node": NODE_CHUNK, "free_tip": TIP_CHUNKS[1]}


def attributes(variable: Variable) -> dict[str, Any]:
    """The variable's attributes as xarray shows them."""
    found = {"long_name": variable.description}
    if isinstance(variable, Parameter):
        found["role"] = "parameter"
    return found | ({"units": variable.units} if variable.units else {})
