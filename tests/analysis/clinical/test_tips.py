"""Free tips and their bulb ratios, on drawn branches and on the patients' masks."""

import cv2
import numpy as np
import pytest
from PIL import Image, ImageColor

from analysis import measure_images
from analysis.clinical.overlay import TIPS_KEY
from analysis.clinical.tips import find_tips
from tests.analysis.clinical.branches import branch


def tips_in(mask):
    mask = mask > 0
    return find_tips(mask, np.ones_like(mask))


def ratio_near(tips, point):
    return min(tips, key=lambda tip: np.hypot(*(tip.place[::-1] - point))).bulb_ratio


@pytest.mark.parametrize(
    ("ratio", "long_bulb", "low", "high"),
    [
        (0.3, False, 0.5, 1.0),
        (1, False, 0.95, 1.2),
        (1.6, False, 1.35, 1.75),
        (1.8, True, 1.5, 2.0),
        (2.5, False, 2.1, 2.7),
    ],
)
def test_drawn_ends_at_several_widths_angles_and_roughnesses(ratio, long_bulb, low, high):
    rng = np.random.default_rng(7)
    smooth = [(6, 0, 0), (9, 0, np.pi / 4), (14, 0, 3 * np.pi / 4)]
    for half_width, roughness, angle in [
        *smooth,
        (5, 0.05, None),
        (12, 0.1, None),
        (24, 0.1, None),
    ]:
        mask, _ = branch(rng, half_width, ratio, roughness, angle, long_bulb)
        (tip,) = tips_in(mask)  # the other end runs out of the picture
        assert low <= tip.bulb_ratio <= high, (half_width, roughness)
        assert mask[tuple(np.rint(tip.centre).astype(int))]


def test_a_fork_or_a_hub_is_no_bulb():
    mask = np.zeros((400, 400), np.uint8)
    ends = {(330, 120): 16, (300, 330): 8, (150, 160): 8, (60, 290): 22}
    for end, radius in ends.items():
        cv2.line(mask, (200, 200), end, 1, 16)
        cv2.circle(mask, end, radius, 1, -1)
    cv2.circle(mask, (200, 200), 24, 1, -1)
    mask[120, 330] = 0  # a pinhole
    tips = tips_in(mask)
    assert len(tips) == 4
    for end, radius in ends.items():
        assert ratio_near(tips, end) == pytest.approx(radius / 8.3, rel=0.1)


@pytest.mark.parametrize("axes", [(90, 90), (110, 70)])
def test_an_ulcer_has_no_tip_but_its_tail_has(axes):
    mask = np.zeros((300, 400), np.uint8)
    cv2.ellipse(mask, (160, 150), axes, 10, 0, 360, 1, -1)
    assert tips_in(mask) == []
    cv2.line(mask, (160, 150), (340, 170), 1, 10)
    (tip,) = tips_in(mask)
    assert tip.place == pytest.approx((170, 344), abs=4)
    assert tip.bulb_ratio == pytest.approx(1, abs=0.1)


def test_a_ring_has_no_tip():
    assert tips_in(cv2.circle(np.zeros((200, 200), np.uint8), (100, 100), 60, 1, 14)) == []


def test_the_table_and_the_overlay(club_file, tmp_path):
    table = measure_images(club_file, tips=True, scale=0.01, overlays=tmp_path)
    assert list(table.tip_number) == [0, 1]
    bulb = table.loc[table.tip_x.idxmax()]
    assert (bulb.tip_x, bulb.tip_y) == pytest.approx((350, 118), abs=16)
    assert (bulb.bulb, bulb.bulb_mm) == pytest.approx((22, 0.22), rel=0.05)
    assert bulb.bulb_ratio == bulb.bulb / bulb.shaft > 1.5
    with Image.open(tmp_path / "club.png.overlay.png") as image:
        marked = (np.asarray(image)[:260] == ImageColor.getrgb(TIPS_KEY["end"])).all(axis=2)
    assert marked[:, 280:].any()


@pytest.mark.parametrize(
    ("name", "end", "low", "high"),
    [("hsv-1", (240, 244), 1.4, 3), ("hsv-2", (153, 254), 1.4, 3), ("vzv-1", (143, 137), 0.5, 1.2)],
)
def test_the_patients_masks_at_any_magnification(name, end, low, high, published, tmp_path):
    ratios = []
    for zoom in (0.4, 1, 2.5):
        with Image.open(published / "clinical" / f"{name}.png") as image:
            image.resize([round(zoom * side) for side in image.size]).save(tmp_path / "mask.png")
        table = measure_images(tmp_path / "mask.png", tips=True)
        away = np.hypot(table.tip_x / zoom - end[0], table.tip_y / zoom - end[1])
        assert away.min() < 45
        # The second in hsv-2 is a knob that hangs from the branch.
        assert len(table) == 1 + (name == "hsv-2")
        ratios.append(table.bulb_ratio[away.idxmin()])
    assert low <= min(ratios) <= max(ratios) <= min(high, 1.1 * min(ratios))
