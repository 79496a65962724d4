"""How the end of a branch differs from its shaft, from its profile alone.

Every function takes (branch, node) half-widths from the central node outward, padded with NaN.

Past the hub, a branch is cut into two stretches of equal length, the shaft and the end, and both
are scored by one rule. Whatever roughness adds to the one's score it adds to the other's, so their
difference averages zero unless the end is special.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.ensemble.samples import Floats
from analysis.settings import Settings
from analysis.shape.widths import root_and_tip

Indices = NDArray[np.intp]

# The hub takes this share of a branch at least, and this many of its own half-widths.
_HUB_SHARE, _HUB_RADII = 1 / 3, 2.5
# In half-widths back from a stretch's far end: the cap, the part in which a taper shows, and the
# shortest stretch that has both.
_CAP, _TAPER, _SHORTEST = 2.0, 4.0, 2.5
# A cap is about this many times as long as the piece of shaft with the area that it lacks.
_CAP_LENGTH = 3.5
# For a knob it is taken too short for any cap, so that a cap can hide a knob but never feign one.
_SHORT_CAP_LENGTH = 1.5
_TURNS = 4


class Parts(NamedTuple):
    """Each branch's nodes: all, those of its hub, and those of its end, which its shaft has too."""

    length: Indices
    hub: Indices
    stretch: Indices


def parts(profiles: Floats) -> Parts:
    """Finds each branch's hub, and halves what is left.

    The hub reaches twice as far as it takes to fall halfway to the shaft. To wait until it is level
    with the shaft would make every shaft start in a dip.
    """
    length = np.count_nonzero(profiles > 0, axis=1)
    third = np.ceil(length * _HUB_SHARE).astype(np.intp)
    middle = _median(_from_end(profiles, length - third, third), third)
    node = np.arange(profiles.shape[1])
    sixth = third[:, None] // 2
    first = np.where(node[: sixth.max() + 1] < sixth, profiles[:, : sixth.max() + 1], 0)
    widest, radius = first.argmax(axis=1), first.max(axis=1)
    fallen = (node >= widest[:, None]) & (profiles <= (radius + middle)[:, None] / 2)
    hub = np.maximum(2 * fallen.argmax(axis=1) - widest, _HUB_RADII * radius).astype(np.intp)
    return Parts(length, hub, np.maximum(length - np.maximum(hub, third), 0) // 2)


def swelling_and_knob(profiles: Floats) -> Floats:
    """Two scores of the end less the shaft's, over their median width; NaN for a stubby branch.

    For swelling, a stretch gains what its widest point, wherever that lies, stands above the
    median. It loses what it stays below the median just before the cap. A disc on the very end is
    only a few nodes long, and is easily outdone by roughness. So the knob is the gain of the last
    half-width alone.
    """
    end, shaft, width, stretch = _stretches(profiles)
    back = np.arange(end.shape[1])
    before_cap = (back >= _CAP * width) & (back < np.minimum(_TAPER * width, stretch))

    def widest(values: Floats, window: NDArray[np.bool_]) -> Floats:
        return np.asarray(np.fmax.reduce(values, 1, where=window, initial=1))

    def score(values: Floats, skipped: Floats) -> Floats:
        gain = (widest(values, back >= skipped) + widest(values, back < stretch - skipped)) / 2
        level = values.sum(axis=1, where=before_cap) / before_cap.sum(axis=1)
        return np.asarray(gain + np.minimum(level, 1))

    # The widest of more nodes is wider, so the shaft gives up as many as the cap takes: once from
    # each side, so that none goes unused.
    lacking = np.minimum(shaft, 1) - np.minimum(end, 1)
    area = lacking.sum(axis=1, where=back < _CAP * width, keepdims=True)
    cap, short = (
        np.rint(length * area).clip(-_SHORTEST * width, _SHORTEST * width)
        for length in (_CAP_LENGTH, _SHORT_CAP_LENGTH)
    )
    last = back < abs(short) + width
    knob = widest(end, last & (back >= -short)) - widest(shaft, last & (back >= short))
    with np.errstate(invalid="ignore"):
        both = np.column_stack([score(end, -cap) - score(shaft, cap), knob])
    return np.where(stretch >= _SHORTEST * width, both, np.nan)


def relative_widths(profiles: Floats) -> Floats:
    """End and shaft over the shaft's mean, last node first; NaN for a stubby branch."""
    _, shaft, width, stretch = _stretches(profiles)
    with np.errstate(invalid="ignore"):
        mean = width * np.nansum(shaft, axis=1, keepdims=True) / stretch
    count = np.where(stretch >= _SHORTEST * width, 2 * stretch, 0)[:, 0]
    return np.asarray(_from_end(profiles, np.count_nonzero(profiles > 0, axis=1), count) / mean)


def shuffled_tip_minus_root(profiles: Floats, settings: Settings) -> Floats:
    """The paper's tip − root on a branch that has this one's roughness and nothing else.

    The nodes from the hub to the tip window's end are joined to their mirror image in a ring. The
    ring is laid along the branch from a few evenly spaced places, so that position means nothing.
    """
    node = np.arange(profiles.shape[1])
    trimmed = np.max((node + 1) * (profiles > settings.trim_radius), axis=1, keepdims=True)
    stop = trimmed - (settings.tip_stop * trimmed).astype(np.intp)
    start = np.minimum(parts(profiles).hub[:, None], stop // 2)
    size = np.maximum(stop - start, 1)
    total = np.zeros(len(profiles))
    for turn in range(_TURNS):
        phase = (node + (2 * turn + 1) * size // _TURNS) % (2 * size)
        source = np.where(node < stop, start + np.minimum(phase, 2 * size - 1 - phase), node)
        widths = root_and_tip(np.take_along_axis(profiles, source, axis=1), settings)
        total += widths.tip - widths.root
    return total / _TURNS


def _stretches(profiles: Floats) -> tuple[Floats, Floats, Floats, Indices]:
    """End and shaft over their median, last node first; that median and their length as columns."""
    length, _, stretch = parts(profiles)
    end, shaft = (_from_end(profiles, stop, stretch) for stop in (length, length - stretch))
    width = _median(np.hstack([end, shaft]), 2 * stretch)[:, None]
    return end / width, shaft / width, width, stretch[:, None]


def _from_end(profiles: Floats, stop: Indices, count: Indices) -> Floats:
    """The `count` nodes before `stop` of each row, last first, padded with NaN."""
    most = count.max(initial=1)
    padded = np.hstack([np.zeros((len(profiles), most)), profiles[:, : stop.max(initial=0)]])
    values = sliding_window_view(padded, most, axis=1)[np.arange(len(stop)), stop, ::-1]
    values[np.arange(most) >= count[:, None]] = np.nan
    return values


def _median(rows: Floats, count: Indices) -> Floats:
    """Of rows with `count` values and otherwise NaN; many times faster than NumPy's nanmedian."""
    middle = np.column_stack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.asarray(np.take_along_axis(np.sort(rows, axis=1), middle, axis=1).mean(axis=1))
