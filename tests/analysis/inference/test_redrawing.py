"""However a lesion is drawn, turned and magnified, it gets the features of its run."""

from functools import cache

import numpy as np
import pytest

import sims
from analysis.errors import InputError
from analysis.inference.features import measure_features
from analysis.inference.redrawing import Redrawn, redraw
from analysis.settings import Settings
from analysis.shape.canvas import pixel_size
from analysis.shape.measurement import measure_lesion
from analysis.shape.tracing import draw_lesion
from tests.drawings import DX, lesion_image

SIZE, FOCUS, PIXEL = 200, (100, 100), pixel_size(DX)


@cache
def lesion(gamma):
    parameters = sims.Parameters(type="E", gamma=gamma, size=SIZE, stop_radius=0.3)
    cells = sims.simulate(parameters).infections[:2]
    stored = measure_lesion(
        *cells, size=SIZE, dx=DX, foci=[FOCUS], last_growth=1, arrested=False, settings=Settings()
    )
    return cells, stored


def features(mask, scale):
    return measure_features(redraw(np.array(mask), scale / PIXEL, Settings()), DX, Settings())


def test_the_papers_drawing_is_left_as_it_is_for_an_older_store():
    mask = np.array(draw_lesion(*lesion(1.5)[0], SIZE, FOCUS, Settings())[0])
    found, expected = (
        measure_features(each, DX, Settings(), wide=True)
        for each in (redraw(mask, 1, Settings()), Redrawn(mask, mask))
    )
    assert found == pytest.approx(expected, 0.01)


@pytest.mark.parametrize("gamma", [1.0, 2.0])
@pytest.mark.parametrize(
    ("way", "angle", "magnification"),
    [("cells", 0, 1), ("cells", 33, 3.1), ("discs", 71, 1.4), ("discs", 200, 6), ("outline", 9, 5)],
)
def test_another_drawing_gives_nearly_the_same(gamma, way, angle, magnification):
    cells, stored = lesion(gamma)
    found = features(lesion_image(*cells, way, angle, magnification), DX / magnification)
    tolerance = 0.1 if way == "outline" else 0.07  # A traced outline hides the pores.
    for name in ("area", "perimeter_area", "solidity", "gyration_radius", "elongation"):
        assert found[name] == pytest.approx(stored[name], rel=tolerance), name
    assert found["outline_roughness"] == pytest.approx(stored["outline_roughness"], rel=0.15)


def test_a_speck_far_away_changes_nothing():
    clean = np.pad(lesion_image(*lesion(1.0)[0], "discs", 0, 2), 100)
    dirty = clean.copy()
    dirty[3:7, 3:7] = True
    assert features(dirty, DX / 2) == features(clean, DX / 2)


@pytest.mark.parametrize(("scale", "reason"), [(1e-6, "smaller"), (1e-3, "thinner"), (6, "larger")])
def test_a_scale_that_cannot_be_right_is_refused(scale, reason):
    with pytest.raises(InputError, match=reason):
        features(np.eye(300, dtype=bool), scale)
