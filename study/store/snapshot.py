"""A store's tables, read at one moment, also while a writer is at work."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.variables import MEASUREMENTS, Variable
from study.design.runs import DEFAULTS, DTYPES, Columns, Numbers, as_array, number, rows
from study.design.sweep import Sweep
from study.errors import DamageError, StudyError
from study.store import schema
from study.store.arrays import Arrays
from study.store.files import PRIVATE, Location, digest_of
from study.store.header import ROOT, Header, measure_alike, read_header

_ATTEMPTS = 10


@dataclass(frozen=True)
class Snapshot:
    """Every variable but the images and the ragged ones, in memory, as stored.

    A run that is not done has fill values for its measurements, and for its outcomes too unless
    its lattice is stored. The column `outdated` marks the runs that are done, but still lack a
    measurement that a later format brought or corrected. `stamp` is the root's, from before it was
    read.
    """

    header: Header
    arrays: Arrays
    columns: Columns
    stamp: object = None

    @property
    def done(self) -> NDArray[np.bool_]:
        """Whether each run is done."""
        return np.asarray(self.columns["done"] == 1)

    @property
    def parameters(self) -> Columns:
        """The columns that identify a run."""
        return {name: self.columns[name] for name in self.header.parameters}

    def rows(self, numbers: Any) -> list[dict[str, Any]]:
        """The parameters of the numbered runs, each as plain Python values by name."""
        return rows(self.parameters, numbers)

    def sweep(self, name: str) -> Sweep:
        """The sweep as it was last run."""
        digest = self.header.sweeps[name]
        stored = self.arrays.location.read(sweep_key(digest))
        if stored is None or digest_of(stored) != digest:
            raise DamageError(
                f"{self.arrays.location}: the layout of the sweep {name!r} is missing or corrupt. "
                "Its runs are safe; `keratitis run` with its spec writes it again"
            )
        return Sweep.from_json(stored)

    def numbers(self, sweep: Sweep) -> Numbers:
        """The run in each of the sweep's cells that holds one."""
        return number(self.parameters, sweep.runs())


def sweep_key(digest: str) -> str:
    """Where a sweep's layout is kept."""
    return f"{PRIVATE}/sweeps/{digest}.json"


def blocks(runs: int, length: int | None = None) -> Iterator[slice]:
    """The rows of each chunk along `run`; by default those of a table."""
    length = length or schema.TABLE_CHUNK
    return (slice(start, min(start + length, runs)) for start in range(0, runs, length))


def open_arrays(location: Location) -> tuple[Header, Arrays]:
    """The header and arrays of a store that has to exist."""
    found = read_header(location)
    if found is None:
        raise StudyError(f"{location}: there is no study here. `keratitis run SPEC` makes one")
    return found[0], Arrays(location, found[1])


def read_snapshot(location: Location) -> Snapshot:
    """Reads again if a writer took results back meanwhile, or made room for longer ragged rows."""
    for _ in range(_ATTEMPTS):
        stamp = location.stamp(ROOT)
        header, arrays = open_arrays(location)
        # A writer sets `done` last, so it is read first.
        state = {v.name: arrays.read(v.name) for v in schema.STATE if v.name in arrays.metadata}
        try:
            columns = _columns(header, arrays, state)
        except DamageError:
            if _still_holds(header, arrays, state):
                raise
        else:
            if _still_holds(header, arrays, state):
                return Snapshot(header, arrays, columns, stamp)
    raise StudyError(f"{location}: is being re-measured again and again. Open it once that is over")


def _columns(header: Header, arrays: Arrays, state: Columns) -> Columns:
    known = {each: runs for variables, runs in vouched_for(header, state) for each in variables}

    def column(variable: Variable) -> tuple[str, NDArray[Any]]:
        return variable.name, _where_known(header, arrays, variable, known[variable])

    results = dict(arrays.location.each(column, known))
    formats = _measured_as(header, arrays, state | results)
    outdated = (state["done"] == 1) & (formats < max(each.since for each in MEASUREMENTS))
    derived = {"measured_as": formats, "outdated": outdated}
    return read_parameters(header, arrays) | results | state | derived


def _measured_as(header: Header, arrays: Arrays, columns: Columns) -> NDArray[np.int8]:
    """The newest format whose measurements each run has in full. Format 3 began to store it."""
    formats = columns.get("measured_as")
    if formats is None:
        formats = np.where(columns["done"] == 1, header.format_version, 0)
        # The migration to format 2 may have been cut short.
        for name in header.lacking.keys() & columns.keys():
            formats[np.flatnonzero(np.isnan(columns[name][: header.lacking[name]]))] = 1
    absent = [each.since - 1 for each in MEASUREMENTS if each.name not in arrays.metadata]
    return np.minimum(formats, min(absent, default=header.format_version)).astype(np.int8)


def read_parameters(header: Header, arrays: Arrays) -> Columns:
    """Every run's parameters. One that is newer than the store has its default."""

    def column(name: str) -> NDArray[Any]:
        if name in arrays.metadata:
            return arrays.read(name)
        return as_array(DEFAULTS[name], DTYPES[name]).repeat(header.runs)

    names = header.parameters
    return dict(zip(names, arrays.location.each(column, names), strict=True))


def vouched_for(header: Header, state: Columns) -> list[tuple[Iterable[Variable], NDArray[Any]]]:
    """The results, in two groups, each with the runs for which it must be stored."""
    outcomes = (*schema.OUTCOMES, *schema.PROVENANCE)
    return [
        (list(filter(header.geometry.holds, outcomes)), state["stage"] == schema.SIMULATED),
        (schema.MEASURED, state["done"] == 1),
    ]


def _where_known(
    header: Header, arrays: Arrays, variable: Variable, known: NDArray[np.bool_]
) -> NDArray[Any]:
    values = schema.blank(variable, tuple(header.sizes[dim] for dim in ("run", *variable.dims)))
    for block in blocks(header.runs):
        if known[block].any() and variable.name in arrays.metadata:
            values[block] = arrays.read(variable.name, block)
    values[~known] = schema.fill_value(variable)
    return values


def _still_holds(header: Header, arrays: Arrays, state: Columns) -> bool:
    is_kept = (arrays.read("done") >= state["done"]).all()
    now = open_arrays(arrays.location)[0]
    return (
        bool(is_kept)
        and now.padding == header.padding
        and measure_alike(now.analysis, header.analysis)
    )
