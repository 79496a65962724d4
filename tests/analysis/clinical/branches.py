"""Drawn branches whose ends are known."""

import cv2
import numpy as np


def branch(rng, half_width, ratio, roughness=0.0, angle=None, long_bulb=False):
    """A bent branch that enters from the picture's edge; and the (x, y) of its last disc.

    Its end is `ratio` times as wide as its shaft: a bulb above 1, and a long taper below.
    `roughness` is the deviation of each side, as a share of the half-width.
    """
    unit, length = 24, rng.uniform(12, 20)
    side = round(unit * (length + 6))
    along = np.arange(0, 2 * length, 0.05)  # in half-widths, from the end
    angle = rng.uniform(0, 2 * np.pi) if angle is None else angle
    heading = angle + rng.uniform(0, 0.4) * np.sin(along / 4) * (roughness > 0)
    line = np.cumsum(0.05 * np.column_stack([np.cos(heading), np.sin(heading)]), axis=0)
    line = side / 2 + unit * (line - 0.3 * length * np.array([np.cos(angle), np.sin(angle)]))
    if ratio < 1:
        radii = np.interp(along, [0, 9], [ratio, 1])
    elif long_bulb:
        radii = np.interp(along, [0, ratio, 3 * ratio], [0.7 * ratio, ratio, 1])
    else:
        radii = np.where(along == 0, ratio, 1)
    fine = np.zeros((side, side), np.uint8)
    for centre, radius in zip(np.rint(line).astype(int).tolist(), radii, strict=True):
        cv2.circle(fine, centre, round(unit * radius), 1, -1)
    inside, outside = (cv2.distanceTransform(part, cv2.DIST_L2, 5) for part in (fine, 1 - fine))
    cells = round(side / unit * rng.uniform(0.7, 2))
    noise = rng.standard_normal((cells, cells), np.float32)
    noise = cv2.resize(noise, fine.shape, interpolation=cv2.INTER_CUBIC)
    rough = (inside - outside + unit * roughness * noise / noise.std() > 0).astype(np.float32)
    size = round(side * half_width / unit)
    return cv2.resize(rough, (size, size), interpolation=cv2.INTER_AREA) > 0.5, line[
        0
    ] * size / side
