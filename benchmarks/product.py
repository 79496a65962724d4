"""The paper's 1,055 runs through the `keratitis` command, against the published method."""

import statistics
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

import study
from benchmarks import baseline, commands
from benchmarks.commands import megabytes
from benchmarks.table import Row, show
from study import examples
from study.clusters.choice import connection
from study.execution.compiling import warm_up
from study.execution.progress import Progress
from study.execution.running import run_study
from study.spec.loading import read_spec
from study.store.location import locate

WORKERS = 2
MOST_MEMORY = 700e6


def paper_sweeps(rng: str, *names: str) -> dict:
    """Some of the paper's sweeps, with default output."""
    sweeps = tomllib.loads(examples.path("paper").read_text(encoding="utf-8"))["sweeps"]
    chosen = {name: sweeps[name] for name in names}
    return {"name": f"{names[0]}-{rng}", "parameters": {"rng": rng}, "sweeps": chosen}


def rows() -> Iterator[Row]:
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        folder, published = Path(name), baseline.ensemble_seconds()
        watched = {}
        for rng, target in (("independent", 600), ("mt19937", 250)):
            spec = commands.saved(folder, paper_sweeps(rng, "bulbs", "tapers"))
            watched[rng] = commands.run(folder, spec, f"{rng}.zarr", WORKERS)
            ratio = published / (WORKERS * watched[rng].seconds)
            measured = f"{ratio:,.0f}× ({watched[rng].seconds:.1f} s on two workers)"
            yield Row(
                f"The 1,055 runs end to end, {rng}", measured, f"≥ {target}×", ratio >= target
            )

        yield from _phases(paper_sweeps("independent", "bulbs", "tapers"), folder / "phases.zarr")

        spec = commands.saved(folder, paper_sweeps("independent", "sensitivity"))
        sensitivity = commands.run(folder, spec, "sensitivity.zarr", 1)
        for workload, peak in (
            ("the 1,055 runs", max(each.worker for each in watched.values())),
            ("`sensitivity`", sensitivity.worker),
        ):
            met = peak <= MOST_MEMORY
            yield Row(f"A worker's peak memory, {workload}", megabytes(peak), "≤ 700 MB", met)

        store = folder / "independent.zarr"
        size = commands.disk_bytes(store) / study.open_runs(store).sizes["run"] / 1000
        yield Row("Store size per run, on disk", f"{size:.0f} kB", "≤ 200 kB", size <= 200)
        yield _own_measure(store)
    seconds = statistics.median(_help_seconds() for _ in range(7))
    yield Row("`keratitis --help`", f"{seconds:.2f} s", "≤ 0.5 s", seconds <= 0.5)


def _phases(spec: dict, store: Path) -> Iterator[Row]:
    """The workers time their own phases. The rest of their wall time is start-up and scheduling."""
    start = time.perf_counter()
    connect = connection(None, WORKERS)
    tally = run_study(read_spec(spec), None, locate(store), connect, Progress(shown=False))
    whole = WORKERS * (time.perf_counter() - start)
    phases = {
        name: tally.seconds[name] for name in ("solver", "v frames", "measurement", "writing")
    }
    phases["start-up and scheduling"] = whole - sum(phases.values())
    for name, seconds in phases.items():
        each = f"{1000 * seconds / tally.simulated:.1f} ms per run"
        yield Row(f"Share of the workers' time: {name}", f"{seconds / whole:.0%} ({each})")


def _own_measure(store: Path) -> Row:
    runs, start = study.open_runs(store), time.process_time()
    study.map_runs(lambda lesion: {"cells": lesion.cells}, runs, progress=False)
    each = 1000 * (time.process_time() - start) / runs.sizes["run"]
    return Row("`map_runs`, CPU time per run", f"{each:.1f} ms", "< 10 ms", each < 10)


def _help_seconds() -> float:
    start = time.perf_counter()
    subprocess.run([commands.KERATITIS, "--help"], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    sys.exit(not show(rows()))
