"""A real study of 100,000 runs on a small lattice, against one of 10,000."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import study
from analysis import bulb_table, phase_diagram, root_tip_table
from benchmarks import commands
from benchmarks.commands import megabytes
from benchmarks.table import Row, show
from study.execution.compiling import warm_up

CELLS = 100


def spec_of(runs: int) -> dict:
    parameters = {
        "type": ["A", "B", "C", "D", "E"],
        "gamma": {"start": 0.5, "stop": 10.0, "step": 0.5},
        "seed": {"count": runs // CELLS},
        "size": 128,
        "stop_radius": 0.4,
    }
    return {"name": f"runs-{runs}", "parameters": parameters, "output": {"frames": 0}}


def rows(runs: int = 100_000) -> Iterator[Row]:
    warm_up()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tenth, spec = (commands.saved(folder, spec_of(count)) for count in (runs // 10, runs))
        # A shared machine's speed drifts over minutes, so the tenth is run before and after.
        before = commands.run(folder, tenth, "before.zarr").seconds
        whole = commands.run(folder, spec, "whole.zarr")
        after = commands.run(folder, tenth, "after.zarr").seconds
        ratio = whole.seconds / (5 * (before + after))
        measured = f"{ratio:.2f}× ({whole.seconds:.0f} s; a tenth {before:.0f} and {after:.0f} s)"
        yield Row(f"Cost per run, {runs:,} runs against a tenth", measured, "≤ 1.3×", ratio <= 1.3)
        yield Row("The driver's peak memory", megabytes(whole.driver), "< 1 GB", whole.driver < 1e9)
        yield from _queries(folder / "whole.zarr")
        again = commands.run(folder, spec, "whole.zarr").seconds
        yield Row("`run` with nothing left to do", f"{again:.1f} s", "< 10 s", again < 10)
        plan = commands.keratitis(folder, "plan", commands.saved(folder, spec_of(10 * runs)))
        yield Row(
            f"`plan` of {10 * runs:,} runs",
            f"{plan.seconds:.1f} s, {megabytes(plan.driver)}",
            "< 20 s, < 1 GB",
            plan.seconds < 20 and plan.driver < 1e9,
        )


def _queries(store: Path) -> Iterator[Row]:
    """Each call is this process's first, with the function itself imported already."""
    seconds, ds = _timed(study.open_study, store)
    share = float(ds.eligible.mean())
    yield Row("Eligible runs", f"{share:.0%}", "≥ 10%", share >= 0.1)
    yield Row("`open_study`", f"{seconds:.2f} s", "< 1 s", seconds < 1)
    for function, arguments in ((root_tip_table, ()), (phase_diagram, ("gamma", "type"))):
        seconds, _ = _timed(function, ds, *arguments)
        yield Row(f"`{function.__name__}`", f"{seconds:.2f} s", "< 3 s", seconds < 3)
    seconds, _ = _timed(bulb_table, ds)
    yield Row("`bulb_table`", f"{seconds:.1f} s", "< 10 s", seconds < 10)


def _timed(function: Callable, *arguments: object) -> tuple:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


if __name__ == "__main__":
    sys.exit(not show(rows(*map(int, sys.argv[1:]))))
