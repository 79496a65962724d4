"""The driver's side of a store. Its writes are ordered so that it can be killed between any two."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.variables import MEASUREMENTS, Variable
from study.design.models import clash, own_fields, with_latest
from study.design.rounding import warn_of_near_twins
from study.design.runs import MOST_RUNS, Columns, Numbers, no_runs, widened, with_new
from study.design.sweep import Sweep
from study.errors import StudyError
from study.store import schema
from study.store.arrays import Arrays
from study.store.files import PARTIAL, PRIVATE, Location, digest_of
from study.store.folder import Folder
from study.store.header import (
    FORMAT_VERSION,
    GROUP,
    ROOT,
    SPARE,
    Header,
    ensure,
    measure_alike,
    publish,
    read_header,
)
from study.store.lock import Lock, records
from study.store.ragged import write_ragged
from study.store.snapshot import Snapshot, blocks, read_snapshot, sweep_key

_RESULTS = (*schema.OUTCOMES, *schema.PROVENANCE, *schema.MEASURED)
_Results = Mapping[int, Mapping[str, Any]]


def refuse_conflict(location: Location, stored: Header, wanted: Header) -> None:
    """Refuses a spec whose images or models would not fit the store."""
    if why := clash([*stored.models.items(), *wanted.models.items()]):
        raise StudyError(f"{location}: {why}. Rename the field, or give another store with -o")
    theirs, ours = asdict(stored.geometry), asdict(wanted.geometry)
    for key in ours:
        if key == "dx" and None not in (ours[key], theirs[key]) and ours[key] != theirs[key]:
            raise StudyError(
                f"{location}: the store has dx = {theirs[key]}, and the spec has {ours[key]}. To "
                f"keep both, give dx = [{theirs[key]}, {ours[key]}]; or give another store with -o"
            )
        if key != "dx" and ours[key] != theirs[key] and (key != "v_stride" or ours["frames"]):
            raise StudyError(
                f"{location}: the store has {key} = {theirs[key]}, and the spec has {ours[key]}. "
                f"A store keeps one {key}: change the spec back, or give another store with -o"
            )


def write_coordinate(arrays: Arrays, name: str, values: NDArray[Any]) -> None:
    """An index is written in full chunks, which stay right whatever its length becomes."""
    if name in (each.name for each in schema.INDICES):
        values = np.arange(len(values) + -len(values) % schema.INDEX_CHUNK)
    arrays.write(name, slice(None), values)


@contextmanager
def open_writer(
    location: Location, wanted: Header, notify: Callable[[str], None]
) -> Iterator["Writer"]:
    """Locks the store, and creates it if need be.

    A new store is removed again if bad input, such as an unusable cluster, leaves it without a run.
    """
    if found := read_header(location):
        refuse_conflict(location, found[0], wanted)
    had_folder = not isinstance(location, Folder) or location.path.exists()
    with ExitStack() as once_unlocked, Lock(location, notify) as lock:
        for name in location.names(PARTIAL):
            if name.isalnum():
                location.remove(f"{PARTIAL}/{name}")
        ensure(location, f"{PRIVATE}/{ROOT}", json.dumps(GROUP).encode())
        if is_new := read_header(location) is None:
            writer = Writer(_created(location, wanted), lock)
        else:
            writer = Writer(read_snapshot(location), lock)
        refuse_conflict(location, writer.header, wanted)
        try:
            yield writer
        except StudyError:
            if is_new and not writer.columns["stage"].any():
                with suppress(OSError, StudyError):
                    writer.discard()
                    once_unlocked.callback(_remove_the_rest, location, had_folder)
            raise


def _remove_the_rest(location: Location, had_folder: bool) -> None:
    with suppress(OSError, StudyError):
        if not records(location):
            location.remove(PRIVATE)
        if not (had_folder or location.names()):
            location.remove("")


def _created(location: Location, header: Header) -> Snapshot:
    """An empty store. It has no root yet: that comes with its first runs."""
    arrays = Arrays(location, header.arrays())
    for name, values in header.coordinates().items():
        write_coordinate(arrays, name, values)
    return Snapshot(header, arrays, with_fields(no_runs(), header) | not_made(header, 0))


def with_fields(columns: Columns, header: Header) -> Columns:
    """The columns, with one for each own field of the header's models."""
    return widened(columns, {n: each.dtype for n, each in own_fields(header.models).items()})


