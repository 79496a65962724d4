"""Any branch is wider where it forks. This takes that widening out of its half-widths."""

import numpy as np

from analysis.arrays import Floats, Indices, Pixels
from analysis.shape.centrelines import EDGE, Centrelines
from analysis.shape.jit import compiled, inner

# A disc lies in a fork if a circle of one of these multiples of its radius crosses three arms.
_CIRCLES = (1.2, 1.3, 1.4, 1.5, 1.6)
_RAYS = np.column_stack([turn(np.arange(32) * np.pi / 16) for turn in (np.sin, np.cos)])
# A fork widens the branch by at most this factor, and to so many of its radii on either side.
_WIDENING, _SPREAD = 1.4, 1.2


def without_forks(grey: Pixels, lines: Centrelines) -> Floats:
    """The half-widths, lowered at each fork to those beside it, as far as a fork explains them.

    Prongs that have only just begun count too, though they are too short to be branches.
    """
    lowered = lines.radius.copy()
    _lower(grey, lines.first, lines.centre, lines.radius, lines.along, _RAYS, lowered)
    return lowered


@compiled
def _lower(
    grey: Pixels,
    first: Indices,
    centre: Floats,
    radius: Floats,
    along: Floats,
    rays: Floats,
    lowered: Floats,
) -> None:
    for branch in range(len(first) - 1):
        end, base = first[branch], first[branch + 1] - 1
        for node in range(end, base + 1):
            is_peak = radius[node] >= max(radius[max(node - 1, end)], radius[min(node + 1, base)])
            if is_peak and _is_fork(grey, centre[node, 0], centre[node, 1], radius[node], rays):
                before = after = node
                while before > end and along[node] - along[before] < _SPREAD * radius[node]:
                    before -= 1
                while after < base and along[after] - along[node] < _SPREAD * radius[node]:
                    after += 1
                beside = radius[after] if before == end else (radius[before] + radius[after]) / 2
                for other in range(before, after + 1):
                    lowered[other] = min(lowered[other], max(beside, radius[node] / _WIDENING))


@inner
def _is_fork(grey: Pixels, row: float, column: float, radius: float, rays: Floats) -> bool:
    for multiple in _CIRCLES:
        arms = run = 0
        # The first two rays are tried twice, so that an arm may lie across the circle's start.
        for k in range(-2, len(rays)):
            y, x = row + multiple * radius * rays[k, 0], column + multiple * radius * rays[k, 1]
            run = run + 1 if _level(grey, y, x) > EDGE else 0
            arms += run == 2 and k >= 0
        if arms >= 3:
            return True
    return False


@inner
def _level(grey: Pixels, y: float, x: float) -> float:
    """The grey level between pixels."""
    y, x = min(max(y, 0), grey.shape[0] - 1.001), min(max(x, 0), grey.shape[1] - 1.001)
    row, column = int(y), int(x)
    down, across = y - row, x - column
    above = (1 - across) * grey[row, column] + across * grey[row, column + 1]
    below = (1 - across) * grey[row + 1, column] + across * grey[row + 1, column + 1]
    return float((1 - down) * above + down * below)
