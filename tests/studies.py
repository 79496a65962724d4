"""Small studies, and ways to run and compare them."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

import sims
import study

KERATITIS = str(Path(sys.executable).with_name("keratitis"))

SMALL_TOML = """
name = "small"
[parameters]
type = ["A", "E"]
gamma = [1.0, 3.0]
seed = { count = %d }
size = 128
stop_radius = 0.4
[output]
frames = 2
"""


def small(analysis=(), output=(), **parameters):
    """Eight runs, some with branches, as a dict."""
    usual = {"type": ["A", "E"], "gamma": [1.0, 3.0], "seed": [0, 1]}
    return {
        "name": "small",
        "parameters": usual | {"size": 128, "stop_radius": 0.4} | parameters,
        "output": {"frames": 2} | dict(output),
        "analysis": dict(analysis),
    }


def by_identity(store):
    runs = study.open_runs(store)
    runs = runs.sortby([*sims.Parameters.model_fields, "model_id"]).drop_vars("run")
    # How far the profiles are padded depends on the store's history.
    return runs.isel(node=slice(int(np.nan_to_num(runs.branch_nodes).max()))).compute()


def assert_same_values(one, other):
    xr.testing.assert_equal(by_identity(one), by_identity(other))


def chunk_files(store, *arrays):
    """Each chunk's identity on disk, which changes if it is written again."""
    files = [file for name in arrays for file in (Path(store) / name).glob("c.*")]
    return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in files}


def keratitis(*words, **options):
    return subprocess.run(
        [KERATITIS, *map(str, words)], capture_output=True, text=True, timeout=300, **options
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def done_count(store):
    try:
        return int(study.open_runs(store).done.sum())
    except study.StudyError:
        return 0
