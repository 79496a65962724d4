"""A lesion redrawn at the scale of its own branches, and the discs along each branch's middle."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from analysis.arrays import Floats, Indices, Mask, Pixels
from analysis.shape.jit import compiled, inner
from analysis.shape.silhouette import Silhouette, skeleton_of
from analysis.shape.skeleton import Forest

EDGE = 120.5
"""The grey level of the edge. It is just below one half, so that diagonal neighbours are joined."""

# A typical branch is redrawn with this half-width in pixels, and blurred by this share of it.
_HALF_WIDTH, _BLUR = 3.0, 0.4
# No branch is taken to be finer than this half-width in pixels, or no image longer than this.
_FINEST, _LONGEST_SIDE = 1.5, 3000
_BULGE = 1.5 * _HALF_WIDTH
_BRISTLE = 2.5  # the longest, in typical half-widths, that the blur may remove
# A limb is a branch if it sticks out of the disc at its fork by that disc's radius. On a broad
# body this share of the radius will do, if the limb is this many times as long as its half-width.
_ON_A_BODY, _SLENDER = 0.3, 4


@dataclass(frozen=True)
class Redrawing:
    """A silhouette as grey levels, at the scale and blur at which all tips are measured.

    Attributes:
        zoom: Its pixels to one of the silhouette's.
        margin: The silhouette's pixels that were added on each side.
    """

    grey: Pixels
    zoom: float
    margin: int

    @classmethod
    def of(cls, silhouette: Silhouette) -> Self:
        """The blur removes bristles. Threads and necks, which it removes too, are drawn back."""
        mask, forest = silhouette.mask, silhouette.forest
        behind = forest.distance(slice(None), forest.limbs[0])
        half_width = max(_typical_half_width(forest, behind), _FINEST)
        zoom = min(_HALF_WIDTH / half_width, _LONGEST_SIDE / max(mask.shape))
        margin, sigma = int(half_width), _BLUR * half_width
        grey: cv2.typing.MatLike = np.pad(mask * np.uint8(255), margin)
        # The blur is done on the smaller image. Resizing blurs too, which the variances allow for.
        if zoom < 1:
            small = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
            grey = cv2.GaussianBlur(small, (0, 0), max((sigma * zoom) ** 2 - 1 / 12, 0.01) ** 0.5)
        else:
            blurred = cv2.GaussianBlur(grey, (0, 0), (sigma**2 - 1 / 12) ** 0.5)
            grey = cv2.resize(blurred, None, fx=zoom, fy=zoom)
        kept = np.flatnonzero(behind > _BRISTLE * half_width)
        nodes, next_nodes = forest.pixel[kept], forest.pixel[forest.limbs[1][kept]]
        centres = (np.vstack([nodes, (nodes + next_nodes) / 2]) + margin + 0.5) * zoom - 0.5
        radii = np.tile(np.maximum((forest.half_width[kept] - 0.5) * zoom, 1), 2)
        image = np.asarray(grey, np.uint8)
        _draw_back(image, centres, radii, np.empty(len(radii), np.int64))
        _fill_pinholes(image)
        return cls(image, zoom, margin)

    def to_silhouette(self, points: Floats) -> Floats:
        """Where points of this image lie in the silhouette's."""
        return (points + 0.5) / self.zoom - 0.5 - self.margin


def _typical_half_width(forest: Forest, behind: Floats) -> float:
    """A weighted geometric mean over the skeleton, in pixels.

    A node counts for more the farther it is `behind` its limb's end, so that neither bristles nor a
    broad body decide it.
    """
    half_width = forest.half_width - 0.35
    weight = (behind + 1) * np.minimum((behind + 1) / half_width, 8) ** 2
    order = np.argsort(half_width)
    share = (np.cumsum(weight[order]) - weight[order] / 2) / weight.sum()
    middle = np.interp(np.arange(0.3, 0.81, 0.05), share, np.log(half_width[order]))
    return float(np.exp(middle.mean()))


def _fill_pinholes(grey: Pixels) -> None:
    """Fill the small holes that the blur leaves between bristles. Each would be a loop."""
    mask = (grey > int(EDGE)).view(np.uint8)
    contours, nesting = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for k in np.flatnonzero(nesting[0, :, 3] >= 0).tolist() if contours else ():
        if cv2.contourArea(contours[k]) < np.pi * _HALF_WIDTH**2:
            cv2.fillPoly(grey, [contours[k]], (255,))


