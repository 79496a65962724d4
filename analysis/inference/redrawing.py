"""An image's lesion as the simulations' are drawn: at their scale, with their dot, and smoothed.

A simulated cell is drawn as a dot 3.3 cells wide, which widens every branch. An image may have been
drawn so already, or cell by cell. Its finest bumps tell which, since none is finer than the pen.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Mask
from analysis.clinical.pieces import without_specks
from analysis.errors import InputError
from analysis.settings import Settings
from analysis.shape.canvas import pixel_size
from analysis.shape.dots import DISC_RADIUS
from analysis.shape.smoothing import fill_holes, smooth

_MOST_PIXELS = 3000  # across a lesion on the canvas: 28 mm at the default dx, more than an eye
_FINE = 3  # working pixels to a canvas pixel; odd, so that one lies at its centre
_MARGIN = 5  # canvas pixels
_PENS = np.arange(2, 8)  # the radii that are tried, in working pixels
# A pen has drawn an outline if the bumps that it cannot enter would make a layer this thin, in
# canvas pixels. Less is left by the corners of the image's own pixels.
_BUMPS = 0.1
# Pens, and the width that each has added all round. A cell itself is as wide as the finest.
_NARROWING = ((3, 7), (0, 6))
_NOTCHES = 0.04  # the same for the notches that smoothing fills


class Redrawn(NamedTuple):
    """A lesion without specks, in the two forms in which a run is measured.

    Attributes:
        picture: As the paper draws it on the canvas: without holes, with background all round.
        cells: On the lattice, without the width that a pen has added.
    """

    picture: Mask
    cells: Mask


def redraw(mask: Mask, zoom: float, settings: Settings) -> Redrawn:
    """The lesion at the scale of the simulations.

    Args:
        mask: The lesion in the image.
        zoom: Canvas pixels to a pixel of the image.
        settings: Those that measured the simulations.
    """
    mask = without_specks(mask)  # Dirt far from the lesion would stretch its hull.
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    if not 1 <= max(width, height) * zoom <= _MOST_PIXELS:
        size = "smaller than a cell" if max(width, height) * zoom < 1 else "larger than an eye"
        raise InputError(f"at this scale its lesion is {size}; give the millimetres per pixel")
    porous = _filled_if_outlined(np.pad(mask[top : top + height, left : left + width], 2), zoom)
    solid = fill_holes(porous)
    reach = 1 / settings.smoothing_alpha
    fine = np.pad(_magnified(solid, zoom * _FINE), int(reach + _MARGIN) * _FINE)
    pen = _pen_radius(fine)
    cells = _cells(porous, zoom, pen)
    fine = np.asarray(cv2.dilate(fine, _disc(_PENS[-1] - pen)))
    dots = fine[_FINE // 2 :: _FINE, _FINE // 2 :: _FINE] > 0
    if not (dots.any() and cells.any()):
        raise InputError("at this scale its lesion is thinner than a cell; check the scale")
    # Smoothing what is smooth already would only thicken it.
    notched = _is_notched(fine, reach * _FINE)
    return Redrawn(smooth(dots, settings.smoothing_alpha) if notched else fill_holes(dots), cells)


def _cells(mask: Mask, zoom: float, pen: float) -> Mask:
    """The cells that a pen of this radius, in working pixels, would have drawn the mask from."""
    fine = np.pad(_magnified(mask, zoom * _FINE), _FINE + 1)
    narrowed = cv2.erode(fine, _disc(float(np.interp(pen, *_NARROWING))))
    return _magnified(narrowed > 0, pixel_size(1) / _FINE) > 0


def _filled_if_outlined(mask: Mask, zoom: float) -> Mask:
    """Of a lesion that is only outlined, the middle of the line is the edge."""
    solid = fill_holes(mask)
    half_line = np.count_nonzero(mask) / max(_edge_length(mask.view(np.uint8)), 1)
    if np.count_nonzero(solid) < 1.5 * np.count_nonzero(mask) or half_line * zoom > DISC_RADIUS:
        return mask
    return np.asarray(cv2.erode(solid.view(np.uint8), _disc(half_line)) > 0)


def _magnified(mask: Mask, factor: float) -> NDArray[np.uint8]:
    how = cv2.INTER_LINEAR if factor > 1 else cv2.INTER_AREA
    # Room enough that no side shrinks to nothing.
    grey = np.pad(mask, int(1 / factor)).astype(np.uint8) * np.uint8(255)
    return (cv2.resize(grey, None, fx=factor, fy=factor, interpolation=how) > 127).view(np.uint8)


def _pen_radius(fine: NDArray[np.uint8]) -> float:
    """The radius, in working pixels, of the widest round pen that could have drawn the lesion."""
    length = max(_edge_length(fine), 1)
    missed = [
        np.count_nonzero(fine > cv2.dilate(cv2.erode(fine, _disc(pen)), _disc(pen + 1)))
        for pen in _PENS.tolist()
    ]
    layers = np.maximum.accumulate(missed) / length / _FINE
    return float(np.interp(_BUMPS, layers, _PENS))


def _is_notched(fine: NDArray[np.uint8], radius: float) -> bool:
    """Whether the outline has notches that a disc of this radius cannot enter."""
    closed = cv2.erode(cv2.dilate(fine, _disc(radius)), _disc(radius + 2))
    return bool(np.count_nonzero(closed > fine) > _NOTCHES * _FINE * _edge_length(fine))


def _edge_length(image: NDArray[np.uint8]) -> float:
    contours, _ = cv2.findContours(image, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    return sum(cv2.arcLength(contour, True) for contour in contours)


def _disc(radius: float) -> NDArray[np.uint8]:
    offsets = np.arange(-int(radius), int(radius) + 1)
    return np.asarray(np.hypot(offsets[:, None], offsets) <= radius, np.uint8)
