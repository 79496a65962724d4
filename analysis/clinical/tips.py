"""The free tips of a mask, and how much each swells beyond its own shaft.

Every length here is a multiple of a half-width nearby, so magnification does not matter.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.clinical.pieces import Levels, Mask, bounds, corner_of, depth_of, holes_of, pieces_of
from analysis.shape.limbs import is_free_end, share_out
from analysis.shape.skeleton import Forest, Indices, pixels_of

Lengths = NDArray[np.float64]

# The end's widest disc has its centre within so many of its own, or the shaft's, half-widths.
_END, _END_BY_SHAFT = 3.0, 4.0
_SHAFT = 8.0  # half-widths behind that disc
# An end that is more times as wide as its shaft is the body of a lesion, and the shaft its tail.
_BODY = 4.5
_SPECK = 0.01  # of the largest piece's area
# A mask is enlarged to this half-width so that its pixels do not show, within limits for speed.
_FINE, _LONGEST_SIDE, _DEEPEST = 10.0, 1500, 100


class Tip(NamedTuple):
    """A free end. Places are (row, column), and lengths are in pixels.

    Attributes:
        place: The branch's very end.
        centre: The centre of the widest disc that fits in the end.
        radius: That disc's radius.
        shaft: The median half-width of the branch behind that disc.
    """

    place: Lengths
    centre: Lengths
    radius: float
    shaft: float

    @property
    def bulb_ratio(self) -> float:
        """1 for a blunt end, above for a bulb, below for a taper."""
        return self.radius / self.shaft

    def moved(self, offset: Indices) -> "Tip":
        """The same tip in an image that begins `offset` earlier."""
        return self._replace(place=self.place + offset, centre=self.centre + offset)


def find_tips(mask: Mask, field: Mask) -> list[Tip]:
    """The tips from top to bottom, but for those at the edge of `field`, which is what is seen."""
    from skimage.morphology import skeletonize

    box = bounds(mask, margin=2)
    pieces, areas = pieces_of(mask[box])
    solid = _without_pinholes((areas >= _SPECK * areas.max())[pieces])
    depths = depth_of(solid)[solid]
    typical = 2 * float(depths.mean())
    limit = min(_LONGEST_SIDE / max(solid.shape), _DEEPEST / float(depths.max()))
    zoom = min(max(round(_FINE / typical), 1), limit)
    if zoom != 1:
        soft = cv2.GaussianBlur(solid * np.uint8(255), (0, 0), 0.6 / min(zoom, 1))
        size = [max(round(zoom * side), 1) for side in solid.shape[::-1]]
        solid = cv2.resize(soft, size, interpolation=cv2.INTER_CUBIC) > 127
    # The paper's thinning can wear a straight diagonal branch away; Lee's does not.
    skeleton, depth = skeletonize(solid, method="lee"), depth_of(solid)
    if not skeleton.any():
        return []
    forest = Forest.walk(skeleton, solid, tuple(pixels_of(skeleton)[0]))
    tips = []
    for nodes, forks in _free_branches(forest, least=3 * max(zoom, 1)):
        if fine := _measure(forest.pixel[nodes], forks, depth):
            place, centre = (np.array(fine[:2]) + 0.5) / zoom - 0.5
            tip = Tip(place, centre, fine.radius / zoom, fine.shaft / zoom).moved(corner_of(box))
            # A crop may leave a thin margin between the lesion and the edge.
            margin = min(max(tip.shaft, typical) / 2, 0.015 * max(mask.shape))
            if not _is_at_edge(tip, mask, field, max(1, round(margin))):
                tips.append(tip)
    return sorted(tips, key=lambda tip: tuple(tip.place))


def _without_pinholes(mask: Mask) -> Mask:
    """Fill the holes that are small beside the lesion round them. A loop stays open."""
    holes, areas = pieces_of(holes_of(mask), connectivity=4)
    if len(areas) == 1:
        return mask
    inside = holes > 0
    room = np.zeros(len(areas), np.float32)
    depth = depth_of(mask | inside)
    # A hole just inside the outline has little room itself, and goes by the usual half-width.
    np.maximum.at(room, holes[inside], depth[inside].clip(min=2 * depth[mask].mean()))
    return np.asarray(mask | (np.sqrt(areas / np.pi) < np.minimum(0.35 * room, room - 1))[holes])


def _free_branches(forest: Forest, least: float) -> Iterator[tuple[list[int], bool]]:
    """The nodes from each free end to the first fork or other end, and whether that is a fork."""
    end, inward = share_out(forest)
    node = np.arange(len(end))
    neighbours: dict[int, set[int]] = {}
    limbs = _true_limbs(forest, end, inward, least)
    for here in limbs.tolist():
        while (there := int(inward[here])) != here and there not in neighbours.get(here, ()):
            neighbours.setdefault(here, set()).add(there)
            neighbours.setdefault(there, set()).add(here)
            here = there
    limbs = limbs[inward[limbs] != node[limbs]]
    for leaf in limbs[is_free_end(forest, limbs)].tolist():
        nodes = [leaf, int(inward[leaf])]
        while len(neighbours[nodes[-1]]) == 2:
            nodes += neighbours[nodes[-1]] - {nodes[-2]}
        yield nodes, len(neighbours[nodes[-1]]) > 2


def _true_limbs(forest: Forest, end: Indices, inward: Indices, least: float) -> Indices:
    """The ends of the limbs that are branches, and not just corners of a rough outline.

    A branch sticks out of the disc at its fork by that disc's radius. On a broad body less will
    do, if the limb is slender.
    """
    width = forest.half_width
    reach = forest.distance(end, inward) + width[end] - width[inward]
    last = np.flatnonzero((end[inward] != end) | (inward == np.arange(len(end))))
    slender = np.zeros(len(end))
    np.maximum.at(slender, end, np.where(reach >= 4 * width[inward], reach, 0))
    fork = width[inward[last]]
    sticks_out = (reach[last] >= fork) | (slender[end[last]] >= 0.3 * fork)
    return np.unique(end[last[sticks_out & (reach[last] >= least)]])


def _measure(pixels: Indices, forks: bool, depth: Levels) -> Tip | None:
    """The tip of a branch whose (n, 2) skeleton pixels run inward from its end."""
    middles = _ridge(pixels, depth)
    widths = depth[tuple(middles.T)].astype(np.float64)
    behind = np.hypot(*(pixels - pixels[0]).T) + widths[0]
    behind = np.maximum.accumulate(behind)
    if forks:
        # Any branch is wider where it forks, so the fork's disc is neither end nor shaft.
        own = max(1, int(np.argmax(np.hypot(*(pixels - pixels[-1]).T) <= widths[-1])))
        near = np.arange(len(pixels)) < own
    else:
        if behind[-1] + widths[-1] < 4.5 * widths.max() and np.ptp(widths) < 0.25 * widths.max():
            return None
        own, near = len(pixels), behind - widths <= np.maximum(behind[-1] / 2 - widths, 0)
    shaft = 0.0
    for _ in range(2):
        in_end = near & (behind <= np.maximum(_END * widths, _END_BY_SHAFT * shaft))
        head = int(np.argmax(np.where(in_end, widths, 0)))
        beyond = np.hypot(*(pixels[head:own] - pixels[head]).T) - widths[head]
        stretch = head + np.flatnonzero(beyond > 0)
        if not len(stretch) and not forks:
            return None
        length = _SHAFT * np.minimum.accumulate(widths[stretch]).clip(min=shaft)
        stretch = stretch[np.maximum.accumulate(beyond[stretch - head]) <= length]
        if not len(stretch):
            # A twig too short to have a shaft between the two discs may still have a neck.
            stretch = head + widths[head:].argmin(keepdims=True)
        shaft = float(np.median(widths[stretch]))
    if widths[head] > _BODY * shaft:
        return None
    # A bulb's skeleton runs into whichever corner sticks out most; its end is straight ahead.
    start = int(np.argmax(widths > 0.92 * widths[head])) if widths[head] > 1.2 * shaft else 0
    behind_it = pixels[min(start + int(1.5 * widths[head]), len(pixels) - 1)]
    ahead = _ray(pixels[start], pixels[start] - behind_it, depth, 3 * widths[start])
    place = ahead[-1].astype(np.float64)
    return Tip(place, middles[head].astype(np.float64), float(widths[head]), shaft)


def _ridge(pixels: Indices, depth: Levels) -> Indices:
    """The deepest pixel to the left or right of each, since thinning strays from the middle."""
    node = np.arange(len(pixels))
    along = pixels[np.minimum(node + 5, node[-1])] - pixels[np.maximum(node - 5, 0)]
    across = along[:, ::-1] * [1, -1] / np.hypot(*along.T).clip(min=1)[:, None]
    steps = np.linspace(-0.4, 0.4, 17)[:, None, None] * depth[tuple(pixels.T)][:, None]
    beside = np.rint(pixels + steps * across).astype(np.int64).clip(0, np.array(depth.shape) - 1)
    return np.asarray(beside[depth[beside[..., 0], beside[..., 1]].argmax(axis=0), node])


def _ray(start: Indices, heading: Indices, depth: Levels, length: float) -> Indices:
    """The pixels straight ahead of `start`, itself included, for as long as they are lesion."""
    steps = np.arange(length)[:, None] * heading / max(np.hypot(*heading), 1)
    ray = np.rint(start + steps).astype(np.int64)
    within = ray.clip(0, np.array(depth.shape) - 1)
    inside = (ray == within).all(axis=1) & (depth[tuple(within.T)] > 0)
    return np.asarray(ray[np.logical_and.accumulate(inside)])


def _is_at_edge(tip: Tip, mask: Mask, field: Mask, margin: int) -> bool:
    """Whether the lesion comes within the margin of the field's edge, near the tip."""
    for point, reach in ((tip.place, tip.shaft / 2), (tip.centre, 1.5 * tip.radius)):
        low, high = np.rint([point - reach, point + reach + 1]).astype(np.int64).clip(min=0)
        pixels = pixels_of(mask[low[0] : high[0], low[1] : high[1]]) + low
        pixels = pixels[np.hypot(*(pixels - point).T) <= reach + 1]
        around = pixels[:, None] + margin * np.array([[0, 1], [1, 0], [0, -1], [-1, 0]])
        if ((around < 0) | (around >= mask.shape)).any() or not field[tuple(around.T)].all():
            return True
    return False
