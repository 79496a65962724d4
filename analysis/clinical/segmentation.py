"""Whether a picture is a mask, and which of a mask's pixels are lesion."""

from dataclasses import dataclass
from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Mask, Pixels
from analysis.clinical.decoding import Picture
from analysis.clinical.hints import Appearance
from analysis.clinical.pieces import Box, bounds
from analysis.errors import InputError

_OVERRIDE = 'set lesion to "light" or "dark" to say which it is'
# Levels, out of 255, that differ by less are one tone: compression noise stays within the first,
# and within the second once it is smoothed.
_TONE, _SMOOTHED_TONE = 24, 7


@dataclass(frozen=True)
class Segmentation:
    """A picture's lesion.

    Attributes:
        mask: The lesion within `box`.
        box: The rows and columns of the picture that lie inside any frame.
        appearance: How the lesion looks.
        threshold: The grey level, or the share of the dye's contrast, at which it was cut.
        notes: The guesses that were made.
    """

    mask: Mask
    box: Box
    appearance: Appearance
    threshold: float
    notes: tuple[str, ...]


def is_photograph(picture: Picture) -> bool:
    """Whether it has colours that shade into each other, where a mask has a few flat tones."""
    step = 1 + max(picture.alpha.shape) // 500
    sharp, opaque = picture.rgb[::step, ::step].copy(), picture.alpha[::step, ::step] > 0
    if not opaque.any():
        return False
    red, green, blue = sharp[opaque].astype(np.int16).T
    if np.any(green > np.maximum(red, blue) + _TONE):
        # Green on blue is a stain however flat, and so is green on the grain of a dark ground.
        is_grainy = _beyond_tones(sharp[opaque], 3, 0).mean() > 0.6
        if is_grainy or np.mean(blue > np.maximum(red, green) + _TONE) > 0.1:
            return True
    smooth = cv2.blur(sharp, (5, 5))
    edges = cv2.morphologyEx(smooth, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)).max(axis=2)
    colours = smooth[opaque]
    shaded = _beyond_tones(colours, 3, _SMOOTHED_TONE) & (edges[opaque] < _TONE)
    return bool(np.mean(shaded & (np.ptp(colours, axis=1) > _TONE / 2)) > 0.05)


def segment_mask(
    picture: Picture, lesion: Literal["light", "dark"] | None, threshold: float | None
) -> Segmentation:
    """Cut a mask at a grey level, guessing whichever of `lesion` and `threshold` is None."""
    grey = np.asarray(cv2.cvtColor(picture.rgb, cv2.COLOR_RGB2GRAY), np.uint8)
    whole = (slice(0, grey.shape[0]), slice(0, grey.shape[1]))
    if picture.is_binary and lesion != "dark":
        return Segmentation(grey > 127, whole, "light", 0.5, ())
    visible = picture.alpha > picture.alpha.max() // 2
    if _is_cut_out(grey > 127, visible):
        side: Appearance = "light" if grey[visible].mean() > 127 else "dark"
        note = "its opaque part was taken as the lesion"
        return Segmentation(visible, whole, side, 0.5, (note,))

    opaque, notes = picture.alpha > 0, []
    low, high = int(grey[opaque].min()), int(grey[opaque].max())
    if low == high:
        raise InputError("it is all one shade, with no lesion to measure; check the image")
    sample = grey[opaque][:: 1 + grey.size // 250_000]
    labels = _labels(grey, opaque)
    if threshold is None and labels and high <= 127:
        threshold = (low + 0.5) / 255
        notes.append(f"it has {len(labels) - 1} labels, and all were taken as lesion")
    elif threshold is None:
        if labels:
            notes.append(
                f"it has {len(labels)} flat tones, like labels, and was cut at one grey level; "
                "check that no label was left out, or give --threshold"
            )
        threshold = 0.5 if low <= 127 < high else (low + high) / 2 / 255
        if lesion is None and _is_grey_photograph(grey, opaque, 255 * threshold):
            raise InputError(
                "it looks like a grey photograph, in which dye cannot be told from light; use the "
                "colour original. If it is a mask, give --lesion light or --lesion dark"
            )
        if threshold != 0.5 and (low, high) != (0, 1):
            notes.append(f"its grey levels run only from {low} to {high}, and were cut halfway")
    beyond = [_beyond_tones(sample[:, None], 2, within).mean() for within in (_TONE, 2)]
    if beyond[0] >= 0.25 or beyond[1] >= 0.5:
        notes.append("it has many shades of grey for a mask; check its overlay")
    light = grey > threshold * 255
    sides = {"light": light & opaque, "dark": ~light & opaque}

    box = whole
    for colour in ("light", "dark") if lesion is None else (lesion,):
        inside = _inside_frame(sides[colour], opaque)
        if inside:
            box = inside
            notes.append(f"a {colour} frame was left out")
            break
    if lesion is None:
        lesion, sure = _guess_side(light[box], opaque[box])
        if not sure:
            notes.append(f"guessed that the lesion is the {lesion} part; {_OVERRIDE}")
    return Segmentation(sides[lesion][box].copy(), box, lesion, threshold, tuple(notes))


def _labels(grey: Pixels, opaque: Mask) -> list[int]:
    """The grey levels of an image that is made of three or more flat regions; otherwise none."""
    counts = cv2.calcHist([grey], [0], opaque.view(np.uint8), [256], [0, 256]).ravel()
    if not 3 <= np.count_nonzero(counts) <= 100:
        return []
    flat = opaque & (cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8)) == 0)
    # The levels of a soft edge, or of noise, are seldom those of all their neighbours.
    levels = np.flatnonzero(np.bincount(grey[flat], minlength=256) > 0.3 * counts).tolist()
    return levels if len(levels) >= max(3, np.count_nonzero(counts) / 2) else []


