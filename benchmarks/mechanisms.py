"""The confirmed mechanisms against a control: `python -m benchmarks.mechanisms mechanisms.zarr`.

Given a folder too, it draws the pictures of docs/bulbs.md there.

The control is the same lesions with the end of each branch cut off. A stump has the
roughness, the beads and the forks of its branch, and nothing that belongs to a growing tip.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import ndimage

import analysis
import study
from analysis.ensemble.samples import holm, mean_test
from analysis.shape.silhouette import Silhouette
from analysis.shape.tips import free_tips
from analysis.wording import estimate

END = 4.5  # half-widths of a branch, which the bulb test takes as its end
PICTURED = {
    0: "The paper's, type A",
    1: "The paper's, type E",
    3: "A long delay: beads",
    10: "A fall in secretion",
    8: "Healing: clubs",
}


def cut_swelling(mask: np.ndarray) -> float:
    """The mean swelling of the stumps that are left when each tested end is cut off."""
    mask = np.pad(mask[ndimage.find_objects(mask.astype(np.int8))[0]] > 0, 2)
    tips, (y, x) = free_tips(Silhouette.of(mask)), np.ogrid[: mask.shape[0], : mask.shape[1]]
    ends, tested = np.zeros_like(mask), tips.take(np.flatnonzero(np.isfinite(tips.swelling)))
    lengths = np.maximum(END * tested.width / 2, 2.5 * tested.radius)
    for (row, column), length in zip(tested.place, lengths, strict=True):
        ends |= np.hypot(y - row, x - column) <= length
    if not (ends.any() and (mask & ~ends).any()):
        return np.nan
    stumps = free_tips(Silhouette.of(mask & ~ends))
    to_an_end = ndimage.distance_transform_edt(~(mask & ends))
    gap = ndimage.map_coordinates(to_an_end, stumps.place.T, order=1, mode="nearest")
    swelling = stumps.swelling[(gap <= stumps.shaft + 1) & np.isfinite(stumps.swelling)]
    return swelling.mean() if len(swelling) else np.nan


def table(store: str) -> pd.DataFrame:
    ds = study.open_study(store, "confirm")
    ds = ds.where(ds.morphology == "dendritic")
    cut = study.map_runs(lambda lesion: {"cut": cut_swelling(lesion.u())}, ds, progress=False).cut
    ends = ds.tip_swelling.mean("free_tip").compute()

    ratios = ds.bulb_ratio.compute()

    def test(values):
        runs = values.to_series().dropna()
        return mean_test(runs.to_numpy(), runs.index.get_level_values("case"), len(ds.case), 0)

    bulbs, over = analysis.bulb_table(ds, "case"), test(ends - cut)
    return pd.DataFrame(
        {
            "model": ds.model,
            "runs": bulbs.n_runs,
            "swelling": map(estimate, bulbs.swelling, bulbs.swelling_low, bulbs.swelling_high),
            "verdict": bulbs.verdict,
            "stumps": map(estimate, *test(cut)[:3]),
            "over stumps": map(estimate, *over[:3]),
            "p_holm": holm(over[3]),
            "bulb_ratio": ratios.median("free_tip").median("seed").round(2),
            "reach 1.8": ((ratios >= 1.8).sum(["seed", "free_tip"]) / ds.free_tips.sum("seed")),
        }
    )


def draw(store: str, folder: str) -> None:
    """Each pictured lesion has the median swelling of its case."""
    ds = study.open_study(store, "confirm")
    swelling = ds.tip_swelling.mean("free_tip").compute()
    typical = abs(swelling - swelling.median("seed")).argmin("seed")
    figure, row = plt.subplots(1, len(PICTURED), figsize=(11, 2.6), layout="constrained")
    for axes, (case, title) in zip(row, PICTURED.items(), strict=True):
        run = ds.isel(case=case, seed=int(typical[case]))
        analysis.plot_lesion(run, colour="#0072B2", side=3.0, ax=axes).set_title(title)
    figure.savefig(f"{folder}/bulbs.png", dpi=130)
    figure, axes = plt.subplots(figsize=(5.5, 3.4), layout="constrained")
    healing = study.open_study(store, "healing").sel(gamma=1.0)
    analysis.plot_phase_diagram(healing, "healing_rate", "Dv", quantity="swelling", ax=axes)
    figure.savefig(f"{folder}/healing.png", dpi=130)


if __name__ == "__main__":
    if len(sys.argv) > 2:
        draw(*sys.argv[1:])
    print(table(sys.argv[1]).to_string())
