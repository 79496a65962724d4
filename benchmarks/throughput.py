"""What the driver and the scheduler can commit, and what a run adds to a store.

Workers hand back the results of real runs without making them or writing their images. All else
is the product: batches, scheduler, pickling, and synced commits to a local store. The scheduler
lives in the driver's process, as it does on a batch system.
"""

import copy
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from distributed import Client, LocalCluster

import study
from benchmarks.table import Row, show
from study.execution import backlog, committing
from study.execution.making import Pipeline
from study.store.writer import Writer

_TARGET = 1000
_PROCESSES, _THREADS = 2, 32
_SECRETION = {"type": list("ABCDE"), "gamma": {"start": 0.5, "stop": 6.5, "step": 0.5}}
_LOOPBACK = "127.0.0.1"

Results = list[dict[str, Any]]


class Cost(NamedTuple):
    """Seconds per run: by the clock, and of this process's CPU."""

    wall: float
    cpu: float


def rows() -> Iterator[Row]:
    results: Results = []
    yield from _weights(results)
    with _cluster(threads=1) as client:
        client.run(_replay, results, 0)
        grid, sample = _cost(client, _grid(52_000)), _cost(client, _sample(16_384))
    for name, cost in (("a grid of 52,000", grid), ("a sample of 16,384 values of Dv", sample)):
        measured = f"{1 / cost.wall:,.0f} runs/s; {1e3 * cost.cpu:.2f} ms of CPU a run"
        yield Row(f"Free runs, {name}", measured, f"{_TARGET:,} runs/s", 1 / cost.wall >= _TARGET)
    with _cluster(threads=_THREADS) as client:
        client.run(_replay, results, 0)
        with patch.object(backlog, "LARGEST_BATCH", 1):
            alone = _cost(client, _grid(2_600))
        per_batch = alone.cpu - grid.cpu
        yield Row("Free runs, one to a batch", f"{1e3 * per_batch:.1f} ms of CPU a batch")
        for seconds in (0.05, 0.5, 5):
            per_run = grid.cpu + per_batch * min(seconds / backlog.BATCH_SECONDS, 1)
            yield Row(f"Workers kept busy by runs of {seconds:g} s", f"{seconds / per_run:,.0f}")
        client.run(_replay, results, seconds := 0.1)
        threads = _PROCESSES * _THREADS
        share = seconds / threads / _cost(client, _grid(26_000)).wall
        yield Row(f"{threads} workers whose runs sleep {seconds:g} s", f"{share:.0%} busy")


def _weights(results: Results) -> Iterator[Row]:
    """Makes the paper's figure 7, and keeps its results."""
    commit = Writer.commit

    def recording(writer: Writer, made: dict[int, dict[str, Any]], failures: Any) -> None:
        results.extend(made.values())
        commit(writer, made, failures)

    with _cluster(threads=1) as client, tempfile.TemporaryDirectory() as folder:
        for frames in (0, 6):
            results.clear()
            store = Path(folder, f"{frames}.zarr")
            spec = {"name": "weights", "parameters": _SECRETION, "output": {"frames": frames}}
            with patch.object(Writer, "commit", recording):
                runs = study.run(spec, store, client, progress=False)
            files = [file for file in store.rglob("*") if file.is_file()]
            own = [file for name in {"infected_at", "u", "v"} for file in store.glob(f"{name}/c.*")]
            count, size = runs.sizes["run"], sum(file.stat().st_size for file in files)
            yield Row(
                f"A run of figure 7, `frames = {frames}`",
                f"{size / count / 1e3:.0f} kB; own files: {len(own) / count:g}; "
                f"files shared by the {count} runs: {len(files) - len(own)}",
            )


def _grid(runs: int) -> dict[str, Any]:
    return {"name": "grid", "parameters": _SECRETION | {"seed": {"count": runs // 65}}}


def _sample(runs: int) -> dict[str, Any]:
    """Runs are made in order of Dv, so each commit is scattered over the whole store."""
    model = {"type": "A", "gamma": 3.0, "Dv": {"low": 0.01, "high": 0.1}}
    return {"name": "sample", "parameters": model | {"sample": {"method": "sobol", "points": runs}}}


@contextmanager
def _cluster(threads: int) -> Iterator[Client]:
    addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), f"{_LOOPBACK}:0")
    sizes = {"n_workers": _PROCESSES, "threads_per_worker": threads}
    with LocalCluster(host=_LOOPBACK, **sizes, **addresses) as cluster, Client(cluster) as client:
        yield client


def _replay(results: Results, seconds: float) -> None:
    """Runs on a worker. Copies are handed back, since pickle would send one object only once."""

    def make(pipeline: Pipeline, run: Any, timed: Any) -> dict[str, Any]:
        with timed("solver"):
            time.sleep(seconds)
        return {name: copy.copy(each) for name, each in results[run.number % len(results)].items()}

    Pipeline.make = make


def _cost(client: Client, spec: dict[str, Any]) -> Cost:
    """Of the whole call, from reading the spec to opening the finished store."""
    with tempfile.TemporaryDirectory() as folder:
        wall, cpu = time.perf_counter(), time.process_time()
        with patch.object(committing, "warm_up", int):  # no kernel is needed
            runs = study.run(spec, Path(folder, "s.zarr"), client, progress=False)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        done = int(runs.done.sum())
        if done != runs.sizes["run"]:
            raise RuntimeError(f"only {done} of {runs.sizes['run']} runs were committed")
    return Cost(wall / done, cpu / done)


if __name__ == "__main__":
    sys.exit(not show(rows()))
