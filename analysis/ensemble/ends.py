"""The ends of the paper's branches: their swelling, their mean width, and a control for roughness.

Every function takes (branch, node) half-widths from the central node outward, padded with NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Floats, Indices
from analysis.settings import Settings
from analysis.shape.widths import root_and_tip

# The hub takes this share of a branch at least, and this many of its own half-widths.
_HUB_SHARE, _HUB_RADII = 1 / 3, 2.5
_SHORTEST = 2.5  # half-widths of end, and of shaft, for a branch to be pictured
_STEP = 1.12  # pixels from node to node, on average over directions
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


def profile_swelling(profiles: Floats) -> Floats:
    """`end_swelling` of each branch, for runs of which no free tips are stored."""
    from analysis.shape.swelling import end_swelling

    inward = profiles[:, ::-1]
    is_node = inward > 0
    along = _STEP * (np.cumsum(is_node, axis=1) - 1.0)
    first = np.append(0, np.cumsum(is_node.sum(axis=1)))
    return end_swelling(first, inward[is_node], along[is_node])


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
