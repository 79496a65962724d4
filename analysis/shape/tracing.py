"""A lesion's mask, skeleton and branches: what the measurements and the pictures are made from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats, Indices, Mask
from analysis.settings import Settings
from analysis.shape.branches import Branch, longest_branches
from analysis.shape.canvas import Pixel, canvas_shape, central_pixel, to_lattice
from analysis.shape.dots import draw_dots
from analysis.shape.silhouette import Silhouette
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

    mask: Mask
    skeleton: Mask
    forest: Forest
    centre: Pixel
    branches: tuple[Branch, ...]
    origin: Pixel
    canvas_shape: tuple[int, int]
    shift: tuple[int, int]

    def to_cells(self, points: ArrayLike) -> Floats:
        """Lattice (row, column) of the centres of crop pixels, for an array of shape (..., 2).

        A lesion that wraps continues beyond the lattice's edge.
        """
        return to_lattice(np.asarray(points) + self.origin) - self.shift

    def canvas(self) -> Mask:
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
) -> tuple[Mask, Pixel, tuple[int, int]]:
    """The `mask`, `origin` and `shift` of the cells' `Tracing`."""
    rows, columns, shift = _uncut(rows, columns, size, focus)
    dots, origin = draw_dots(rows, columns)
    return smooth(dots, settings.smoothing_alpha), origin, shift


def silhouette_of(
    rows: ArrayLike, columns: ArrayLike, size: int, focus: Sequence[int]
) -> Silhouette:
    """The cells' own outline, whose image is the lattice. One that wraps goes beyond its edge."""
    cells, corner = crop_cells(rows, columns, size, focus)
    silhouette = Silhouette.of(cells)
    return replace(silhouette, corner=silhouette.corner + corner)


def crop_cells(
    rows: ArrayLike, columns: ArrayLike, size: int, focus: Sequence[int]
) -> tuple[Mask, Indices]:
    """The cells as a mask that just holds them, and the lattice's row and column at its corner."""
    rows, columns, shift = _uncut(rows, columns, size, focus)
    top, left = rows.min(), columns.min()
    cells = np.zeros((rows.max() - top + 1, columns.max() - left + 1), np.bool_)
    cells[rows - top, columns - left] = True
    return cells, np.array([top, left]) - shift


def _uncut(
    rows: ArrayLike, columns: ArrayLike, size: int, focus: Sequence[int]
) -> tuple[Indices, Indices, tuple[int, int]]:
    """The cells, rolled if the periodic edge cuts the lesion, and by how much."""
    rows, columns = np.asarray(rows, np.int64), np.asarray(columns, np.int64)
    down, right = _uncutting_shift(rows, focus[0], size), _uncutting_shift(columns, focus[1], size)
    if down or right:
        rows, columns = (rows + down) % size, (columns + right) % size
    return rows, columns, (down, right)


def spans_lattice(indices: Indices, size: int) -> bool:
    """Whether rows, or columns, include both the first and the last, which are neighbours."""
    return bool(indices.min() == 0 and indices.max() == size - 1)


def _uncutting_shift(indices: Indices, focus: int, size: int) -> int:
    """The roll that moves the middle of the widest uninfected band to the edge, if needed."""
    if not spans_lattice(indices, size):
        return 0
    occupied = np.flatnonzero(np.bincount(indices))
    gaps = np.diff(occupied)
    if gaps.max() == 1:
        return 0
    new_first = occupied[gaps.argmax()] + (gaps.max() + 1) // 2
    return int((focus - new_first) % size - focus)
