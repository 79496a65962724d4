"""The solvers alone, in CPU time on one core, as multiples of the baseline's speed.

Compiled code is loaded beforehand. The ensemble's time includes building its kernels; a single
lesion's does not, and is the median over fresh seeds.
"""

import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks import baseline
from benchmarks.table import Row, show
from sims import Lesion, Parameters, simulate
from sims.simulation import warm_up

SEEDS = range(101, 108)
DENSE_STEPS = 30  # for each of the six models


def ensemble(rng: str) -> list[Parameters]:
    """The 1,055 runs of the sweeps `bulbs` and `tapers`, in the order of a study."""
    tapers = [
        Parameters(type="E", C=0.03, gamma=tenths / 10, seed=seed, rng=rng)
        for seed in range(5)
        for tenths in range(10, 21)
    ]
    return tapers + [
        Parameters(type=type, gamma=halves / 2, seed=seed, rng=rng)
        for seed in range(10)
        for type in "ABCDE"
        for halves in range(1, 21)
    ]


class Timed(NamedTuple):
    """One run, or the medians of several."""

    seconds: float
    cells: float
    gain: float  # over the baseline

    @property
    def per_cell(self) -> float:
        return self.seconds / self.cells


def timed(p: Parameters, solver: str = "event") -> Timed:
    """The baseline is charged for every step, as it has no early exit."""
    per_step = baseline.seconds_per_step(p.type, p.C > 0)
    start = time.process_time()
    lesion = simulate(p, solver=solver)
    seconds = time.process_time() - start
    return Timed(seconds, lesion.cells, lesion.steps * per_step / seconds)


def in_turn(*runs: dict) -> list[Timed]:
    """Each on fresh seeds. They take turns, so that a drift in the machine's speed hits all."""
    found = [[timed(Parameters(**values, seed=seed)) for values in runs] for seed in SEEDS]
    return [Timed(*medians) for medians in np.median(found, axis=0)]


def rows() -> Iterator[Row]:
    warm_up()
    yield _dense()
    yield _whole_ensemble()
    yield _against_baseline("large", {"type": "E", "gamma": 1, "stop_radius": 0.4})
    yield _against_baseline("solid", {"type": "C", "gamma": 0.5})
    yield _more_cells()
    yield _more_area()
    yield _one_field()


def _dense() -> Row:
    seconds = 0.0
    for (type, limbus), steps in baseline.ENSEMBLE_STEPS.items():
        p = Parameters(type=type, gamma=1.5, C=0.03 * limbus, max_steps=DENSE_STEPS)
        seconds += steps * timed(p, "dense").seconds / DENSE_STEPS
    ratio = baseline.ensemble_seconds() / seconds
    return Row("Dense solver: the 1,055 runs", f"{ratio:.1f}× ({seconds / 3600:.1f} h)")


def _whole_ensemble() -> Row:
    seconds = sum(timed(p).seconds for p in ensemble("independent"))
    ratio = baseline.ensemble_seconds() / seconds
    measured = f"{ratio:,.0f}× ({seconds:.1f} s)"
    return Row("Solver: the 1,055 runs", measured, "≥ 3,500×", ratio >= 3500)


def _against_baseline(kind: str, values: dict) -> Row:
    (run,) = in_turn(values)
    workload = f"Solver: a {kind} lesion ({named(values)}, {run.cells:,.0f} cells)"
    return Row(workload, f"{run.gain:.0f}× ({run.seconds:.3f} s)", "≥ 50×", run.gain >= 50)


def named(values: dict) -> str:
    return f"{values['type']}, gamma {values['gamma']:g}"


def _more_cells() -> Row:
    """The smaller lesion is the larger, stopped at the widest radius that holds a tenth of it."""
    values = {"type": "E", "gamma": 1.5, "stop_radius": 0.4}
    rows, columns, steps = simulate(Parameters(**values)).infections
    reached = np.maximum(abs(rows - 500), abs(columns - 500))
    radius = reached[steps < np.quantile(steps, 0.1)].max() - 1
    small, large = in_turn(values | {"stop_radius": radius / 1000}, values)
    workload = f"Solver: ten times the cells ({small.cells:,.0f} to {large.cells:,.0f})"
    ratio = large.seconds / small.seconds
    return Row(workload, f"{ratio:.1f}× the time", "≤ 20×", ratio <= 20)


def _more_area() -> Row:
    runs = ({"type": "E", "gamma": 1.5, "size": n, "stop_radius": 100 / n} for n in (1000, 3163))
    small, large = in_turn(*runs)
    workload = f"Solver: ten times the lattice's area ({small.cells:,.0f} cells)"
    ratio = large.seconds / small.seconds
    return Row(workload, f"{ratio:.2f}× the time", "≤ 2×", ratio <= 2)


def _one_field() -> Row:
    lesion, seconds = simulate(Parameters(type="E", gamma=2)), []
    for step in np.linspace(1, lesion.steps, 5, dtype=int):
        start = time.process_time()
        Lesion.from_history(lesion.parameters, lesion.infected_at, lesion.steps).v(step)
        seconds.append(time.process_time() - start)
    median = float(np.median(seconds))
    return Row("Exact v of a stored lesion, one step", f"{median:.3f} s", "≤ 0.1 s", median <= 0.1)


if __name__ == "__main__":
    sys.exit(not show(rows()))
