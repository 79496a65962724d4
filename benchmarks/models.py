"""Users' own models, and v at every step of a run, in CPU time on one core."""

import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.solver import SEEDS, Timed, timed
from benchmarks.table import Row, show
from sims import Lesion, Model, Parameters, simulate
from sims.models import Autocrine, Delayed, Dying, Healing, Hill
from sims.simulation import warm_up


class Fading(Model):
    """Secretion that is smooth in age, and so changes in every step of a cell's life."""

    def secretion(self, age):
        return 0.5 + 0.5 * np.exp(-age / 50)


class Ramp(Model):
    """Secretion that rises over ten steps."""

    def secretion(self, age):
        return np.minimum(age / 10, 1)


# Each grows a dendrite of about the paper's size on the default lattice.
BY_AGE_OR_V = [
    Delayed(gamma=3, lag=4),
    Dying(gamma=3),
    Hill(gamma=3),
    Ramp(gamma=3),
    Fading(gamma=4),
]
OTHERS = [Healing(gamma=3), Autocrine(gamma=1.2)]


def rows() -> Iterator[Row]:
    warm_up()
    runs = [Parameters(type="A", gamma=3), *BY_AGE_OR_V, *OTHERS]
    found = [[timed(p.model_copy(update={"seed": seed})) for p in runs] for seed in SEEDS]
    paper, *own = (Timed(*medians) for medians in np.median(found, axis=0))
    for p, run in zip(runs[1:], own, strict=True):
        workload = f"Own model: {type(p).__name__.lower()} ({run.cells:,.0f} cells)"
        if p in OTHERS:
            yield Row(workload, f"{run.gain:.0f}× ({run.seconds:.2f} s)", "≥ 20×", run.gain >= 20)
        else:
            ratio = run.per_cell / paper.per_cell
            measured = f"{ratio:.1f}× type A's time per cell ({run.gain:.0f}× the baseline)"
            yield Row(workload, measured, "≤ 3×", ratio <= 3)
    yield from _every_step()


def _every_step() -> Iterator[Row]:
    p = Parameters(type="E", gamma=2)
    dense, run = timed(p, "dense"), simulate(p)
    for stride, target in ((1, 0.5), (4, 0.1)):
        start = time.process_time()
        stored = Lesion.from_history(p, run.infected_at, run.steps)
        count = sum(1 for _ in stored.v_series(range(run.steps + 1), stride))
        ratio = (time.process_time() - start) / dense.seconds
        workload = f"Exact v at all {count} steps of a stored run, stride {stride}"
        yield Row(
            workload, f"{ratio:.2f}× the dense solver's time", f"≤ {target}×", ratio <= target
        )


if __name__ == "__main__":
    sys.exit(not show(rows()))
