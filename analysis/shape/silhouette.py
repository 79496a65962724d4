"""The outline that follows a lesion, in an orientation of its own, with its skeleton."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import cv2
import numpy as np

from analysis.arrays import Floats, Mask
from analysis.shape.pores import close_pores
from analysis.shape.skeleton import Forest
from analysis.shape.thinning import thin

_MARGIN = 2


@dataclass(frozen=True)
class Silhouette:
    """A lesion with its pores closed, cropped, with background all round.

    Thinning favours some directions. So the lesion is first turned and mirrored into one of its
    eight orientations, the same whichever it came in, and all that is measured is the same too.

    Attributes:
        mask: The lesion in that orientation.
        forest: Its skeleton, walked from the widest node of each piece.
        corner: The row and column, in the original image, of the mask's first pixel.
        axes: The steps in the original image of one step down and one step across the mask.
    """

    mask: Mask
    forest: Forest
    corner: Floats
    axes: Floats

    @classmethod
    def of(cls, image: Mask) -> Self:
        """The silhouette of all the pieces in an image, which must not be empty."""
        left, top, width, height = cv2.boundingRect(np.ascontiguousarray(image).view(np.uint8))
        crop = np.zeros((height + 2 * _MARGIN, width + 2 * _MARGIN), np.bool_)
        crop[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = image[top : top + height, left : left + width]
        swap, down, across = orientation = _own_orientation(crop)
        mask = close_pores(np.ascontiguousarray(_turned(crop, *orientation)))
        steps = np.array([down, across])
        corner = np.array([top, left]) - _MARGIN + (steps < 0) * (np.array(crop.shape) - 1.0)
        return cls(mask, skeleton_of(mask), corner, np.diag(steps.astype(float))[::swap])

    def to_image(self, points: Floats) -> Floats:
        """The (row, column) in the original image of (n, 2) points of the mask."""
        return self.corner + points @ self.axes


def skeleton_of(mask: Mask) -> Forest:
    """The skeleton of a mask that is not empty, walked from the widest node of each piece."""
    return Forest.walk(thin(mask, keep_diagonals=True), mask)


def _turned(mask: Mask, swap: int, down: int, across: int) -> Mask:
    mirrored = mask[::down, ::across]
    return mirrored.T if swap < 0 else mirrored


def _own_orientation(mask: Mask) -> tuple[int, int, int]:
    """The orientation whose sums along rows and columns sort first, or on a tie its pixels."""
    rows, columns = (
        cv2.reduce(mask.view(np.uint8), axis, cv2.REDUCE_SUM, dtype=cv2.CV_32S).ravel().tolist()
        for axis in (1, 0)
    )
    sums = {
        (swap, down, across): (rows[::down], columns[::across])[::swap]
        for swap, down, across in product((1, -1), repeat=3)
    }
    least = min(sums.values())
    tied = [orientation for orientation, each in sums.items() if each == least]
    return tied[0] if len(tied) == 1 else min(tied, key=lambda o: _turned(mask, *o).tobytes())
