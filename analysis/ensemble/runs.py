"""A Dataset of runs, whether a grid or a list, as flat tables."""

import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.ensemble.groups import Groups, codes
from analysis.ensemble.parameters import (
    DEFAULTS,
    TREATMENT,
    identifying,
    is_marked,
    missing,
    parameter_names,
    unmarked,
    without_effect,
)
from analysis.ensemble.selections import (
    COUNTS,
    WITHIN_A_RUN,
    check_runs,
    is_from_a_study,
    is_whole,
    lacks,
    lost_attributes,
    run_dims,
    run_numbers,
)
from analysis.errors import InputError, unknown
from analysis.variables import MEASUREMENTS

MEASURED_WITH = "measured_with"
"""The coordinate that names the settings, so that they outlast a join of several stores."""
MODEL_ID = "model_id"
"""The coordinate that tells two versions of a model apart, also in a join of several stores."""
_LABELS = ("case", "point", "block")
_NO_PARAMETERS = {"run", MEASURED_WITH, MODEL_ID, *_LABELS, *WITHIN_A_RUN}
_OUTCOMES = {"steps", "cells", *(variable.name for variable in MEASUREMENTS)}


class Cells:
    """The cells of a Dataset that hold a run, in a row. A grid may hold one run in several cells.

    A cell that `where` has masked, or that a join has left empty, holds none.

    Attributes:
        dims: The dimensions that the cells span.
        positions: Where the cells are along each of those.
        run: Each cell's run number; numbered anew where the Dataset's own do not tell runs apart.
        done: Whether each cell's run is finished.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds, self.dims = ds, run_dims(ds)
        check_runs(ds)
        sizes = {dim: ds.sizes[dim] for dim in self.dims}

        def flat(variable: xr.Variable) -> NDArray[Any]:
            return np.ravel(variable.set_dims(sizes).values)

        numbers = run_numbers(ds)
        done = flat(ds.variables.get("done", xr.Variable((), 1)))
        held = np.flatnonzero(pd.notna(done) & (True if numbers is None else flat(numbers) >= 0))
        shape = tuple(sizes.values()) or (1,)
        self.positions = dict(zip(self.dims, np.unravel_index(held, shape), strict=False))
        self.done: NDArray[np.bool_] = done[held] == 1
        self.run: NDArray[np.int64] = (held if numbers is None else flat(numbers)[held]).astype(int)
        if numbers is not None or is_from_a_study(ds):
            self.run = self._identified(numbers)

    def _identified(self, numbers: xr.Variable | None) -> NDArray[np.int64]:
        """Numbers that tell the runs apart: the Dataset's own, unless its parameters disagree.

        Every store counts from 0, so where two were joined only parameters tell runs apart.
        """
        ds = self.ds
        lost = [name for name in missing(ds) if name in identifying(ds)]
        distinct = len(pd.unique(self.run))
        # Numbers that have lost their description are the user's own, unless all have.
        own = numbers is not None and not numbers.attrs and "format_version" in ds.attrs
        if distinct == len(self.run) and (own or not is_from_a_study(ds)):
            return self.run
        marks = self.canonical(name for name in varying(ds) if name in identifying(ds))
        if MODEL_ID in ds.variables and ds.variables[MODEL_ID].size > 1:
            marks[MODEL_ID] = self.values(MODEL_ID)
        if not lost:
            found = codes(marks)
            pairs = pd.unique(found * (self.run.max(initial=0) + 1) + self.run)
            if numbers is not None and len(pairs) == distinct == found.max(initial=-1) + 1:
                return self.run
            if is_from_a_study(ds) and (bare := unmarked(ds)):
                raise lost_attributes(bare[0], "say which runs are the same")
            return found
        marks = marks.assign(**self.table(name for name in scalars(ds) if name in _OUTCOMES))
        found = codes(marks.drop(columns=self.optional, errors="ignore").assign(run=self.run))
        alike = codes(marks)[self.done]
        if is_from_a_study(ds) and len(set(zip(alike, found[self.done], strict=True))) > len(
            set(alike)
        ):
            raise lacks(lost, "to tell which runs are the same")
        return self.run if found.max(initial=-1) < distinct else found

    @property
    def optional(self) -> list[str]:
        """The parameters that can be without effect on a run."""
        return list(self._without_effect)

    def effective(self, names: Iterable[str]) -> pd.DataFrame:
        """Like `table`, but a value is missing where it cannot change the lesion."""
        table = self.table(names)
        for name in table.columns.intersection(self.optional):
            table[name] = table[name].mask(self._without_effect[name])
        return table

    def canonical(self, names: Iterable[str]) -> pd.DataFrame:
        """Like `table`, but all cells of one run agree: a value without effect is the default."""
        table = self.table(names)
        for name in table.columns.intersection(self.optional):
            table[name] = table[name].mask(self._without_effect[name], DEFAULTS.get(name, np.nan))
        return table

    @cached_property
    def _without_effect(self) -> dict[str, NDArray[np.bool_]]:
        found = without_effect(self.ds, self.values, whole=not is_from_a_study(self.ds))
        return {name: np.broadcast_to(where, len(self.run)) for name, where in found.items()}

    @cached_property
    def family(self) -> NDArray[np.int64]:
        """A number that twins share: runs that differ only in their treatment, not in noise."""
        ds, purpose = self.ds, "to tell treated twins from other runs"
        varied = set(varying(ds))
        if not varied.intersection(TREATMENT):
            if int(ds.attrs.get("format_version", 1)) > 1:
                self.require_told_apart(TREATMENT, purpose)
            return self.run
        self.require_told_apart(identifying(ds), purpose)
        through_formulas = set(parameter_names(ds)).difference(identifying(ds))
        return self._codes(varied.difference(TREATMENT, through_formulas))

    def require_told_apart(self, names: Sequence[str], purpose: str) -> None:
        """Refuses where runs may differ in one of these parameters, and it has been dropped."""
        lost = [name for name in missing(self.ds) if name in names]
        if not lost or not len(self.run) or not is_from_a_study(self.ds):
            return
        if bare := [name for name in lost if self.ds.sizes.get(name, 1) > 1]:
            raise lacks(bare, purpose)
        alike = self._codes(varying(self.ds))
        if len(pd.unique(self.run)) > len(pd.unique(alike)):
            raise lacks(lost, purpose)

    def _codes(self, names: Iterable[str]) -> NDArray[np.int64]:
        """Equal for cells that agree in the named parameters, and along each unlabelled axis."""
        bare = {dim: self.positions[dim] for dim in missing(self.ds) if dim in self.dims}
        return codes(self.canonical(sorted(names)).assign(**bare))

    def values(self, name: str) -> NDArray[Any]:
        """One value per cell, or one row of branches per cell."""
        if name not in self.ds.variables and (
            name not in self.dims or name in parameter_names(self.ds)
        ):
            raise lacks([name])
        variable = self.ds.variables[name] if name in self.ds.variables else self.ds[name].variable
        variable = variable.transpose(*self.dims, ..., missing_dims="ignore")
        values = variable.values
        if values.dtype.kind in "UT":
            values = values.astype(object)
        index = tuple(self.positions[dim] for dim in self.dims if dim in variable.dims)
        picked = values[index] if index else np.broadcast_to(values, (len(self.run), *values.shape))
        return np.asarray(picked)

    def measured(self, name: str) -> NDArray[Any]:
        """Like `values`, but NaN where the run is not done: a stored value counts only then."""
        values = self.values(name)
        known = self.done.reshape(-1, *[1] * (values.ndim - 1))
        if values.dtype == object:
            known = known & (values != "")
        return np.where(known, values, np.nan)

    def index(self, cell: int) -> dict[str, int]:
        """Where a cell is in the Dataset, for `isel`."""
        return {dim: int(positions[cell]) for dim, positions in self.positions.items()}

    def only(self, kept: NDArray[np.bool_]) -> xr.Dataset:
        """The grid, of the same shape, with no run in the cells that are not marked in `kept`."""
        numbers = np.full([self.ds.sizes[dim] for dim in self.dims], -1)
        runs = np.where(kept, self.run, -1)
        numbers[tuple(self.positions.values())] = runs if self.dims else runs.max(initial=-1)
        return self.ds.assign_coords(run=(self.dims, numbers))

    def grouped(self, keys: pd.DataFrame) -> Groups:
        """Groups cells by the rows of `keys`, keeping each run once in each group that has it."""
        if MEASURED_WITH in self.ds.variables and self.ds.variables[MEASURED_WITH].ndim:
            self._warn_of_mixed_settings(codes(keys))
        if {MODEL_ID, "model"} <= set(self.ds.variables) and self.ds.variables[MODEL_ID].ndim:
            self._refuse_mixed_versions(codes(keys))
        return Groups(keys, self.run, self.done)

    def _refuse_mixed_versions(self, group: NDArray[np.int64]) -> None:
        models = self.table(["model", MODEL_ID]).assign(group=group).drop_duplicates()
        if len(mixed := models[models.duplicated(["model", "group"], keep=False)]):
            raise InputError(
                f"{' and '.join(mixed[MODEL_ID].unique())} are versions of a model with different "
                f"rules, and would be pooled. Group by {MODEL_ID!r}, or select one of them"
            )

    def _warn_of_mixed_settings(self, group: NDArray[np.int64]) -> None:
        settings = pd.Series(self.values(MEASURED_WITH))[self.done]
        if (settings.groupby(group[self.done]).nunique() > 1).any():
            warnings.warn(
                "Runs that were measured with different [analysis] settings are pooled: "
                f"{'; '.join(settings.dropna().unique())}. Group by {MEASURED_WITH!r}, or measure "
                "them alike with `keratitis merge`",
                stacklevel=4,
            )

    def table(self, names: Iterable[str]) -> pd.DataFrame:
        """The named coordinates, one row per cell."""
        return pd.DataFrame({name: self.values(name) for name in names}, index=range(len(self.run)))


def parameters(ds: xr.Dataset) -> list[str]:
    """The names of the model's parameters; of all per-run coordinates if none is marked as one."""
    dims = set(run_dims(ds))
    per_run = [
        str(name)
        for name in (*ds.coords, *ds.data_vars)
        if set(ds.variables[name].dims) <= dims and name not in _NO_PARAMETERS
    ]
    known = parameter_names(ds)
    named = [name for name in per_run if name in known]
    # Arithmetic hands a parameter's mark on to its result, so the names go first if all are there.
    if not missing(ds):
        return named
    coordinates = [name for name in per_run if name in ds.coords]
    marked = {name for name in coordinates if is_marked(ds, name)}
    if not marked and not is_from_a_study(ds):
        return coordinates
    return [name for name in per_run if name in marked or name in named]


