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
from numpy.typing import ArrayLike

from sims import Lesion
from study.clusters.choice import connection
from study.design.runs import Numbers, describe
from study.errors import StudyError
from study.execution.admission import Requirements
from study.execution.dispatch import Dispatcher
from study.execution.progress import Progress
from study.execution.returned import UnfitError, Values, Variables, as_values
from study.installation import versions
from study.reading.derived import stored_runs
from study.shipping import Shipped
from study.store.origin import Origin
from study.store.snapshot import Snapshot

Function = Callable[[Lesion], Mapping[str, ArrayLike]]

_MOST_LOCAL_TASKS = 10_000
_LACKING = (
    "Install that library where the function runs. A module of your own travels with the function "
    "if it is imported at the top of the file"
)


def map_runs(
    function: Function,
    ds: xr.Dataset,
    client: Client | Cluster | str | os.PathLike[str] | None = None,
    *,
    progress: bool = True,
) -> xr.Dataset:
    """Calls `function(lesion)` once for each distinct finished run. Nothing is simulated or stored.

    Args:
        function: Takes a `sims.Lesion`, and returns a dict of numbers, 1-D arrays or images, each
            of the same shape in every run. Workers need no copy of its module.
        ds: Any selection from `open_study` or `open_runs`.
        client: As `run` takes it. By default the current Dask Client or, without one, threads.
        progress: Whether to show progress on stderr.

    Returns:
        A variable for each key, in memory, over the selection's dimensions. It is NaN where a run
        is not done. Arrays lie along `element`, or along NAME_element if the result or `ds` has
        another `element`. An image of the lattice lies along `y` and `x`, and any other image along
        NAME_y and NAME_x.
    """
    if not callable(function):
        raise StudyError(f"map_runs takes the function first, not a {type(function).__name__}")
    selection = stored_runs(ds)
    runs, stored = selection.runs, selection.stored
    if not len(runs):
        raise StudyError(f"{selection.origin}: the selection has no run that is done")
    if client is None:
        with suppress(ValueError):
            client = default_client()
    measure = _Measure(function if client is None else Shipped(function), selection.origin)
    variables = Variables(ds, selection.numbers, selection.lattice(ds) or selection.lattice() or {})
    shown = Progress(shown=progress)
    with shown.bar(len(runs)):
        shown.advance(0)

        def collect(found: dict[int, Values]) -> None:
            for run, values in found.items():
                try:
                    variables.add(run, values)
                except UnfitError as error:
                    raise _stored(stored, [run])[0].fault(str(error)) from None
            shown.advance(len(found))

        if client is None:
            _in_threads(measure, stored, runs, collect)
        else:
            for found in _on_cluster(measure, stored, runs, client, shown):
                collect(found)
    result = variables.dataset()
    for each in result.data_vars.values():
        each.encoding["source"] = selection.origin
    return result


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
        lesion = self.origin.lesion(run.number, run.row, run.steps)
        try:
            return as_values(self.function(lesion))
        except UnfitError as error:
            raise run.fault(str(error)) from None
        except BaseException as error:  # Left alone, the function's sys.exit would end the worker.
            failure = run.fault(f"the function raised {error!r}")
            if isinstance(error, ModuleNotFoundError):
                failure = StudyError(f"{failure}. {_LACKING}")
            # As text, since the user's exception may not survive the way back from a worker.
            failure.add_note("".join(traceback.format_exception(error)))
            raise failure from None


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
    return list(map(_Run, runs, stored.rows(runs), steps))
