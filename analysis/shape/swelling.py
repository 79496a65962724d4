"""How a branch's end compares with its shaft, from the half-widths along it.

Roughness and beads make bulges, and the widest disc of any stretch lies in one. So the end gets a
score, every stretch of the shaft gets the same score, and the swelling is the difference. On a
branch that is alike all along, whatever its roughness, that averages zero.

Each function takes branches one after another, from the end inward: `first` holds each branch's
first node and then the number of nodes, `radius` the half-widths, and `along` the distances from
the branch's first node. Constant lengths are in the branch's own median half-width.
"""

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.shape.jit import compiled, inner

BODY = 4.5
"""An end that is more times as wide as its shaft is a lesion's body, and the shaft its tail."""

# A bulb is sought in a stretch of this length, behind a rounded cap.
_STRETCH, _CAP = 3.5, 0.8
# A taper is sought between these distances from the very end, where no cap reaches.
_TAPER_FROM, _TAPER_TO = 3.0, 6.0
# The shaft is at least this long, ends this far from the tip at most, and leaves out this share
# of the branch if it can, since a branch widens into its parent.
_SHORTEST, _FARTHEST, _BASE = 6.5, 24.0, 0.35
# A bristle on the end is narrower than this share of a disc within so many half-widths behind it.
_BRISTLE_WIDTH, _BRISTLE_LENGTH = 0.7, 4.0
_RATIO_END, _RATIO_SHAFT = 4.0, 8.0
_LONG_BULB = 0.95  # of its widest disc


def end_swelling(first: Indices, radius: Floats, along: Floats) -> Floats:
    """For each branch, the logarithm of how much wider its end is than its shaft's usual bulges.

    It is negative for a taper, and NaN for a branch that is too short to have a shaft.
    """
    swelling = np.full(len(first) - 1, np.nan)
    _each_swelling(first, radius, along, np.empty((2, 2 * len(radius))), swelling)
    return swelling


def heads_and_shafts(
    first: Indices, radius: Floats, along: Floats
) -> tuple[Indices, Floats, Floats]:
    """Each branch's widest node in its end; its median half-width behind that, and all along."""
    heads, shafts = np.empty(len(first) - 1, np.int64), np.empty((2, len(first) - 1))
    _each_head(first, radius, along, np.empty(len(radius)), heads, shafts)
    return heads, shafts[0], shafts[1]


@compiled
def _each_head(
    first: Indices, radii: Floats, alongs: Floats, work: Floats, heads: Indices, shafts: Floats
) -> None:
    for k in range(len(heads)):
        radius, along = radii[first[k] : first[k + 1]], alongs[first[k] : first[k + 1]]
        own, unit = _own_part(radius, along, work)
        head = _head(radius[:own], along, _RATIO_END * unit, 3.0)
        behind = _reaching(along, along[head] + radius[head])
        # A long bulb goes on behind its widest disc.
        while behind < own and radius[behind] > max(_LONG_BULB * radius[head], 1.5 * unit):
            behind += 1
        if behind < own:
            stop = min(own, _reaching(along, along[behind] + _RATIO_SHAFT * unit))
            shafts[0, k] = _median(radius[behind:stop], work)
        else:
            # A twig too short to have a shaft between the two discs may still have a neck.
            _median(radius[head:], work)
            shafts[0, k] = work[0]
        heads[k], shafts[1, k] = first[k] + head, unit


@compiled
def _each_swelling(
    first: Indices, radii: Floats, alongs: Floats, work: Floats, swelling: Floats
) -> None:
    for k in range(len(swelling)):
        if first[k + 1] > first[k]:
            radius, along = radii[first[k] : first[k + 1]], alongs[first[k] : first[k + 1]]
            own, unit = _own_part(radius, along, work[0])
            end = _behind_bristle(radius[:own], along, unit)
            swelling[k] = _swelling(radius[end:own], along[end:own], unit, work[0], work[1])


