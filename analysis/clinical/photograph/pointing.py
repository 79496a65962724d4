"""Outlines that grow from the user's points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.clinical.photograph.choice import union
from analysis.clinical.photograph.dye import weigh
from analysis.clinical.photograph.search import Search
from analysis.clinical.photograph.stains import Stain, best_edged
from analysis.clinical.pieces import Levels, Mask, bounds, depth_of, disc, pieces_of, reached
from analysis.shape.canvas import Pixel

# Distances in colour from the point's own, within which to look for the patch that it is on.
_TOLERANCES = (45, 110)
_LEAST_CONTRAST = 9


def stain_at(search: Search, pixel: Pixel) -> Stain | None:
    """The best outline that passes through the pixel: of dye, or failing that of any colour."""
    near = disc(search.shape, pixel, 3 * search.unit)
    # A click may just miss a thin branch.
    seed = search.colours[near][search.scales[0].rise[near].argmax()]
    seed = (seed + np.median(search.colours[near], axis=0)) / 2
    unlike = _colour_step(search.colours, seed)
    nothing = np.zeros(search.shape, np.bool_)
    alike = [weigh(np.maximum(limit - unlike, 0), search.unit, nothing) for limit in _TOLERANCES]
    patches = [stain for found in alike for stain in search.pieces(found.share, near)]
    # What is alike in colour as far as the picture's edge is the eye itself.
    patches = [patch for patch in patches if not patch.meets_the_edge]
    allowed = search.tears[pixel] | ~search.tears
    scaled = (search.pieces(scale.share * allowed, near) for scale in search.scales)
    stains = [*patches, *(stain for pieces in scaled for stain in pieces)]
    if stains:
        rim = search.against_the_rim(union([best_edged(stains)], search))
        stains += search.pieces(rim.share * allowed, near)
    if dyed := [stain for stain in stains if stain.contrast > _LEAST_CONTRAST]:
        return best_edged(dyed)
    patches = [replace(patch, step=_colour_step) for patch in patches]
    patches = [patch for patch in patches if patch.contrast > _LEAST_CONTRAST]
    return best_edged(patches) if patches else None


def without(mask: Mask, search: Search, at: Sequence[Pixel], not_at: Sequence[Pixel]) -> Mask:
    """Drop the pieces at `not_at`. One that also has a point of `at` is divided between them."""
    wanted, unwanted = (_marks(mask, pixels, search.unit) for pixels in (at, not_at))
    marked = reached(mask, unwanted)
    shared = reached(marked, wanted)
    if not shared.any():
        return mask & ~marked
    box = bounds(shared, margin=2)
    # A change of width tells a branch from a pool, where a change of colour does not.
    traits = np.dstack([search.colours[box], 25 * np.log1p(depth_of(shared[box]))])
    kept, dropped = (_effort(shared[box], traits, marks[box]) for marks in (wanted, unwanted))
    shared[box] &= kept < dropped
    return (mask & ~marked) | reached(shared, wanted)


def _marks(mask: Mask, pixels: Sequence[Pixel], unit: float) -> Mask:
    marks = np.zeros_like(mask)
    for pixel in pixels:
        marks |= disc(mask.shape, pixel, 3 * unit)
    return marks & mask


def _effort(mask: Mask, traits: Levels, marks: Mask) -> Levels:
    """The least cost of a way from a mark to each pixel, which rises with what is unlike it."""
    from skimage.graph import MCP_Geometric

    spots, areas = pieces_of(marks & mask)
    efforts = []
    for spot in (spots == number for number in range(1, len(areas))):
        unlike = _colour_step(traits, np.median(traits[spot], axis=0))
        costs = np.where(mask, 1 + (unlike / 12) ** 2, np.inf)
        efforts.append(MCP_Geometric(costs).find_costs(np.argwhere(spot))[0])
    return np.asarray(np.min(efforts, axis=0), np.float32)


def _colour_step(inside: Levels, outside: Levels) -> Levels:
    difference = np.asarray(inside - outside, np.float32)
    return np.asarray(np.sqrt(np.einsum("...c,...c->...", difference, difference)))
