from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from PIL import Image


@pytest.fixture
def club():
    """A mask with soft edges: a stem from (60, 150) that swells to (330, 110), and an island."""
    fine = np.zeros((4 * 260, 4 * 400), np.uint8)
    for step in np.linspace(0, 1, 300):
        x, y = 60 + 270 * step, 150 - 40 * step + 25 * np.sin(2 * np.pi * step)
        radius = np.interp(step, [0, 0.25, 0.7, 0.8, 1], [16, 9, 13, 22, 22])
        cv2.circle(fine, (round(4 * x), round(4 * y)), round(4 * radius), 255, -1)
    cv2.circle(fine, (4 * 300, 4 * 215), 4 * 15, 255, -1)
    return cv2.resize(fine, (400, 260), interpolation=cv2.INTER_AREA)


@pytest.fixture
def club_file(club, tmp_path):
    path = tmp_path / "club.png"
    cv2.imwrite(str(path), club)
    return path


@pytest.fixture
def plain_eye(tmp_path):
    """A violet iris with a stained dendrite, a stained ulcer, and a pale scar that has no dye."""
    rng = np.random.default_rng(0)
    dendrite, ulcer, scar = np.zeros((3, 400, 600), np.uint8)
    trunk = np.array([(120, 120), (150, 135), (175, 120), (205, 145), (240, 135)])
    cv2.polylines(dendrite, [trunk, np.array([(175, 120), (180, 85), (200, 65)])], False, 1, 8)
    cv2.circle(dendrite, (240, 135), 10, 1, -1)
    cv2.fillPoly(ulcer, [np.array([(380, 230), (440, 210), (480, 260), (450, 320), (400, 300)])], 1)
    cv2.ellipse(scar, (200, 300), (40, 22), 20, 0, 360, 1, -1)
    shade = cv2.resize(rng.uniform(0.8, 1.2, (12, 18)), (600, 400), interpolation=cv2.INTER_CUBIC)
    iris = shade[..., None] * (48, 45, 136) + 60 * scar[..., None]
    for name, dye in (("unstained.png", 0 * ulcer), ("eye.png", dendrite | ulcer)):
        image = cv2.GaussianBlur(iris + dye[..., None] * (0, 85, 20), (0, 0), 1)
        grainy = (image + rng.normal(0, 2, image.shape)).clip(0, 255)
        Image.fromarray(grainy.astype(np.uint8)).save(tmp_path / name, compress_level=1)
    return SimpleNamespace(
        path=tmp_path / "eye.png",
        unstained=tmp_path / "unstained.png",
        dendrite=dendrite > 0,
        truth=(dendrite | ulcer) > 0,
        ulcer=(430, 260),
        scar=(200, 300),
    )
