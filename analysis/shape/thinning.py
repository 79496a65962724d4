"""A mask thinned to its skeleton: the pixels of `skimage.morphology.skeletonize`, in linear time.

That function sweeps the whole image once for each layer it peels, which is cubic in the radius of
a geographic lesion. This looks only at pixels whose neighbours have just changed.
"""

import cv2
import numpy as np

from analysis.arrays import Indices, Mask, Pixels
from analysis.shape.jit import compiled

_COMPASS = {
    "N": (-1, 0),
    "NE": (-1, 1),
    "E": (0, 1),
    "SE": (1, 1),
    "S": (1, 0),
    "SW": (1, -1),
    "W": (0, -1),
    "NW": (-1, -1),
}
_NEITHER, _FIRST, _SECOND, _BOTH = range(4)

# The sets of neighbours for which scikit-image was found to depart from Zhang and Suen's rule,
# under the passes in which it removes the pixel.
_DEPARTURES = {
    _NEITHER: "SE S, W NW",
    _FIRST: "N NE, N E, NE E, N NW, N NE E, N NE W, N SW W, N E NW, N W NW, S W NW, N NE SW W",
    _SECOND: "E SE, S SW, SW W, N E SE, E SE S, E S SW, SE S W, S SW W, NE E S SW",
    _BOTH: "E S, N W, S W",
}


def thin(mask: Mask, *, keep_diagonals: bool = False) -> Mask:
    """The mask thinned to lines one pixel wide. Beyond the image is background.

    The paper's rule, which is Zhang and Suen's, can wear a straight diagonal branch away. With
    `keep_diagonals` the rule is Guo and Hall's, as in `skimage.morphology.thin`, which does not.
    """
    image = np.pad(np.ascontiguousarray(mask), 1).view(np.uint8)
    rim = np.flatnonzero(image > cv2.erode(image, np.ones((3, 3), np.uint8)))
    queue, doomed = np.empty((2, np.count_nonzero(image)), np.int64)
    queue[: len(rim)] = rim
    passes_left = np.zeros(image.size, np.uint8)
    passes_left[rim] = 2
    steps = np.array(list(_COMPASS.values())) @ np.array([image.shape[1], 1], np.int64)
    rule = _GUO_HALL if keep_diagonals else _ZHANG_SUEN
    _peel(image.ravel(), steps, rule, queue, len(rim), passes_left, doomed)
    return image[1:-1, 1:-1].astype(np.bool_)


def _zhang_suen() -> Pixels:
    """For each set of neighbours, as bits clockwise from north: the passes that remove a pixel."""
    around = (np.arange(256) >> np.arange(8)[:, None] & 1).astype(np.bool_)
    north, east, south, west = around[::2]
    count, arcs = around.sum(axis=0), (around > np.roll(around, 1, axis=0)).sum(axis=0)
    passes = _FIRST * ~(east & south & (north | west)) + _SECOND * ~(north & west & (east | south))
    table = np.where((count >= 2) & (count <= 6) & (arcs == 1), passes, _NEITHER).astype(np.uint8)
    bit = {point: 1 << k for k, point in enumerate(_COMPASS)}
    for removed_in, cases in _DEPARTURES.items():
        for neighbours in cases.split(","):
            table[sum(bit[point] for point in neighbours.split())] = removed_in
    return table


def _guo_hall() -> Pixels:
    """The same table for Guo and Hall's rule (1989, doi:10.1145/62065.62074)."""
    around = (np.arange(256) >> np.arange(8)[:, None] & 1).astype(np.bool_)
    sides, corners = around[::2], around[1::2]
    north, east, south, west = sides
    north_east, south_east, south_west, north_west = corners
    next_sides = np.roll(sides, -1, axis=0)
    arcs = (~sides & (corners | next_sides)).sum(axis=0)
    pairs = np.minimum((sides | corners).sum(axis=0), (corners | next_sides).sum(axis=0))
    first = ~(east & (north_east | north | ~south_east))
    second = ~(west & (south_west | south | ~north_west))
    removable = (arcs == 1) & (pairs >= 2) & (pairs <= 3)
    return np.where(removable, _FIRST * first + _SECOND * second, _NEITHER).astype(np.uint8)


_ZHANG_SUEN, _GUO_HALL = _zhang_suen(), _guo_hall()


@compiled
def _peel(
    image: Pixels,
    steps: Indices,
    removed_in: Pixels,
    queue: Indices,
    queued: int,
    passes_left: Pixels,
    doomed: Indices,
) -> None:
    """A pixel leaves the queue once both passes have kept it, and returns if a neighbour goes."""
    this_pass = _FIRST
    while queued:
        kept = removed = 0
        for position in range(queued):
            pixel, neighbours = queue[position], 0
            for k in range(8):
                neighbours |= image[pixel + steps[k]] << k
            if removed_in[neighbours] & this_pass:
                doomed[removed] = pixel
                removed += 1
            else:
                passes_left[pixel] -= 1
                if passes_left[pixel]:
                    queue[kept] = pixel
                    kept += 1
        for position in range(removed):
            image[doomed[position]] = 0
        for position in range(removed):
            for k in range(8):
                pixel = doomed[position] + steps[k]
                if image[pixel]:
                    if not passes_left[pixel]:
                        queue[kept] = pixel
                        kept += 1
                    passes_left[pixel] = 2
        queued, this_pass = kept, _BOTH - this_pass
