"""The free tips of a lesion, found in the same way for a run and for an image."""

from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.shape.centrelines import Centrelines, Redrawing
from analysis.shape.forks import without_forks
from analysis.shape.silhouette import Silhouette
from analysis.shape.swelling import BODY, end_swelling, heads_and_shafts

_HEADING = 1.5  # radii over which a branch's direction is taken at its end


class Tips(NamedTuple):
    """One row for each tip. Places are (row, column), and lengths are in the image's pixels.

    Attributes:
        place: The branch's very end.
        centre: The centre of the widest disc that fits in the end.
        radius: That disc's radius.
        shaft: The median half-width of the branch behind that disc.
        swelling: See `end_swelling`.
        reach: How far the branch sticks out of the disc at its base.
        width: The branch's median full width.
    """

    place: Floats
    centre: Floats
    radius: Floats
    shaft: Floats
    swelling: Floats
    reach: Floats
    width: Floats

    def take(self, rows: Indices) -> "Tips":
        """Some of the tips."""
        return Tips(*(values[rows] for values in self))


def free_tips(silhouette: Silhouette) -> Tips:
    """The tips, from the top of the image to its bottom."""
    drawn = Redrawing.of(silhouette)
    lines = Centrelines.trace(drawn.grey)
    ends, bases = lines.first[:-1], lines.first[1:] - 1
    heads, shafts, usual = heads_and_shafts(lines.first, lines.radius, lines.along)
    radii = lines.radius[heads]
    # A bulb's skeleton runs into whichever corner sticks out most; its end is straight ahead.
    wide = np.flatnonzero(lines.radius >= np.repeat(0.85 * radii, np.diff(lines.first)))
    last = np.where(radii > 1.2 * shafts, wide[np.searchsorted(wide, ends)], ends)
    behind = last + (_HEADING * lines.radius[heads] + 2).astype(np.int64)
    ahead = lines.centre[last] - lines.centre[np.minimum(behind, bases)]
    ahead *= (lines.radius[last] / np.hypot(*ahead.T).clip(min=1e-9))[:, None]
    tips = Tips(
        place=silhouette.to_image(drawn.to_silhouette(lines.centre[last] + ahead)),
        centre=silhouette.to_image(drawn.to_silhouette(lines.centre[heads])),
        radius=radii / drawn.zoom,
        shaft=shafts / drawn.zoom,
        swelling=end_swelling(lines.first, without_forks(drawn.grey, lines), lines.along),
        reach=(lines.along[bases] + lines.radius[ends] - lines.radius[bases]) / drawn.zoom,
        width=2 * usual / drawn.zoom,
    )
    order = np.lexsort(tips.place.T[::-1])
    return tips.take(order[(radii <= BODY * shafts)[order]])
