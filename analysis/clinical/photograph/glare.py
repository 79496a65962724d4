"""Reflections of the lamp, and the cyan halo round them that passes for dye."""

from typing import NamedTuple

import numpy as np

from analysis.clinical.photograph.dye import bridged
from analysis.clinical.pieces import Levels, Mask, boxed_pieces, depth_of, grown

_MOST_SPOTS = 16


class Glare(NamedTuple):
    """The colours without reflections, where those were burnt out, and where they had halos."""

    colours: Levels
    burnt: Mask
    halo: Mask


def without_glare(colours: Levels, unit: float) -> Glare:
    """Take off each reflection's halo, and fill its core from the nearest colours."""
    red, green, blue = np.moveaxis(colours, -1, 0)
    white = (red > 190) & (green > 215) & (blue > 215) & (blue > green - 25)
    colours, burnt, halo = colours.copy(), np.zeros_like(white), np.zeros_like(white)
    for box, spot in boxed_pieces(white, least=3, margin=round(90 * unit))[:_MOST_SPOTS]:
        area, radius = np.count_nonzero(spot), float(depth_of(spot).max())
        # A reflection is compact. An overexposed dendrite or the white of the eye is not.
        if area > 22 * radius**2 or radius > 45 * unit:
            continue
        rings = depth_of(~spot).astype(np.int64)
        core = rings <= 1 + 2 * unit
        excess = _halo(colours[box], rings, round(min(3.5 * radius + 10 * unit, 85 * unit)))
        excess = excess[np.minimum(rings, len(excess) - 1)]
        colours[box] -= excess
        halo[box] |= (excess[..., 1] > 8) | (rings <= 6 * unit)
        burnt[box] |= core
    return Glare(bridged(colours.clip(min=0), ~burnt), burnt, halo | grown(burnt, 2 * unit))


def _halo(colours: Levels, rings: np.ndarray, reach: int) -> Levels:
    """The colour that is added all round, at each distance. A branch that crosses it is not."""
    near = rings <= reach
    order = np.argsort(rings[near], kind="stable")
    starts = np.flatnonzero(np.diff(rings[near][order])) + 1
    ringed = np.split(colours[near][order], starts)
    profile = np.array([np.sort(ring, axis=0)[len(ring) * 2 // 5] for ring in ringed])
    falling = np.minimum.accumulate(profile)
    excess = np.asarray(falling - falling[-1], np.float32)
    # Scattered lamplight is at least as blue as it is green. Dye round a reflection is not.
    scattered = (excess[:, 2] > 0.6 * excess[:, 1]) | (
        profile[:, 2] > np.maximum(profile[:, 1], 200)
    )
    if scattered[excess[:, 1] >= 0.2 * excess[min(4, len(excess) - 1), 1]].mean() < 0.7:
        return np.zeros_like(excess)
    # A stain has an edge, and a halo fades from the start.
    if len(excess) > 8 and excess[len(excess) // 4 + 2, 1] > 0.75 * excess[4, 1]:
        return np.zeros_like(excess)
    return excess
