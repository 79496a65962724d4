"""A lesion's mask, skeleton and branches: what the measurements and the pictures are made from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analysis.settings import Settings
from analysis.shape.branches import Branch, longest_branches
from analysis.shape.canvas import Pixel, canvas_shape, central_pixel, to_lattice
from analysis.shape.dots import draw_dots
from analysis.shape.skeleton import Forest, nearest_node
from analysis.shape.smoothing import smooth
from analysis.shape.thinning import thin


@dataclass(frozen=True)
class Tracing:
    """A lesion, cropped from its canvas with background all round.

    Attributes:
        mask: The smoothed lesion.
        skeleton: The mask thinned to lines one pixel wide.
        forest: The skeleton's nodes as trees, the first of which starts at the central node.
        centre: The central node's row and column in the crop.
        branches: The longest distinct branches, longest first.
        origin: The canvas row and column of the crop's first pixel.
        canvas_shape: The height and width of the whole canvas.
        shift: The rows and columns by which the lattice was rolled to show in one piece a lesion
            that its periodic edge cuts. Otherwise zero.
    """

    mask: NDArray[np.bool_]
    skeleton: NDArray[np.bool_]
    forest: Forest
    centre: Pixel
    branches: tuple[Branch, ...]
    origin: Pixel
    canvas_shape: tuple[int, int]
    shift: tuple[int, int]

    def to_cells(self, points: ArrayLike) -> NDArray[np.float64]:
        """Lattice (row, column) of the centres of crop pixels, for an array of shape (..., 2).

        A lesion that wraps continues beyond the lattice's edge.
        """
        return to_lattice(np.asarray(points) + self.origin) - self.shift

    def canvas(self) -> NDArray[np.bool_]:
        """The mask on the whole canvas."""
        canvas = np.zeros(self.canvas_shape, np.bool_)
        rows, columns = np.nonzero(self.mask)
        canvas[rows + self.origin[0], columns + self.origin[1]] = True
        return canvas


def trace_lesion(
    rows: ArrayLike,
    columns: ArrayLike,
    *,
    size: int,
    foci: Sequence[Sequence[int]],
    settings: Settings,
) -> Tracing:
    """Draw, smooth and trace the infected cells at `rows` and `columns`, given in any order.

    Branches start from the first focus.
    """
    mask, origin, (down, right) = draw_lesion(rows, columns, size, foci[0], settings)
    skeleton = thin(mask)
    row, column = central_pixel(size, (foci[0][0] + down, foci[0][1] + right))
    centre = nearest_node(skeleton, (row - origin[0], column - origin[1]))
    forest = Forest.walk(skeleton, mask, centre)
    branches = longest_branches(forest, settings)
    return Tracing(
        mask, skeleton, forest, centre, branches, origin, canvas_shape(size), (down, right)
    )


def draw_lesion(
    rows: ArrayLike, columns: ArrayLike, size: int, focus: Sequence[int], settings: Settings
) -> tuple[NDArray[np.bool_], Pixel, tuple[int, int]]:
    """The `mask`, `origin` and `shift` of the cells' `Tracing`."""
    rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
    down, right = _uncutting_shift(rows, focus[0], size), _uncutting_shift(columns, focus[1], size)
    if down or right:
        rows, columns = (rows + down) % size, (columns + right) % size
    dots, origin = draw_dots(rows, columns)
    return smooth(dots, settings.smoothing_alpha), origin, (down, right)


def spans_lattice(indices: NDArray[np.int64], size: int) -> bool:
    """Whether rows, or columns, include both the first and the last, which are neighbours."""
    return bool(indices.min() == 0 and indices.max() == size - 1)


def _uncutting_shift(indices: NDArray[np.int64], focus: int, size: int) -> int:
    """The roll that moves the middle of the widest uninfected band to the edge, if needed."""
    if not spans_lattice(indices, size):
        return 0
    occupied = np.flatnonzero(np.bincount(indices))
    gaps = np.diff(occupied)
    if gaps.max() == 1:
        return 0
    new_first = occupied[gaps.argmax()] + (gaps.max() + 1) // 2
    return int((focus - new_first) % size - focus)
