"""Lesions and their fields as RGB arrays."""

from collections.abc import Sequence
from typing import Any

import cv2
import matplotlib
import numpy as np
from matplotlib.colors import to_rgb
from numpy.typing import NDArray

from analysis.arrays import Pixels
from analysis.plots.closeup import Playback
from analysis.plots.palette import (
    CYTOKINE_MAP,
    HEALED_COLOUR,
    INFECTION_TIME_MAP,
    TREATMENT_COLOUR,
    WASH,
)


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


def infection(lesion: Playback, step: int, last: int, side: int) -> Pixels:
    """u at a step, with each infected cell coloured by when it was infected, from 0 to `last`.

    Healed cells are grey. Once a treatment has begun, the lesion that it found is outlined.
    """
    times = lesion.infected_at
    cells, infected = np.tile(rgb(WASH), (*times.shape, 1)), times <= step
    cells[infected] = coloured(times[infected], INFECTION_TIME_MAP, (0, last))
    cells[lesion.healed_at <= step] = rgb(HEALED_COLOUR)
    picture = resized(cells, side)
    if lesion.treated and 1 < lesion.treated.start <= step:
        picture[outline(lesion.infected(lesion.treated.start - 1), side)] = rgb(TREATMENT_COLOUR)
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
    edge = outline(infected, len(field))
    picture[edge] = lightened(picture[edge])
    return picture


def outline(infected: NDArray[np.bool_], side: int) -> NDArray[np.bool_]:
    """The outer edge of the infected cells, in a square of that many pixels."""
    inside = resized(infected.astype(np.float32), side) > 0.3
    contours, _ = cv2.findContours(inside.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)
    return cv2.drawContours(np.zeros(inside.shape, np.uint8), contours, -1, (1,)) > 0


def lightened(colours: Pixels) -> Pixels:
    """The colours under an outline."""
    return (0.6 * colours + 0.4 * 255).astype(np.uint8)
