import holoviews as hv
import numpy as np
import pytest
from bokeh.models import LogScale

from analysis import phase_diagram
from analysis.plots.cells import lay_out
from tests.analysis.ensembles import cases, grid, unfinished, with_branches, with_classes


def measured(ds):
    ds = with_classes(ds, 1.0 * (ds.gamma > 1.5))
    noise = np.random.default_rng(0).normal(size=(*ds.done.shape, 2))
    return with_branches(ds.assign(area=ds.done * ds.gamma), noise)


def uneven():
    return measured(grid(type=["A", "B"], gamma=[0.5, 1.0, 2.0, 10.0], seed=np.arange(8)))


def logarithmic():
    ds = measured(grid(type=["A", "B"], gamma=[0.01, 1.0, 100.0], seed=np.arange(8)))
    ds.gamma.attrs["scale"] = "log"
    return ds


def sample():
    gamma, alpha = np.random.default_rng(0).uniform(0, 3, (2, 40))
    return measured(cases({"gamma": gamma, "alpha": alpha}, design="sample", type=["A", "B"]))


def test_uneven_values_are_drawn_where_they_belong():
    cells = lay_out(uneven(), "gamma", "type").cells.query("type == 'B'")
    assert cells.x_at.tolist() == [0.5, 1, 2, 10]
    assert cells.left.tolist() == [0.25, 0.75, 1.5, 6]
    assert cells.right.tolist() == [0.75, 1.5, 6, 14]
    assert cells[["bottom", "y_at", "top"]].drop_duplicates().values.tolist() == [[0.5, 1, 1.5]]


def test_a_logarithmic_axis_has_even_cells_on_a_logarithmic_scale():
    np.testing.assert_allclose(lay_out(logarithmic(), "gamma").x.edges(), [1e-3, 0.1, 10, 1e3])
    assert isinstance(hv.render(phase_diagram(logarithmic(), "gamma", "type")).x_scale, LogScale)


def test_the_drawn_cells_hold_the_share_of_dendritic_lesions_and_the_sample_size():
    (cells,) = phase_diagram(uneven(), x="gamma", y="type").traverse(specs=[hv.Rectangles])
    assert cells["value"].tolist() == [0] * 4 + [1] * 4
    assert cells["n_runs"].tolist() == [8] * 8


def test_a_cell_without_finished_runs_is_drawn_without_colour():
    ds = uneven()
    diagram = phase_diagram(unfinished(ds, ds.gamma == 10), "gamma", "type")
    filled, empty = diagram.traverse(specs=[hv.Rectangles])
    assert (len(filled), empty["left"].tolist()) == (6, [6, 6])
    assert empty.opts.get().kwargs["color"] == "white"
    assert empty["sample"].tolist() == ["0 of 8"] * 2


@pytest.mark.parametrize(("x", "y", "on"), [("gamma", "type", "x"), ("type", "gamma", "y")])
def test_boundaries_lie_along_the_numeric_axis(x, y, on):
    found = lay_out(uneven(), x, y, quantity="morphology").boundaries
    assert found[[f"{on}0", f"{on}_at", f"{on}1"]].values.tolist() == [[1, 1.5, 2]] * 2
    assert found["y_at" if on == "x" else "x_at"].tolist() == [0, 1]


def test_each_row_of_a_refinement_is_tiled_by_its_own_values():
    ds = measured(grid(type=["A", "B"], gamma=[1.0, 1.5, 2.0, 3.0])).assign_attrs(design="refine")
    ds.run.values[0, 1] = ds.run.values[1, 2] = -1
    rows = lay_out(ds, "gamma", "type").cells.groupby("type")
    assert rows.left.agg(list).tolist() == [[0.75, 1.5, 2.5], [0.75, 1.25, 2.25]]
    assert rows.right.agg(list).tolist() == [[1.5, 2.5, 3.5], [1.25, 2.25, 3.5]]


def test_a_sample_is_a_scatter():
    ds = sample()
    diagram = phase_diagram(ds, "gamma", "alpha")
    assert not diagram.traverse(specs=[hv.Rectangles])
    np.testing.assert_array_equal(diagram.get(0)["x_at"], np.sort(ds.gamma))


def test_the_scale_of_a_signed_quantity_is_even_about_zero():
    diagram = lay_out(uneven(), "gamma", "type", quantity="tip_minus_root")
    reach = diagram.cells.value.abs().max()
    assert diagram.limits() == (-reach, reach)


STUDIES = {
    "one run": lambda: uneven().isel(gamma=0, type=0, seed=0),
    "nothing done": lambda: unfinished(uneven(), uneven().gamma > 0),
    "logarithmic": logarithmic,
    "sample": sample,
}


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("y", ["type", None])
@pytest.mark.parametrize("quantity", ["morphology", "dendritic", "tip_minus_root"])
def test_every_kind_of_study_renders_with_its_labels(study, y, quantity):
    figure = hv.render(phase_diagram(STUDIES[study](), "gamma", y, quantity=quantity))
    assert figure.xaxis.axis_label == "gamma"
    assert figure.title.text in ("Commonest class", "Share dendritic", "Tip − root (px)")
