"""One lesion, traced; and the branches that can be read from it."""

from collections import deque

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Indices, Mask
from analysis.clinical.hints import Point, require_inside, spelled
from analysis.clinical.outline import Outline, OutlinedLesion
from analysis.clinical.pieces import bounds, corner_of
from analysis.errors import InputError
from analysis.settings import Settings
from analysis.shape.branches import Branch, longest_branches, measure_paths
from analysis.shape.canvas import Pixel
from analysis.shape.descriptors import describe_mask
from analysis.shape.skeleton import (
    NEIGHBOURS,
    Forest,
    half_widths,
    nearest_node,
    pixels_of,
)
from analysis.shape.thinning import thin

_NEAR = 5  # pixels


class Specimen:
    """One lesion of an outline, traced.

    A point is (x, y) from the top left of the upright image, as a viewer shows it. A pixel is
    (row, column) in `mask`, which is the part of the image round the lesion.

    Attributes:
        forest: The skeleton, walked from the node nearest the centre.
        form: The descriptors of all its pieces together, in pixels.
    """

    def __init__(
        self, outline: Outline, lesion: OutlinedLesion, centre: Point | None, settings: Settings
    ) -> None:
        self.settings, self._shape, self._frame = (
            settings,
            lesion.mask.shape,
            outline.segmentation.box,
        )
        # A photograph is mostly not lesion, and is quicker to trace without the rest.
        is_cropped = outline.segmentation.appearance == "green" or len(outline.lesions) > 1
        box = bounds(lesion.mask[self._frame], margin=2 if is_cropped else max(self._shape))
        self.mask = lesion.mask[self._frame][box].copy()
        self._origin = corner_of(self._frame) + corner_of(box)
        self._skeleton = thin(self.mask)
        node = self._snap(centre, "centre") if centre else _central_node(self.mask, self._skeleton)
        self.forest = Forest.walk(self._skeleton, self.mask, node)
        self.form = describe_mask(self.mask, settings)

    def points(self, pixels: Indices) -> Indices:
        """The (x, y) of each (row, column) along the last axis."""
        return np.asarray((pixels + self._origin)[..., ::-1])

    def radius(self) -> float:
        """The lesion's greatest distance from the central node, in pixels."""
        return float(np.hypot(*(pixels_of(self.mask) - self.forest.pixel[0]).T).max())

    def from_centre(self) -> tuple[Branch, ...]:
        """The longest distinct branches from the central node, as in a simulated lesion."""
        return longest_branches(self.forest, self.settings)

    def between(self, start: Point, end: Point) -> Branch:
        """The shortest path along the skeleton between the nodes nearest to two points."""
        path = _shortest_path(self._skeleton, self._snap(start, "start"), self._snap(end, "end"))
        if path is None:
            raise InputError(
                f"the start {spelled(start)} and the end {spelled(end)} are on separate pieces "
                "of the lesion; choose two points on one piece"
            )
        return measure_paths([path], [half_widths(self.mask, path)], self.settings)[0]

    def distance_to(self, point: Point) -> float:
        """How far a point is from the lesion's nearest node, less the half-width there."""
        offsets = self.points(self.forest.pixel) - point
        return float((np.hypot(*offsets.T) - self.forest.half_width).min())

    def is_on_lesion(self, point: Point) -> bool:
        """Whether a point lies on the lesion, give or take a few pixels."""
        pixel = np.rint(point[::-1] - self._origin).astype(np.int64)
        (top, left), (bottom, right) = np.maximum([pixel - _NEAR, pixel + _NEAR + 1], 0)
        return bool(self.mask[top:bottom, left:right].any())

    def is_cut_off(self, branch: Branch) -> bool:
        """Whether the branch ends at the image's edge, beyond which the lesion may go on."""
        end = branch.path[-1] + self._origin
        to_edge = min(
            min(at - part.start, part.stop - at - 1)
            for at, part in zip(end, self._frame, strict=True)
        )
        return bool(to_edge <= branch.profile[-1] + _NEAR)

    def _snap(self, point: Point, name: str) -> Pixel:
        require_inside(point, name, self._shape)
        return nearest_node(self._skeleton, tuple(point[::-1] - self._origin))


def _central_node(mask: Mask, skeleton: Mask) -> Pixel:
    """The node of the largest piece that is nearest to that piece's centroid."""
    _, pieces, extents, centroids = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    largest = 1 + extents[1:, cv2.CC_STAT_AREA].argmax()
    x, y = centroids[largest]
    return nearest_node(skeleton & (pieces == largest), (y, x))


def _shortest_path(skeleton: Mask, start: Pixel, end: Pixel) -> NDArray[np.int64] | None:
    """The breadth-first path, with neighbours in row-major order; None if there is none."""
    padded = np.pad(skeleton, 1)
    came_from, frontier = {start: start}, deque([start])
    while frontier and end not in came_from:
        row, column = frontier.popleft()
        for down, right in NEIGHBOURS:
            pixel = (row + down, column + right)
            if padded[pixel[0] + 1, pixel[1] + 1] and pixel not in came_from:
                came_from[pixel] = (row, column)
                frontier.append(pixel)
    if end not in came_from:
        return None
    path = [end]
    while path[-1] != start:
        path.append(came_from[path[-1]])
    return np.array(path[::-1], np.int64)
