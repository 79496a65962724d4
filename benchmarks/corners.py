"""The solver far from the paper's settings, in CPU time on one core, against the baseline."""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.solver import in_turn, named, timed
from benchmarks.table import Row, show
from sims import Parameters
from sims.simulation import warm_up

ULCERS = ({"type": "C", "gamma": 1}, {"type": "C", "gamma": 4}, {"type": "E", "gamma": 0.5})
# Each medium has a solid lesion and one that the cytokine holds back.
SLOW_MEDIA = {
    "delta 0": ({"delta": 0}, 0.03, 0.3),
    "delta 0.1 and Dv 0.00001": ({"delta": 0.1, "Dv": 1e-5}, 0.03, 0.15),
}
WINDOW = {"treatment_start": 100, "treatment_stop": 250}
TREATMENTS = ({"gamma_factor": 0.5}, {"alpha_factor": 0.75}, {"added_cytokine": 0.03})
SAMPLED_RUNS = 200


def rows() -> Iterator[Row]:
    warm_up()
    for values in ULCERS:
        yield from _ulcer(values)
    for name, (medium, *gammas) in SLOW_MEDIA.items():
        runs = in_turn(
            *(medium | {"type": type, "gamma": gamma} for type in "CE" for gamma in gammas)
        )
        gain = min(run.gain for run in runs)
        yield Row(f"Solver at {name}, the worst of four", f"{gain:.0f}×", "≥ 10×", gain >= 10)
    yield _treated()
    yield from _sample()


def _ulcer(values: dict) -> Iterator[Row]:
    small, large = in_turn(values, values | {"stop_radius": 0.45})
    workload = f"Solver: an ulcer that fills the cornea ({named(values)}, {large.cells:,.0f} cells)"
    yield Row(workload, f"{large.gain:.0f}× ({large.seconds:.2f} s)", "≥ 20×", large.gain >= 20)
    ratio = large.per_cell / small.per_cell
    workload = f"Its cost per cell, against the same lesion at {small.cells:,.0f} cells"
    yield Row(workload, f"{ratio:.2f}×", "≤ 1.5×", ratio <= 1.5)


def _treated() -> Row:
    ratios = []
    for values in (
        {"type": "A", "gamma": 3},
        {"type": "C", "gamma": 6.5},
        {"type": "E", "gamma": 2},
    ):
        twin, *treated = in_turn(values, *(values | WINDOW | each for each in TREATMENTS))
        ratios += [run.per_cell / twin.per_cell for run in treated]
    workload = f"A treated run's cost per cell, against its twin's: the worst of {len(ratios)}"
    return Row(workload, f"{max(ratios):.2f}×", "≤ 2×", max(ratios) <= 2)


def _sample() -> Iterator[Row]:
    """Each run pays for the tables of its own medium."""
    random = np.random.default_rng(0)
    runs = [sampled(random) for _ in range(SAMPLED_RUNS)]
    gains = np.array([timed(p).gain for p in runs])
    yield Row(f"Solver: {len(runs)} runs over wide ranges, the median", f"{np.median(gains):,.0f}×")
    worst = runs[gains.argmin()].model_dump(exclude_defaults=True)
    said = ", ".join(
        f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in worst.items()
    )
    yield Row(f"The worst of them ({said})", f"{gains.min():.0f}×", "≥ 10×", gains.min() >= 10)


def sampled(random: np.random.Generator) -> Parameters:
    """Any parameters but `size`, which is the baseline's."""

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    def rarely(value: object, otherwise: object) -> object:
        return value if random.random() < 0.2 else otherwise

    dt, start = between(0.2, 1.5), int(random.integers(300))
    treatment = {
        "treatment_start": start,
        "treatment_stop": start + round(between(1, 1000)),
        "gamma_factor": between(0.1, 3),
        "alpha_factor": between(0.3, 1.5),
        "added_cytokine": rarely(between(0.001, 0.1), 0),
    }
    return Parameters(
        type=str(random.choice(list("ABCDE"))),
        gamma=between(0.05, 10),
        n=round(between(1, 50)),
        C=rarely(between(0.001, 0.2), 0),
        seed=int(random.integers(1000)),
        alpha=random.uniform(0.1, 1),
        beta=between(0.3, 3),
        delta=rarely(0, between(0.005, 1) / dt),
        Dv=between(1e-5, 2),
        Dw=between(0.5, 500),
        dt=dt,
        dx=between(0.006, 0.024),
        max_steps=round(between(1000, 10_000)),
        stop_radius=between(0.05, 0.45),
        rng=rarely("mt19937", "independent"),
        foci=rarely(random.integers(470, 530, (3, 2)).tolist(), [[500, 500]]),
        heterogeneity=rarely(random.random(), 0),
        secretion_timing=rarely("equations", "published"),
        **rarely(treatment, {}),
    )


if __name__ == "__main__":
    sys.exit(not show(rows()))