def distinct_values(ds: xr.Dataset, name: str) -> NDArray[Any]:
    """A variable's values in order, each once. The gaps that a join leaves are none."""
    return np.asarray(pd.factorize(ds[name].values.ravel(), sort=True)[1])


def varying(ds: xr.Dataset) -> list[str]:
    """The names of the parameters that take more than one value, `seed` among them."""
    several = [name for name in parameters(ds) if ds.variables[name].size > 1]
    return [name for name in several if len(distinct_values(ds, name)) > 1]


def own_coordinates(ds: xr.Dataset) -> list[str]:
    """The coordinates that a user has added, and that take several values over the runs."""
    dims, taken = set(run_dims(ds)), _NO_PARAMETERS.union(parameters(ds))
    added = [str(name) for name in ds.coords if name not in taken and set(ds[name].dims) <= dims]
    return [name for name in added if len(distinct_values(ds, name)) > 1]


def scalars(ds: xr.Dataset) -> list[str]:
    """The names of the variables that hold one value per run."""
    dims = set(run_dims(ds))
    return [str(name) for name in ds.data_vars if set(ds.variables[name].dims) <= dims]


def checked_names(ds: xr.Dataset, names: str | Sequence[str], argument: str) -> list[str]:
    """`names` as a list without repeats, each of them something that runs can be grouped by."""
    wanted = list(dict.fromkeys([names] if isinstance(names, str) else names))
    dims = run_dims(ds)
    for name in wanted:
        if name in missing(ds) and is_from_a_study(ds):
            raise lacks([name], f"for `{argument}`")
        if name not in dims and not (name in ds.variables and set(ds[name].dims) <= set(dims)):
            labels = [label for label in _LABELS if label in ds.variables or label in ds.dims]
            allowed = [*parameters(ds), *labels]
            raise InputError(f"{argument}: {unknown('parameter', name, allowed)}")
    return wanted


