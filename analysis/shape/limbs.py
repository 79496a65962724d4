"""What sticks out of a lesion: its tips, and the thin tails of a broad body.

Each skeleton node is the centre of a disc of its half-width, and those discs fill the lesion. So
the disc at one node reaches `distance + its half-width - the other's` beyond that at another.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.shape.jit import compiled
from analysis.shape.skeleton import NEIGHBOURS, Forest, Indices, Mask

_ANGLES = np.radians(np.arange(0, 360, 2))
_BLOCK = 128  # discs at a time, which keeps the work in the cache


class Limbs(NamedTuple):
    """The nodes that are tips, and the nodes on their limbs from which they stick out."""

    tips: Indices
    nodes: Indices


def find_limbs(forest: Forest, min_length: float) -> Limbs:
    """The limbs that stick out by `min_length` or more, and are longer than they are wide.

    A limb runs inward from an end of the skeleton until it meets a longer one.
    """
    end, inward = share_out(forest)
    node = np.arange(len(end))
    # Each node's neighbour is tried too, so that the fork at which a limb stops counts as its base.
    ends, bases = np.tile(end, 2), np.concatenate([node, inward])
    base_width = forest.half_width[bases]
    reach = forest.distance(ends, bases) + forest.half_width[ends] - base_width
    slender = reach >= np.maximum(base_width, min_length)
    tips = np.unique(ends[slender])
    tips = tips[is_free_end(forest, tips)]
    return Limbs(tips, np.unique(bases[slender & np.isin(ends, tips)]))


def tail_length(forest: Forest, thin: float) -> float:
    """How far the piece with the widest point reaches beyond the convex hull of its broad parts.

    A part is broad where its half-width is above `thin`. The hull keeps a thin lobe that lies
    between broad ones from counting.
    """
    tree = forest.tree
    piece = tree == tree[forest.half_width.argmax()]
    discs = np.column_stack([forest.pixel, forest.half_width])
    broad = forest.half_width > thin
    beyond = _extents(discs[piece & ~broad]) - _extents(discs[piece & broad])
    return max(float(beyond.max()), 0.0)


def _extents(discs: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far a set of discs, each (row, column, radius), extends in each direction."""
    extents = np.full(len(_ANGLES), -np.inf)
    for first in range(0, len(discs), _BLOCK):
        rows, columns, radii = discs[first : first + _BLOCK].T[..., None]
        along = rows * np.sin(_ANGLES) + columns * np.cos(_ANGLES) + radii
        extents = np.maximum(extents, along.max(axis=0))
    return extents


def share_out(forest: Forest) -> tuple[Indices, Indices]:
    """For each node: the end whose limb it lies on, and the next node inward."""
    count = len(forest.parent)
    child = np.flatnonzero(forest.parent >= 0)
    these, those = np.append(child, forest.parent[child]), np.append(forest.parent[child], child)
    degree = np.bincount(these, minlength=count)
    neighbour_sum = np.bincount(these, those, minlength=count).astype(np.int64)
    queue, end, inward = np.empty(count, np.int64), np.arange(count), np.arange(count)
    leaves = np.flatnonzero(degree == 1)
    queue[: len(leaves)] = leaves
    _strip_leaves(degree, neighbour_sum, queue, len(leaves), end, inward)
    return end, inward


def is_free_end(forest: Forest, leaves: Indices) -> Mask:
    """False for the leaves at which the walk only cut a loop round a hole."""
    stride = np.array([forest.pixel[:, 1].max() + 2, 1])
    around = (forest.pixel[leaves, None] + NEIGHBOURS) @ stride
    return np.asarray(np.isin(around, forest.pixel @ stride).sum(axis=1) == 1)


@compiled
def _strip_leaves(
    degree: Indices,
    neighbour_sum: Indices,
    queue: Indices,
    queued: int,
    end: Indices,
    inward: Indices,
) -> None:
    """Strip all leaves at one pace. A fork goes to the limb that reaches it last, the longest."""
    done = 0
    while done < queued:
        leaf = queue[done]
        done += 1
        if degree[leaf] == 1:
            # With one neighbour left, the sum of the neighbours' numbers is that neighbour.
            base = inward[leaf] = neighbour_sum[leaf]
            neighbour_sum[base] -= leaf
            degree[base] -= 1
            if degree[base] == 1:
                end[base] = end[leaf]
                queue[queued] = base
                queued += 1
