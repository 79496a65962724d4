"""A mask's size and form in a few numbers, and the classes that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from analysis.arrays import Floats, Mask
from analysis.settings import Settings
from analysis.shape.branches import Branch
from analysis.shape.proportions import inner_outer_ratio, proportions
from analysis.shape.silhouette import Silhouette
from analysis.shape.tails import tail_length
from analysis.shape.tips import Tips, free_tips

_FRINGE = 1.5  # pixels of a rough branch that lie outside its discs
_LINEAR = 6  # A lesion that is more times as long as it is wide is a single branch.
_BOXES_PER_SIDE = np.array([4, 8, 16, 32, 64])
_MIDDLES_OF_SIDES = np.array([[-0.5, 0], [0.5, 0], [0, -0.5], [0, 0.5]], np.float32)


@dataclass(frozen=True)
class Form:
    """The descriptors that need only a mask, in pixels. `analysis.variables` defines them.

    `body_share` is the largest disc's share of the area of the piece that holds it.
    """

    area: float
    perimeter_area: float
    box_dimension: float
    tips: int
    branch_width: float
    body_radius: float
    tail_length: float
    body_share: float
    solidity: float
    gyration_radius: float
    elongation: float
    inner_outer_ratio: float
    outline_roughness: float

    def scaled(self, pixel_size: float) -> dict[str, float]:
        """The descriptors by name, in the unit in which a pixel's side is `pixel_size`."""
        return {
            "area": self.area * pixel_size**2,
            "perimeter_area": self.perimeter_area / pixel_size,
            "box_dimension": self.box_dimension,
            "tips": self.tips,
            "branch_width": self.branch_width * pixel_size,
            "body_radius": self.body_radius * pixel_size,
            "tail_length": self.tail_length * pixel_size,
            "solidity": self.solidity,
            "gyration_radius": self.gyration_radius * pixel_size,
            "elongation": self.elongation,
            "inner_outer_ratio": self.inner_outer_ratio,
            "outline_roughness": self.outline_roughness,
        }

    def paper_class(self, settings: Settings) -> str:
        """The paper's two-way class."""
        return "dendritic" if self.perimeter_area > settings.dendritic_ratio else "geographic"

    def morphology(self, settings: Settings) -> str:
        """The class of a lesion by its form alone."""
        if self.tail_length >= settings.min_tail_length:
            has_body = (
                self.body_radius >= settings.min_body_radius
                and self.body_share >= settings.min_body_share
            )
            return "tailed" if has_body else "dendritic"
        if not self.tips:
            return "geographic"
        is_tree = self.body_share < settings.tree_share or self.solidity < settings.tree_solidity
        return "dendritic" if is_tree or self.elongation > _LINEAR else "geographic"


def describe(
    silhouette: Silhouette, tips: Tips, picture: Mask, settings: Settings, zoom: float = 1.0
) -> Form:
    """Describe all the pieces of a lesion together, in the pixels of its picture.

    Args:
        silhouette: Gives all that depends on the branches' width.
        tips: The silhouette's.
        picture: An image's mask as it is, or a run as the paper draws it.
        zoom: The picture's pixels to one of the silhouette's.
    """
    mask, forest = silhouette.mask, silhouette.forest
    body_radius = float(forest.half_width.max())
    row, column = forest.pixel[forest.half_width.argmax()].tolist()
    piece_area, *_ = cv2.floodFill(mask.astype(np.uint8), None, (column, row), (2,), flags=8)
    thin = min(body_radius / settings.tail_contrast, settings.max_tail_radius / zoom) - _FRINGE
    area = float(np.count_nonzero(mask))
    counted = tips.reach >= settings.min_tip_length
    return Form(
        area=area * zoom**2,
        perimeter_area=contour_ratio(picture),
        box_dimension=box_dimension(mask),
        tips=int(np.count_nonzero(counted)),
        branch_width=zoom * _median(tips.width[counted], tips.reach[counted]),
        body_radius=zoom * body_radius,
        tail_length=zoom * tail_length(forest, thin),
        body_share=np.pi * body_radius**2 / piece_area,
        # The hull cuts off half a pixel at the corners, which the area includes.
        solidity=min(area / _hull_area(mask), 1.0),
        inner_outer_ratio=inner_outer_ratio(mask, forest),
        **proportions(picture),
    )


def describe_mask(mask: Mask, settings: Settings) -> Form:
    """Describe the lesion in an image, in its pixels."""
    silhouette = Silhouette.of(mask)
    return describe(silhouette, free_tips(silhouette), mask, settings)


def _median(values: Floats, weights: Floats) -> float:
    if not len(values):
        return np.nan
    order = np.argsort(values)
    shares = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(weights.sum() / 2, shares, values[order]))


def contour_ratio(mask: Mask) -> float:
    """Length over area, each summed over the outer contours. NaN if they enclose nothing."""
    contours = _outer_contours(mask)
    area = sum(cv2.contourArea(contour) for contour in contours)
    return sum(cv2.arcLength(contour, True) for contour in contours) / area if area else np.nan


def _outer_contours(mask: Mask) -> Sequence[cv2.typing.MatLike]:
    return cv2.findContours(mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]


def _hull_area(mask: Mask) -> float:
    """The area of the convex hull of the middles of the pixels' sides."""
    corners = cv2.convexHull(np.concatenate(_outer_contours(mask))).astype(np.float32)
    return cv2.contourArea(cv2.convexHull((corners + _MIDDLES_OF_SIDES).reshape(-1, 2)))


def box_dimension(mask: Mask) -> float:
    """The slope of log(occupied boxes) on log(boxes per side), over the mask's bounding square.

    The boxes scale with the lesion, so the value does not depend on magnification. NaN if the
    lesion is too small for three sizes of box.
    """
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    side = max(width, height)
    per_side = _BOXES_PER_SIDE[side >= _BOXES_PER_SIDE]
    if len(per_side) < 3:
        return np.nan
    cuts = np.arange(per_side[-1]) * side // per_side[-1]
    boxes = mask[top : top + height, left : left + width]
    for axis, length in enumerate((height, width)):
        boxes = np.logical_or.reduceat(boxes, cuts[cuts < length], axis=axis)
    occupied = np.zeros((per_side[-1], per_side[-1]), np.bool_)
    occupied[: boxes.shape[0], : boxes.shape[1]] = boxes
    counts = [
        occupied.reshape(n, -1, n, per_side[-1] // n).any(axis=(1, 3)).sum() for n in per_side
    ]
    scales = np.log(per_side) - np.log(per_side).mean()
    return float(scales @ np.log(counts) / (scales @ scales))


def tip_root_ratio(branches: Sequence[Branch]) -> float:
    """The mean of tip / root over the branches that have both."""
    ratios = [branch.tip / branch.root for branch in branches if np.isfinite(branch.tip)]
    return float(np.mean(ratios)) if ratios else np.nan
