"""The bulb test on the paper's profiles, as for runs of which no free tips are stored."""

import dask
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

from analysis import phase_table, root_tip_table
from analysis.ensemble import ends
from analysis.ensemble.bulbs import bulb_table, controlled_table, end_widths
from analysis.settings import Settings
from analysis.shape.widths import pad_profiles, root_and_tip
from tests.analysis import drawn
from tests.analysis.drawn import CAPS, ENDS, HUBS, ROUGHNESS
from tests.analysis.ensembles import as_runs, with_classes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NOTHING = (
    {name: {"roughness": each} for name, each in ROUGHNESS.items()}
    | {f"hub: {name}": {"hub": each} for name, each in HUBS.items() if name != "decay"}
    | {f"cap: {name}": {"cap": each} for name, each in CAPS.items() if name != "spur"}
)
CHANGES = {"bulb": 0.3, "knob": 0.3, "club": 0.3, "cone": -0.5, "wedge": -0.5}


def groups(count, runs, seed=0, **form):
    return drawn.ensemble(drawn.profiles(np.random.default_rng(seed), (count, runs), **form))


def with_paper_widths(ds):
    widths = root_and_tip(ds.profile.values.reshape(-1, ds.sizes["node"]), Settings())
    dims, shape = ds.profile.dims[:-1], ds.profile.shape[:-1]
    return ds.assign(root=(dims, widths.root.reshape(shape)), tip=(dims, widths.tip.reshape(shape)))


def test_no_roughness_hub_or_cap_passes_for_a_bulb_or_a_taper():
    rates = []
    for seed, (name, form) in enumerate(NOTHING.items()):
        table = bulb_table(groups(50, 30, seed, **form), "gamma")
        assert abs(table.swelling.mean()) < 0.04, name
        rates.append(table.verdict.isin(["bulb", "taper"]).mean())
    assert np.mean(rates) <= 0.07


@pytest.mark.parametrize(("count", "runs"), [(500, 6), (15, 400)])
def test_nor_does_it_in_small_or_large_groups_of_correlated_branches(count, runs):
    verdicts = bulb_table(groups(count, runs, shared=0.8), "gamma").verdict
    assert verdicts.isin(["bulb", "taper"]).mean() <= 0.07
    assert verdicts.mode()[0] == ("blunt" if runs > 100 else "undecided")


@pytest.mark.parametrize(("end", "change"), CHANGES.items())
def test_a_bulb_or_a_taper_is_found_in_nine_of_ten_groups_of_30(end, change):
    table = bulb_table(groups(40, 30, end=ENDS[end], change=change), "gamma")
    assert (table.verdict == ("bulb" if change > 0 else "taper")).mean() >= 0.9


@pytest.mark.parametrize("end", ["bulb", "club"])
def test_on_a_smooth_branch_swelling_is_over_half_of_the_bulbs_size(end):
    plain = {"deviation": 0, "hub": HUBS["bell"], "lengths": (130, 160), "change": 0.3}
    profiles = groups(1, 50, end=ENDS[end], **plain).profile
    found = ends.profile_swelling(profiles.values.reshape(150, -1))
    assert 0.5 < np.median(found) / np.log(1.3) < 1
    assert np.mean(found > 0) > 0.85


def test_a_disc_on_the_very_end_is_found_although_the_shaft_has_points_as_wide():
    disc = {"end": lambda back, *_: back < 3, "cap": CAPS["none"], "change": 0.3}
    ds = groups(40, 30, **disc)
    table = bulb_table(ds, "gamma")
    assert (table.verdict == "bulb").mean() >= 0.9
    np.testing.assert_allclose(phase_table(ds, "gamma", quantity="swelling").value, table.swelling)


def test_the_published_profiles_show_the_taper_and_no_bulb(published):
    branches = pd.read_csv(published / "profiles.csv")
    branches["profile"] = [
        np.sqrt(np.array(each.split(), float)) for each in branches.squared_radii
    ]
    lesions = branches.groupby("mask").profile.agg(list)
    slots = [profile for each in lesions for profile in [*each, [], []][:3]]
    profiles = pad_profiles(slots, len(slots)).reshape(1, len(lesions), 3, -1)
    runs = pd.read_csv(published / "ensemble.csv").set_index("mask").loc[lesions.index]
    ds = drawn.ensemble(profiles).assign_coords(
        {name: ("seed", runs[name]) for name in ("type", "C")}
    )
    central = ds.profile.isel(branch=0, node=0)
    table = controlled_table(
        with_paper_widths(ds).assign(eligible=(central >= 10) & (central < 20))
    )
    assert (table.p_value < 1e-4).all()
    assert (table.swelling_p_holm[:5] > 0.05).all()
    assert table.verdict[5] == "taper"
    assert (table.roughness > 0.5).all()


