"""Every patch of a photograph that might be stained, at several scales."""

from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from analysis.clinical.photograph.dye import (
    Evidence,
    bridged,
    greenness,
    ridges,
    rise_over,
    surroundings,
    weigh,
)
from analysis.clinical.photograph.glare import without_glare
from analysis.clinical.photograph.stains import Stain
from analysis.clinical.photograph.tears import tear_lines
from analysis.clinical.pieces import Levels, Mask, boxed_pieces, grown, holes_of, pieces_of, reached

_WORKING_SIDE = 1100
# As shares of the longer side. A median shows what is less than half as wide as its window.
_WINDOWS = (0.09, 0.3, 0.9)
_MOST_STAINS = 40


class Search:
    """A photograph at working size, cleared of glare. The slow steps are done once.

    Attributes:
        side: Its longer side, in pixels of the working size.
        unit: The width of a sharp edge.
        tint: How green the whole eye is, as it is through a yellow filter.
    """

    def __init__(self, rgb: NDArray[np.uint8]) -> None:
        zoom = min(_WORKING_SIDE / max(rgb.shape), 1)
        size = [max(round(zoom * length), 1) for length in rgb.shape[1::-1]]
        small = cv2.resize(rgb, size, interpolation=cv2.INTER_AREA).astype(np.float32)
        self.side: int = max(size)
        self.unit = max(self.side / 800, 0.8)
        smooth = np.asarray(cv2.GaussianBlur(small, (0, 0), 0.9 * self.unit), np.float32)
        self.colours, self.burnt, self.halo = without_glare(smooth, self.unit)
        # An underexposed photograph is brightened, so that contrasts mean the same in all.
        brightest = np.percentile(self.colours[::4, ::4].max(axis=2), 99.5)
        self.colours *= np.float32(np.clip(170 / max(brightest, 1), 1, 2))
        self.tint = float(np.percentile(greenness(self.colours[::4, ::4]), 70))
        self.shape = self.burnt.shape

    @cached_property
    def scales(self) -> list[Evidence]:
        """The evidence against narrow, middling and wide surroundings."""
        narrow, *wide = (self._rise(self.colours, window) for window in _WINDOWS)
        # A median rounds off a curved edge, and so leaves a false rim inside a pupil or an ulcer.
        narrow = np.minimum(narrow, 1.5 * ridges(self.colours, _WINDOWS[0] * self.side / 2))
        return [weigh(rise, self.unit, self.halo) for rise in (narrow, *wide)]

    @cached_property
    def tears(self) -> Mask:
        """The tear lines."""
        return grown(tear_lines(self.scales[0].share > 0.5, self.colours, self.side), 3 * self.unit)

    @cached_property
    def stains(self) -> list[Stain]:
        """The pieces at every scale, tear lines left out."""
        return [stain for scale in self.scales for stain in self.pieces(scale.share * ~self.tears)]

    def pieces(self, share: Levels, through: Mask | None = None) -> list[Stain]:
        """The largest pieces of some evidence, or those that pass through a mask."""
        mask = self.mended(share, 0.5)
        mask = mask if through is None else reached(mask, through)
        found = boxed_pieces(mask, least=20 * self.unit**2, margin=round(20 * self.unit))
        hidden = self.halo | self.tears
        return [
            Stain(box, piece, share, self.colours[box], hidden[box], self.unit)
            for box, piece in found[:_MOST_STAINS]
        ]

    def against_the_rim(self, mask: Mask) -> Evidence:
        """The evidence against what lies just outside the mask.

        A median is misled where a stain fills much of its window, or lies across the pupil's edge.
        """
        behind = bridged(self.colours, ~grown(mask, 6 * self.unit))
        return weigh(self._rise(behind, _WINDOWS[0]), self.unit, self.halo)

    def _rise(self, behind: Levels, window: float) -> Levels:
        return rise_over(self.colours, surroundings(behind, window * self.side))

    def mended(self, share: Levels, threshold: float) -> Mask:
        """The pixels above the threshold, with the holes that are small, or are stained too."""
        mask = share > threshold
        # Where a stain lies along the pupil's edge, the blur of that edge leaves a slit in it.
        square = np.ones((2 * round(2.5 * self.unit) + 1,) * 2, np.uint8)
        slits = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_CLOSE, square).view(np.bool_)
        closed = mask | (slits & (share > 0.75 * threshold))
        mask |= closed & cv2.medianBlur(closed.view(np.uint8), 5).view(np.bool_)
        holes, areas = pieces_of(holes_of(mask), connectivity=4)
        inside = holes > 0
        stained = np.bincount(holes[inside], np.maximum(share, self.halo)[inside], len(areas))
        filled = (areas > 0) & ((stained > 0.6 * threshold * areas) | (areas < 25 * self.unit**2))
        # The gap between a lesion and a ring of its own glow is no hole.
        islands, sizes = pieces_of(holes_of(inside) & mask)
        if (large := sizes > 200 * self.unit**2).any():
            filled[holes[grown(large[islands], 1)]] = False
        return np.asarray(mask | filled[holes])
