"""Runs a command as a user would, and watches its time and its processes' memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

KERATITIS = str(Path(sys.executable).with_name("keratitis"))


class Watched(NamedTuple):
    """Wall time with start-up, the peak resident bytes of the process and of its largest child."""

    seconds: float
    driver: int
    worker: int
    output: str


def watch(folder: Path, *words: object, **environment: str) -> Watched:
    peaks: dict[int, int] = {}
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = psutil.Popen(
            list(map(str, words)),
            cwd=folder,
            env=os.environ | environment,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
        while True:
            with suppress(psutil.Error, OSError):
                for each in (process, *process.children()):
                    peaks[each.pid] = max(peaks.get(each.pid, 0), _peak(each))
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.25)
                break
        seconds = time.perf_counter() - start
        output.seek(0)
        said = output.read()
    if status:
        raise RuntimeError(f"{words} ended with status {status}:\n{said}")
    return Watched(seconds, peaks.pop(process.pid, 0), max(peaks.values(), default=0), said)


def _peak(process: psutil.Process) -> int:
    """Linux keeps the high-water mark. Elsewhere a peak between two looks is missed."""
    status = Path(f"/proc/{process.pid}/status")
    if not status.exists():
        return process.memory_info().rss
    marks = [line for line in status.read_text().splitlines() if line.startswith("VmHWM")]
    return 1024 * int(marks[0].split()[1]) if marks else 0


def keratitis(folder: Path, *words: object, **environment: str) -> Watched:
    return watch(folder, KERATITIS, *words, **environment)


def run(
    folder: Path, spec: str, store: str, workers: int = 2, *more: str, **environment: str
) -> Watched:
    words = ("run", spec, "-o", store, "--workers", workers, "--no-report", *more)
    return keratitis(folder, *words, **environment)


def saved(folder: Path, spec: dict) -> str:
    """The name of a file that holds the spec. JSON is YAML."""
    (folder / f"{spec['name']}.yaml").write_text(json.dumps(spec))
    return f"{spec['name']}.yaml"


def disk_bytes(store: Path) -> int:
    """What the store takes on disk, in whole blocks."""
    return sum(512 * path.stat().st_blocks for path in store.rglob("*"))


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"