def test_the_papers_test_finds_in_noise_what_roughness_is_said_to_give():
    ds = with_paper_widths(groups(20, 50))
    table = controlled_table(ds, "gamma")
    assert (table.p_value < 1e-3).all()
    assert table.roughness.mean() == pytest.approx(table.run_mean.mean(), rel=0.3)
    pd.testing.assert_frame_equal(table.loc[:, :"n_short_branches"], root_tip_table(ds, "gamma"))


def test_a_bulb_stands_out_from_what_roughness_gives():
    ds = with_paper_widths(groups(1, 100, deviation=0.05, change=0.3))
    row = controlled_table(ds).iloc[0]
    assert row.run_low > 2 * row.roughness


def test_the_table_tests_the_runs_that_the_phase_diagram_shows():
    ds = groups(4, 12, change=0.1)
    ds = ds.assign(eligible=ds.eligible * (ds.seed > 1))
    runs = phase_table(ds, "gamma", "seed", quantity="swelling").dropna(subset="value")
    table = bulb_table(ds, "gamma")
    assert table.n_runs.tolist() == [10] * 4
    values = runs.value.to_numpy().reshape(4, 10)
    np.testing.assert_allclose(table.swelling, values.mean(axis=1))
    np.testing.assert_allclose(table.p_value, stats.ttest_1samp(values, 0, axis=1).pvalue)
    np.testing.assert_allclose(table.p_holm, multipletests(table.p_value, method="holm")[1])


def test_every_dendritic_run_counts_unless_a_keyword_asks_for_the_papers_filter():
    ds = groups(1, 20)
    ds = with_classes(ds, 1.0 * (ds.seed < 15)).assign(eligible=ds.done * (ds.seed < 4))
    ds.morphology.values[0, 15] = "dendritic"
    assert bulb_table(ds, all_dendritic=False).n_runs.tolist() == [4]
    assert bulb_table(ds).n_runs.tolist() == [16]


@pytest.mark.parametrize("nodes", [0, 1, 2, 5, 40])
def test_a_branch_without_a_shaft_has_no_value(nodes):
    ds = groups(1, 6)
    ds = with_paper_widths(ds.assign(profile=ds.profile.where(ds.node < nodes)))
    assert controlled_table(ds)[["swelling_runs", "verdict"]].values.tolist() == [[0, "undecided"]]
    assert end_widths(ds).empty


def test_the_mean_width_shows_a_bulb_where_it_was_drawn():
    ds = groups(2, 200, end=lambda back, *_: np.exp(-0.5 * ((back - 25) / 5) ** 2), change=0.3)
    curve = end_widths(ds, "gamma").query("gamma == 1").set_index("distance")
    assert curve.width.idxmax() == pytest.approx(25, abs=1)
    assert curve.width.max() == pytest.approx(1.3, abs=0.04)
    assert curve.high[0] < 0.3
    shaft = curve.loc[45:]
    assert ((shaft.low < 1) & (shaft.high > 1)).mean() > 0.8
    assert curve.n_runs.min() >= 100


@pytest.mark.parametrize("function", [bulb_table, controlled_table, end_widths])
def test_any_chunks_give_the_same_table(function):
    ds = with_paper_widths(groups(3, 10))
    expected = function(ds, "gamma")
    for lazy in (ds.chunk(gamma=2, seed=3, node=70), as_runs(ds).chunk(run=7, branch=1)):
        pd.testing.assert_frame_equal(function(lazy, "gamma"), expected)


def test_only_the_chunks_with_a_counted_run_are_read():
    read = []
    ds = groups(5, 6).chunk(gamma=1)
    data = ds.profile.data
    ds.profile.data = data.map_blocks(lambda block: read.append(1) or block, meta=data._meta)
    with dask.config.set(scheduler="sync"):
        assert bulb_table(ds.assign(eligible=ds.eligible * (ds.gamma == 3))).n_runs[0] == 6
    assert len(read) == 1
