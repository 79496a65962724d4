"""Where a phase diagram's cells and boundaries go, whichever library draws them."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from analysis.arrays import Floats
from analysis.ensemble.axes import is_log, is_numeric, is_sampled
from analysis.ensemble.phases import phase_boundaries, phase_table
from analysis.ensemble.quantities import Quantity, quantity_named
from analysis.ensemble.runs import distinct_values
from analysis.errors import InputError


@dataclass(frozen=True)
class ParameterAxis:
    """One axis of a diagram. Numbers stand at their values, and categories at 0, 1, 2…"""

    name: str
    label: str
    values: NDArray[Any]
    scale: Literal["linear", "log", "category"]

    @classmethod
    def of(cls, ds: xr.Dataset, name: str) -> "ParameterAxis":
        """The axis of a parameter, with its distinct values sorted."""
        values = distinct_values(ds, name)
        units = ds[name].attrs.get("units")
        label = f"{name} ({units})" if units else name
        if len(values) == 1 or not is_numeric(ds, name):
            return cls(name, label, values, "category")
        return cls(name, label, values, "log" if is_log(ds, name) else "linear")

    def index(self, values: ArrayLike) -> NDArray[np.intp]:
        """Where each of `values` is among the axis's own."""
        return np.asarray(pd.Index(self.values.tolist()).get_indexer(values))

    def position(self, values: ArrayLike) -> Floats:
        """Where `values` are drawn."""
        return np.asarray(self.index(values) if self.scale == "category" else values, float)

    def edges(self) -> Floats:
        """The cells' edges: halfway between neighbours, as the axis's scale measures it."""
        if self.scale == "category":
            return np.arange(-0.5, len(self.values), dtype=np.float64)
        centres = np.log(self.values) if self.scale == "log" else self.values.astype(float)
        inner = (centres[1:] + centres[:-1]) / 2
        edges = np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])
        return np.exp(edges) if self.scale == "log" else edges

    def ticks(self) -> list[tuple[float, str]]:
        """A position and a label for each value."""
        positions = self.position(self.values).tolist()
        return list(zip(positions, map(value_text, self.values), strict=True))


@dataclass(frozen=True)
class Diagram:
    """All that is needed to draw a phase diagram.

    Attributes:
        scattered: Whether an axis was sampled, so that the cells are best drawn as points.
        cells: `phase_table`, with each cell's centre `x_at`, `y_at` and its `left`, `right`,
            `bottom` and `top`. Without a y axis, the cells are one row at 0.
        boundaries: `phase_boundaries` that have an estimate, with their `morphology`, their place
            `x_at`, `y_at`, and their interval from `x0`, `y0` to `x1`, `y1`, cut to the axis.
    """

    quantity: Quantity
    x: ParameterAxis
    y: ParameterAxis | None
    scattered: bool
    cells: pd.DataFrame
    boundaries: pd.DataFrame

    def limits(self) -> tuple[float, float]:
        """The range of the colour scale, even about zero for a signed quantity."""
        if self.quantity.kind in ("class", "probability") or not self.cells["n_runs"].any():
            return 0.0, 1.0
        low, high = float(self.cells["value"].min()), float(self.cells["value"].max())
        if self.quantity.kind == "signed":
            reach = max(-low, high) or 1.0
            return -reach, reach
        margin = 0.0 if high > low else abs(high) / 10 or 1.0
        return low - margin, high + margin