def not_made(header: Header, runs: int) -> Columns:
    """A snapshot's columns but the parameters, for runs that are only planned."""
    return _blank(header, runs, (*schema.STATE, *_RESULTS)) | {"outdated": np.zeros(runs, bool)}


def _blank(header: Header, runs: int, variables: Iterable[Variable]) -> Columns:
    return {
        variable.name: schema.blank(variable, (runs, *map(header.sizes.__getitem__, variable.dims)))
        for variable in filter(header.geometry.holds, variables)
    }


class Writer:
    """Holds the tables in memory, and writes the chunks that change."""

    def __init__(self, stored: Snapshot, lock: Lock) -> None:
        self.header, self.arrays, self.columns = stored.header, stored.arrays, stored.columns
        self.location, self.lock = stored.arrays.location, lock

    @property
    def parameters(self) -> Columns:
        """The columns that identify a run."""
        return {name: self.columns[name] for name in self.header.parameters}

    def adopt(self, wanted: Header) -> None:
        """Takes on a spec. With other settings, no measurement made under the old ones remains."""
        self._migrate(wanted)
        new_specs = [spec for spec in wanted.specs if spec not in self.header.specs[-1:]]
        header = replace(
            self.header,
            name=wanted.name,
            versions=wanted.versions,
            analysis=wanted.analysis,
            specs=self.header.specs + new_specs,
        )
        if measure_alike(self.header.analysis, wanted.analysis):
            self.header = header
            return
        self.columns["done"][:] = self.columns["outdated"][:] = 0
        self._write(["done"], blocks(header.runs))
        for variable in MEASUREMENTS:
            for name in set(self.location.names(variable.name)) - {ROOT}:
                self.location.remove(f"{variable.name}/{name}")
        self.columns |= _blank(header, header.runs, schema.MEASURED)
        self._publish(replace(header, padding=schema.shortest_padding()))

    def _migrate(self, wanted: Header) -> None:
        """Adds the arrays that the store lacks, for the present format and the wanted models.

        No reader looks at them before the root names them, and no chunk that it had is changed.
        """
        geometry = self.header.geometry
        header = replace(
            self.header,
            format_version=FORMAT_VERSION,
            models=with_latest(self.header.models, wanted.models),
            geometry=geometry if wanted.geometry.dx else replace(geometry, dx=None),
        )
        self.columns = with_fields(self.columns, header)
        arrays = Arrays(self.location, header.arrays())
        added = [name for name in arrays.metadata if name not in self.arrays.metadata]
        if added or header.attributes() != self.header.attributes():
            self.lock.confirm()
            every = list(blocks(header.runs))
            tables = [name for name in added if name in self.columns]
            self._write_to(arrays, {"measured_as", *tables}, every)
            spare = Arrays(self.location, arrays.metadata, SPARE)
            self._write_to(spare, set(header.parameters).intersection(added), every)
            self._publish(header)

    def register(self, sweeps: Mapping[str, Sweep], *others: Columns) -> Numbers:
        """Gives each new run the next number, for good. Returns the numbers of all these runs."""
        runs, numbers, digests = self.parameters, [], {}
        for wanted in (*(sweep.runs() for sweep in sweeps.values()), *others):
            runs, held = with_new(runs, wanted)
            numbers.append(held)
        before, after = self.header.runs, len(runs["type"])
        if after > MOST_RUNS:
            raise StudyError(
                f"{self.location}: would hold {after:,} runs, past the limit of {MOST_RUNS:,}. "
                "Give another store with -o"
            )
        for name, sweep in sweeps.items():
            layout = sweep.to_json()
            digests[name] = digest_of(layout)
            ensure(self.location, sweep_key(digests[name]), layout)
        header = replace(self.header, runs=after, sweeps=self.header.sweeps | digests)
        if after > before:
            added = {name: runs[name][before:] for name in runs}
            warn_of_near_twins(self.parameters, added, str(self.location))
            self._append(header, runs)
        self._publish(header)
        return np.unique(np.concatenate(numbers))

    def _append(self, header: Header, runs: Columns) -> None:
        """Writes rows past the published end, where no reader looks yet."""
        before = self.header.runs
        added = not_made(header, header.runs - before)
        self.columns = runs | {
            name: np.concatenate([self.columns[name], rows]) for name, rows in added.items()
        }
        self.arrays = Arrays(self.location, header.arrays())
        spare = Arrays(self.location, self.arrays.metadata, SPARE)
        changed = [rows for rows in blocks(header.runs) if rows.stop > before]
        self._write([*runs, *(variable.name for variable in schema.STATE)], changed)
        for rows in changed:
            self.arrays.write("run", rows, np.arange(rows.start, rows.stop))
        self._write_to(spare, runs, changed)

    def commit(
        self, results: _Results, failures: Mapping[int, str], unmeasured: _Results | None = None
    ) -> None:
        """Marks runs done with their values, whose images are stored already, or failed.

        An outdated run takes the measurements that are newer than its own, and keeps all else.
        The `unmeasured` runs are only marked as simulated, with their outcomes.
        """
        simulated = {run: {**v, "stage": schema.SIMULATED} for run, v in (unmeasured or {}).items()}
        results = {run: self._still_needed(run, values) for run, values in results.items()}
        self._write_ragged(results)
        finished = {"failure": "", "stage": schema.SIMULATED, "done": 1, "outdated": False}
        finished["measured_as"] = FORMAT_VERSION
        changes = simulated | {run: {**values, **finished} for run, values in results.items()}
        for run, values in changes.items():
            for name, value in values.items():
                if name in self.columns:
                    self.columns[name][run] = value
        for run, reason in failures.items():
            self.columns["failure"][run] = reason
        touched = {run // schema.TABLE_CHUNK for run in (*changes, *failures)}
        changed = [rows for k, rows in enumerate(blocks(self.header.runs)) if k in touched]
        held = [variable.name for variable in _RESULTS if variable.name in self.columns]
        # What vouches for a value is written after it.
        self._write([*held, "failure"], changed)
        self.location.flush()
        for names in (["stage", "measured_as"], ["done"]):
            self._write(names, changed)
        if self.header.lacking and not self.columns["outdated"].any():
            self._publish(self.header)

    def _still_needed(self, run: int, values: Mapping[str, Any]) -> Mapping[str, Any]:
        if not self.columns["outdated"][run]:
            return values
        newer = (each for each in MEASUREMENTS if each.since > self.columns["measured_as"][run])
        return {each.name: values[each.name] for each in newer}

    def _write_ragged(self, results: _Results) -> None:
        """Makes room for the longest of the runs' ragged values, and writes them."""
        padding, ragged = dict(self.header.padding), {}
        for variable in schema.RAGGED:
            name, dim = variable.name, variable.dims[-1]
            found = {run: np.asarray(values.get(name, ())) for run, values in results.items()}
            ragged[name] = {run: values for run, values in found.items() if values.size}
            longest = max((values.shape[-1] for values in ragged[name].values()), default=0)
            padding[dim] = max(padding[dim], longest + -longest % schema.shortest_padding()[dim])
        if padding != self.header.padding:
            self._publish(replace(self.header, padding=padding))
        self.lock.confirm()
        for name, by_run in ragged.items():
            write_ragged(self.arrays, name, by_run)

    def discard(self) -> None:
        """Removes the roots and then the arrays, so that what is left is an unfinished creation."""
        self.lock.confirm()
        for key in (SPARE + ROOT, ROOT):
            self.location.remove(key)
        self.location.each(self.location.remove, self.arrays.metadata)

    def _write(self, names: Iterable[str], changed: Iterable[slice]) -> None:
        self.lock.confirm()
        self._write_to(self.arrays, names, changed)

    def _write_to(self, arrays: Arrays, names: Iterable[str], changed: Iterable[slice]) -> None:
        def write(chunk: tuple[str, slice]) -> None:
            name, rows = chunk
            arrays.write_chunk(name, rows.start, self.columns[name][rows])

        self.location.each(write, product(names, changed))

    def _publish(self, header: Header) -> None:
        self.lock.confirm()
        oldest = self.columns["measured_as"][self.columns["outdated"]].min(initial=FORMAT_VERSION)
        newer = [variable.name for variable in MEASUREMENTS if variable.since > oldest]
        header = replace(header, lacking={n: header.lacking.get(n, header.runs) for n in newer})
        arrays = Arrays(self.location, header.arrays())
        for name, values in header.coordinates().items():
            is_new = name not in self.arrays.metadata or header.geometry != self.header.geometry
            if is_new or len(values) > self.header.sizes[name]:
                write_coordinate(arrays, name, values)
        self.header, self.arrays = header, arrays
        publish(self.location, header, dict(arrays.metadata))
