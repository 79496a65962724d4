"""Rounds of runs near a phase boundary.

Each round depends only on the results of the rounds before it, and never on what else the store
holds. So a refinement is replayed from its start each time, and a resumed one picks the same runs.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.ensemble.crossings import Boundary, find_boundaries
from study.design.runs import Columns
from study.design.sweep import Refinement, Sweep

Classes = Callable[[Columns], NDArray[Any]]
"""Each run's class, or "" where it is not done."""

_VALUES_PER_ROUND = 4
_SMALLEST_ROUND = 32
# A few runs may split cleanly by chance. Stopping on that gives an interval that is too narrow.
_FEWEST_ADDED = 96
_GROWTH = 0.25
_VALUES_PER_TOLERANCE = 4


@dataclass
class Curve:
    """The runs along the refined axis at one combination of the other axes.

    Attributes:
        at: The combination, as a position on each other dimension.
        picks: Each run's value on the axis, and its seed.
        verdict: Why no more runs are added; empty while some are.
    """

    at: dict[str, int]
    picks: list[tuple[float, int]]
    added: int = 0
    boundaries: list[Boundary] = field(default_factory=list)
    verdict: str = ""


def refine(start: Sweep, classes: Classes) -> tuple[Sweep, list[Curve]]:
    """The sweep with each round that the results so far call for, and the state of its curves."""
    plan = start.refinement
    if plan is None:
        return start, []
    others = {dim: n for dim, n in start.sizes.items() if dim not in (plan.axis, "seed")}
    grid = [(value, seed) for value in start.axes[plan.axis] for seed in start.axes["seed"]]
    curves = [
        Curve(dict(zip(others, at, strict=True)), list(grid)) for at in np.ndindex(*others.values())
    ]
    while True:
        sweep = _with_picks(start, plan.axis, curves)
        found = np.split(classes(sweep.runs()), np.cumsum([len(c.picks) for c in curves])[:-1])
        ready = [
            (curve, known)
            for curve, known in zip(curves, found, strict=True)
            if not curve.verdict and (known != "").all()
        ]
        if not ready:
            return sweep, curves
        for curve, known in ready:
            _next_round(curve, known == plan.morphology, plan, start)


def _with_picks(start: Sweep, axis: str, curves: list[Curve]) -> Sweep:
    values, seeds = zip(*(pick for curve in curves for pick in curve.picks), strict=True)
    axes = start.axes | {axis: sorted(set(values)), "seed": sorted(set(seeds))}
    sweep = replace(start, axes=axes)
    index = {dim: [c.at[dim] for c in curves for _ in c.picks] for dim in curves[0].at} | {
        axis: np.searchsorted(axes[axis], values).tolist(),
        "seed": np.searchsorted(axes["seed"], seeds).tolist(),
    }
    flat = np.ravel_multi_index([index[dim] for dim in sweep.sizes], tuple(sweep.sizes.values()))
    return replace(sweep, picked=flat.tolist())


def _next_round(curve: Curve, hits: NDArray[np.bool_], plan: Refinement, sweep: Sweep) -> None:
    """Adds runs inside the widest interval, or gives the verdict."""
    values = np.array([value for value, _ in curve.picks])
    curve.boundaries = find_boundaries(values, hits, np.ones(len(hits)), log=plan.axis in sweep.log)
    widest = max(curve.boundaries, key=lambda boundary: boundary.high - boundary.low)
    is_narrow = widest.high - widest.low < plan.tolerance
    if widest.direction is None:
        curve.verdict = "no boundary inside the sweep"
    elif is_narrow and curve.added >= min(_FEWEST_ADDED, plan.budget):
        curve.verdict = "tolerance met"
    elif curve.added >= plan.budget:
        curve.verdict = "budget spent"
    else:
        count = min(max(_SMALLEST_ROUND, int(_GROWTH * curve.added)), plan.budget - curve.added)
        targets = _targets(widest, values.min().item(), values.max().item(), plan, sweep)
        lowest = min(seed for _, seed in curve.picks)
        next_seed: defaultdict[float, int] = defaultdict(lambda: lowest)
        for value, seed in curve.picks:
            next_seed[value] = max(next_seed[value], seed + 1)
        for k in range(count):
            value = targets[k % len(targets)]
            curve.picks.append((value, next_seed[value]))
            next_seed[value] += 1
        curve.added += count


def _targets(
    boundary: Boundary, least: float, most: float, plan: Refinement, sweep: Sweep
) -> list[float]:
    """Round values spread over the interval. Both sides are needed, to learn the curve's slope."""
    low, high = max(boundary.low, least), min(boundary.high, most)
    shares = (np.arange(_VALUES_PER_ROUND) + 0.5) / _VALUES_PER_ROUND
    log = plan.axis in sweep.log
    spread = low * (high / low) ** shares if log else low + (high - low) * shares
    if sweep.is_whole(plan.axis):
        return [round(value) for value in spread.tolist()]
    digits = -math.floor(math.log10(plan.tolerance / _VALUES_PER_TOLERANCE))
    return [min(max(round(value, digits), least), most) for value in spread.tolist()]
