"""Where the cytokine stays near the lesion, a smaller periodic lattice holds the same field."""

from typing import NamedTuple

import numpy as np

from sims.arrays import Records
from sims.cytokine.medium import Medium

SIDES = 64  # a window's side is a multiple of this, so that few tables serve all windows


class Window(NamedTuple):
    """A square of the lattice."""

    top: int
    left: int
    side: int

    @classmethod
    def around(cls, events: Records, size: int, margin: int, stride: int = 1) -> "Window":
        """The events and a margin, from a multiple of `stride`; or all, if that meets an edge."""
        bounds = [(int(events[axis].min()), int(events[axis].max())) for axis in ("row", "column")]
        needed = max(last - first for first, last in bounds) + 2 * (margin + stride)
        side = -(-needed // SIDES) * SIDES
        top, left = ((first + last - side) // 2 // stride * stride for first, last in bounds)
        inside = 0 <= min(top, left) <= max(top, left) <= size - side
        return cls(top, left, side) if inside else cls(0, 0, size)

    def moved(self, events: Records) -> Records:
        """The events, counted from the window's corner."""
        moved = events.copy()
        moved["row"] -= self.top
        moved["column"] -= self.left
        return moved

    def lines(self, stride: int = 1) -> tuple[slice, slice]:
        """The window's place among every `stride`-th row and column."""
        count, top, left = -(-self.side // stride), self.top // stride, self.left // stride
        return slice(top, top + count), slice(left, left + count)


def reach(medium: Medium, step: int, faded: float) -> int:
    """A distance from its source at which the cytokine of `step` updates has fallen by e^`faded`.

    This is Chernoff's bound. Weighted by exp(θ·offset), the field grows in each update as a mode
    of eigenvalue −4·sinh²(θ/2) would, and any θ for which that is finite gives a bound.
    """
    r = max(medium.r, 1e-100)
    eigenvalue = -np.exp(np.linspace(-23, -0.1, 256)) / r
    growth = step * np.log(np.maximum(medium._replace(r=r).retention(eigenvalue), 1))
    theta = 2 * np.arcsinh(np.sqrt(-eigenvalue) / 2)
    return int(min(((faded + growth - np.log1p(r * eigenvalue)) / theta).min() + 1, medium.size))