def _is_cut_out(light: Mask, visible: Mask) -> bool:
    """Whether the picture is one shape, of one tone but for its rim, on a transparent ground."""
    if not visible.any() or visible.mean() > 0.9:
        return False
    # A picture without a lesion may still have a transparent margin.
    if visible[bounds(visible)].all() and visible.mean() > 0.25:
        return False
    core = cv2.erode(visible.view(np.uint8), np.ones((7, 7), np.uint8)).astype(np.bool_)
    return bool(light[core].all() or not light[core].any())


def _inside_frame(coloured: Mask, opaque: Mask) -> Box | None:
    """What lies within a frame of this colour, if there is one.

    The plain ground round a lesion of the other colour is no frame. A frame differs in that the
    other colour lines most of its inner edge, and its own colour is found again within.
    """
    other = opaque & ~coloured
    if not other.any():
        return None
    box = bounds(other)
    within = coloured[box]
    if np.count_nonzero(within) == np.count_nonzero(coloured) or _border(other[box]).mean() < 0.75:
        return None
    if within.size > 0.8 * other.size:
        return box if within.any() else None
    # A wide frame might be the ground round a block, whose notches would lie along its edge.
    rim = min(within.shape) // 5 + 1
    return box if within.size > 0.25 * other.size and within[rim:-rim, rim:-rim].any() else None


def _guess_side(light: Mask, opaque: Mask) -> tuple[Literal["light", "dark"], bool]:
    """The side that has less of the border; and whether it is plainly a usual, light mask."""
    box = bounds(opaque)
    edge = _border(light[box])[_border(opaque[box])].mean()
    return "light" if edge <= 0.5 else "dark", bool(edge < 0.25 and light[opaque].mean() < 0.5)


def _border(mask: Mask) -> Mask:
    return np.concatenate([mask[0], mask[-1], mask[:, 0], mask[:, -1]])


def _is_grey_photograph(grey: Pixels, opaque: Mask, cut: float) -> bool:
    """Whether neither side of the cut is one flat tone, and the two run into each other."""
    step = 1 + max(grey.shape) // 700
    levels = cv2.medianBlur(grey[::step, ::step].copy(), 3)[opaque[::step, ::step]]
    sides = [side for side in (levels[levels <= cut], levels[levels > cut]) if len(side)]
    if len(levels) < 32**2 or any(
        _beyond_tones(side[:, None], 1, 1).mean() < 0.4 and len(side) > 0.01 * len(levels)
        for side in sides
    ):
        return False
    gap = np.median(sides[-1]) - np.median(sides[0])
    return bool(gap < 3.5 * (sides[0].std() + sides[-1].std()))


def _beyond_tones(colours: NDArray[Any], count: int, tolerance: int) -> Mask:
    """Which of the (n, channels) colours are not close to one of the `count` commonest."""
    colours, beyond = colours.astype(np.int16), np.ones(len(colours), np.bool_)
    for _ in range(count):
        if len(left := colours[beyond]):
            bins = (left >> 3) @ 32 ** np.arange(left.shape[1])
            commonest = np.median(left[bins == np.bincount(bins).argmax()], axis=0).astype(np.int16)
            beyond &= np.abs(colours - commonest).max(axis=1) > tolerance
    return beyond
