"""Smoothing by an alpha shape: the gaps between nearby corners of the outline are filled.

The paper unites the corners' Delaunay triangles of small circumradius and fills the union. Holes
are filled afterwards, so drawing the union's edges is enough, and a small triangle depends only
on corners close by, so those edges are found without triangulating.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Indices, Mask
from analysis.shape.jit import compiled, inner


def smooth(dots: Mask, alpha: float) -> Mask:
    """Fill the triangles of circumradius below 1 / `alpha`, then all holes.

    `dots` must have background all round its border.
    """
    image = dots.astype(np.uint8)
    contours, _ = cv2.findContours(image, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    xy = np.concatenate(contours)[:, 0].astype(np.int64)
    # Corners are numbered row by row, with rows so long that no search runs into the next one.
    reach = int(2 / alpha)
    stride = image.shape[1] + 2 * reach
    corners = np.unique(xy[:, 1] * stride + xy[:, 0])
    near = np.empty(((2 * reach + 1) ** 2, 2), np.int64)
    # A planar graph has fewer than three edges per vertex.
    edges = np.empty((3 * len(corners), 2, 2), np.int32)
    count = _outer_edges(corners, stride, 1 / alpha, np.zeros(2 * reach + 1, np.int64), near, edges)
    cv2.polylines(image, list(edges[:count]), isClosed=False, color=1)
    return fill_holes(image.view(np.bool_))


def fill_holes(mask: Mask) -> Mask:
    """Add whatever background cannot be reached from the first pixel by side steps."""
    image = mask.astype(np.uint8)
    cv2.floodFill(image, None, (0, 0), (2,))
    return np.asarray(image != 2)


@compiled
def _outer_edges(
    corners: Indices,
    stride: int,
    radius: float,
    cursors: Indices,
    near: Indices,
    edges: NDArray[np.int32],
) -> int:
    """List, as (x, y) pairs, the edges with a small triangle on just one side."""
    count, reach = 0, len(cursors) // 2
    for corner in corners:
        y, x, found = corner // stride, corner % stride, 0
        for dy in range(-reach, reach + 1):
            middle, q = corner + dy * stride, cursors[dy]
            while q < len(corners) and corners[q] <= middle + reach:
                dx = corners[q] - middle
                q += 1
                if dx < -reach:
                    cursors[dy] = q
                elif 0 < dx * dx + dy * dy < 4 * radius * radius:
                    near[found, 0], near[found, 1] = dx, dy
                    found += 1
        for q in range(found):
            dx, dy = near[q, 0], near[q, 1]
            forward = dy > 0 or (dy == 0 and dx > 0)
            # An edge between adjacent pixels would draw nothing new.
            if forward and dx * dx + dy * dy > 2 and _is_outer(dx, dy, near[:found], radius):
                edges[count, 0, 0], edges[count, 0, 1] = x, y
                edges[count, 1, 0], edges[count, 1, 1] = x + dx, y + dy
                count += 1
    return count


@inner
def _is_outer(dx: int, dy: int, near: Indices, radius: float) -> bool:
    """Whether the edge from the origin to (dx, dy) has a small Delaunay triangle on one side only.

    A third point that sees the edge at an angle θ makes a circle of diameter length / sin θ. The
    Delaunay triangle on each side has the least cot θ, and exists if the two sum to 0 or more.
    """
    left = right = np.inf
    for k in range(len(near)):
        cross = dx * near[k, 1] - dy * near[k, 0]
        dot = near[k, 0] * (near[k, 0] - dx) + near[k, 1] * (near[k, 1] - dy)
        if cross > 0:
            left = min(left, dot / cross)
        elif cross < 0:
            right = min(right, -dot / cross)
        elif dot < 0:
            return False
    limit = 4 * radius * radius / (dx * dx + dy * dy) - 1 - 1e-9
    return left + right >= 0 and (left * left < limit) != (right * right < limit)
