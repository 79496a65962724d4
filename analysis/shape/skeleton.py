"""Half-widths along a skeleton, and a depth-first walk that orders its pixels as trees."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats, Indices, Mask
from analysis.shape.canvas import Pixel
from analysis.shape.jit import compiled

NEIGHBOURS = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
_SHORTEST_LOOP = 3  # nodes; three that all touch are only a corner


def half_widths(mask: Mask, pixels: Indices) -> Floats:
    """The Euclidean distance map at (n, 2) `pixels`. Only the image's own background counts."""
    squared = np.empty(len(pixels), np.int64)
    vertical = np.empty(mask.shape, np.int32)
    _squared_distances(np.ascontiguousarray(mask), np.ascontiguousarray(pixels), vertical, squared)
    return np.sqrt(squared)


def pixels_of(mask: Mask) -> Indices:
    """The (row, column) of each set pixel, in row-major order."""
    return np.column_stack(np.divmod(np.flatnonzero(mask), mask.shape[1]))


def nearest_node(skeleton: Mask, point: tuple[float, float]) -> Pixel:
    """The skeleton pixel nearest to `point`; on a tie, the first in row-major order."""
    nodes = pixels_of(skeleton)
    row, column = nodes[np.square(nodes - point).sum(axis=1).argmin()]
    return int(row), int(column)


@dataclass(frozen=True)
class Forest:
    """A skeleton's nodes in depth-first order, one tree for each piece of it.

    Trees after the first start at their widest node.

    Attributes:
        pixel: (nodes, 2) rows and columns.
        half_width: The distance map at each node.
        parent: The node it was reached from, or -1 for the first of a tree.
        depth: The number of nodes on the path to it, itself included.
    """

    pixel: Indices
    half_width: Floats
    parent: Indices
    depth: Indices

    @classmethod
    def walk(cls, skeleton: Mask, mask: Mask, centre: Pixel | None = None) -> Self:
        """Walk the skeleton of `mask` from its node `centre`, if given, then each other piece."""
        pixel = pixels_of(skeleton)
        half_width = half_widths(mask, pixel)
        stride = np.array([skeleton.shape[1] + 2, 1], np.int64)
        nodes = (pixel + 1) @ stride
        widest_first = nodes[np.argsort(-half_width, kind="stable")]
        starts = np.append(np.add(centre, 1) @ stride, widest_first) if centre else widest_first
        walked, parent, depth = np.empty((3, len(nodes)), np.int64)
        steps = np.array(NEIGHBOURS) @ stride
        _walk(np.pad(skeleton, 1).ravel(), steps, starts, walked, parent, depth)
        order = np.searchsorted(nodes, walked)
        return cls(pixel[order], half_width[order], parent, depth)

    @property
    def tree(self) -> Indices:
        """For each node, the number of its tree, from 0."""
        return np.cumsum(self.parent < 0) - 1

    @cached_property
    def limbs(self) -> tuple[Indices, Indices]:
        """For each node: the end whose limb it lies on, and the next node inward.

        A limb runs inward from an end of the skeleton until it meets a longer one.
        """
        count = len(self.parent)
        child = np.flatnonzero(self.parent >= 0)
        these, those = np.append(child, self.parent[child]), np.append(self.parent[child], child)
        degree = np.bincount(these, minlength=count)
        neighbour_sum = np.bincount(these, those, minlength=count).astype(np.int64)
        queue, end, inward = np.empty(count, np.int64), np.arange(count), np.arange(count)
        leaves = np.flatnonzero(degree == 1)
        is_free = self.is_free_end(leaves)
        # What is left of a loop goes first, so that it never takes a fork from a free end.
        for some in (leaves[~is_free], leaves[is_free]):
            queue[: len(some)] = some
            _strip_leaves(degree, neighbour_sum, queue, len(some), end, inward)
        return end, inward

    def is_free_end(self, leaves: Indices) -> Mask:
        """False for the leaves at which the walk only cut a loop round a hole.

        Such a leaf touches a node that lies far from it along the walk.
        """
        stride = np.array([self.pixel[:, 1].max() + 2, 1])
        places = self.pixel @ stride
        order = np.argsort(places)
        around = (self.pixel[leaves, None] + NEIGHBOURS) @ stride
        nodes = order[np.searchsorted(places[order], around).clip(max=len(order) - 1)]
        is_far = np.abs(self.depth[nodes] - self.depth[leaves, None]) > _SHORTEST_LOOP
        return ~np.asarray((is_far & (places[nodes] == around)).any(axis=1))

    def path_to(self, node: int) -> Indices:
        """The nodes from the first of its tree to `node`."""
        # Its ancestor at each depth is the last node of that depth before it in the walk.
        lowest = np.minimum.accumulate(self.depth[node::-1])
        return node - np.flatnonzero(np.diff(lowest, prepend=lowest[0] + 1))[::-1]

    def distance(self, these: Indices | slice, those: Indices | int) -> Floats:
        """The straight distance between pairs of nodes."""
        return np.asarray(np.hypot(*(self.pixel[these] - self.pixel[those]).T))


@compiled
def _squared_distances(
    mask: Mask, pixels: Indices, vertical: NDArray[np.int32], squared: Indices
) -> None:
    """Find the distance to background within each column, then each pixel's best column."""
    height, width = mask.shape
    for row in range(height):
        for column in range(width):
            above = vertical[row - 1, column] if row else height + width
            vertical[row, column] = (above + 1) * mask[row, column]
    for row in range(height - 2, -1, -1):
        for column in range(width):
            vertical[row, column] = min(vertical[row, column], vertical[row + 1, column] + 1)
    for k in range(len(pixels)):
        row, column = pixels[k, 0], pixels[k, 1]
        reach = vertical[row, column]
        best = reach * reach
        for other in range(max(column - reach, 0), min(column + reach, width)):
            across, down = other - column, vertical[row, other]
            best = min(best, across * across + down * down)
        squared[k] = best


@compiled
def _walk(
    unvisited: Mask, steps: Indices, starts: Indices, flat: Indices, parent: Indices, depth: Indices
) -> None:
    count = 0
    for pixel in starts:
        node = -1
        while unvisited[pixel]:
            unvisited[pixel] = False
            flat[count], parent[count] = pixel, node
            depth[count] = depth[node] + 1 if node >= 0 else 1
            node = count
            count += 1
            # Back up to the latest node that still has an unvisited neighbour.
            while node >= 0 and not unvisited[pixel]:
                for step in steps:
                    if unvisited[flat[node] + step]:
                        pixel = flat[node] + step
                        break
                else:
                    node = parent[node]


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
            degree[leaf] = 0
            neighbour_sum[base] -= leaf
            degree[base] -= 1
            if degree[base] == 1:
                end[base] = end[leaf]
                queue[queued] = base
                queued += 1
