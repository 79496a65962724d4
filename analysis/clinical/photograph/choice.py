"""Which of a photograph's stains are lesions, and what is in doubt about them."""

import math

import numpy as np

from analysis.clinical.photograph.search import Search
from analysis.clinical.photograph.stains import Stain, best_edged, edge_energy
from analysis.clinical.photograph.tears import alignment, divides
from analysis.clinical.pieces import Mask, grown, lesion_gap, pieces_of, widened

# Rises of dye, in levels out of 255. A pupil or a green limbus can stand out by 25, but is broad.
_LEAST_BRANCHED, _LEAST_BROAD, _FAINT = 14, 28, 22
# Areas, in squared widths of a sharp edge. The dots of a dry eye are below the first.
_FRAGMENT, _LESION = 70, 260


def lesions_in(search: Search) -> list[Stain]:
    """The stains that look like lesions, the plainest first."""
    chosen = _without_rivals([stain for stain in search.stains if _is_stained(stain, search)])
    # A faint dendrite comes in fragments, which count together. Dots do not.
    groups, _ = pieces_of(grown(union(chosen, search), lesion_gap(search.shape) / 2))
    least = _LESION * search.unit**2
    lesions: list[Stain] = []
    for number in dict.fromkeys(groups[stain.middle] for stain in chosen):
        group = [stain for stain in chosen if groups[stain.middle] == number]
        area = sum(stain.area for stain in group if stain.is_long or stain.area > least)
        is_scattered = group[0].area < 0.4 * sum(s.area for s in group) or group[0].area < 3 * least
        if is_scattered and _is_among_dots(group[0], search):
            continue
        if area > least and (not lesions or _is_second_lesion(group[0], area, lesions[0])):
            lesions += [stain for stain in group if _belongs(stain, group[0])]
    return lesions


def union(stains: list[Stain], search: Search) -> Mask:
    """The stains as one mask of the photograph."""
    mask = np.zeros(search.shape, np.bool_)
    for stain in stains:
        mask[stain.box] |= stain.mask
    return mask


def doubt_about(stain: Stain, search: Search, pointed: bool = False) -> str | None:
    """What speaks against this outline. The user's point settles only that a lesion is there."""
    if stain.contrast < (_FAINT if stain.is_long or stain.is_green else 1.3 * _LEAST_BROAD):
        return "is faint"
    if stain.open_share > 0.15:
        return "has no clear edge along part of its outline"
    if stain.is_round and not (pointed and stain.is_green):
        return "is as round as a pupil"
    if grown(stain.mask, 3 * search.unit)[search.tears[stain.box]].any():
        return "runs into a line of tears"
    if pointed:
        return None
    if stain.area < (2 if stain.is_branched else 4) * _LESION * search.unit**2:
        return "is small enough to be dots of dye or a reflection"
    if _is_among_dots(stain, search):
        return "lies among many dots of dye, and may be made of them"
    if _alignment(stain) > 0.7:
        return "is as smooth as a line of tears"
    return None


def left_out(stains: list[Stain], search: Search) -> Stain | None:
    """The plainest stain that could add much to the outline, if there is one."""
    taken = union(stains, search)
    least = max(0.2 * np.count_nonzero(taken), 2 * _LESION * search.unit**2)
    near = grown(taken, 25 * search.unit)
    others = [
        stain
        for stain in search.stains
        if np.count_nonzero(stain.mask & ~taken[stain.box]) > least
        and stain.contrast > max(0.7 * _LEAST_BRANCHED, 0.2 * stains[0].contrast)
        # The glow round a lesion is rightly left out.
        and (stain.contrast > 0.6 * stains[0].contrast or near[stain.box][stain.mask].mean() < 0.5)
        and not stain.is_round
        and stain.open_share < 0.3
        and not stain.meets_the_edge
    ]
    return max(others, key=edge_energy, default=None)


def _is_stained(stain: Stain, search: Search) -> bool:
    if stain.area < _FRAGMENT * search.unit**2:
        return False
    outshines = stain.is_green and search.burnt[stain.box][stain.mask].mean() < 0.35
    in_view = np.count_nonzero(stain.mask & ~stain.hidden)
    if in_view < min(0.4 * stain.area, 2 * _LESION * search.unit**2) and not outshines:
        return False  # what is left of a halo
    is_thin = (
        stain.is_long
        and stain.radius < (45 if stain.area > 20 * stain.radius**2 else 14) * search.unit
    )
    least = max(_LEAST_BRANCHED if is_thin else _LEAST_BROAD, min(search.tint, 2 * _LEAST_BROAD))
    if stain.contrast < least or stain.open_share > 0.35:
        return False
    if _alignment(stain) > 0.8 and divides(stain.mask, stain.colours, search.side):
        return False  # a stretch of a tear line
    red, green, blue = np.median(stain.colours[stain.mask], axis=0)
    # A thin stain lets a brown iris show through.
    reddest = 1.0 if blue > 0.45 * green else 1.3 if stain.is_branched and red < 240 else 1.08
    if blue < 0.92 * green and red > reddest * green:
        return False  # orange or cream, which fluorescence never is
    if not stain.is_branched and blue > max(green, 245) and stain.radius < 30 * search.unit:
        return False  # the lamp's own blue, reflected
    if not stain.is_round:
        return True
    # An older lens glows blue-green in the pupil, which photographers put near the middle.
    is_aside = math.dist(stain.middle, np.divide(search.shape, 2)) > 0.2 * search.side
    return stain.contrast > 1.5 * _LEAST_BROAD and (stain.is_green or is_aside)


def _without_rivals(stains: list[Stain]) -> list[Stain]:
    """One outline of each stain, where several scales have found it."""
    chosen = []
    left = sorted(stains, key=edge_energy, reverse=True)
    while left:
        best = best_edged([stain for stain in left if stain.overlap(left[0])])
        chosen.append(best)
        left = [stain for stain in left if not stain.overlap(best)]
    return chosen


def _is_second_lesion(stain: Stain, area: int, main: Stain) -> bool:
    if stain.open_share > 0.2 or _alignment(stain) > 0.7 or stain.is_round:
        return False
    is_plain = stain.is_long and area > 2 * _LESION * stain.unit**2
    return stain.contrast > (0.2 if is_plain else 0.5) * main.contrast


def _belongs(stain: Stain, main: Stain) -> bool:
    """Whether a piece beside a lesion is a part of it, and not a pool or the pupil."""
    return stain is main or (
        stain.contrast > 0.25 * main.contrast and stain.radius < 1.5 * main.radius
    )


def _is_among_dots(stain: Stain, search: Search) -> bool:
    box = widened(stain.box, round(25 * search.unit), search.shape)
    narrow = search.scales[0]
    _, areas = pieces_of((narrow.share[box] > 0.5) & (narrow.rise[box] > 0.3 * stain.contrast))
    dots = np.count_nonzero((areas > 4 * search.unit**2) & (areas < _FRAGMENT * search.unit**2))
    return bool(dots > max(12, narrow.rise[box].size / (32 * search.unit) ** 2))


def _alignment(stain: Stain) -> float:
    if not stain.is_long or stain.radius > 20 * stain.unit:
        return 0.0
    return float(alignment(stain.mask, 22 * stain.unit)[stain.mask].mean())
