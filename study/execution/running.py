"""Runs whatever a spec wants and a store lacks."""

import os
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np
from distributed import Client
from distributed.deploy.cluster import Cluster

from study.clusters.choice import Connect, connection
from study.design.models import name_of
from study.design.runs import Numbers, describe, rows
from study.design.sweep import Sweep
from study.execution.admission import Requirements
from study.execution.committing import Summary, make_runs
from study.execution.dispatch import Dispatcher
from study.execution.pending import edited_models, missing, refined, wanted_header
from study.execution.pilot import disk_warning
from study.execution.progress import Progress
from study.notices import duration, plural
from study.spec.loading import Contents, SpecSource, read_spec
from study.store.header import measure_alike
from study.store.location import Location, StorePath, locate
from study.store.schema import SIMULATED
from study.store.writer import Writer, open_writer

if TYPE_CHECKING:
    import xarray as xr

_FAILURES_SHOWN = 5


def run(
    spec: SpecSource,
    store: StorePath | None = None,
    client: Client | Cluster | str | os.PathLike[str] | None = None,
    *,
    sweep: str | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Makes the spec's runs that the store lacks, so it also resumes and extends a study.

    A run that fails is recorded in `failure`, named in a warning, and tried again next time.

    Args:
        spec: What `load_spec` returns or takes.
        store: A path or fsspec URL; by default NAME.zarr in the working folder.
        client: A Dask Client or cluster, or a scheduler's address or file. By default a cluster
            is started here.
        sweep: Run only this sweep.
        workers: The size of the cluster on this machine; by default one per core.
        progress: Whether to show notices and progress on stderr.

    Returns:
        What `open_runs` does.
    """
    contents = read_spec(spec)
    store = contents.default_store if store is None else store
    connect = connection(client, workers)
    summary = run_study(contents, sweep, locate(store), connect, Progress(shown=progress))
    if summary.failures:
        warnings.warn(
            f"{plural(len(summary.failures), 'run')} failed, as `failure` says; "
            f"the first: {next(iter(summary.failures.values()))}",
            stacklevel=2,
        )
    from study.reading.opening import open_runs

    return open_runs(store)


def run_study(
    spec: Contents,
    only: str | None,
    location: Location,
    connect: Connect,
    progress: Progress,
    imports: Sequence[str] = ("study.reading.opening",),
) -> Summary:
    """Registers and makes runs until no sweep asks for more. Only a refinement takes rounds.

    `imports` are the modules that the caller needs afterwards. They load while the workers start.
    """
    chosen, summary, began = spec.chosen(only), Summary(), time.monotonic()
    for text in spec.notices:
        progress.notice(text)
    with ExitStack() as stack:
        header = wanted_header(spec)
        writer = stack.enter_context(open_writer(location, header, progress.notice))

        def start(runs: int) -> Dispatcher:
            cluster = stack.enter_context(connect(runs))
            if cluster.client.dashboard_link:
                progress.notice(f"Dashboard: {cluster.client.dashboard_link}")
            requirements = Requirements(header.versions, (location, writer.lock.key))
            return Dispatcher(cluster, f"batches of {spec.name}", requirements, progress.notice)

        dispatcher, done = None, int(writer.columns["done"].sum())
        # Measurements are withdrawn only once there is a worker to make them again.
        if done and not measure_alike(writer.header.analysis, header.analysis):
            dispatcher = start(done)
            dispatcher.await_worker(done)
        for text in edited_models(writer.header, header):
            progress.notice(text)
        writer.adopt(header)
        if others := [name for name in writer.header.sweeps if name not in spec.sweeps]:
            progress.notice(f"{location} also keeps the earlier sweeps: {', '.join(others)}.")
        while True:
            sweeps = refined(chosen, writer.parameters, writer.columns)
            wanted = writer.register({name: sweep for name, (sweep, _) in sweeps.items()})
            numbers = np.setdiff1d(missing(writer.columns, wanted), list(summary.failures))
            if not len(numbers):
                break
            progress.notice(_announcement(writer, numbers))
            if not summary.simulated and (warning := disk_warning(writer, numbers, spec.code)):
                progress.notice(warning)
            dispatcher = dispatcher or start(len(numbers))
            make_runs(dispatcher, writer, numbers, progress, summary, imports, spec.code)
    for name, (sweep, curves) in sweeps.items():
        for curve in curves:
            progress.notice(f"{name}: {_verdict(sweep, curve)}")
    progress.notice(_closing_words(writer, summary, len(wanted), time.monotonic() - began))
    return summary


def _announcement(writer: Writer, numbers: Numbers) -> str:
    stored = int((writer.columns["stage"][numbers] == SIMULATED).sum())
    parts = [f"{plural(len(numbers) - stored, 'run')} to simulate"]
    if stored:
        parts.append(f"{stored:,} to measure again")
    return f"{writer.location}: {', '.join(parts)}, {writer.columns['done'].sum():,} done."


def _verdict(sweep: Sweep, curve: Any) -> str:
    """One curve of a refinement in words."""
    assert sweep.refinement is not None
    at = {dim: sweep.axes[dim][k] if dim in sweep.axes else k for dim, k in curve.at.items()}
    where = "".join(f"{dim}={name_of(v) if dim == 'model' else v}, " for dim, v in at.items())
    found = "".join(
        f" {sweep.refinement.axis} = {each.estimate:.4g} ({each.low:.4g} to {each.high:.4g})."
        for each in curve.boundaries
        if each.direction
    )
    verdict = curve.verdict or "stopped by failed runs"
    return f"{where}{verdict} after {plural(curve.added, 'added run')}.{found}"


def _closing_words(writer: Writer, summary: Summary, wanted: int, seconds: float) -> str:
    if not (summary.simulated or summary.measured or summary.failures):
        return f"{writer.location}: nothing to do; all {plural(wanted, 'run')} are stored."
    measured = f" and measured {summary.measured:,} again" if summary.measured else ""
    lines = [f"Simulated {plural(summary.simulated, 'run')}{measured} in {duration(seconds)}."]
    if summary.failures:
        lines.append(f"{plural(len(summary.failures), 'run')} failed. The next run tries again:")
        alike: dict[str, list[int]] = {}
        for run, reason in sorted(summary.failures.items()):
            alike.setdefault(reason.partition(" for a cell with ")[0], []).append(run)
        for first, *others in list(alike.values())[:_FAILURES_SHOWN]:
            (row,), more = rows(writer.parameters, [first]), f" and {len(others):,} more"
            lines.append(f"  {describe(row)}{more if others else ''}: {summary.failures[first]}")
    return "\n".join(lines)
