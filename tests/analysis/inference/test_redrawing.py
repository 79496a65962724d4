"""However a lesion is drawn, turned and magnified, it gets the features of its run."""

from functools import cache

import numpy as np
import pytest

import sims
from analysis.errors import InputError
from analysis.inference.features import FEATURES, measure_features
from analysis.inference.redrawing import redraw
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


def test_the_canvas_itself_gives_the_stored_features():
    cells, stored = lesion(1.5)
    mask = draw_lesion(*cells, SIZE, FOCUS, Settings())[0]
    assert features(mask, PIXEL) == pytest.approx({name: stored[name] for name in FEATURES}, 0.01)


@pytest.mark.parametrize("gamma", [1.0, 2.0])
@pytest.mark.parametrize(
    ("way", "angle", "magnification"),
    [("cells", 0, 1), ("cells", 33, 3.1), ("discs", 71, 1.4), ("discs", 200, 6), ("outline", 9, 5)],
)
def test_another_drawing_gives_nearly_the_same(gamma, way, angle, magnification):
    cells, stored = lesion(gamma)
    found = features(lesion_image(*cells, way, angle, magnification), DX / magnification)
    for name in ("area", "perimeter_area", "solidity", "gyration_radius", "elongation"):
        assert found[name] == pytest.approx(stored[name], rel=0.07), name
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
