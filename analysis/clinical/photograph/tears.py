"""The lines of stained tears along the lids: thin, long and smooth, where a dendrite wanders."""

import cv2
import numpy as np

from analysis.clinical.pieces import Levels, Mask, boxed_pieces, depth_of, grown, reached
from analysis.shape.skeleton import pixels_of


def tear_lines(stained: Mask, colours: Levels, side: int) -> Mask:
    """The stained pixels that lie on such lines. `side` is the photograph's longer side."""
    broad = grown(depth_of(stained) > side / 55, side / 45)
    thin = stained & ~broad
    # Lashes break a line into dashes.
    aligned = alignment(~grown(~grown(thin, side / 150), side / 150) | thin, side / 35)
    lines = np.zeros_like(thin)
    straight = thin & (aligned > 0.8)
    for box, run in boxed_pieces(grown(straight, side / 70), least=side, margin=side // 30):
        line = run & straight[box]
        length = np.hypot(*np.ptp(pixels_of(line), axis=0))
        is_long = length > side / 3.5 or (length > side / 12 and divides(line, colours[box], side))
        # The two lids' lines may meet, and are then no single arc.
        if length > 0.6 * side or (is_long and _is_an_arc(line, side)):
            lines[box] |= line
    if not lines.any():
        return lines
    likely = thin & (aligned > 0.6)
    return likely & reached(grown(likely, side / 70), lines)


def alignment(mask: Mask, sigma: float) -> Levels:
    """How nearly the mask's edges run one way within `sigma` of each pixel, from 0 to 1."""
    soft = cv2.GaussianBlur(mask.astype(np.float32), (0, 0), max(sigma / 14, 0.8))
    dx, dy = (cv2.Sobel(soft, cv2.CV_32F, k, 1 - k) for k in (1, 0))
    size = [max(round(4 * length / sigma), 1) for length in mask.shape[::-1]]
    xx, yy, xy = (
        cv2.GaussianBlur(cv2.resize(part, size, interpolation=cv2.INTER_AREA), (0, 0), 4)
        for part in (dx * dx, dy * dy, dx * dy)
    )
    coherence = np.hypot(xx - yy, 2 * xy) / (xx + yy + 1e-9)
    return np.asarray(cv2.resize(coherence, mask.shape[::-1]), np.float32)


def _is_an_arc(line: Mask, side: int) -> bool:
    """Whether it strays from one gentle curve by little more than its own width."""
    pixels = pixels_of(line)
    across, along = ((pixels - pixels.mean(axis=0)) @ np.linalg.eigh(np.cov(pixels.T))[1]).T
    off = across - np.polynomial.Polynomial.fit(along, across, 3)(along)
    width = len(along) / len(np.unique(np.rint(along)))
    return bool(np.median(np.abs(off)) < 0.3 * width + side / 600)


def divides(line: Mask, colours: Levels, side: int) -> bool:
    """Whether its two sides differ in colour, as lid and eye do."""
    pixels = pixels_of(line)
    across = np.linalg.eigh(np.cov(pixels.T))[1][:, 0] * side / 45
    one, other = (
        colours[tuple((pixels + way).astype(np.int64).clip(0, np.array(line.shape) - 1).T)]
        for way in (across, -across)
    )
    difference = np.abs(np.median(one - other, axis=0)).max()
    return bool(difference > 6 + 0.12 * np.median(one + other, axis=0).max() / 2)
