"""From any Dataset that was derived from a study's, back to the stored runs in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from analysis.ensemble.selections import check_runs, run_numbers
from analysis.errors import InputError
from sims import Lesion
from study.design.models import name_of
from study.design.runs import (
    Columns,
    Numbers,
    canonical,
    describe,
    rows,
)
from study.errors import StudyError
from study.reading.models import ModelSource, code_of
from study.store import schema
from study.store.location import locate
from study.store.origin import Origin
from study.store.snapshot import Snapshot, read_snapshot

_FROM = "a Dataset from study.open_study or study.open_runs"


@dataclass(frozen=True)
class StoredRuns:
    """The runs of a selection.

    Attributes:
        numbers: Over the selection's dimensions, with its coordinates. It is -1 where there is no
            run, or one that is not done or that `where` has masked.
        stored: The store's tables as they are now.
        origin: Reads the runs' images, also on a worker.
    """

    numbers: xr.DataArray
    stored: Snapshot
    origin: Origin

    @cached_property
    def runs(self) -> Numbers:
        """The distinct finished runs, in order."""
        return np.unique(self.numbers.values[self.numbers.values >= 0])

    def lesions(self) -> "Lesions":
        """A reader of these runs' lesions."""
        columns = {name: each[self.runs] for name, each in self.stored.parameters.items()}
        return Lesions(self.origin, self.runs, columns, self.stored.columns["steps"][self.runs])

    def lattice(self, ds: xr.Dataset | None = None) -> dict[str, xr.Variable] | None:
        """The coordinates `y` and `x`: the Dataset's own; None if they are cut or reordered."""
        positions, found = self.stored.header.geometry.positions(), {}
        for each in schema.POSITIONS[:2]:
            axis = xr.Variable(each.name, positions[each.name], schema.attributes(each))
            own = axis if ds is None else ds.variables.get(each.name, axis)
            if own.shape != axis.shape or (np.diff(own.values) <= 0).any():
                return None
            found[each.name] = own
        return found


@dataclass(frozen=True)
class Lesions:
    """Reads the lesions of some stored runs by their numbers, also on a worker."""

    origin: Origin
    runs: Numbers
    parameters: Columns
    steps: Numbers

    def __call__(self, run: int) -> Lesion:
        at = int(np.searchsorted(self.runs, run))
        return self.origin.lesion(run, rows(self.parameters, [at])[0], int(self.steps[at]))


def stored_runs(ds: xr.Dataset, model: ModelSource = None) -> StoredRuns:
    """Refuses a Dataset whose cells are not the runs of the one store that it was opened from."""
    if not isinstance(ds, xr.Dataset):
        raise StudyError(f"expected {_FROM}, not {type(ds).__name__}")
    if run_numbers(ds) is None:
        raise StudyError(
            "the Dataset has lost the numbers in its coordinate 'run', as after a mean over runs. "
            f"Give {_FROM}, or a selection from one"
        )
    try:
        check_runs(ds)
    except InputError as error:
        raise StudyError(str(error)) from None
    source = _source(ds)
    stored = read_snapshot(source.arrays.location if isinstance(source, Origin) else locate(source))
    if isinstance(source, Origin):
        source.confirm()
    numbers = ds["run"].fillna(-1).astype(np.int64)
    if "done" in ds.variables:
        numbers = numbers.where(ds["done"] == 1, -1)
    _check(ds, numbers.variable, stored)
    is_stored = np.append(stored.columns["stage"] == schema.SIMULATED, False)
    if "done" not in ds.variables:
        is_stored[:-1] &= stored.done
    values = np.where(is_stored[numbers.values], numbers.values, -1)
    found = xr.DataArray(values, numbers.coords, numbers.dims)
    if "done" not in ds.variables:
        found = found.where(~_masked(ds, found.variable, stored), -1)
    code = code_of(model, stored.header.models, stored.arrays.location)
    code = code or (source.code if isinstance(source, Origin) else None)
    return StoredRuns(found, stored, Origin.of(stored, code))


def _masked(ds: xr.Dataset, numbers: xr.Variable, stored: Snapshot) -> xr.Variable:
    """The cells that `where` has emptied, in a Dataset that has no `done` to show it."""
    kept = emptied = numbers.copy(data=np.zeros(numbers.shape, bool))
    for each in (*schema.OUTCOMES, *schema.MEASURED):
        if each.name in ds.data_vars and set(ds[each.name].dims) <= set(numbers.dims):
            if not each.dims:
                column = stored.columns[each.name][numbers.values]
                is_stored = (column == column) & (column != schema.fill_value(each))
                emptied = emptied | numbers.copy(data=is_stored)
            kept = kept | ds.variables[each.name].notnull()
    # `where` makes new variables, without the encoding that names their store.
    is_untouched = any("source" in each.encoding for each in ds.data_vars.values())
    if ds.data_vars and not is_untouched and not (kept | emptied | (numbers < 0)).all():
        raise StudyError(
            "the Dataset has no 'done', so it does not show which runs `where` has masked; "
            "keep 'done' when selecting variables"
        )
    return (emptied & ~kept).compute()


def _source(ds: xr.Dataset) -> Origin | str:
    """Plain xarray notes the path that it opened under the same key."""
    sources = [each.encoding.get("source") for each in ds.variables.values()]
    sources.append(ds.encoding.get("source"))
    origin = next((each for each in sources if isinstance(each, Origin)), None)
    if source := origin or next(filter(None, sources), None):
        return source
    raise StudyError(f"the Dataset does not say which store it came from. Give {_FROM}")


def _check(ds: xr.Dataset, numbers: xr.Variable, stored: Snapshot) -> None:
    """Each store counts its runs from 0, so the parameters have to say whose a number is."""
    held = numbers.values >= 0
    runs: Numbers = numbers.values[held]
    if (runs >= stored.header.runs).any():
        raise _foreign(stored, f"it has no run {runs.max()}")
    theirs = {name: column[runs] for name, column in stored.parameters.items()}
    ours = dict(theirs)
    for name in theirs:
        # A store's column holds a model's key, which a Dataset shows as `model_id`.
        shown = "model_id" if name == "model" and "model_id" in ds.variables else name
        if shown in ds.variables and set(ds[shown].dims) <= set(numbers.dims):
            values = ds.variables[shown].set_dims(numbers.sizes).values[held]
            try:
                ours[name] = np.asarray(values, theirs[name].dtype)
            except (TypeError, ValueError):
                raise _foreign(stored, f"the Dataset's {name} is not as stored") from None
    for key in stored.header.models:
        ours["model"] = np.where(
            (ours["model"] == name_of(key)) & (theirs["model"] == key), key, ours["model"]
        )
    for name, values in canonical(ours, stored.header.models).items():
        is_missing = (values != values) & (theirs[name] != theirs[name])
        if len(wrong := np.flatnonzero((values != theirs[name]) & ~is_missing)):
            run, value = runs[wrong[0]], values[wrong[0]]
            row = describe(stored.rows([run])[0])
            raise _foreign(stored, f"its run {run} is {row}, and the Dataset's has {name}={value}")


def _foreign(stored: Snapshot, why: str) -> StudyError:
    return StudyError(
        f"{stored.arrays.location}: does not hold all of the Dataset's runs: {why}. If the Dataset "
        "was joined from several stores or relabelled, give each as it was opened"
    )
