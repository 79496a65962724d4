"""What a user's points and threshold do to an outline. Sizes are in the refiner's pixels."""

import cv2
import numpy as np

from analysis.arrays import Mask, Singles
from analysis.clinical.pieces import bounds, depth_of, disc, grown, holes_of, pieces_of, reached

Pixel = tuple[int, int]

NEAR = 4  # A click may miss a thin branch by this much.
# Distances between colours, in levels out of 255.
_TOLERANCES, _OTHER_COLOUR, _LEAST_CONTRAST = (12, 18, 26, 36, 50, 70, 95), 60, 15


def patch_at(colours: Singles, pixel: Pixel) -> Mask | None:
    """The patch of the pixel's colour that has the sharpest edge, or None if none stands out."""
    near = disc(colours.shape, pixel, NEAR / 2)
    unlike = _distance(colours, np.median(colours[near], axis=0))
    best, best_contrast = None, float(_LEAST_CONTRAST)
    for tolerance in _TOLERANCES:
        patch = reached(unlike < tolerance, near)
        # A patch that fills much of the picture is the eye itself.
        if patch.mean() > 0.25:
            break
        if patch.sum() > near.sum():
            box = bounds(patch, margin=3 * NEAR)
            inside = patch[box]
            inner = inside & (depth_of(inside) <= 2 * NEAR)
            outer = grown(inside, 2 * NEAR) & ~inside
            contrast = float(np.median(unlike[box][outer]) - np.median(unlike[box][inner]))
            if contrast > best_contrast:
                best, best_contrast = patch, contrast
    return best


def part_at(mask: Mask, colours: Singles, pixel: Pixel, protected: Mask) -> Mask:
    """The part of the mask that a click names: what is like that place in colour and width.

    So a click on a pool of dye takes the pool, and leaves the dendrite that runs into it. A part
    that holds a pixel of `protected` is divided at its narrowest between the two.
    """
    near, part = disc(mask.shape, pixel, NEAR), np.zeros_like(mask)
    if not (mask & near).any():
        return part
    clicked = np.median(colours[disc(mask.shape, pixel, 1.5)], axis=0)
    piece = reached(mask, near)
    box = bounds(piece, margin=2)
    piece, near = piece[box], near[box]
    alike = piece & (_distance(colours[box], clicked) < _OTHER_COLOUR)
    alike = reached(alike, near)
    if not alike.any():
        return part
    alike |= holes_of(alike) & piece
    # The place's half-width is the radius of the widest disc that covers it.
    depth = depth_of(alike)
    covering = depth * (depth >= depth_of(~near))
    radius = float(covering.max())
    as_wide = alike & ~grown(depth > 2.2 * radius, 2.2 * radius)
    core = reached(as_wide & (depth > 0.55 * radius), covering == radius)
    body = as_wide & grown(core, 0.55 * radius + 1.5) if core.any() else alike & near
    part[box] = piece & ~_distinct(piece & ~body, body, ~as_wide, radius)
    if (part & protected).any():
        from skimage.segmentation import watershed

        markers = np.where(near, 1, 2 * protected[box])
        part[box] &= watershed(-depth_of(piece), markers, mask=piece) == 1
    return part


def cut_at(mask: Mask, colours: Singles, threshold: float) -> Mask:
    """The outline moved to where the stain has this share of its contrast; 0.5 leaves it."""
    if threshold == 0.5 or not mask.any():
        return mask
    box = bounds(mask, margin=8 * NEAR)
    inside, colours, cut = mask[box], colours[box], mask.copy()
    stain, ground = (_mean_nearby(colours, part) for part in (inside, ~grown(inside, NEAR)))
    share = 1 - _distance(colours, stain) / np.maximum(_distance(ground, stain), 1)
    if threshold < 0.5:
        cut[box] = reached(inside | (share > threshold) & grown(inside, 6 * NEAR), inside)
    else:
        cut[box] = inside & ~reached(~inside | (share < threshold), ~inside)
    # Grain must not open new holes.
    cut[box] |= holes_of(cut[box]) & ~holes_of(inside)
    return cut


def _distinct(rest: Mask, body: Mask, unlike: Mask, radius: float) -> Mask:
    """The pieces of `rest` that are things of their own, and not the body's rim or corners."""
    pieces, areas = pieces_of(rest)
    measures = np.zeros((3, len(areas)), np.float32)
    distances = (depth_of(~body), depth_of(rest), depth_of(rest & unlike))
    for greatest, distance in zip(measures, distances, strict=True):
        np.maximum.at(greatest, pieces[rest], distance[rest])
    length, half_width, unlike_half_width = measures
    is_branch = length > np.maximum(4 * half_width, 0.75 * radius + NEAR)
    return np.asarray((is_branch | (unlike_half_width > 0.15 * radius + 2))[pieces])


def _mean_nearby(colours: Singles, known: Mask) -> Singles:
    """At each pixel, the mean colour of the known pixels around it, or failing those of all."""
    layers = np.dstack([colours * known[..., None], known]).astype(np.float32)
    sums = cv2.blur(cv2.blur(layers, (8 * NEAR,) * 2), (8 * NEAR,) * 2)
    sums += 1e-3 * layers.mean(axis=(0, 1))
    return np.asarray(sums[..., :3] / np.maximum(sums[..., 3:], 1e-12), np.float32)


def _distance(colours: Singles, other: Singles) -> Singles:
    difference = np.asarray(colours - other, np.float32)
    return np.asarray(np.sqrt(np.einsum("...c,...c->...", difference, difference)))
