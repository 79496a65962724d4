"""The published canvas: where each cell of the lattice falls among its pixels."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats

Pixel = tuple[int, int]

# The paper plots 1000 cells, with Matplotlib's 5% margins, on 1386 × 1395 pixels.
MARGIN = 49.95
PIXELS_PER_CELL = np.array([1386, 1395]) / (999 + 2 * MARGIN)


def canvas_shape(size: int) -> tuple[int, int]:
    """Height and width, in pixels, of the canvas of a lattice with `size` cells per side."""
    height, width = np.rint((size - 1 + 2 * MARGIN) * PIXELS_PER_CELL)
    return int(height), int(width)


def to_canvas(cells: ArrayLike) -> Floats:
    """Canvas (row, column) of cells' centres. Pixel i covers i to i + 1."""
    return np.asarray((np.asarray(cells) + MARGIN) * PIXELS_PER_CELL, dtype=np.float64)


def to_lattice(pixels: ArrayLike) -> Floats:
    """Lattice (row, column) of pixels' centres."""
    return np.asarray((np.asarray(pixels) + 0.5) / PIXELS_PER_CELL - MARGIN, dtype=np.float64)


def central_pixel(size: int, focus: tuple[int, int]) -> tuple[int, int]:
    """The middle of the canvas, moved by as much as `focus` is off the lattice's central cell."""
    height, width = canvas_shape(size)
    down, right = np.rint((np.asarray(focus) - size // 2) * PIXELS_PER_CELL)
    return height // 2 + int(down), width // 2 + int(right)


def pixel_size(dx: float) -> float:
    """The side, in mm, of a square with the area of one canvas pixel."""
    return dx / float(np.sqrt(PIXELS_PER_CELL.prod()))
