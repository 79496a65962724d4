"""The dot image: one anti-aliased disc per infected cell, thresholded.

The paper draws it as a Matplotlib scatter plot. This gives the same pixels by following the
integer arithmetic of Agg, Matplotlib's renderer, and by drawing only the discs near the rim.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats, Indices, Mask
from analysis.shape.canvas import Pixel, to_canvas, to_lattice
from analysis.shape.jit import compiled, inner

DISC_RADIUS = 300 / 72 / 2  # a marker one point wide at 300 dpi
_BORDER = 4  # pixels round the outermost centres: the disc, and background beyond it
_STAMP = 6  # pixels per side of a square that holds any disc


def draw_dots(rows: Indices, columns: Indices) -> tuple[Mask, Pixel]:
    """The dot image cropped to the lesion, and the canvas pixel at which the crop starts."""
    first = np.array([rows.min(), columns.min()]) - _BORDER
    last = np.array([rows.max(), columns.max()]) + _BORDER
    cells = np.zeros(last - first + 1, np.uint8)
    cells[rows - first[0], columns - first[1]] = 255

    # A disc covers the whole of every pixel whose centre lies in its own cell.
    origin = to_canvas(first + _BORDER).astype(np.int64) - _BORDER
    shape = to_canvas(last - _BORDER).astype(np.int64) + _BORDER + 1 - origin
    diagonal = origin + np.arange(shape.max())[:, None]
    under = np.rint(to_lattice(diagonal)).astype(np.int64) - first
    grey = cells.take(under[: shape[0], 0], axis=0).take(under[: shape[1], 1], axis=1)

    # It reaches no pixel centred beyond the 5 × 5 cells round it, so if those are all infected it
    # adds nothing. The rest go in row-major order, since blending rounds.
    rim = np.flatnonzero(cells > cv2.erode(cells, np.ones((5, 5), np.uint8)))
    centres = to_canvas(np.column_stack(np.divmod(rim, cells.shape[1])) + first) - origin
    _draw_discs(grey, centres, _DISC, np.zeros((2, _STAMP, _STAMP), np.int64))
    return grey > 127, (int(origin[0]), int(origin[1]))


def _disc_outline() -> Floats:
    """The closed 16-gon, as (row, column), to which Agg flattens a circle this small.

    The circle is eight Bézier arcs. Each gives its end and the middle of its two control points.
    """
    control_offset = 0.2652031
    angle = np.arange(17) * np.pi / 8
    radius = np.full(17, DISC_RADIUS)
    radius[1::2] *= np.cos(np.pi / 8) + control_offset * np.sin(np.pi / 8)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


_DISC = _disc_outline()


@compiled
def _draw_discs(grey: NDArray[np.uint8], centres: Floats, disc: Floats, sums: Indices) -> None:
    """Blend white discs into `grey`. Vertices are rounded to 1/256 of a pixel."""
    for k in range(len(centres)):
        top, left = int(centres[k, 0] - 2.5), int(centres[k, 1] - 2.5)
        y1, x1 = top, left  # any values; constants would have `_add_edge` compiled twice
        for vertex in range(len(disc)):
            y2 = int((centres[k, 0] - top + disc[vertex, 0]) * 256 + 0.5)
            x2 = int((centres[k, 1] - left + disc[vertex, 1]) * 256 + 0.5)
            if vertex:
                _add_edge(sums, y1, x1, y2, x2)
            y1, x1 = y2, x2
        for row in range(_STAMP):
            height = 0
            for column in range(_STAMP):
                height += sums[0, row, column]
                cover = abs((height * 512 - sums[1, row, column]) >> 9)
                sums[0, row, column] = sums[1, row, column] = 0
                old = grey[top + row, left + column]
                if cover >= 255:
                    grey[top + row, left + column] = 255
                elif cover > 0 and old < 255:
                    blended = 255 * ((256 - old) * cover + 256 * old) // (255 * 256 + cover)
                    grey[top + row, left + column] = blended


@inner
def _add_edge(sums: Indices, y1: int, x1: int, y2: int, x2: int) -> None:
    """Add to each pixel the signed height of an edge within it, and twice the area to its left.

    An edge is shorter than a pixel. It is cut where it changes row, then where it changes column.
    """
    y_cut, x_cut = y2, x2
    if y1 >> 8 != y2 >> 8:
        y_cut = max(y1, y2) & ~255
        x_cut = x1 + abs(y_cut - y1) * (x2 - x1) // abs(y2 - y1)
    for row, ya, xa, yb, xb in ((y1 >> 8, y1, x1, y_cut, x_cut), (y2 >> 8, y_cut, x_cut, y2, x2)):
        rise, x = yb - ya, xb
        if xa >> 8 != xb >> 8:
            x = max(xa, xb) & ~255
            rise = abs(x - xa) * (yb - ya) // abs(xb - xa)
        sums[0, row, xa >> 8] += rise
        sums[1, row, xa >> 8] += rise * (xa + x - 2 * (xa & ~255))
        sums[0, row, xb >> 8] += yb - ya - rise
        sums[1, row, xb >> 8] += (yb - ya - rise) * (x + xb - 2 * (xb & ~255))
