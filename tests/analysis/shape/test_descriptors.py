"""Descriptors and classes of shapes whose answers are known."""

import cv2
import numpy as np
import pytest

from analysis.settings import Settings
from analysis.shape.descriptors import box_dimension, describe_mask

SETTINGS = Settings()
MIDDLE = 250


def star(body=0, arms=0, reach=200, half_width=6, turn=0.3):
    """A disc, and straight arms with round ends that reach `reach` from its centre."""
    y, x = np.mgrid[:500, :500] - MIDDLE
    mask = np.hypot(y, x) <= body
    for angle in turn + 2 * np.pi * np.arange(arms) / max(arms, 1):
        along = (x * np.cos(angle) + y * np.sin(angle)).clip(0, reach - half_width)
        mask |= np.hypot(x - along * np.cos(angle), y - along * np.sin(angle)) <= half_width
    return mask


def form_of(mask):
    return describe_mask(mask, SETTINGS)


def test_a_disc():
    form = form_of(star(body=150))
    assert form.area == pytest.approx(np.pi * 150**2, rel=0.002)
    # A chain of pixels is 5.5% longer than the circle that it follows.
    assert form.perimeter_area == pytest.approx(1.055 * 2 / 150, rel=0.01)
    assert form.body_radius == pytest.approx(150, abs=1)
    assert (form.tips, form.tail_length) == (0, 0)
    assert np.isnan(form.branch_width)
    assert form.morphology(SETTINGS) == "geographic"


@pytest.mark.parametrize("turn", [0, 0.3, 1.0])
@pytest.mark.parametrize(("arms", "tips"), [(1, 2), (2, 2), (3, 3), (5, 5), (8, 8)])
def test_a_star_has_a_tip_per_arm_and_their_width(arms, tips, turn):
    form = form_of(star(arms=arms, turn=turn))
    assert form.tips == tips
    assert form.branch_width == pytest.approx(12, abs=2)
    assert form.morphology(SETTINGS) == "dendritic"


def test_roughness_is_not_a_tip_and_nor_is_a_loop():
    rough = star(arms=2, turn=0)
    rough[238:250, 100:400:20] = rough[238:250, 101:400:20] = rough[238:250, 102:400:20] = True
    assert form_of(rough).tips == 2
    assert form_of(star(body=150) & ~star(body=135)).tips == 0


def test_tips_are_counted_in_every_piece():
    assert form_of(np.hstack([star(arms=3), star(arms=4), star(body=20)])).tips == 7


@pytest.mark.parametrize("length", [15, 40, 100])
def test_a_tails_length_is_its_reach_beyond_the_body(length):
    form = form_of(star(body=80, arms=3, reach=80 + length))
    assert form.tail_length == pytest.approx(length, abs=3)
    assert form.morphology(SETTINGS) == ("geographic" if length == 15 else "tailed")


def test_contrast_in_width_makes_a_tail_and_length_alone_does_not():
    assert form_of(star(body=30, arms=4, reach=100, half_width=6)).morphology(SETTINGS) == "tailed"
    assert form_of(star(body=30, arms=4, reach=90, half_width=11)).morphology(SETTINGS) != "tailed"


def test_a_thin_lobe_between_broad_ones_is_no_tail():
    lobed = star(body=70, arms=4, reach=135, half_width=26, turn=0)
    assert form_of(lobed | star(arms=4, reach=120, turn=np.pi / 4)).tail_length < 20
    assert form_of(star(body=70, arms=4, reach=120, turn=np.pi / 4)).tail_length > 45


def test_a_large_tree_is_dendritic_though_it_has_a_body_or_thick_branches():
    assert form_of(star(body=30, arms=8, reach=240)).morphology(SETTINGS) == "dendritic"
    comb = np.zeros((500, 500), bool)
    comb[235:265, 20:480] = True
    comb[20:480, 20:480] |= np.arange(460) % 60 < 30
    thick = form_of(comb)
    assert (thick.paper_class(SETTINGS), thick.morphology(SETTINGS)) == ("geographic", "dendritic")


def test_tails_that_outgrow_their_body_make_a_dendrite_whatever_the_contour_ratio():
    form = form_of(star(body=45, arms=8, reach=240, half_width=11))
    assert (form.paper_class(SETTINGS), form.morphology(SETTINGS)) == ("geographic", "dendritic")
    assert form.body_share > SETTINGS.tree_share


def test_a_small_knot_is_no_body():
    assert (
        form_of(star(body=18, arms=4, reach=70, half_width=4)).morphology(SETTINGS) == "dendritic"
    )


def test_a_separate_thin_piece_is_no_tail():
    assert form_of(np.hstack([star(arms=2), star(body=100)])).tail_length == 0


def test_box_dimension_of_a_square_a_line_and_sierpinskis_triangle():
    y, x = np.mgrid[:256, :256]
    assert box_dimension(np.pad(np.ones((203, 203), bool), 9)) == pytest.approx(2)
    assert box_dimension(y == 7) == pytest.approx(1)
    assert box_dimension(y == x) == pytest.approx(1)
    assert box_dimension(y & x == 0) == pytest.approx(np.log2(3))
    assert np.isnan(box_dimension(np.ones((15, 15), bool)))


@pytest.mark.parametrize("turn", [0, 30, 77])
def test_the_proportions_of_an_ellipse(turn):
    ellipse = cv2.ellipse(np.zeros((500, 500), np.uint8), ((250, 250), (400, 160), turn), 1, -1)
    form = form_of(ellipse > 0)
    assert form.elongation == pytest.approx(400 / 160, rel=0.01)
    assert form.gyration_radius == pytest.approx(np.hypot(200, 80) / 2, rel=0.01)
    assert form.outline_roughness < 0.003


def test_a_cone_is_wider_inside_and_a_dumbbell_outside():
    y, x = np.mgrid[:500, :500] - MIDDLE
    bar = star(arms=2, turn=0, half_width=10)
    assert form_of(bar).inner_outer_ratio == pytest.approx(1, abs=0.03)
    assert form_of(abs(y) <= 20 - abs(x) / 10).inner_outer_ratio == pytest.approx(5, rel=0.2)
    assert form_of(bar | (np.hypot(y, abs(x) - 180) < 40)).inner_outer_ratio < 0.75


def test_ripples_make_an_outline_rough():
    y, x = np.mgrid[:500, :500] - MIDDLE
    rippled = np.hypot(y, x) <= 150 + 4 * np.sin(30 * np.arctan2(y, x))
    assert form_of(rippled).outline_roughness > 0.03


def test_descriptors_in_mm_do_not_depend_on_magnification():
    mask = star(body=60, arms=4, half_width=5)
    doubled = cv2.resize(mask.view(np.uint8), None, fx=2, fy=2, interpolation=cv2.INTER_LINEAR)
    large, small = form_of(doubled > 0).scaled(0.005), form_of(mask).scaled(0.01)
    del large["outline_roughness"], small["outline_roughness"]  # it is defined in pixels
    # Half a pixel is a tenth of these arms' half-width.
    assert large.pop("inner_outer_ratio") == pytest.approx(small.pop("inner_outer_ratio"), rel=0.15)
    assert large == pytest.approx(small, rel=0.1)
