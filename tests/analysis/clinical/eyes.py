"""How well an outline matches a known mask."""

import cv2
import numpy as np

from analysis import measure_images
from analysis.clinical.decoding import read_picture
from analysis.clinical.hints import Hints
from analysis.clinical.outline import Outliner
from analysis.errors import InputError
from training.shapes import drawn_dendrite, simulated_lesion


def dice(found, truth):
    return 2 * (found & truth).sum() / max(found.sum() + truth.sum(), 1)


def deepest(mask):
    """The (x, y) that is farthest inside the mask."""
    depth = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    return divmod(int(depth.T.argmax()), mask.shape[0])


def outline_image(path, hints):
    return Outliner(path, read_picture(path)).outline(hints)


def outcome(path, truth, **hints):
    """The outline's Dice overlap with the truth, and whether it was in doubt; None if refused.

    Notes on glare, holes and the picture's edge do not count as doubt.
    """
    try:
        outline = outline_image(path, Hints(**hints))
    except InputError:
        return None
    return dice(outline.mask, truth), any("in doubt" in note for note in outline.notes)


def lay_dendrite(scene, seed):
    """A scene's colours with a dendrite on the darkest of its cornea, and the dendrite's mask.

    The dye adds light and absorbs blue, which is not how training paints it.
    """
    rng = np.random.default_rng([seed, 1])
    shape = (simulated_lesion, drawn_dendrite)[seed % 2](rng)
    zoom = rng.uniform(0.18, 0.28) * scene.rgb.shape[1] / max(shape.shape)
    shape = cv2.resize(np.float32(shape), None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    covers = []
    for _ in range(12):
        corner = scene.point_on_cornea(rng) - np.array(shape.shape[::-1]) / 2
        shift = np.column_stack([np.eye(2), corner.round()])
        covers.append(cv2.warpAffine(shape, shift, scene.truth.shape[::-1]))
    cover = min(covers, key=lambda one: (one * scene.rgb[..., 1]).sum())
    dye = 0.85 * cv2.GaussianBlur(cover, (0, 0), 1) + 0.15 * cv2.GaussianBlur(cover, (0, 0), 8)
    light = (scene.rgb / 255) ** 2.2 * (1 - dye[..., None] * (0, 0, 0.4))
    light += dye[..., None] ** 1.5 * rng.uniform(0.25, 0.6) * np.array([0.15, 1, 0.1])
    return np.uint8(255 * light.clip(0, 1) ** (1 / 2.2)), cover > 0.5


def ratio_errors(found, truth):
    """For each tip of the true mask, the relative error of its ratio; NaN if it was not found."""
    columns = ["tip_x", "tip_y", "bulb_ratio", "bulb"]
    true, seen = (
        measure_images(mask, tips=True, separate=True)[columns].dropna().to_numpy(float)
        for mask in (truth, found)
    )
    errors = []
    for x, y, ratio, radius in true:
        apart = np.hypot(seen[:, 0] - x, seen[:, 1] - y)
        is_found = len(seen) and apart.min() < 2 * radius + 2
        errors.append(seen[apart.argmin(), 2] / ratio - 1 if is_found else np.nan)
    return errors
