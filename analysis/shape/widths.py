"""Root and tip half-widths of any number of branches at once, from their padded profiles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from analysis.arrays import Floats, Indices
from analysis.settings import Settings


class Widths(NamedTuple):
    """Per branch: the two half-widths, and the (start, stop) nodes that each is the mean of.

    A branch too short to measure has NaN for both, and empty windows.
    """

    root: Floats
    tip: Floats
    root_window: Indices
    tip_window: Indices


def pad_profiles(profiles: Sequence[Floats], rows: int) -> Floats:
    """Stack profiles of different lengths as (rows, longest), padded with NaN."""
    padded = np.full((rows, max(map(len, profiles), default=0)), np.nan)
    for row, profile in zip(padded, profiles, strict=False):
        row[: len(profile)] = profile
    return padded


def root_and_tip(profiles: Floats, settings: Settings) -> Widths:
    """Apply the paper's rule to (branches, nodes) untrimmed profiles, padded with NaN."""
    counted = np.arange(1, profiles.shape[1] + 1)
    length = np.max(counted * (profiles > settings.trim_radius), axis=1, initial=0)
    root_window, tip_window = np.zeros((2, len(profiles), 2), np.int64)
    long_enough = length > settings.root_start
    if long_enough.any():
        length = length[long_enough, None]
        neck = _neck(profiles[long_enough], length, settings)
        half = settings.root_half_window
        root_window[long_enough] = np.clip(neck + np.array([-half, half]), 0, length)
        shares = np.array([settings.tip_start, settings.tip_stop])
        tip_window[long_enough] = length - np.floor(shares * length)
    return Widths(
        _mean(profiles, root_window), _mean(profiles, tip_window), root_window, tip_window
    )


def _neck(profiles: Floats, length: Indices, settings: Settings) -> Indices:
    """Each smoothed profile's first local minimum past the start, or failing that its lowest."""
    smoothed = _smooth(profiles, length, settings.profile_sigma)
    node = np.arange(smoothed.shape[1])
    slope = np.gradient(smoothed, axis=1)
    searched = (node >= settings.root_start) & (node < length)
    turns = searched & (slope > 0) & np.roll(searched & (slope < 0), 1, axis=1)
    lowest = np.where(searched, smoothed, np.inf).argmin(axis=1)
    return np.asarray(np.where(turns.any(axis=1), turns.argmax(axis=1), lowest)[:, None])


def _smooth(profiles: Floats, length: Indices, sigma: float) -> Floats:
    """Filter each row as if it ended at its own length: its mirror images replace the padding."""
    reach = int(4 * sigma + 0.5)
    phase = np.arange(length.max() + reach + 1) % (2 * length)
    mirrored = np.take_along_axis(profiles, np.minimum(phase, 2 * length - 1 - phase), axis=1)
    return np.asarray(gaussian_filter1d(mirrored, sigma, axis=1, radius=reach))


def _mean(profiles: Floats, windows: Indices) -> Floats:
    start, stop = windows.T
    mean = np.full(len(profiles), np.nan)
    # Windows of one size are averaged together. Padding would change the rounding, and with it
    # the ties in Wilcoxon's test.
    for size in set((stop - start).tolist()) - {0}:
        rows = np.flatnonzero(stop - start == size)
        mean[rows] = profiles[rows[:, None], start[rows, None] + np.arange(size)].mean(axis=1)
    return mean
