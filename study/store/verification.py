"""Reads every chunk that the store vouches for, and marks what has to be made again."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.variables import Variable
from study.design.models import heals
from study.design.runs import Columns, Numbers
from study.errors import DamageError, StoreWriteError
from study.store import schema
from study.store.arrays import Arrays
from study.store.embeddings import discard_damaged
from study.store.files import InMemoryOverlay, Location
from study.store.header import ROOT, SPARE, Header, publish, read_header
from study.store.lock import Lock
from study.store.ragged import check_block, read_ragged, remove_block
from study.store.snapshot import Snapshot, blocks, open_arrays, vouched_for
from study.store.writer import write_coordinate

_READERS = 4


@dataclass
class Findings:
    """What was damaged.

    Attributes:
        location: The store with its marks and repairs; a Draft if it could not be written.
        runs: For each run that is now marked, the variables that could not be read.
        notes: Damage that is no run's own, and what was done about it.
    """

    location: Location
    runs: dict[int, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def verify(location: Location, notify: Callable[[str], None]) -> Findings:
    """Checks the store under its lock. What has a spare copy is restored; runs are marked.

    A store that cannot be written is checked all the same, and left as it is.
    """
    _root(location, Findings(location))
    with ExitStack() as stack:
        try:
            stack.enter_context(Lock(location, notify))
        except StoreWriteError:
            location = InMemoryOverlay(location)
        findings = Findings(location)
        header, arrays = _root(location, findings)
        publish(location, header, dict(arrays.metadata))
        _Check(header, arrays, findings).run()
        findings.notes += discard_damaged(location)
    return findings


def _root(location: Location, findings: Findings) -> tuple[Header, Arrays]:
    try:
        return open_arrays(location)
    except DamageError:
        try:
            spare = read_header(location, SPARE + ROOT)
        except DamageError:
            spare = None
        if spare is None:
            raise _beyond_repair(location, ROOT) from None
        findings.notes.append(f"{ROOT} was restored from its spare copy")
        return spare[0], Arrays(location, spare[1])


def _beyond_repair(location: Location, what: str) -> DamageError:
    return DamageError(
        f"{location}: {what} and its spare copy are both damaged. Restore them from a backup, "
        "or run the spec into a new store"
    )


class _Check:
    def __init__(self, header: Header, arrays: Arrays, findings: Findings) -> None:
        self._header, self._arrays, self._findings = header, arrays, findings
        self._state: Columns = {}
        self._rewrite: list[Callable[[], None]] = []

    def run(self) -> None:
        self._coordinates()
        self._read_state()
        results = self._results()
        self._images()
        for variable in self._held(schema.RAGGED):
            self._ragged(variable.name, results[schema.COUNTED_BY[variable.dims[-1]]])
        # The marks come first: until they are stored, the damage itself must stay visible.
        if self._findings.runs or self._findings.notes:
            for name, values in self._state.items():
                self._arrays.write(name, slice(None), values)
        for rewrite in self._rewrite:
            rewrite()
        self._sweeps()

    def _held(self, variables: Iterable[Variable]) -> list[Variable]:
        """Those of the variables that the store has, which depends on its format."""
        return [each for each in variables if each.name in self._arrays.metadata]

    def _coordinates(self) -> None:
        arrays = self._arrays
        spare = Arrays(arrays.location, arrays.metadata, SPARE)
        for rows in blocks(self._header.runs):
            for name in filter(arrays.metadata.__contains__, self._header.parameters):
                main, copy = (_read(each, name, rows) for each in (arrays, spare))
                if main is None or copy is None:
                    broken, good = (arrays, copy) if main is None else (spare, main)
                    if good is None:
                        raise _beyond_repair(arrays.location, f"a chunk of {name}")
                    broken.write(name, rows, good)
                    self._findings.notes.append(f"a chunk of {name} was restored from its twin")
        known = self._header.coordinates() | {"run": np.arange(self._header.runs)}
        for name, values in known.items():
            if name in arrays.metadata and _read(arrays, name, slice(None)) is None:
                write_coordinate(arrays, name, values)
                self._findings.notes.append(f"the coordinate {name} was written again")

    def _read_state(self) -> None:
        """Where `done` or `stage` is lost, the other says enough to go on."""
        lost = {}
        for variable in self._held(schema.STATE):
            self._state[variable.name], lost[variable.name] = self._table(variable, None)
        done, stage = self._state["done"], self._state["stage"]
        stage[lost["stage"] & (done == 1)] = schema.SIMULATED
        self._mark(np.flatnonzero(lost["done"] & (lost["stage"] | (stage > 0))), "done")
        self._findings.notes += [f"{name} was written again" for name in lost if lost[name].any()]

    def _results(self) -> Columns:
        found = {}
        for variables, known in vouched_for(self._header, self._state):
            for variable in self._held(variables):
                values, lost = found[variable.name] = self._table(variable, known)
                is_simulated = variable not in schema.MEASURED
                self._mark(np.flatnonzero(lost & known), variable.name, is_simulated)
                if lost.any():
                    self._later(self._arrays.write, variable.name, slice(None), values)
        return {name: values for name, (values, _) in found.items()}

    def _table(
        self, variable: Variable, known: NDArray[np.bool_] | None
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """What can be read of a variable, and the rows that should have been readable."""
        values = schema.blank(variable, tuple(self._arrays.metadata[variable.name]["shape"]))
        lost = np.zeros(len(values), bool)
        for rows in blocks(self._header.runs):
            if known is None or known[rows].any():
                chunk = _read(self._arrays, variable.name, rows)
                if chunk is None:
                    lost[rows] = True
                else:
                    values[rows] = chunk
        return values, lost

    def _images(self) -> None:
        names = [variable.name for variable in filter(self._header.geometry.holds, schema.IMAGES)]

        healing = heals(self._header.models)
        can_heal = np.isin(self._arrays.read("model"), healing) if healing else None

        def unreadable(run: int) -> list[str]:
            held = [*names, "healed_at"] if can_heal is not None and can_heal[run] else names
            return [name for name in held if _read(self._arrays, name, run) is None]

        with ThreadPoolExecutor(_READERS) as readers:
            for runs in _in_blocks(self._state["stage"] == schema.SIMULATED, 256):
                for run, bad in zip(runs, readers.map(unreadable, runs.tolist()), strict=True):
                    for name in bad:
                        self._mark(np.array([run]), name, lattice=True)

    def _ragged(self, name: str, lengths: NDArray[Any]) -> None:
        done = self._state["done"] == 1
        for block, rows in enumerate(blocks(self._header.runs, self._arrays.chunks(name)[0])):
            runs = rows.start + np.flatnonzero(done[rows])
            try:
                check_block(self._arrays, name, block)
                read_ragged(self._arrays, name, runs, lengths[runs])
            except DamageError:
                self._mark(runs[np.unique(np.nonzero(lengths[runs] > 0)[0])], name)
                self._later(remove_block, self._arrays, name, block)

    def _sweeps(self) -> None:
        for name in self._header.sweeps:
            try:
                Snapshot(self._header, self._arrays, {}).sweep(name)
            except DamageError:
                self._findings.notes.append(f"the sweep {name!r} needs its spec run again")

    def _mark(self, runs: Numbers, name: str, lattice: bool = False) -> None:
        self._state["done"][runs] = 0
        if lattice:
            self._state["stage"][runs] = schema.DAMAGED
        for run in runs.tolist():
            self._findings.runs.setdefault(run, []).append(name)

    def _later(self, action: Callable[..., None], *arguments: Any) -> None:
        self._rewrite.append(lambda: action(*arguments))


def _in_blocks(chosen: NDArray[np.bool_], length: int) -> Iterator[Numbers]:
    runs = np.flatnonzero(chosen)
    return (runs[rows] for rows in blocks(len(runs), length))


def _read(arrays: Arrays, name: str, index: Any) -> NDArray[Any] | None:
    try:
        return arrays.read(name, index)
    except DamageError:
        return None
