"""How often `bulb_table` errs on drawn branches: `make bench ONLY=swelling`.

Each form is drawn once as a large pool of runs, from which the groups are then resampled.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from analysis.ensemble import ends
from analysis.ensemble.branches import mean_over_branches
from analysis.ensemble.bulbs import estimates, verdicts
from benchmarks.table import Row, show
from tests.analysis import drawn
from tests.analysis.drawn import CAPS, ENDS, HUBS, ROUGHNESS, smooth, standard

GROUPS, SIZES = 1000, (6, 30, 100, 400)


def _cycles(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    each = (*shape[:-1], 1)
    return np.arange(shape[-1]) / rng.uniform(12, 50, each) + rng.random(each)


MORE_ROUGHNESS = {
    "sawtooth": lambda rng, shape: standard(_cycles(rng, shape) % 1),
    "beads": lambda rng, shape: standard(np.sin(2 * np.pi * _cycles(rng, shape))),
    "heavy tails": lambda rng, shape: standard(
        ndimage.uniform_filter1d(rng.standard_t(3, shape), 7, mode="wrap")
    ),
    "steps": lambda rng, shape: np.take_along_axis(
        rng.normal(size=shape), np.cumsum(rng.random(shape) < 0.07, -1), -1
    ),
    "pinches": lambda rng, shape: -ROUGHNESS["skewed"](rng, shape),
    "drift": lambda rng, shape: standard(smooth(rng, shape, 25) + smooth(rng, shape, 2)),
}
MORE_HUBS = {
    "plateau": lambda node: 1 / (1 + np.exp((node - 30) / 3)),
    "Lorentzian": lambda node: 1.2 / (1 + (node / 9) ** 2),
    "ramp": lambda node: np.clip(1 - node / 40, 0, 1),
    "slow decay": lambda node: np.exp(-node / 16),
}
MORE_CAPS = {
    "sine": lambda back: np.sin(np.pi / 2 * np.clip(0.1 + back / 2, 0, 1)),
    "thread": lambda back: np.clip(back - 0.6, 0.25, 1),
    "exponential": lambda back: 1 - 0.6 * np.exp(-back / 0.7),
}
BULBS = {name: ENDS[name] for name in ("bulb", "knob", "club")} | {
    "by share": lambda back, length, draw: np.exp(-((back / length - 0.05 - draw / 4) ** 2) * 300),
    "triangle": lambda back, length, draw: np.clip(1 - abs(back - 8 - 25 * draw) / 14, 0, 1),
    "narrow": lambda back, length, draw: np.exp(-0.5 * ((back - 8 - 30 * draw) / 3.5) ** 2),
}
TAPERS = {name: ENDS[name] for name in ("cone", "wedge")} | {
    "last half": lambda back, length, draw: np.clip(1 - 2 * back / length, 0, 1),
    "step": lambda back, length, draw: back < 25 + 15 * draw,
    "last 30 nodes": lambda back, length, draw: np.clip(1 - back / 30, 0, 1),
}


def _forms(key: str, options: dict[str, Any], **fixed: float) -> dict[str, dict[str, Any]]:
    return {f"{key}: {name}": {key: option, **fixed} for name, option in options.items()}


PROFILES = {
    **_forms("roughness", ROUGHNESS | MORE_ROUGHNESS),
    **_forms("hub", HUBS | MORE_HUBS),
    **_forms("cap", CAPS | MORE_CAPS),
    "60 to 90 nodes": {"lengths": (60, 90), "widths": (4, 7)},
    "80 to 400 nodes": {"lengths": (80, 400)},
    "branches nearly alike": {"shared": 0.9},
    **_forms("end", BULBS, change=0.3),
    **_forms("end", TAPERS, change=-0.25),
}
LESIONS: dict[str, dict[str, Any]] = {
    "even ends": {},
    "ragged edges": {"ragged": 1.3, "deviation": 0.05},
    "rough": {"ragged": 1, "deviation": 0.22},
    **_forms("end", {name: ENDS[name] for name in ("bulb", "knob")}, change=0.3),
    **_forms("end", {name: ENDS[name] for name in ("cone", "wedge")}, change=-0.25),
    "end: disc": {"disc": 0.3},
    "end: disc, clean edges": {"disc": 0.3, "ragged": 0},
}


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(2026)
    for name, form in PROFILES.items():
        pool = drawn.profiles(rng, (1500 if "change" in form else 6000,), **form)
        yield _row(f"Profiles, {name}", pool, form.get("change", 0), rng)
    for name, form in LESIONS.items():
        change = form.get("change", form.get("disc", 0))
        pool = drawn.stacked([drawn.lesion(rng, **form) for _ in range(150 if change else 400)])
        yield _row(f"Lesions, {name}", pool, change, rng)


def _row(name: str, pool: np.ndarray, change: float, rng: np.random.Generator) -> Row:
    branches = ends.swelling_and_knob(pool.reshape(-1, pool.shape[2])).T
    runs = np.array([mean_over_branches(each.reshape(-1, 3)) for each in branches])

    def share(size: int, words: list[str]) -> float:
        values, group = rng.choice(runs, GROUPS * size, axis=1), np.arange(GROUPS).repeat(size)
        return float(np.isin(verdicts(*estimates(*values, group, GROUPS, 0)), words).mean())

    swelling = "swelling {:+.3f}, knob {:+.3f}".format(*np.nanmean(runs, axis=1))
    if change:
        found = share(30, ["bulb" if change > 0 else "taper"])
        return Row(name, f"{swelling}; found in {found:.1%}", "≥ 90% of groups of 30", found >= 0.9)
    wrong = [share(size, ["bulb", "taper"]) for size in SIZES]
    rates = ", ".join(f"{rate:.1%}" for rate in wrong)
    return Row(name, f"{swelling}; wrong in {rates}", f"≤ 7% at {SIZES} runs", max(wrong) <= 0.07)


if __name__ == "__main__":
    sys.exit(not show(rows()))
