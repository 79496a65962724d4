"""The errors of the bulb test and of the measure of tips: `make bench ONLY=swelling`.

Each form is drawn as a pool of lesions with half-widths from 1.5 to 10 cells, and measured as a run
is. Groups are then resampled from the pool.
"""

import sys
from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

import sims
from analysis.ensemble.bulbs import verdicts
from analysis.ensemble.samples import mean_test
from analysis.shape.silhouette import Silhouette
from analysis.shape.tips import free_tips
from benchmarks.table import Row, show
from tests.analysis import drawn
from tests.analysis.trees import mean_swelling, tree

GROUPS, SIZES, POOL = 1000, (6, 30, 100, 400), 400

NOTHING: dict[str, dict[str, Any]] = {
    "even": {},
    "rough": {"deviation": 0.25, "ragged": 0.2},
    "pores": {"pores": 0.15},
    "side twigs": {"twigs": 0.2},
    "bristles": {"bristles": 0.4},
    "beads": {"beads": 0.6},
    "large beads": {"beads": 1.0, "period": (5, 9)},
    "a bead on each end too": {"beads": 0.6, "ends_on_a_bead": True},
    "forks just starting": {"fork": (0.8, 2.5)},
    "pointed caps": {"end": "point"},
    "twigs, pores and beads": {"twigs": 0.15, "pores": 0.1, "beads": 0.5},
    "short arms": {"length": (13, 18)},
}
PLANTED: dict[str, dict[str, Any]] = {
    "disc of 1.5": {"end": "disc", "size": 1.5},
    "club of 1.3": {"end": "club", "size": 1.3},
    "spindle of 1.4": {"end": "spindle", "size": 1.4},
    "disc of 2 among twigs, pores and beads": NOTHING["twigs, pores and beads"]
    | {"end": "disc", "size": 2},
    "cone to 0.5": {"end": "cone", "size": 0.5},
    "wedge to 0.6": {"end": "wedge", "size": 0.6},
}
# Branches that narrow slowly out of their hub, drawn by other code than the trees.
NARROWING = {
    "ramp": lambda node: np.clip(1 - node / 40, 0, 1),
    "slow decay": lambda node: np.exp(-node / 16),
    "Lorentzian": lambda node: 1.2 / (1 + (node / 9) ** 2),
    "plateau": lambda node: 1 / (1 + np.exp((node - 30) / 3)),
}


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(2026)
    for name, form in (NOTHING | PLANTED).items():
        widths = np.exp(rng.uniform(np.log(1.5), np.log(10), POOL // (1 + 3 * ("size" in form))))
        pool = [mean_swelling(tree(rng, width, **form)) for width in widths]
        yield _row(f"Trees, {name}", pool, form.get("size", 1) - 1, rng)
    for name, hub in NARROWING.items():
        pool = [mean_swelling(drawn.lesion(rng, hub=hub)) for _ in range(POOL)]
        yield _row(f"Arms that leave a hub by a {name}", pool, 0, rng)
    yield from _steadiness()


def _row(name: str, swellings: list[float], change: float, rng: np.random.Generator) -> Row:
    pool = np.array(swellings)[np.isfinite(swellings)]

    def share(size: int, words: list[str]) -> float:
        values, group = rng.choice(pool, GROUPS * size), np.arange(GROUPS).repeat(size)
        return float(np.isin(verdicts(*mean_test(values, group, GROUPS, 0)[:3]), words).mean())

    swelling = f"swelling {pool.mean():+.3f}"
    if change:
        found = share(30, ["bulb" if change > 0 else "taper"])
        return Row(name, f"{swelling}; found in {found:.1%}", "≥ 90% of groups of 30", found >= 0.9)
    wrong = [share(size, ["bulb", "taper"]) for size in SIZES]
    rates = ", ".join(f"{rate:.1%}" for rate in wrong)
    return Row(name, f"{swelling}; wrong in {rates}", f"≤ 7% at {SIZES} runs", max(wrong) <= 0.07)


def _steadiness() -> Iterator[Row]:
    """How far the median ratio of a simulated tree moves when its picture is turned or resized."""

    def median_ratio(mask: np.ndarray, angle: float, zoom: float) -> float:
        side = round(1.5 * zoom * len(mask))
        matrix = cv2.getRotationMatrix2D((len(mask) / 2,) * 2, angle, zoom)
        matrix[:, 2] += (side - len(mask)) / 2
        image = cv2.warpAffine(mask * np.uint8(255), matrix, (side, side)) > 127
        tips = free_tips(Silhouette.of(image))
        return float(np.median(tips.radius / tips.shaft))

    masks = []
    for seed in range(24):
        lesion = sims.simulate(sims.Parameters(type="A", gamma=1.5, Dv=0.01, seed=seed))
        left, top, *sides = cv2.boundingRect(lesion.u().view(np.uint8))
        cells = lesion.u()[top : top + max(sides), left : left + max(sides)]
        masks.append(cells.repeat(4, axis=0).repeat(4, axis=1))
    upright = np.array([median_ratio(mask, 0, 1) for mask in masks])
    for name, views in (
        ("turned by 17°, 30° and 45°", [(17, 1), (30, 1), (45, 1)]),
        ("at half and twice the size", [(0, 0.5), (0, 2)]),
    ):
        moved = abs([[median_ratio(mask, *view) for mask in masks] for view in views] / upright - 1)
        measured = f"{np.median(moved):.1%} typically, {moved.max():.1%} at most"
        measured += f"; under 5% in {np.mean(moved < 0.05):.0%}"
        yield Row(f"Median ratio of 24 runs' pictures, {name}", measured, "5%", moved.max() < 0.05)


if __name__ == "__main__":
    sys.exit(not show(rows()))
