"""A mask's pieces, holes and bounds."""

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Mask

Labels = NDArray[np.int32]
Levels = NDArray[np.float32]
Box = tuple[slice, slice]

_SPECK = 0.01  # of the largest piece's area


def pieces_of(mask: Mask, connectivity: int = 8) -> tuple[Labels, NDArray[np.int64]]:
    """Each pixel's piece, and each piece's area. Piece 0 is the background, and counts as empty."""
    _, pieces = cv2.connectedComponents(mask.view(np.uint8), connectivity=connectivity)
    return np.asarray(pieces, np.int32), np.bincount(pieces[mask], minlength=1)


def without_specks(mask: Mask) -> Mask:
    """The mask without the pieces that are under a hundredth of its largest."""
    pieces, areas = pieces_of(mask)
    return np.asarray((areas >= _SPECK * areas.max())[pieces])


def reached(mask: Mask, seeds: Mask) -> Mask:
    """The pieces that hold a seed."""
    pieces, areas = pieces_of(mask)
    return np.asarray((np.bincount(pieces[seeds & mask], minlength=len(areas)) > 0)[pieces])


def holes_of(mask: Mask) -> Mask:
    """The background that has no way to the image's edge."""
    ground = np.pad(~mask, 1, constant_values=True).view(np.uint8)
    cv2.floodFill(ground, None, (0, 0), (0,))
    return ground[1:-1, 1:-1].astype(np.bool_)


def depth_of(mask: Mask) -> Levels:
    """Each pixel's distance to the background. What lies beyond the image is not background."""
    depth = cv2.distanceTransform(mask.view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    return np.asarray(np.minimum(depth, sum(mask.shape)), np.float32)


def grown(mask: Mask, pixels: float) -> Mask:
    """The mask with all that lies within so many pixels of it."""
    return np.asarray(cv2.distanceTransform((~mask).view(np.uint8), cv2.DIST_L2, 3) <= pixels)


def disc(shape: tuple[int, ...], pixel: tuple[float, float], radius: float) -> Mask:
    """The pixels within `radius` of a (row, column)."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    return np.asarray((rows - pixel[0]) ** 2 <= radius**2 - (columns - pixel[1]) ** 2)


def bounds(mask: Mask, margin: int = 0) -> Box:
    """The rows and columns that hold the mask, with as much of the margin as the image has."""
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    return widened((slice(top, top + height), slice(left, left + width)), margin, mask.shape)


def corner_of(box: Box) -> NDArray[np.int64]:
    """The (row, column) of its first pixel."""
    return np.array([part.start for part in box], np.int64)


def widened(box: Box, margin: int, shape: tuple[int, ...]) -> Box:
    """The box with a margin, within an image of this shape."""
    rows, columns = (
        slice(max(part.start - margin, 0), min(part.stop + margin, size))
        for part, size in zip(box, shape, strict=False)
    )
    return rows, columns
