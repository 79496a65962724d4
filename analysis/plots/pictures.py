"""Lesions and their fields as RGB arrays."""

from collections.abc import Sequence
from typing import Any

import cv2
import matplotlib
import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from analysis.plots.palette import CYTOKINE_MAP, INFECTION_TIME_MAP, WASH

Pixels = NDArray[np.uint8]


def resized(picture: NDArray[Any], side: int) -> NDArray[Any]:
    """Averaged when it shrinks; when it grows, its pixels stay squares."""
    return cv2.resize(picture, (side, side), interpolation=cv2.INTER_AREA)


def coloured(values: NDArray[Any], colours: str, limits: Sequence[float]) -> Pixels:
    """Values as RGB, by one of Matplotlib's colour maps."""
    shares = (values - limits[0]) / (limits[1] - limits[0] or 1)
    return np.ascontiguousarray(matplotlib.colormaps[colours](shares, bytes=True)[..., :3])


def rgb(colour: str) -> Pixels:
    """A colour's three bytes."""
    return np.array([round(255 * share) for share in to_rgb(colour)], np.uint8)


def silhouette(mask: NDArray[np.bool_], side: int, colour: str) -> Pixels:
    """The mask in one colour, in the middle of a square of that side."""
    picture = np.tile(rgb(WASH), (side, side, 1))
    top, left = (side - np.array(mask.shape)) // 2
    picture[top : top + mask.shape[0], left : left + mask.shape[1]][mask] = rgb(colour)
    return picture


def infection(infected_at: NDArray[Any], step: int, last: int) -> Pixels:
    """u at a step, with each infected cell coloured by when it was infected, from 0 to `last`."""
    picture = np.tile(rgb(WASH), (*infected_at.shape, 1))
    infected = infected_at <= step
    picture[infected] = coloured(infected_at[infected], INFECTION_TIME_MAP, (0, last))
    return picture


def sampled(
    values: NDArray[np.float32],
    stride: int,
    cells: int,
    pixels: int,
    first: Sequence[int] = (0, 0),
) -> NDArray[Any]:
    """A field at the pixels of a square of `cells`, from its values at every `stride`-th cell.

    `first` is the row and column, within the square or outside it, of the first value.
    """
    centres = (np.arange(pixels, dtype=np.float32) + 0.5) * cells / pixels - 0.5
    rows, columns = np.meshgrid(*((centres - at) / stride for at in first), indexing="ij")
    return cv2.remap(values, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def cytokine(field: NDArray[Any], limits: Sequence[float], infected: NDArray[np.bool_]) -> Pixels:
    """v at each pixel, under the outline of the cells that are infected in the same square."""
    picture = coloured(field, CYTOKINE_MAP, limits)
    inside = resized(infected.astype(np.float32), len(field)) > 0.3
    contours, _ = cv2.findContours(inside.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    outline = cv2.drawContours(np.zeros(inside.shape, np.uint8), contours, -1, (1,)) > 0
    picture[outline] = lightened(picture[outline])
    return picture


def lightened(colours: Pixels) -> Pixels:
    """The colours under an outline."""
    return (0.6 * colours + 0.4 * 255).astype(np.uint8)