@inner
def _swelling(radius: Floats, along: Floats, unit: float, scores: Floats, work: Floats) -> float:
    """What the end's widest disc gains over the shaft's, less what its mean width loses."""
    tip, reach = along[0] - radius[0], (_STRETCH + _CAP) * unit
    head = _head(radius, along, reach, 2.0)
    # No part of a large bulb counts as shaft.
    start = max(tip + reach, along[head] + (radius[head] if radius[head] > 1.5 * unit else 0))
    stop = max(tip + (1 - _BASE) * (along[-1] - tip), start + _SHORTEST * unit)
    if stop > along[-1] or radius[head] > BODY * unit:
        return np.nan
    stop = min(stop, max(tip + _FARTHEST * unit, start + _SHORTEST * unit))

    count, length = 0, _STRETCH * unit
    first, span = _reaching(along, start), _reaching(along, along[0] + length)
    for node in range(first, max(_reaching(along, stop - length), first + 1)):
        widest = radius[node]
        for other in range(node, _reaching(along, along[node] + length)):
            widest = max(widest, radius[other])
        scores[count] = np.log(widest)
        count += 1
    gain = _excess(np.log(radius[head]), scores, count, span, work)

    count, length = 0, (_TAPER_TO - _TAPER_FROM) * unit
    first = _reaching(along, tip + _TAPER_TO * unit)
    for node in range(first, max(_reaching(along, stop - length), first + 1)):
        scores[count] = _narrowness(radius, along, along[node], length)
        count += 1
    narrowness = _narrowness(radius, along, tip + _TAPER_FROM * unit, length)
    return gain - _excess(narrowness, scores, count, span, work)


@inner
def _excess(end: float, scores: Floats, count: int, span: int, work: Floats) -> float:
    """The end's score less the mean of the shaft's `count`, each raised to the median of all.

    The shaft has a score at every node, so the end's counts once for each node of its `span`.
    """
    for k in range(span):
        scores[count + k] = end
    median, total = _median(scores[: count + span], work), 0.0
    for k in range(count):
        total += max(scores[k], median)
    return max(end, median) - total / count


@inner
def _narrowness(radius: Floats, along: Floats, start: float, length: float) -> float:
    """Minus the logarithm of a stretch's mean half-width."""
    first = _reaching(along, start)
    total, stop = 0.0, max(_reaching(along, start + length), first + 1)
    for node in range(first, stop):
        total += radius[node]
    return float(-np.log(total / (stop - first)))


@inner
def _own_part(radius: Floats, along: Floats, work: Floats) -> tuple[int, float]:
    """The number of nodes outside the disc at the branch's base, and their usual half-width."""
    own = max(_reaching(along, along[-1] - radius[-1]), 1)
    near = min(own, _reaching(along, _FARTHEST * _median(radius[: own : 1 + own // 64], work)))
    return own, _median(radius[:near], work)


@inner
def _behind_bristle(radius: Floats, along: Floats, unit: float) -> int:
    """The first node that is not on a bristle. A skeleton ends in whichever sticks out most."""
    for node in range(len(radius)):
        is_thin = False
        for other in range(node + 1, _reaching(along, along[node] + 1.5 * _BRISTLE_LENGTH * unit)):
            if (
                other < len(radius)
                and along[other] - along[node] <= _BRISTLE_LENGTH * radius[other]
            ):
                is_thin |= radius[node] < _BRISTLE_WIDTH * min(radius[other], 1.3 * unit)
        if not is_thin:
            return node
    return 0


@inner
def _head(radius: Floats, along: Floats, reach: float, radii: float) -> int:
    """The widest disc whose centre is within `reach` of the tip, or so many of its own radii."""
    head = 0
    for node in range(len(radius)):
        is_in_end = along[node] - along[0] + radius[0] <= max(reach, radii * radius[node])
        if is_in_end and radius[node] > radius[head]:
            head = node
    return head


@inner
def _reaching(along: Floats, distance: float) -> int:
    """The first node at this distance or beyond, or the number of nodes."""
    low, high = 0, len(along)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if along[middle] < distance else (low, middle)
    return low


@inner
def _median(values: Floats, work: Floats) -> float:
    """By an insertion sort, which leaves the values in order in `work`."""
    for count in range(len(values)):
        value, place = values[count], count
        while place and work[place - 1] > value:
            work[place] = work[place - 1]
            place -= 1
        work[place] = value
    return float(work[(len(values) - 1) // 2] + work[len(values) // 2]) / 2