def run_table(ds: xr.Dataset) -> pd.DataFrame:
    """One row per distinct run, by run number: its parameters and all measurements but images.

    A variable over branches becomes the columns `root_0`, `root_1` and so on. The measurements of
    a run that is not done are missing.
    """
    cells = Cells(ds)
    columns: dict[str, Any] = {"run": cells.run}
    # A coordinate of the user's own, or one that xarray made, may describe the runs as well.
    labels = [
        str(name)
        for name, each in ds.coords.items()
        if set(each.dims) <= set(cells.dims)
        and name not in {"run", "done", *WITHIN_A_RUN}
        and not (name in ds.dims and isinstance(ds.indexes.get(name), pd.MultiIndex))
        and (name != MODEL_ID or (ds[MODEL_ID] != "paper").any())
        and (name != MEASURED_WITH or len(distinct_values(ds, MEASURED_WITH)) > 1)
    ]
    for name in dict.fromkeys([*parameters(ds), *labels]):
        columns[name] = cells.values(name)
    if "done" in ds.variables:
        columns["done"] = cells.done.astype(np.int8)
    over_branches = [
        str(name)
        for name, variable in ds.data_vars.items()
        if set(variable.dims).difference(cells.dims) == {"branch"}
    ]
    for name in [*scalars(ds), *over_branches]:
        if name in columns:
            continue
        values = cells.values(name) if name == "failure" else cells.measured(name)
        parts = {name: values}
        if values.ndim > 1:
            parts = {f"{name}_{k}": v for k, v in zip(ds["branch"].values, values.T, strict=True)}
        for column, part in parts.items():
            is_count = name in COUNTS and is_whole(ds.variables[name])
            columns[column] = pd.array(part, dtype="Int64") if is_count else part
    _, first = np.unique(cells.run, return_index=True)
    return pd.DataFrame(columns).iloc[first].reset_index(drop=True)
