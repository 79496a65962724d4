"""Writes one store with the runs of several. Their lattices are copied, and none is simulated."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.errors import unknown
from analysis.wording import counted
from study.clusters.choice import Connect
from study.design.models import ModelRecord, heals, own_fields, with_latest
from study.design.runs import Columns, Numbers, describe, number, widened
from study.design.sweep import Sweep
from study.design.unions import gather_sweeps
from study.errors import StudyError
from study.execution.admission import Requirements
from study.execution.committing import Summary, make_runs
from study.execution.dispatch import Dispatcher
from study.execution.progress import Progress
from study.installation import versions
from study.store import schema
from study.store.copying import copy_lattices, same_history, values_of
from study.store.header import Header, measure_alike, read_header
from study.store.location import Location
from study.store.snapshot import Snapshot, read_snapshot
from study.store.writer import Writer, open_writer

_COMMIT_EVERY = 256  # runs


@dataclass(frozen=True, eq=False)
class _Input:
    """A store to merge, and the numbers that its runs have there."""

    stored: Snapshot
    sweeps: dict[str, Sweep]
    numbers: Numbers

    def __str__(self) -> str:
        return str(self.stored.arrays.location)

    def runs(self, header: Header) -> Columns:
        """Those runs' parameters, in the columns of the merged store."""
        dtypes = {name: field.dtype for name, field in own_fields(header.models).items()}
        columns = widened(self.stored.parameters, dtypes)
        return {name: columns[name][self.numbers] for name in header.parameters}


# A store, a run's number there, and whether that store's measurements of it will do.
_Copy = tuple[_Input, int, bool]


def merge_stores(
    locations: Sequence[Location],
    output: Location,
    only: Sequence[str],
    connect: Connect,
    progress: Progress,
) -> Summary:
    """Copies each run once, and measures again those whose settings are not the first store's.

    Args:
        only: The sweeps whose runs are kept; all runs if it is empty.
    """
    inputs = _read(locations, only)
    header = _merged_header(inputs)
    sweeps = gather_sweeps([(str(each), each.sweeps) for each in inputs], progress.notice)
    if (found := read_header(output)) and (
        found[0].specs != header.specs or not found[0].sweeps.keys() <= sweeps.keys()
    ):
        raise StudyError(f"{output}: holds another study. Give a new store with -o")
    summary = Summary()
    with ExitStack() as stack:
        writer = stack.enter_context(open_writer(output, header, progress.notice))
        writer.adopt(replace(header, specs=[]))
        writer.register(sweeps, *(each.runs(header) for each in inputs))
        _copy(_best_copies(inputs, writer), writer, progress)
        columns = writer.columns
        unmeasured = np.flatnonzero((columns["stage"] == schema.SIMULATED) & (columns["done"] != 1))
        if len(unmeasured):
            progress.notice(f"Measuring {counted(len(unmeasured), 'run')} again.")
            requirements = Requirements(header.versions, (output, writer.lock.key))
            cluster = stack.enter_context(connect(len(unmeasured)))
            dispatcher = Dispatcher(cluster, "batches of a merge", requirements, progress.notice)
            make_runs(dispatcher, writer, unmeasured, progress, summary, (), None)
        done, runs = int(writer.columns["done"].sum()), writer.header.runs
        rest = f" {runs - done:,} more are not done." if done < runs else ""
        progress.notice(f"{output} holds {counted(done, 'finished run')}.{rest}")
    return summary


def _read(locations: Sequence[Location], only: Sequence[str]) -> list[_Input]:
    snapshots = list(map(read_snapshot, locations))
    known = {name: None for stored in snapshots for name in stored.header.sweeps}
    for name in only:
        if name not in known:
            raise StudyError(unknown("sweep", name, known))
    inputs = []
    for stored in snapshots:
        sweeps = {n: stored.sweep(n) for n in stored.header.sweeps if n in only or not only}
        if not only:
            inputs.append(_Input(stored, sweeps, np.arange(stored.header.runs)))
        elif sweeps:
            held = np.unique(np.concatenate(list(map(stored.numbers, sweeps.values()))))
            inputs.append(_Input(stored, sweeps, held))
    return inputs


def _merged_header(inputs: Sequence[_Input]) -> Header:
    """The first store's header, with the models and specs of all."""
    first = inputs[0].stored.header
    geometry, specs = first.geometry, []
    models: dict[str, ModelRecord] = {}
    for each in inputs:
        header = each.stored.header
        for key in ("size", "frames", "v_stride")[: 3 if geometry.frames else 2]:
            if (own := getattr(header.geometry, key)) != getattr(geometry, key):
                raise StudyError(
                    f"{each} has {key} = {own}, and {inputs[0]} has {getattr(geometry, key)}. A "
                    f"store keeps one {key}, so they cannot be merged; open both and use xr.concat"
                )
        if header.geometry.dx != geometry.dx:
            geometry = replace(geometry, dx=None)
        used = set(each.stored.columns["model"][each.numbers])
        models = with_latest(models, {k: v for k, v in header.models.items() if k in used})
        specs += [spec for spec in header.specs if spec not in specs]
    return Header(first.name, geometry, first.analysis, versions(), specs=specs, models=models)


def _best_copies(inputs: Sequence[_Input], writer: Writer) -> dict[int, _Copy]:
    """Where to take each merged run from. Raises if two stores disagree about one."""
    header, healing = writer.header, heals(writer.header.models)
    best: dict[int, _Copy] = {}
    for each in inputs:
        columns = each.stored.columns
        is_current = each.stored.done & ~columns["outdated"]
        is_current &= measure_alike(each.stored.header.analysis, header.analysis)
        merged = number(writer.parameters, each.runs(header))
        for new, own in zip(merged.tolist(), each.numbers.tolist(), strict=True):
            if columns["stage"][own] != schema.SIMULATED:
                continue
            other, theirs, is_enough = best.setdefault(new, (each, own, bool(is_current[own])))
            pair = (each.stored, own), (other.stored, theirs)
            if other is not each and not same_history(*pair, columns["model"][own] in healing):
                raise StudyError(
                    f"{other} and {each} hold different lesions for the run "
                    f"{describe(*each.stored.rows([own]))}. Check both with "
                    "`keratitis status --verify`, or leave its sweep out with --sweep"
                )
            if is_current[own] and not is_enough:
                best[new] = each, own, True
    return best


def _copy(best: dict[int, _Copy], writer: Writer, progress: Progress) -> None:
    lacking = [run for run in sorted(best) if writer.columns["done"][run] != 1]
    healing = heals(writer.header.models)
    with progress.bar(len(lacking)):
        for start in range(0, len(lacking), _COMMIT_EVERY):
            groups: dict[tuple[_Input, bool], dict[int, int]] = {}
            for run in lacking[start : start + _COMMIT_EVERY]:
                each, own, is_measured = best[run]
                can_heal = writer.columns["model"][run] in healing
                copy_lattices(each.stored.arrays, own, writer.arrays, run, can_heal)
                groups.setdefault((each, is_measured), {})[run] = own
                progress.advance(1)
            values: dict[bool, dict[int, Any]] = {True: {}, False: {}}
            for (each, is_measured), runs in groups.items():
                found = values_of(each.stored, list(runs.values()), measured=is_measured)
                values[is_measured] |= dict(zip(runs, found, strict=True))
            writer.commit(values[True], {}, unmeasured=values[False])