@compiled
def _draw_back(grey: Pixels, centres: Floats, radii: Floats, lost: Indices) -> None:
    """Draw a soft disc round each centre that the blur has left outside the edge, or nearly."""
    count, (height, width) = 0, grey.shape
    for k in range(len(radii)):
        if grey[round(centres[k, 0]), round(centres[k, 1])] < EDGE + 15:
            lost[count] = k
            count += 1
    for k in lost[:count]:
        y, x, reach = centres[k, 0], centres[k, 1], radii[k] + 2
        for row in range(max(int(y - reach), 1), min(int(y + reach) + 1, height - 1)):
            for column in range(max(int(x - reach), 1), min(int(x + reach) + 1, width - 1)):
                inside = radii[k] - np.sqrt((row - y) ** 2 + (column - x) ** 2)
                grey[row, column] = max(grey[row, column], int(min(EDGE + 60 * inside, 255)))


@dataclass(frozen=True)
class Centrelines:
    """The branches that have a free end, one after another, each from its end inward.

    A branch runs on past its side twigs, until it meets a longer one.

    Attributes:
        first: Each branch's first node, and then the number of nodes.
        centre: (nodes, 2) the row and column of the disc that fits the branch at each node.
        radius: Those discs' radii.
        along: The distance along the branch from its first node.
    """

    first: Indices
    centre: Floats
    radius: Floats
    along: Floats

    @classmethod
    def trace(cls, grey: Pixels) -> Self:
        """Find the branches in the grey levels of a `Redrawing`."""
        mask = grey > int(EDGE)
        if not mask.any():
            return cls(np.zeros(1, np.int64), np.zeros((0, 2)), np.zeros(0), np.zeros(0))
        forest = skeleton_of(mask)
        ends = _ends_of_branches(forest)
        nodes = np.empty(len(forest.parent) + len(ends), np.int64)
        first = np.zeros(len(ends) + 1, np.int64)
        _follow(ends, *forest.limbs, nodes, first)
        nodes, first = _run_on(forest, nodes[: first[-1]], first)
        pixels = forest.pixel[nodes]
        discs = np.column_stack([pixels, forest.half_width[nodes]])
        is_bulge = _peaks(discs[:, 2], first) & (discs[:, 2] >= _BULGE)
        _fit_discs(grey, discs, is_bulge, np.empty((64 * int(forest.half_width.max() + 8), 2)))
        return cls(first, discs[:, :2].copy(), discs[:, 2].copy(), _along(pixels, first))


def _ends_of_branches(forest: Forest) -> Indices:
    """The ends of the limbs that are branches, and not just corners of a rough outline."""
    (end, inward), width = forest.limbs, forest.half_width
    reach = forest.distance(end, inward) + width[end] - width[inward]
    slender = np.zeros(len(end))
    np.maximum.at(slender, end, np.where(reach >= _SLENDER * width[inward], reach, 0))
    last = np.flatnonzero((end[inward] != end) | (inward == np.arange(len(end))))
    fork = width[inward[last]]
    sticks_out = (reach[last] >= fork) | (slender[end[last]] >= _ON_A_BODY * fork)
    ends = end[last[sticks_out & (reach[last] >= 2 * _HALF_WIDTH)]]
    return np.asarray(ends[(inward[ends] != ends) & forest.is_free_end(ends)])


def _run_on(forest: Forest, nodes: Indices, first: Indices) -> tuple[Indices, Indices]:
    """The two branches of a piece that has no others meet halfway. Each then goes on along the
    other until that widens, so that a short piece still has a shaft.
    """
    trees = forest.tree[nodes[first[:-1]]]
    pairs = np.flatnonzero(np.bincount(trees) == 2)
    if not len(pairs):
        return nodes, first
    branches = np.split(nodes, first[1:-1])
    for tree in pairs:
        one, other = np.flatnonzero(trees == tree).tolist()
        halves = branches[one], branches[other]
        if forest.distance(halves[0][-1:], halves[1][-1:])[0] < 2:
            for k, (own, rest) in ((one, halves), (other, halves[::-1])):
                beyond = rest[~np.isin(rest, own)][::-1]
                is_wider = forest.half_width[beyond] > 1.2 * forest.half_width[own[-1]] + 0.5
                branches[k] = np.append(own, beyond[np.cumsum(is_wider) == 0])
    return np.concatenate(branches), np.cumsum([0, *map(len, branches)])


