"""Outlines and solidity, against geometry and against each other."""

import numpy as np
import pytest
import shapely
import xarray as xr

import analysis
from analysis.settings import Settings
from analysis.shape.measurement import measure_lesion

SIZE, DX = 200, 0.02
RIM = 1.65  # cells: the radius of the disc that is drawn for each


def disc(row, column, radius):
    down, across = (np.mgrid[:SIZE, :SIZE].T - [row, column] + SIZE // 2).T % SIZE - SIZE // 2
    return np.hypot(down, across) <= radius


def cross():
    u = np.zeros((SIZE, SIZE), bool)
    u[20:180, 80:120] = u[80:120, 20:180] = True
    return u


def porous(seed):
    return disc(100, 100, 70) & (np.random.default_rng(seed).random((SIZE, SIZE)) < 0.9)


def measured(u):
    known = {"size": SIZE, "dx": DX, "foci": [(100, 100)], "last_growth": 1, "arrested": False}
    return measure_lesion(*np.nonzero(u), **known, settings=Settings())


@pytest.mark.parametrize(("paper", "rim"), [(False, 0), (True, RIM - 0.4)])
def test_a_disc_lies_where_its_cells_do(paper, rim):
    found = analysis.outline(disc(60, 130, 40), dx=DX, paper=paper)
    circle = shapely.Point(130 * DX, 60 * DX).buffer((40 + rim) * DX)
    assert found.geom_type == "Polygon"
    assert found.hausdorff_distance(circle) < 1.5 * DX
    assert found.centroid.distance(circle.centroid) < 0.2 * DX


@pytest.mark.parametrize("u", [disc(100, 100, 50), cross(), porous(0), porous(1), disc(0, 0, 30)])
def test_the_descriptors_are_those_of_the_outline(u):
    found, stored = analysis.outline(u, dx=DX), measured(u)
    assert found.is_valid
    assert found.area == pytest.approx(stored["area"], rel=0.01)
    assert found.area / found.convex_hull.area == pytest.approx(stored["solidity"], rel=0.01)


def test_solidity_of_a_disc_a_square_and_a_cross():
    assert measured(disc(100, 100, 60))["solidity"] == pytest.approx(1, abs=0.02)
    assert measured(np.pad(np.ones((60, 60)), 70))["solidity"] == pytest.approx(1, abs=0.002)
    drawn = (shapely.box(20, 80, 179, 119) | shapely.box(80, 20, 119, 179)).buffer(0.5)
    expected = drawn.area / drawn.convex_hull.area
    assert measured(cross())["solidity"] == pytest.approx(expected, rel=0.01)


def test_pieces_stay_apart_and_a_wrapped_lesion_is_whole():
    assert len(analysis.outline(disc(50, 50, 10) | disc(150, 150, 10)).geoms) == 2
    assert analysis.outline(disc(0, 0, 30)).geom_type == "Polygon"
    assert analysis.outline(np.zeros((9, 9))).is_empty


def test_a_labelled_lattice_may_be_transposed():
    u = xr.DataArray(disc(60, 130, 20).astype(float), dims=("y", "x"))
    assert analysis.outline(u.T) == analysis.outline(u) == analysis.outline(u.values)


@pytest.mark.parametrize(
    ("u", "dx", "cure"),
    [
        (np.zeros((2, 9, 9)), DX, "one whole lattice"),
        (np.full((9, 9), -1), DX, "infected_at >= 0"),
        (np.full((9, 9), np.nan), DX, "infected_at >= 0"),
        (cross(), 0, "side in mm"),
    ],
)
def test_what_is_no_lattice_is_refused(u, dx, cure):
    with pytest.raises(ValueError, match=cure):
        analysis.outline(u, dx=dx)
