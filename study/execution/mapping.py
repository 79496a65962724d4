"""A function of the user's, applied to each stored lesion of a selection."""

import os
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import dask.threaded
import numpy as np
import xarray as xr
from distributed import Client, default_client
from distributed.deploy.cluster import Cluster
from numpy.typing import ArrayLike, NDArray

from sims import Lesion
from study.clusters.choice import connection
from study.design.runs import Numbers, describe, rows, to_parameters
from study.errors import StudyError
from study.execution.admission import Requirements
from study.execution.dispatch import Dispatcher
from study.execution.progress import Progress
from study.installation import versions
from study.reading.derived import stored_runs
from study.store.origin import Origin
from study.store.snapshot import Snapshot

Function = Callable[[Lesion], Mapping[str, ArrayLike]]
Values = dict[str, NDArray[np.float64]]

_MOST_LOCAL_TASKS = 10_000
_EXPECTED = 'return a dict of numbers or 1-D arrays, such as {"cells": lesion.cells}'


def map_runs(
    function: Function,
    ds: xr.Dataset,
    client: Client | Cluster | str | os.PathLike[str] | None = None,
    *,
    progress: bool = True,
) -> xr.Dataset:
    """Calls `function(lesion)` once for each distinct finished run. Nothing is simulated or stored.

    Args:
        function: Takes a `sims.Lesion`, and returns a dict of numbers or of 1-D arrays that have
            the same length in every run.
        ds: Any selection from `open_study` or `open_runs`.
        client: As `run` takes it. By default the current Dask Client or, without one, threads.
        progress: Whether to show progress on stderr.

    Returns:
        A variable for each key, over the selection's dimensions, and NaN where a run is not done.
        Arrays lie along `element`; one of another length than the first lies along NAME_element.
    """
    if not callable(function):
        raise StudyError(f"map_runs takes the function first, not a {type(function).__name__}")
    selection = stored_runs(ds)
    numbers, stored = selection.numbers, selection.stored
    runs = np.unique(numbers.values[numbers.values >= 0])
    if not len(runs):
        raise StudyError(f"{selection.origin}: the selection has no run that is done")
    if client is None:
        with suppress(ValueError):
            client = default_client()
    measure, shown = _Measure(function, selection.origin), Progress(shown=progress)
    table = _Table(runs, stored, taken={*ds.coords, *ds.dims})
    with shown.bar(len(runs)):
        shown.advance(0)

        def collect(found: dict[int, Values]) -> None:
            table.add(found)
            shown.advance(len(found))

        if client is None:
            _in_threads(measure, stored, runs, collect)
        else:
            for found in _on_cluster(measure, stored, runs, client, shown):
                collect(found)
    return table.over(numbers).assign_attrs(ds.attrs)


class _Run(NamedTuple):
    """A stored run, less its lattice."""

    number: int
    row: dict[str, Any]
    steps: int

    def fault(self, what: str) -> StudyError:
        return StudyError(f"run {self.number} ({describe(self.row)}): {what}")


@dataclass(frozen=True)
class _Measure:
    """What a worker does with one run."""

    function: Function
    origin: Origin

    def __call__(self, run: _Run, timed: object = None) -> Values:
        infected_at = self.origin.read("infected_at", run.number)
        lesion = Lesion.from_history(to_parameters(run.row), infected_at, run.steps)
        try:
            returned = self.function(lesion)
        except Exception as error:
            failure = run.fault(f"the function raised {error!r}")
            # As text, since the user's exception may not survive the way back from a worker.
            failure.add_note("".join(traceback.format_exception(error)))
            raise failure from None
        if not isinstance(returned, Mapping):
            raise run.fault(f"the function gave a {type(returned).__name__}; {_EXPECTED}")
        values = {}
        for name, value in returned.items():
            if not isinstance(name, str) or (numbers := _as_numbers(value)) is None:
                raise run.fault(f"the function gave {name!r}: {value!r:.80}; {_EXPECTED}")
            values[name] = numbers
        return values


class _Table:
    """The values by name, with a row for each run and a last one of NaN for cells without a run."""

    def __init__(self, runs: Numbers, stored: Snapshot, taken: set[Any]) -> None:
        self._runs, self._stored, self._taken = runs, stored, taken
        self._columns: Values = {}

    def add(self, found: dict[int, Values]) -> None:
        for run, values in found.items():
            for name, value in values.items():
                if name in self._taken:
                    raise StudyError(f"the function's key {name!r} names a coordinate; rename it")
                if name not in self._columns:
                    self._columns[name] = np.full((len(self._runs) + 1, *value.shape), np.nan)
                if value.shape != (shape := self._columns[name].shape[1:]):
                    raise _stored(self._stored, [run])[0].fault(
                        f"the function's {name!r} has shape {value.shape}, and {shape} in another "
                        "run. Give it one length, as by evaluating every run at the same steps"
                    )
                self._columns[name][np.searchsorted(self._runs, run)] = value

    def over(self, numbers: xr.DataArray) -> xr.Dataset:
        row = np.where(numbers >= 0, np.searchsorted(self._runs, numbers.values), -1)
        found = xr.Dataset(coords=numbers.coords)
        for name, column in self._columns.items():
            dims = numbers.dims
            if column.ndim == 2:
                length = column.shape[1]
                is_shared = found.sizes.get("element", length) == length
                dims += ("element" if is_shared else f"{name}_element",)
                found.coords[dims[-1]] = np.arange(length)
            found[name] = dims, column[row]
        return found


def _in_threads(
    measure: _Measure, stored: Snapshot, runs: Numbers, collect: Callable[[dict[int, Values]], None]
) -> None:
    def batch(these: list[int]) -> dict[int, Values]:
        return {each.number: measure(each) for each in _stored(stored, these)}

    def finished(key: object, found: dict[int, Values], *state: object) -> None:
        collect(found)
        found.clear()

    batches = np.array_split(runs, min(len(runs), _MOST_LOCAL_TASKS))
    graph = {("map_runs", k): (partial(batch, these.tolist()),) for k, these in enumerate(batches)}
    dask.threaded.get(graph, list(graph), callbacks=[(None, None, None, finished, None)])


def _on_cluster(
    measure: _Measure, stored: Snapshot, runs: Numbers, client: Any, shown: Progress
) -> Iterator[dict[int, Values]]:
    with connection(client, None)(len(runs)) as cluster:
        dispatcher = Dispatcher(cluster, "map_runs", Requirements(versions()), shown.notice)
        with closing(dispatcher.map(measure, runs, partial(_stored, stored))) as arrivals:
            for result in (each for results in arrivals for each in results):
                for run, why in result.failures.items():
                    raise _stored(stored, [run])[0].fault(why)
                yield result.values


def _stored(stored: Snapshot, runs: list[int]) -> list[_Run]:
    steps = stored.columns["steps"][runs].tolist()
    return list(map(_Run, runs, rows(stored.columns, runs), steps))


def _as_numbers(value: Any) -> NDArray[np.float64] | None:
    """A number or a 1-D array, with NaN for what is None or masked; otherwise None."""
    try:
        array: Any = np.ma.asarray(np.nan if value is None else value)
    except ValueError:  # ragged
        return None
    is_fit = array.ndim <= 1 and array.dtype.kind in "biuf"
    return np.asarray(array.astype(np.float64).filled(np.nan)) if is_fit else None
