"""Segmentation of synthetic fluorescein photographs of simulated lesions."""

from functools import cache

import cv2
import numpy as np
import pytest
from PIL import Image

import sims
from analysis import measure_images
from analysis.clinical.hints import Hints
from analysis.settings import Settings
from analysis.shape.tracing import trace_lesion
from tests.analysis.clinical.eyes import outline_image

LESIONS = [("A", 0.5), ("A", 3.0), ("B", 2.0), ("C", 5.0), ("D", 2.0), ("E", 4.0)]
SHAPE = (480, 640)


@cache
def truth(kind, gamma):
    lesion = sims.simulate(sims.Parameters(type=kind, gamma=gamma))
    rows, columns, _ = lesion.infections
    tracing = trace_lesion(rows, columns, size=1000, foci=[(500, 500)], settings=Settings())
    return tracing.canvas()[453 : 453 + SHAPE[0], 377 : 377 + SHAPE[1]]


def photograph(mask, seed, dye=None):
    """Green on blue in a dark surround, out of focus, unevenly lit, with glare and noise."""
    rng = np.random.default_rng(seed)
    y, x = np.indices(mask.shape, np.float32)

    def patches(cells):
        coarse = rng.random((cells, cells), np.float32)
        return cv2.resize(coarse, mask.shape[::-1], interpolation=cv2.INTER_CUBIC).clip(0, 1)

    blue = rng.uniform((5, 20, 130), (45, 80, 230))
    green = rng.uniform((30, 190, 50), (130, 255, 150)) if dye is None else np.array(dye)
    stain = cv2.GaussianBlur(mask.astype(np.float32), (0, 0), 1.2) * (0.75 + 0.25 * patches(14))
    stain = np.maximum(stain, 0.15 * patches(6))  # the tear film glows a little
    light = 0.3 + 0.75 * patches(3)
    light *= np.clip((330 - np.hypot(y - 240, x - 320)) / 30, 0.03, 1)
    image = (blue + stain[..., None] * (green - blue)) * light[..., None]
    on_lesion = np.argwhere(mask)[rng.integers(mask.sum())]
    spots = [(on_lesion, 5, 400), *((rng.uniform(80, 400, 2), 12, 400) for _ in range(2))]
    for (row, column), width, peak in [*spots, (rng.uniform(150, 330, 2), 70, 70)]:
        image += peak * np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * width**2))[..., None]
    return (image + rng.normal(0, 8, image.shape)).clip(0, 255).astype(np.uint8)


def dice(path, mask, where=True):
    found = outline_image(path, Hints())
    assert found.segmentation.appearance == "green"
    taken = found.mask
    return 2 * (taken & mask).sum(where=where) / (taken.sum(where=where) + mask.sum(where=where))


@pytest.mark.parametrize("suffix", ["bmp", "jpg"])
@pytest.mark.parametrize("number", range(len(LESIONS)))
def test_the_segmentation_overlaps_the_truth(number, suffix, tmp_path):
    mask, path = truth(*LESIONS[number]), tmp_path / f"eye.{suffix}"
    for seed in range(2):
        image = photograph(mask, [number, seed])
        Image.fromarray(image).save(path, quality=90)
        burnt_out = image.min(axis=2) > 200
        if burnt_out[mask].mean() <= 0.1:
            assert dice(path, mask) >= 0.9
        else:
            # Under so much glare only what can be seen is held to the truth, and the user is told.
            assert dice(path, mask, ~burnt_out) >= 0.9
            assert "glare touches the lesion" in measure_images(path).notes[0]


@pytest.mark.parametrize("dye", [(190, 240, 40), (230, 250, 10), (40, 200, 170)])
def test_yellowish_and_bluish_stains(dye, tmp_path):
    mask = truth("A", 3.0)
    Image.fromarray(photograph(mask, 0, dye)).save(tmp_path / "eye.bmp")
    assert dice(tmp_path / "eye.bmp", mask) >= 0.9


def test_a_white_frame_and_a_red_lid_are_not_lesion(tmp_path):
    mask = truth("A", 3.0)
    image = photograph(mask, 0)
    image[:60] = (200, 130, 90)
    framed = np.pad(image, [(20, 20), (20, 20), (0, 0)], constant_values=255)
    Image.fromarray(framed).save(tmp_path / "eye.bmp")
    assert dice(tmp_path / "eye.bmp", np.pad(mask, 20)) >= 0.9


def test_the_threshold_is_reported_and_adjustable(tmp_path):
    path = tmp_path / "eye.bmp"
    Image.fromarray(photograph(truth("A", 3.0), 0)).save(path)
    found = measure_images(path).iloc[0]
    areas = [
        measure_images(path, threshold=found.threshold + change).area[0]
        for change in (-0.1, 0, 0.1)
    ]
    assert areas[0] > areas[1] == found.area > areas[2]


@pytest.mark.parametrize("seed", range(4))
def test_an_eye_without_a_lesion_is_not_given_one(seed, tmp_path):
    speck = np.zeros(SHAPE, bool)
    speck[240, 320] = True
    Image.fromarray(photograph(speck, seed)).save(tmp_path / "eye.bmp")
    assert "no green lesion" in measure_images(tmp_path / "eye.bmp").error[0]
