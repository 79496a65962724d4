"""Whole commands against the release of commit 917a32a, by turns, under the same interpreter."""

import compileall
import json
import statistics
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import commands
from benchmarks.product import WORKERS, paper_sweeps
from benchmarks.table import Row, show

COMMIT = "917a32a"
FORMAT = 2
MOST = 1.1
TWO_RUNS = {"name": "two-runs", "parameters": {"type": "E", "gamma": 3.0, "seed": [0, 1]}}


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if not _unpack(folder / COMMIT):
            yield Row(f"Against commit {COMMIT}", "skipped: git does not have that commit")
            return
        _by_turns(folder, TWO_RUNS | {"name": "warm-up"}, 1)  # fills both of Numba's caches
        for workload, spec, turns in (
            ("A study of two runs", TWO_RUNS, 4),
            ("The 1,055 runs end to end", paper_sweeps("independent", "bulbs", "tapers"), 4),
        ):
            then, now = _by_turns(folder, spec, turns)
            measured = f"{now / then:.2f}× the time ({now:.1f} s against {then:.1f} s)"
            yield Row(f"{workload}, against {COMMIT}", measured, f"≤ {MOST}×", now <= MOST * then)


def _unpack(source: Path) -> bool:
    archive = source.with_suffix(".zip")
    try:
        words = ["git", "archive", "--output", archive, COMMIT]
        subprocess.run(words, cwd=Path(__file__).parents[1], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return False
    with zipfile.ZipFile(archive) as files:
        files.extractall(source)
    compileall.compile_dir(source, quiet=1)
    return True


def _by_turns(folder: Path, spec: dict, turns: int) -> tuple[float, float]:
    """The median wall time then and now. The order alternates, so a steady drift cancels."""
    file, seconds = commands.saved(folder, spec), {True: [], False: []}
    for turn in range(turns):
        for is_old in (True, False) if turn % 2 else (False, True):
            store = folder / f"{spec['name']}-{turn}-{is_old}.zarr"
            environment = {"PYTHONPATH": str(folder / COMMIT)} if is_old else {}
            seconds[is_old].append(
                commands.run(folder, file, store, WORKERS, **environment).seconds
            )
            written = json.loads((store / "zarr.json").read_bytes())["attributes"]["format_version"]
            if (written == FORMAT) != is_old:
                raise RuntimeError(f"{store} has format {written}, so the wrong code made it")
    return statistics.median(seconds[True]), statistics.median(seconds[False])


if __name__ == "__main__":
    sys.exit(not show(rows()))