def _peaks(radius: Floats, first: Indices) -> Mask:
    """Whether each node is as wide as both of its neighbours on its branch."""
    before, after = np.roll(radius, 1), np.roll(radius, -1)
    before[first[:-1]] = after[first[1:] - 1] = 0
    return np.asarray(radius >= np.maximum(before, after))


def _along(pixels: Indices, first: Indices) -> Floats:
    """Distances along each branch, by chords of four steps so that the pixels' stairs add none."""
    count = np.diff(first)
    node, start = np.arange(len(pixels)), np.repeat(first[:-1], count)
    before, after = (
        np.maximum(node - 2, start),
        np.minimum(node + 2, np.repeat(first[1:] - 1, count)),
    )
    total = np.cumsum(np.hypot(*(pixels[after] - pixels[before]).T) / (after - before))
    return np.asarray(total - total[start])


@compiled
def _follow(ends: Indices, end: Indices, inward: Indices, nodes: Indices, first: Indices) -> None:
    """List the nodes of each limb from its end inward, up to and with the node that it joins."""
    count = 0
    for k in range(len(ends)):
        node = nodes[count] = ends[k]
        count += 1
        while end[node] == ends[k] and inward[node] != node:
            node = nodes[count] = inward[node]
            count += 1
        first[k + 1] = count


@compiled
def _fit_discs(grey: Pixels, discs: Floats, is_bulge: Mask, edge: Floats) -> None:
    """Move each (row, column, radius) to the middle of its branch, to a fraction of a pixel.

    The disc touches the nearest point of the edge, and grows away from it until it touches the edge
    on another side. `edge` is room for the points at which the grey level crosses `EDGE`.
    """
    for k in range(len(discs)):
        row, column, reach = int(discs[k, 0]), int(discs[k, 1]), int(1.3 * discs[k, 2] + 2)
        count, nearest, least = 0, 0, np.inf
        for y in range(max(row - reach, 0), min(row + reach, grey.shape[0] - 1)):
            for x in range(max(column - reach, 0), min(column + reach, grey.shape[1] - 1)):
                here = grey[y, x] - EDGE
                for down in range(2):
                    there = grey[y + down, x + 1 - down] - EDGE
                    if here * there < 0 and count < len(edge):
                        part = here / (here - there)
                        edge[count, 0] = y - row + part * down
                        edge[count, 1] = x - column + part * (1 - down)
                        squared = edge[count, 0] ** 2 + edge[count, 1] ** 2
                        if squared < least:
                            nearest, least = count, squared
                        count += 1
        if count:
            near, ny, nx = np.sqrt(least), edge[nearest, 0], edge[nearest, 1]
            radius = 1.15 * near + 0.7
            for q in range(count):
                dy, dx = edge[q, 0] - ny, edge[q, 1] - nx
                ahead = -(dy * ny + dx * nx) / near
                if ahead > 0.4 * near:
                    radius = min(radius, (dy * dy + dx * dx) / (2 * ahead))
            discs[k, 0] += ny * (1 - radius / near)
            discs[k, 1] += nx * (1 - radius / near)
            discs[k, 2] = radius
            if is_bulge[k]:
                _centre_in_bulge(discs[k], row, column, edge[:count])


@inner
def _centre_in_bulge(disc: Floats, row: int, column: int, edge: Floats) -> None:
    """Take the widest disc within a pixel or so, since a skeleton can miss a bulge's middle."""
    for down in range(-3, 4):
        for across in range(-3, 4):
            y, x, least = 0.4 * down, 0.4 * across, np.inf
            for q in range(len(edge)):
                least = min(least, (edge[q, 0] - y) ** 2 + (edge[q, 1] - x) ** 2)
            if least > disc[2] ** 2:
                disc[0], disc[1], disc[2] = row + y, column + x, np.sqrt(least)
