"""`make bench`: the speed table, or the benchmarks that are named."""

import argparse
import os
import platform
import sys
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks.table import show

SPEED = ("baseline", "solver", "models", "corners", "frames", "fields", "product", "release")
OTHERS = (
    "scale",
    "estimates",
    "refinement",
    "throughput",
    "explorer",
    "swelling",
    "photographs",
    "inference",
    "recovery",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join((*SPEED, *OTHERS)))
    names = parser.parse_args().names or SPEED
    if unknown := set(names) - {*SPEED, *OTHERS}:
        parser.error(f"no benchmark {unknown.pop()!r}; choose from {', '.join((*SPEED, *OTHERS))}")
    print(f"{os.cpu_count()} cores, {platform.platform()}, Python {platform.python_version()}\n")
    # As on a worker. BLAS's spare threads would spin, and their time would count as the work's.
    import_module("numpy")
    threadpool_limits(1)
    rows = (row for name in names for row in import_module(f"benchmarks.{name}").rows())
    sys.exit(not show(rows))
