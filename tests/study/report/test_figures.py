"""What each kind of sweep is drawn as, and that the marks stand for the stored values."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgb

import analysis
import study
from analysis.ensemble.bulbs import bulb_table, controlled_table, end_widths
from analysis.plots.palette import CLASS_COLOURS, WASH
from analysis.plots.style import styled
from analysis.report.sweep import spread
from study.reading.opening import source
from tests.studies import small
from tests.study.report.conftest import blocks_of

FIGURES = {
    "grid": "gallery fields phases classes descriptors",
    "one": "gallery fields",
    "seeds": "gallery fields",
    "log": "gallery fields classes descriptors",
    "three": "gallery fields phases descriptors",
    "in turn": "gallery fields classes descriptors",
    "cases": "gallery fields classes descriptors",
    "indices": "gallery fields phases descriptors correlations sobol",
    "refine": "gallery fields classes descriptors",
    "never grew": "gallery fields",
    "some failed": "gallery fields classes descriptors",
    "all failed": "",
}


def words(plot):
    return [text.get_text() for text in plot.figure.axes[0].texts]


def squares(plot):
    images = [np.asarray(image.get_array()) for image in plot.figure.axes[0].images]
    return [image for image in images if image.shape[0] == image.shape[1]]


@pytest.mark.parametrize("sweep", FIGURES)
def test_each_kind_of_sweep_gets_its_figures_with_nothing_cut_off(drawn, every_kind, sweep):
    plots = {key[5:]: block for key, block in drawn(sweep).items() if key.startswith("plot ")}
    ds = study.open_study(every_kind, sweep)
    measured = bool((ds.tip.notnull() & (ds.eligible == 1)).any())
    tested = ["ends"] * bool(analysis.bulb_table(ds).n_runs.any())
    assert set(plots) == {*FIGURES[sweep].split(), *tested, *["root-tip", "branches"] * measured}
    for name, plot in plots.items():
        with styled():
            ink = plot.figure.get_tightbbox(FigureCanvasAgg(plot.figure).get_renderer())
        assert (ink.min > -0.02).all(), name
        assert (ink.max < plot.figure.get_size_inches() + 0.02).all(), name


def test_the_gallery_shows_each_lesion_in_its_class_and_to_scale(drawn, every_kind):
    plot, ds = drawn("grid")["plot gallery"], study.open_study(every_kind, "grid").sel(seed=0)
    assert words(plot)[:5] == ["type = A", "gamma = 0.5", "gamma = 3", "gamma = 4", "type = E"]
    sheet = plot.figure.axes[0]
    mm_per_inch = float(words(plot)[-1].removesuffix(" mm")) / np.ptp(sheet.lines[0].get_xdata())
    side = np.ptp(sheet.images[0].get_extent()[:2]) * mm_per_inch
    runs = zip(squares(plot), ds.morphology.values.ravel(), ds.area.values.ravel(), strict=True)
    for picture, morphology, area in runs:
        ink, wash = (255 * np.array(to_rgb(each)) for each in (CLASS_COLOURS[morphology], WASH))
        assert (picture == ink.round()).all(axis=-1).any()
        covered = (picture - wash) @ (ink - wash) / np.sum((ink - wash) ** 2)
        assert covered.mean() * side**2 == pytest.approx(area, rel=0.03)


def test_v_is_the_same_from_stored_frames_and_without_them(client, tmp_path):
    one = {"type": "A", "gamma": 3.0, "seed": 0, "size": 200, "foci": [[90, 115]]}
    study.run(small(**one), tmp_path / "s", client, progress=False)
    ds, opened = study.open_study(tmp_path / "s"), source(tmp_path / "s")
    stored, exact = (blocks_of(opened, each)["plot fields"] for each in (ds, ds.drop_vars("v")))
    difference = np.abs(squares(stored)[1].astype(int) - squares(exact)[1])
    assert 0 < difference.mean() < 1
    peak = float(study.trajectory(ds).v[-1].max())
    assert [float(words(plot)[-1]) for plot in (stored, exact)] == pytest.approx([peak] * 2, 0.02)


def points_in(panel):
    scatters = [each for each in panel.collections if isinstance(each, PathCollection)]
    return [each.get_offsets().tolist() for each in scatters]


def test_the_phase_diagram_has_each_cell_and_boundary_in_its_place(drawn, every_kind):
    panel, ds = drawn("grid")["plot phases"].figure.axes[0], study.open_study(every_kind, "grid")
    (cells,) = (each for each in panel.collections if isinstance(each, PolyCollection))
    for row, kind in enumerate("AE"):
        for gamma in ds.gamma.values:
            (hit,) = np.flatnonzero([p.contains_point((gamma, row)) for p in cells.get_paths()])
            shares = ds.morphology.sel(type=kind, gamma=gamma).to_series().value_counts()
            tint = 1 - cells.get_facecolor()[hit, :3]
            full = 1 - np.array(to_rgb(CLASS_COLOURS[shares.idxmax()]))
            np.testing.assert_allclose(tint, full * (0.25 + 0.25 * shares.max()), atol=1e-6)
    marks = [each for each in points_in(panel) if len(each)]
    found = analysis.phase_boundaries(ds, "gamma")
    np.testing.assert_allclose(marks[-1], np.column_stack([found.estimate, [0, 1]]))


def test_each_line_of_the_box_plots_joins_one_branch(drawn, every_kind):
    ds = study.open_study(every_kind, "grid")
    pairs = ds[["root", "tip"]].where(ds.eligible == 1).to_dataframe().dropna(subset="tip")
    panels = drawn("grid")["plot root-tip"].figure.axes
    for panel, (kind, own) in zip(panels, pairs.groupby("type"), strict=True):
        assert panel.get_title("left") == f"type {kind}"
        (lines,) = (each for each in panel.collections if isinstance(each, LineCollection))
        shown = sorted(tuple(line[:, 1]) for line in lines.get_segments())
        assert shown == sorted(zip(own.root, own.tip, strict=True))


def test_the_paper_s_test_stands_beside_its_control_and_the_verdict(drawn, every_kind):
    blocks, ds = drawn("grid"), study.open_study(every_kind, "grid")
    table, shown = controlled_table(ds), blocks["table root-tip"].shown
    assert all("paper's" in blocks[f"{kind} root-tip"].title for kind in ("plot", "table"))
    assert shown["bulb test"].tolist() == bulb_table(ds).verdict.tolist()
    np.testing.assert_array_equal(shown["roughness alone (px)"], table.roughness)
    for panel, row in zip(blocks["plot root-tip"].figure.axes, table.itertuples(), strict=True):
        wanted = {f"verdict: {row.verdict}", f"roughness {row.roughness:#.2g} px"}
        assert wanted < {text.get_text() for text in panel.texts}


def test_the_mean_width_runs_up_to_the_end_within_its_band(drawn, every_kind):
    curves = end_widths(study.open_study(every_kind, "grid")).groupby("type")
    assert curves.low.count().any()
    for panel, (_, curve) in zip(drawn("grid")["plot ends"].figure.axes, curves, strict=True):
        np.testing.assert_allclose(panel.lines[-1].get_xydata(), curve[["distance", "width"]])
        band = {y for path in panel.collections[0].get_paths() for y in path.vertices[:, 1]}
        assert band == {*curve.low.dropna(), *curve.high.dropna()}
        assert panel.get_xlim()[1] == 0


def test_the_example_is_the_median_branch_with_its_stored_windows(drawn, every_kind):
    ds = study.open_study(every_kind, "grid").sel(type="A")
    pairs = ds[["root", "tip"]].where(ds.eligible == 1).to_dataframe().dropna(subset="tip")
    profile, *windows = drawn("grid")["plot branches"].figure.axes[1].lines
    root, tip = (line.get_ydata()[0] for line in windows)
    assert tip - root == pytest.approx((pairs.tip - pairs.root).quantile(0.5, "lower"))
    for line, mean in zip(windows, (root, tip), strict=True):
        start, stop = np.add(line.get_xdata(), 0.5).astype(int)
        assert profile.get_ydata()[start:stop].mean() == pytest.approx(mean)


def test_a_sample_is_a_scatter_with_its_indices(drawn, every_kind):
    blocks, ds = drawn("indices"), study.open_study(every_kind, "indices")
    panel = blocks["plot phases"].figure.axes[0]
    (points,) = (each for each in panel.collections if isinstance(each, PathCollection))
    x, y = ds[panel.get_xlabel()].values, ds[panel.get_ylabel()].values
    assert set(map(tuple, points.get_offsets().tolist())) == set(zip(x, y, strict=True))
    assert {panel.get_xlabel(): panel.get_xscale(), panel.get_ylabel(): panel.get_yscale()} == {
        "gamma": "log",
        "alpha": "linear",
    }
    expected = analysis.sobol_indices(ds, quantity="area")
    first, total = (line.get_xdata() for line in blocks["plot sobol"].figure.axes[1].lines[:2])
    np.testing.assert_allclose([first, total], expected[["first_order", "total_order"]].T)


def test_one_parameter_at_a_time_gets_a_row_for_each(drawn):
    labels = [word for word in words(drawn("in turn")["plot gallery"]) if "=" in word]
    assert labels == [f"alpha = {a}" for a in (0.4, 0.5, 0.6)] + [
        f"beta = {b}" for b in (0.8, 1, 1.2)
    ]


def test_a_parameter_that_moves_with_an_axis_is_named(drawn):
    note = "note Along the figures' axes these runs also differ in"
    assert [key for key in drawn("cases") if key.startswith(note)] == [f"{note} type and n."]
    for sweep in ("grid", "in turn", "indices"):
        assert not any(key.startswith(note) for key in drawn(sweep))


def test_the_conditions_are_means_over_the_seeds(drawn, every_kind):
    table, ds = drawn("grid")["table conditions"].data, study.open_study(every_kind, "grid")
    np.testing.assert_allclose(table.area, ds.area.mean("seed").values.ravel())
    assert (
        table.dendritic.tolist() == (ds.morphology == "dendritic").sum("seed").data.ravel().tolist()
    )


def test_failed_runs_are_counted_explained_and_not_drawn(drawn):
    blocks = drawn("some failed")
    assert next(iter(blocks)).startswith("note Of 4 runs: 2 failed.")
    ((runs, first, reason),) = blocks["table failures"].data.values
    assert (runs, first) == (2, "gamma = 7, seed = 0")
    assert "no room" in reason
    assert "someone" not in reason
    assert words(blocks["plot gallery"]).count("failed") == 2
    assert blocks["table conditions"].data.runs.tolist() == [2, 0]


def test_pending_runs_are_counted_and_crossed_out(drawn, every_kind):
    ds = study.open_study(every_kind, "grid")
    blocks = drawn(ds.assign(done=ds.done.where(ds.gamma < 4, 0)))
    assert next(iter(blocks)).startswith("note Of 18 runs: 6 pending.")
    assert [[4, 0], [4, 1]] in points_in(blocks["plot phases"].figure.axes[0])


def test_a_large_sweep_is_drawn_from_few_images(drawn, every_kind):
    one = study.open_study(every_kind, "one")
    axes = {"gamma": np.linspace(1, 5, 60), "alpha": np.linspace(0.1, 1, 40), "seed": range(5)}
    ds = one.drop_vars(["run", *axes]).compute()
    ds = ds.expand_dims({name: len(values) for name, values in axes.items()}).assign_coords(
        {name: xr.Variable(name, values, one[name].attrs) for name, values in axes.items()}
        | {"run": (tuple(axes), np.arange(12_000).reshape(60, 40, 5))}
    )
    blocks = drawn(ds)
    assert len(squares(blocks["plot gallery"])) <= 8 * 13
    assert "of 12,000 finished runs" in blocks["plot gallery"].caption
    assert len(blocks["table conditions"].data) == 2400
    assert len(blocks["table conditions"].shown) == 120


@pytest.mark.parametrize(("count", "most"), [(0, 3), (3, 3), (14, 13), (20, 13), (1000, 7), (5, 1)])
def test_a_selection_is_even_and_keeps_both_ends(count, most):
    kept = spread(count, most)
    assert min(count, (most + 1) // 2) <= len(kept) <= min(count, most)
    if len(kept) > 1:
        assert (kept[0], kept[-1]) == (0, count - 1)
        assert np.diff(kept).min() >= max(np.diff(kept).max() - 1, 1)
