"""The thin tails of a broad body.

Each skeleton node is the centre of a disc of its half-width, and those discs fill the lesion.
"""

import numpy as np

from analysis.arrays import Floats
from analysis.shape.jit import compiled
from analysis.shape.skeleton import Forest

_DIRECTIONS = np.array([turn(np.radians(np.arange(0, 360, 2))) for turn in (np.sin, np.cos)])


def tail_length(forest: Forest, thin: float) -> float:
    """How far the piece with the widest point reaches beyond the convex hull of its broad parts.

    A part is broad where its half-width is above `thin`. The hull keeps a thin lobe that lies
    between broad ones from counting.
    """
    tree = forest.tree
    piece = tree == tree[forest.half_width.argmax()]
    discs = np.column_stack([forest.pixel, forest.half_width])
    broad = forest.half_width > thin
    extents = np.full((2, _DIRECTIONS.shape[1]), -np.inf)
    _extend(discs[piece & ~broad], _DIRECTIONS, extents[0])
    _extend(discs[piece & broad], _DIRECTIONS, extents[1])
    return max(float((extents[0] - extents[1]).max()), 0.0)


@compiled
def _extend(discs: Floats, directions: Floats, extents: Floats) -> None:
    """Raise `extents` to how far the discs, each (row, column, radius), go in each direction."""
    for k in range(len(discs)):
        row, column, radius = discs[k, 0], discs[k, 1], discs[k, 2]
        for q in range(len(extents)):
            extents[q] = max(
                extents[q], row * directions[0, q] + column * directions[1, q] + radius
            )
