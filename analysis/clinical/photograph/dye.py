"""How much dye each pixel shows, judged against its own surroundings.

Fluorescein absorbs blue and gives off green. No hue is its own: it is cyan under a blue lamp and
yellow-green under a white one, and pale over a light iris. What holds is that green rises from
the surroundings to the stain by more than red and blue do.
"""

from typing import NamedTuple

import cv2
import numpy as np

from analysis.clinical.pieces import Levels, Mask, reached

# White, whether glare, a scar or the fibres of the iris, must count for a little less than nothing.
_RED, _BLUE = 0.65, 0.45
# In levels out of 255. Less than this is compression noise or a tint, in any photograph.
LEAST_RISE = 7.0


class Evidence(NamedTuple):
    """The dye at one scale.

    Attributes:
        rise: The dye at each pixel, in levels out of 255.
        share: That as a share of the stain's full rise nearby, so that outlines are at one half.
    """

    rise: Levels
    share: Levels


def rise_over(colours: Levels, behind: Levels) -> Levels:
    """The dye in (..., 3) colours, given the colours that would be there without it."""
    red, green, blue = np.moveaxis(colours - behind, -1, 0)
    glow = green - _RED * np.maximum(red, 0) - _BLUE * np.maximum(blue, 0)
    # The same light adds fewer levels to a bright ground.
    glow *= 0.8 + behind[..., 1] / 200
    # A burnt-out red cannot rise, so white would pass. Nothing white or pink is dye.
    red, green, blue = np.moveaxis(colours, -1, 0)
    allowed = np.clip(230 - red, 0, 30)
    glow = np.minimum(glow, 2.5 * np.maximum(green - red + allowed, green - blue - 25))
    # Under white light a stain may be darker than its surroundings, but then it is plainly green.
    return np.asarray(np.maximum(glow, greenness(colours) - greenness(behind)))


def greenness(colours: Levels) -> Levels:
    """By how much green exceeds both red and blue, if it does."""
    return np.asarray((colours[..., 1] - np.maximum(colours[..., 0], colours[..., 2])).clip(min=0))


def ridges(colours: Levels, width: float) -> Levels:
    """How far what is narrower than `width` stands above both its sides, in green or in hue."""
    square = np.ones((2 * round(width / 2) + 1,) * 2, np.uint8)
    red, green, blue = cv2.split(colours)
    hue = cv2.convertScaleAbs(green - (red + blue) / 2 + 128)
    heights = [
        cv2.morphologyEx(part, cv2.MORPH_TOPHAT, square)
        for part in (cv2.convertScaleAbs(green), hue)
    ]
    return np.asarray(np.maximum(*heights), np.float32)


def surroundings(colours: Levels, window: float) -> Levels:
    """The median colour in a square round each pixel. It keeps edges, such as the pupil's."""
    height, width = colours.shape[:2]
    step = max(window / 31, 1)
    size = max(round(width / step), 1), max(round(height / step), 1)
    small = cv2.convertScaleAbs(cv2.resize(colours, size, interpolation=cv2.INTER_AREA))
    half = max(round(window / step / 2), 1)
    padded = cv2.copyMakeBorder(small, half, half, half, half, cv2.BORDER_REFLECT)
    median = cv2.medianBlur(padded, 2 * half + 1)[half:-half, half:-half]
    return np.asarray(cv2.resize(median.astype(np.float32), (width, height)), np.float32)


def weigh(rise: Levels, unit: float, ignored: Mask) -> Evidence:
    """Set the rise against its value on the steepest edges nearby.

    So a faint branch is cut at half of its own height, and a glow round a bright one is left out.
    """
    typical, upper = np.percentile(rise[::4, ::4], [30, 70])
    floor = float(np.clip(2.5 * (upper - typical), LEAST_RISE, 2 * LEAST_RISE))
    slope = cv2.magnitude(
        *(cv2.Sobel(rise, cv2.CV_32F, dx, 1 - dx, scale=unit / 8) for dx in (0, 1))
    )
    weight = np.square(np.square(slope)) * ((rise > 0.7 * floor) & ~ignored)
    sums = [_spread(part, 4 * unit) for part in (weight * rise, weight)]
    cut = sums[0] / (sums[1] + 1e-9)
    # An edge within a stain, as where it crosses the pupil's, must not cut it in two.
    reach = 2 * round(7 * unit) + 1
    peak = cv2.dilate(rise, np.ones((reach, reach), np.uint8))
    beside_an_edge = cv2.dilate(slope, np.ones((reach, reach), np.uint8)) > 0.04 * peak
    cut = np.where(beside_an_edge, np.minimum(cut, 0.55 * peak), cut)
    share = 0.5 * rise / np.maximum(cut, floor)
    return Evidence(rise, share * reached(share > 0.1, (share > 0.5) & (rise > 1.6 * floor)))


def _spread(values: Levels, sigma: float) -> Levels:
    """A blur with a long tail: each doubling of the distance counts for much less."""
    height, width = values.shape
    if min(height, width) < 4:
        return np.full_like(values, values.mean())
    half = np.asarray(cv2.pyrDown(values), np.float32)
    if sigma > 2:
        wide = _spread(half, sigma / 2)
    else:
        wide = cv2.GaussianBlur(half, (0, 0), sigma / 2) + 0.15 * _spread(half, sigma)
    return np.asarray(cv2.pyrUp(wide, dstsize=(width, height)), np.float32)


def bridged(values: Levels, known: Mask) -> Levels:
    """Give each unknown pixel the value of the nearest known one."""
    if known.all() or not known.any():
        return values
    _, nearest = cv2.distanceTransformWithLabels(
        (~known).view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    filled = values.copy()
    sources = np.flatnonzero(known)[np.asarray(nearest, np.int32)[~known] - 1]
    filled[~known] = values.reshape(known.size, *values.shape[2:])[sources]
    return filled
