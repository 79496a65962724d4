"""Every free tip of a whole lesion, from its cells to the bulb test's verdict."""

import numpy as np
import pytest

import analysis
import sims
from analysis.shape.silhouette import Silhouette
from analysis.shape.tips import free_tips
from benchmarks.mechanisms import cut_swelling
from benchmarks.swelling import NARROWING, NOTHING, PLANTED
from tests.analysis import drawn
from tests.analysis.ensembles import grid
from tests.analysis.trees import mean_swelling, tree


def verdicts(pool, rng, groups=200, runs=30):
    swelling = rng.choice(np.array(pool)[np.isfinite(pool)], (groups, runs, 1))
    ds = grid(gamma=np.arange(float(groups)), seed=np.arange(runs))
    ds = ds.assign(tip_swelling=(("gamma", "seed", "free_tip"), swelling), eligible=ds.done)
    return analysis.bulb_table(ds, "gamma").verdict


def trees(rng, count, form):
    widths = np.exp(rng.uniform(np.log(1.5), np.log(6), count))
    return [mean_swelling(tree(rng, width, **form)) for width in widths]


def test_no_twig_pore_bead_fork_or_hub_passes_for_a_bulb_or_a_taper():
    rng = np.random.default_rng(0)
    pools = {name: trees(rng, 40, form) for name, form in NOTHING.items()}
    for name, hub in NARROWING.items():
        pools[name] = [mean_swelling(drawn.lesion(rng, hub=hub)) for _ in range(40)]
    assert {name for name, pool in pools.items() if abs(np.nanmean(pool)) > 0.05} == set()
    wrong = [verdicts(pool, rng).isin(["bulb", "taper"]).mean() for pool in pools.values()]
    assert np.mean(wrong) <= 0.05


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_bulb_or_taper_is_found_in_nine_of_ten_groups(name):
    rng, form = np.random.default_rng(1), PLANTED[name]
    expected = "bulb" if form["size"] > 1 else "taper"
    assert (verdicts(trees(rng, 30, form), rng) == expected).mean() >= 0.9


@pytest.mark.parametrize("seed", range(4))
def test_quarter_turns_and_mirrors_give_the_same_tips(seed):
    mask = sims.simulate(sims.Parameters(type="A", gamma=1.5, Dv=0.01, seed=seed)).u() > 0
    views = [np.rot90(each, turns) for each in (mask, mask.T) for turns in range(4)]
    first, *others = (free_tips(Silhouette.of(np.ascontiguousarray(view))) for view in views)
    assert len(first.radius) > 10
    for tips in others:
        for name in ("radius", "shaft", "swelling"):
            np.testing.assert_array_equal(*(np.sort(getattr(each, name)) for each in (tips, first)))


def test_the_stump_of_a_planted_bulb_has_no_swelling():
    rng = np.random.default_rng(2)
    masks = [tree(rng, 4, **PLANTED["disc of 1.5"]) for _ in range(20)]
    assert np.mean([*map(mean_swelling, masks)]) > 0.12
    assert abs(np.mean([*map(cut_swelling, masks)])) < 0.04