def lay_out(
    ds: xr.Dataset,
    x: str,
    y: str | None = None,
    *,
    quantity: str = "dendritic",
    boundaries: bool = True,
) -> Diagram:
    """Places the cells of `phase_table`, and the boundaries along the first numeric axis."""
    cells = phase_table(ds, x, y, quantity=quantity)
    cells = cells.dropna(subset=[x] if y is None else [x, y], ignore_index=True)
    if cells.empty:
        empty = "".join(f", and nothing along {dim!r}" for dim, n in ds.sizes.items() if not n)
        raise InputError(f"the selection has no run to draw{empty}; select more widely")
    asked = quantity_named(ds, quantity)
    across, up = ParameterAxis.of(ds, x), ParameterAxis.of(ds, y) if y is not None else None
    cells["x_at"], cells["left"], cells["right"] = _places(across, cells)
    cells["y_at"], cells["bottom"], cells["top"] = _places(up, cells)
    if ds.attrs.get("design") == "refine":
        _close_gaps(cells, across, up)
    sampled = [name for name in (x, y) if name is not None and is_sampled(ds, name)]
    classes = _bounded_classes(ds, asked) if boundaries else []
    crossings = _boundaries(ds, across, up, classes if len(sampled) < 2 else [], sampled)
    return Diagram(asked, across, up, bool(sampled), cells, crossings)


def value_text(value: object) -> str:
    """A parameter's value as a reader would write it."""
    if isinstance(value, float | np.floating):
        return "none" if np.isinf(value) else f"{value:.6g}"
    return str(value)


def _places(axis: ParameterAxis | None, cells: pd.DataFrame) -> tuple[Any, Any, Any]:
    if axis is None:
        return 0.0, -0.5, 0.5
    index, edges = axis.index(cells[axis.name]), axis.edges()
    return axis.position(cells[axis.name]), edges[index], edges[index + 1]


def _close_gaps(cells: pd.DataFrame, x: ParameterAxis, y: ParameterAxis | None) -> None:
    """Each row of a refinement has values of its own, so its cells reach to its own neighbours."""
    numeric = [axis for axis in (x, y) if axis is not None and axis.scale != "category"]
    if not numeric:
        return
    along = max(numeric, key=lambda axis: len(axis.values))
    across, sides = ("y_at", ["left", "right"]) if along is x else ("x_at", ["bottom", "top"])
    for _, row in cells.groupby(across):
        if len(row) > 1:
            edges = replace(along, values=row[along.name].to_numpy()).edges()
            edges[[0, -1]] = row[sides[0]].iloc[0], row[sides[1]].iloc[-1]
            cells.loc[row.index, sides] = np.column_stack([edges[:-1], edges[1:]])


def _bounded_classes(ds: xr.Dataset, quantity: Quantity) -> list[str]:
    """A class's share shows its own boundary; anything else, where the shapes begin and end."""
    if quantity.kind == "probability":
        return [quantity.name]
    if "morphology" not in ds.variables:
        return []
    return ["geographic", "dendritic"]


def _boundaries(
    ds: xr.Dataset,
    x: ParameterAxis,
    y: ParameterAxis | None,
    classes: list[str],
    sampled: list[str],
) -> pd.DataFrame:
    numeric = [axis for axis in (x, y) if axis is not None and axis.scale != "category"]
    numeric.sort(key=lambda axis: axis.name not in sampled)
    if not numeric or not classes:
        columns = ["morphology", "estimate", "low", "high", "status", "direction", "n_runs"]
        return pd.DataFrame(columns=[*columns, "x_at", "x0", "x1", "y_at", "y0", "y1"])
    along = numeric[0]
    other = y if along is x else x
    by = [other.name] if other else []
    found = [
        phase_boundaries(ds, along.name, morphology=name, by=by).assign(morphology=name)
        for name in classes
    ]
    table = pd.concat(found, ignore_index=True).dropna(subset=["estimate", *by])
    # Where one class gives way straight to another, both have the same boundary.
    table = table.drop_duplicates([*by, "estimate"], keep="last", ignore_index=True)
    first, last = along.edges()[[0, -1]]
    spans = table["estimate"], table["low"].clip(lower=first), table["high"].clip(upper=last)
    level = other.position(table[other.name]) if other else 0.0
    on, off = ("x", "y") if along is x else ("y", "x")
    for end, span in zip(("_at", "0", "1"), spans, strict=True):
        table[on + end], table[off + end] = span, level
    return table
