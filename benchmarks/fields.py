"""An ensemble's mean v over time, from `study.trajectory`, over 100 and over 1,000 runs.

Each mean is taken in a new process with two threads. Its time is the CPU time from opening the
study to holding the result, and its memory is the peak of the whole process.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import commands
from benchmarks.commands import megabytes
from benchmarks.table import Row, show

MEAN = """
import time, study
ds = study.open_study("fields.zarr")
study.trajectory(ds.isel(seed=0), [50], stride=4).v.compute()  # loads the kernels
start = time.process_time()
ds = study.open_study("fields.zarr").isel(seed=slice({runs}))
mean = study.trajectory(ds, range(0, 200, 25), stride=4).v.mean("seed").compute(num_workers=2)
assert mean.shape == (8, 250, 250) and mean[-1].max() > 0
print(time.process_time() - start, flush=True)
time.sleep(0.5)  # for a last look at the memory
"""


def rows(runs: int = 1000) -> Iterator[Row]:
    parameters = {"type": "A", "gamma": 1.5, "seed": {"count": runs}}
    spec = {"name": "fields", "parameters": parameters, "output": {"frames": 0}}
    found = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        commands.run(folder, commands.saved(folder, spec), "fields.zarr")
        for count in (runs // 10, runs):
            mean = commands.watch(folder, sys.executable, "-c", MEAN.format(runs=count))
            seconds = float(mean.output.split()[-1])
            found.append((seconds, mean.driver))
            workload = f"Mean v of {count:,} runs, at 8 steps and stride 4"
            yield Row(workload, f"{seconds:.1f} s, {megabytes(mean.driver)}")
    time, memory = (many / few for few, many in zip(*found, strict=True))
    yield Row("Ten times the runs: time", f"{time:.1f}×", "≤ 10×, within a tenth", time <= 11)
    yield Row("Ten times the runs: peak memory", f"{memory:.2f}×", "≤ 1.3×", memory <= 1.3)


if __name__ == "__main__":
    sys.exit(not show(rows(*map(int, sys.argv[1:]))))
