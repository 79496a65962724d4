"""The free tips of a lesion in an image, without those that the picture's edge cuts off."""

from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Indices, Mask
from analysis.clinical.pieces import without_specks
from analysis.shape.silhouette import Silhouette
from analysis.shape.skeleton import pixels_of
from analysis.shape.tips import free_tips


class Tip(NamedTuple):
    """A free end. Places are (row, column), and lengths are in pixels.

    Attributes:
        place: The branch's very end.
        centre: The centre of the widest disc that fits in the end.
        radius: That disc's radius.
        shaft: The median half-width of the branch behind that disc.
        swelling: As a run's `tip_swelling`; NaN if the branch is too short.
    """

    place: Floats
    centre: Floats
    radius: float
    shaft: float
    swelling: float

    @property
    def bulb_ratio(self) -> float:
        """1 for a blunt end, above for a bulb, below for a taper."""
        return self.radius / self.shaft

    def moved(self, offset: Indices) -> "Tip":
        """The same tip in an image that begins `offset` earlier."""
        return self._replace(place=self.place + offset, centre=self.centre + offset)


def find_tips(mask: Mask, field: Mask) -> list[Tip]:
    """The tips from top to bottom, but for those at the edge of `field`, which is what is seen."""
    silhouette = Silhouette.of(without_specks(mask))
    typical = float(np.median(silhouette.forest.half_width))
    tips = []
    for place, centre, radius, shaft, swelling, *_ in zip(*free_tips(silhouette), strict=True):
        tip = Tip(place, centre, float(radius), float(shaft), float(swelling))
        # A crop may leave a thin margin between the lesion and the edge.
        margin = min(max(tip.shaft, typical) / 2, 0.015 * max(mask.shape))
        if not _is_at_edge(tip, mask, field, max(1, round(margin))):
            tips.append(tip)
    return tips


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
