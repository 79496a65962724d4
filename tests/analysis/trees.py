"""Branching lesions whose ends are known, drawn at any scale."""

import cv2
import numpy as np
from scipy import ndimage

from analysis.shape.silhouette import Silhouette
from analysis.shape.tips import free_tips

PEN, STEP = 8, 0.25  # working pixels to a half-width, and half-widths between discs

# What each end makes of the width, by the half-widths back from the last disc's centre.
ENDS = {
    "blunt": lambda back, size: 1 + 0 * back,
    "disc": lambda back, size: np.where(back == 0, size, 1),
    "club": lambda back, size: np.interp(back, [0, 3, 5], [size, size, 1]),
    "spindle": lambda back, size: 1 + (size - 1) * np.exp(-0.5 * (back - 2.2) ** 2),
    "cone": lambda back, size: np.interp(back, [0, 8], [size, 1]),
    "wedge": lambda back, size: np.interp(back, [0, 20], [size, 1]),
    "point": lambda back, size: np.interp(back, [0, 1.5], [0.3, 1]),
}


def tree(
    rng,
    half_width=4.0,
    *,
    arms=5,
    length=(18, 30),
    end="blunt",
    size=1.0,
    fork=None,
    deviation=0.12,
    beads=0.0,
    period=(4, 8),
    ends_on_a_bead=False,
    twigs=0.0,
    bristles=0.0,
    ragged=0.1,
    pores=0.0,
):
    """A hub with winding arms, as a mask. Lengths are in half-widths, and `half_width` in pixels.

    Args:
        end, size: One of `ENDS`, and its width over the shaft's.
        fork: The range of lengths of two prongs in which each arm ends.
        deviation: Of the width along an arm.
        beads: How much wider than the arm the discs are that lie along it, one in each `period`.
        twigs: Side twigs per half-width of arm.
        bristles: Thin spikes per half-width of arm, which also stand on its end.
        ragged: The deviation of the edge.
        pores: The share of the pixels that are healthy.
    """
    side = 2 * PEN * (length[1] + 7)
    fine = np.zeros((side, side), np.uint8)

    def stroke(start, heading, radii):
        heading = heading + 0.15 * _smooth(rng, len(radii), 3 / STEP)
        line = start + STEP * np.cumsum(np.exp(1j * heading))
        for point, radius in zip(16 * (side / 2 * (1 + 1j) + PEN * line), radii, strict=True):
            centre = round(point.real), round(point.imag)
            cv2.circle(fine, centre, round(16 * PEN * radius), 255, -1, shift=4)
        return line, heading

    def widths(length):
        back = np.arange(0, length, STEP)[::-1]
        return back, np.clip(1 + deviation * _smooth(rng, len(back), 0.8 / STEP), 0.4, None)

    stroke(0, 0, [rng.uniform(1.5, 3)])
    for angle in 2 * np.pi * (rng.random() + (np.arange(arms) + rng.normal(0, 0.05, arms)) / arms):
        back, radii = widths(rng.uniform(*length))
        every = round(rng.uniform(*period) / STEP)
        radii[::-1][0 if ends_on_a_bead else rng.integers(every) :: every] *= 1 + beads
        line, heading = stroke(0, angle, radii * ENDS[end](back, size))
        for at in np.flatnonzero((rng.random(len(back)) < twigs * STEP) & (back < back[0] - 6)):
            # A twig began to grow when the arm's end passed, so it is shorter than what lies ahead.
            _, across = widths(STEP + min(rng.uniform(1.5, 5), 0.7 * back[at]))
            turn = rng.choice([-1, 1]) * rng.uniform(0.9, 1.6)
            stroke(line[at], heading[at] + turn, rng.uniform(0.6, 1) * across)
        for at in np.flatnonzero(rng.random(len(back)) < bristles * STEP) if bristles else ():
            spike = np.full(round(rng.uniform(1.5, 3.5) / STEP), 0.4)
            stroke(line[at], heading[at] + rng.choice([-1, 1]) * rng.uniform(0.3, 1.8), spike)
        for turn in np.array([-1, 1]) * rng.uniform(0.5, 1) if fork else ():
            stroke(line[-1], heading[-1] + turn, radii[-1] * widths(rng.uniform(*fork))[1])

    pixels = round(side * half_width / PEN)
    noise = rng.standard_normal((round(2 * side / PEN),) * 2, np.float32)
    noise = cv2.resize(noise, (pixels, pixels), interpolation=cv2.INTER_CUBIC)
    # Across a blurred edge the level falls by 0.4 in a sigma, and so by 2 in a half-width.
    level = cv2.resize(cv2.GaussianBlur(fine, (0, 0), 0.2 * PEN), noise.shape) / np.float32(255)
    mask = (level > 0.02) & (level + 2 * ragged * noise.clip(-2.4, 2.4) > 0.5)
    return mask & (rng.random(mask.shape, np.float32) >= pores)


def mean_swelling(mask):
    """The lesion's value in the bulb test, or NaN if none of its tips has a shaft."""
    swelling = free_tips(Silhouette.of(mask)).swelling
    return np.nanmean(swelling) if np.isfinite(swelling).any() else np.nan


def _smooth(rng, count, sigma):
    noise = ndimage.gaussian_filter1d(rng.normal(size=count + 100), sigma)[50:-50]
    return noise * np.sqrt(2 * np.sqrt(np.pi) * sigma)
