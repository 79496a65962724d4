"""The two trained networks that outline a stain, run by OpenCV.

The finder sees the whole eye at a low resolution, and tells a lesion from tears, lids and glare.
The refiner sees the finder's rough outline at a higher one, and moves it onto the stain's edge.
`python -m training` makes both; `weights/NOTICE` credits what they were made from.
"""

import os
import threading
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from analysis.arrays import Pixels, Singles
from analysis.clinical.pieces import bounds
from analysis.errors import InputError

# The longer side of the picture, in pixels, around which each network was trained.
FINDER_SIDE, REFINER_SIDE = 384, 1152
# The finder looks at several sizes, some of them mirrored, and its answers are averaged.
_VIEWS = ((0.85, False), (1.1, True), (1.4, False))
_WEIGHTS_VARIABLE = "KERATITIS_WEIGHTS"
_RUNNING = threading.Lock()  # An OpenCV network holds its input, so it serves one call at a time.


def find(rgb: Pixels) -> Singles:
    """Each pixel's probability of being lesion, in each view: (views, height, width)."""
    views = []
    for size, mirrored in _VIEWS:
        step = -1 if mirrored else 1
        small = resized(rgb, size * FINDER_SIDE / max(rgb.shape))[:, ::step]
        found = _run("finder", np.divide(small, 255, dtype=np.float32))[:, ::step]
        views.append(cv2.resize(found, rgb.shape[1::-1]))
    return np.array(views, np.float32)


def refine(rgb: Pixels, rough: Singles) -> Singles:
    """Each pixel's probability of being lesion, given the finder's. It is 0 far from a lesion."""
    fine, possible = np.zeros_like(rough), rough > 0.1
    if possible.any():
        box = bounds(possible, margin=24)
        fine[box] = _run("refiner", np.dstack([rgb[box] / np.float32(255), rough[box]]))
    return fine


def resized(image: Pixels, zoom: float) -> Pixels:
    """The image scaled by a factor, without aliasing."""
    size = [max(round(zoom * side), 1) for side in image.shape[1::-1]]
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR
    return np.asarray(cv2.resize(image, size, interpolation=method), np.uint8)


def _run(name: str, layers: Singles) -> Singles:
    """A network's probabilities for (height, width, channels) values from 0 to 1."""
    height, width = layers.shape[:2]
    padded = np.pad(layers, [(0, -height % 32), (0, -width % 32), (0, 0)], mode="edge")
    folder = os.environ.get(_WEIGHTS_VARIABLE) or Path(__file__).with_name("weights")
    with _RUNNING:
        network = _load(Path(folder, f"{name}.onnx"))
        network.setInput(np.ascontiguousarray(padded.transpose(2, 0, 1)[None], np.float32))
        log_odds = network.forward()[0, 0, :height, :width]
        return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2), np.float32)


@cache
def _load(path: Path) -> cv2.dnn.Net:
    try:
        return cv2.dnn.readNetFromONNX(np.fromfile(path, np.uint8))
    except (OSError, cv2.error):
        raise InputError(
            f"the network {path} cannot be read; set {_WEIGHTS_VARIABLE} to a folder that "
            "`python -m training` wrote, or unset it"
        ) from None
