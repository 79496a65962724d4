"""A run's six frames of v as the store keeps them, in CPU time on one core.

Every figure is a median over fresh seeds, in a medium whose tables the process has yet to build.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.table import Row, show
from sims import Parameters, simulate
from sims.simulation import warm_up
from study.store import images
from study.store.schema import Geometry

GEOMETRY = Geometry(size=1000, dx=0.012, frames=6, v_stride=4)
SEEDS = 3
SAMPLED_RUNS = 30
MOST_SECONDS = 0.1
# Each medium's lesions are a solid one and a branched one, which reach the stop radius or nearly.
MEDIA = {
    "the defaults": ({}, 1.5),
    "Dv 0.002": ({"Dv": 0.002}, 0.5),
    "Dv 0.0002": ({"Dv": 0.0002}, 0.4),
    "dt 0.01": ({"dt": 0.01}, 1.5),
    "delta 0": ({"delta": 0}, 0.1),
    "delta 0.1 and Dv 0.00001": ({"delta": 0.1, "Dv": 1e-5}, 0.1),
}


def rows() -> Iterator[Row]:
    warm_up()
    for name, (medium, gamma) in MEDIA.items():
        lesions = ({"type": "C", "gamma": gamma / 3}, {"type": "E", "gamma": gamma})
        seconds, cells = max(_frames(medium | lesion) for lesion in lesions)
        measured = f"{1000 * seconds:.0f} ms ({cells:,.0f} cells)"
        yield Row(f"Six frames at {name}", measured, "≤ 100 ms", seconds <= MOST_SECONDS)
    seconds, cells = _frames({"type": "A", "gamma": 0.05, "stop_radius": 0.45})
    workload = f"Six frames of an ulcer in which all {cells:,.0f} cells secrete"
    yield Row(workload, f"{1000 * seconds:.0f} ms")
    yield _own_medium()


def _frames(values: dict) -> tuple[float, float]:
    """The seconds that the frames take, and the lesion's cells."""
    found = []
    for seed in range(SEEDS):
        Dv = Parameters(**values).Dv * (1 + np.random.default_rng().uniform(0, 1e-9))
        lesion = simulate(Parameters(**values | {"seed": seed, "Dv": Dv}))
        start = time.process_time()
        images.v_frames(lesion, GEOMETRY)
        found.append((time.process_time() - start, lesion.cells))
    return tuple(np.median(found, axis=0))


def _own_medium() -> Row:
    """Each run is made twice. The second time, its medium is known."""
    random, seconds = np.random.default_rng(0), []
    for seed in range(SAMPLED_RUNS):
        medium = {"Dv": random.uniform(0.02, 0.1), "delta": random.uniform(0.3, 0.7)}
        p = Parameters(type="E", gamma=random.uniform(1, 3), seed=seed, **medium)
        seconds.append([_whole_run(p), _whole_run(p)])
    own, known = np.transpose(seconds)
    ratio, milliseconds = np.median(own / known), 1000 * np.median(own)
    workload = "A run with its own Dv and delta, with frames, against a known medium"
    return Row(workload, f"{ratio:.1f}× the time ({milliseconds:.0f} ms)", "≤ 2×", ratio <= 2)


def _whole_run(p: Parameters) -> float:
    start = time.process_time()
    images.v_frames(simulate(p), GEOMETRY)
    return time.process_time() - start


if __name__ == "__main__":
    sys.exit(not show(rows()))
