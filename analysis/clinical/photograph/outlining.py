"""A photograph's lesions as a mask, with a warning if that mask is likely to be wrong."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import cv2
import numpy as np

from analysis.arrays import Mask, Singles
from analysis.clinical.decoding import Picture
from analysis.clinical.hints import Hints, Point, spelled
from analysis.clinical.photograph import networks
from analysis.clinical.photograph.corrections import NEAR, Pixel, cut_at, part_at, patch_at
from analysis.clinical.pieces import (
    bounds,
    corner_of,
    depth_of,
    disc,
    grown,
    holes_of,
    pieces_of,
    reached,
)
from analysis.errors import InputError

DEFAULT_THRESHOLD = 0.5
# Levels out of 255: no channel of a white frame or of glare is below these, or of black above.
_WHITE, _GLARE, _BLACK = 231, 215, 8
# These were chosen on photographs that the networks were not trained on.
_SURE = 0.8  # A piece is kept if the finder gives some pixel of it this probability.
_POSSIBLE = 0.15  # The refiner may not add a pixel to which the finder gives less.
# Beside the likeliest piece, another needs this mean probability, and this share of its size.
_LIKELY, _LEAST_SHARE = 0.7, 0.04
_FAINT = 0.05  # At a user's point, this probability is enough.
_LEAST_AREA = 30  # in the refiner's pixels
_LEAST_AGREEMENT = 0.8


class Photograph:
    """A picture of an eye. The networks run once, so that each correction is answered quickly.

    Attributes:
        box: The rows and columns of the picture that lie inside any white or transparent frame.
    """

    def __init__(self, picture: Picture) -> None:
        opaque = picture.alpha > 0
        rgb = picture.rgb if opaque.all() else picture.rgb * opaque[..., None]
        content = opaque & (cv2.inRange(rgb, np.full(3, _WHITE), np.full(3, 255)) == 0)
        self.box = box = bounds(content if content.any() else opaque)
        self._shape = rgb[box].shape[:2]
        self._rgb = networks.resized(rgb[box], networks.REFINER_SIDE / max(self._shape))
        self._zoom = np.divide(self._rgb.shape[:2], self._shape)
        self._views = networks.find(self._rgb)
        self._rough: Singles = self._views.mean(axis=0)
        self._fine = networks.refine(self._rgb, self._rough)
        self._unaided = self._sure_pieces()
        self._stain_at = cache(self._look_at)

    def outline(self, hints: Hints) -> tuple[Mask, list[str]]:
        """The lesions within the box, and the notes about them. Raises if there are none."""
        pointed = {point: self._stain_at(point) for point in (*hints.at, *hints.add)}
        mask = np.zeros_like(self._unaided) if hints.at else self._unaided.copy()
        for stain, _ in pointed.values():
            mask |= stain
        if not mask.any():
            raise InputError(
                "no green lesion stands out in it; if there is one, point at it with --at X,Y or "
                "--interactive. If it is a mask, give --lesion light or --lesion dark"
            )
        # Parts are removed before the threshold acts, so that it cannot bring them back, and
        # again afterwards, for a point on what only the threshold took in.
        protected = self._marks(list(pointed))
        kept = self._without(mask, hints.not_at, protected)
        if hints.threshold is not None and kept.any():
            left_out = (mask | self._unaided) & ~kept
            cut = cut_at(kept, self._colours, hints.threshold)
            cut &= depth_of(~kept) < depth_of(~left_out)
            kept = cut & (kept | self._without(cut & ~kept, hints.not_at, protected))
        if not kept.any():
            raise InputError("nothing of the lesion is left; lower --threshold, or give --at X,Y")
        notes = [note for stain, note in pointed.values() if note and (stain & kept).any()]
        return self._at_full_size(kept), [*notes, *self._warnings(kept, hints)]

    @cached_property
    def field(self) -> Mask:
        """The part of the box that shows the eye: not a black frame, whatever its shape."""
        black = cv2.inRange(self._rgb, np.full(3, 0), np.full(3, _BLACK - 1)) > 0
        frame = black & ~holes_of(~black)
        frame &= frame.mean() < 0.6
        size = self._shape[::-1]
        seen = cv2.resize((~frame).view(np.uint8), size, interpolation=cv2.INTER_NEAREST)
        return np.asarray(seen, np.bool_)

    def has_glare(self, point: Point, radius: float) -> bool:
        """Whether a reflection lies within so many pixels of a point of the picture."""
        near = disc(self._glare.shape, self._pixel(point), radius * self._zoom[0] + NEAR)
        return bool(self._glare[near].any())

    def agreement(self, mask: Mask) -> float:
        """The least Dice overlap of a working-size mask with any one of the finder's views."""
        overlaps = self._views[:, mask].sum(axis=1)
        totals = self._views.sum(axis=(1, 2), where=self._views > _FAINT)
        return float(np.min(2 * overlaps / (totals + mask.sum())))

    @cached_property
    def _colours(self) -> Singles:
        return np.asarray(cv2.GaussianBlur(self._rgb.astype(np.float32), (0, 0), 1), np.float32)

    @cached_property
    def _glare(self) -> Mask:
        return np.asarray(cv2.inRange(self._rgb, np.full(3, _GLARE), np.full(3, 255)) > 0)

    def _sure_pieces(self) -> Mask:
        """The likeliest piece that the networks find, and each other that they are sure of."""
        found = (self._fine > 0.5) & (self._rough > _POSSIBLE)
        pieces, areas = pieces_of(reached(found, self._rough > _SURE))
        weights = np.bincount(pieces.ravel(), (self._rough * (pieces > 0)).ravel(), len(areas))
        is_kept = weights >= np.maximum(_LIKELY * areas, _LEAST_SHARE * weights.max())
        is_kept[weights.argmax()] = True
        is_kept[0] = False
        return np.asarray((is_kept & (areas >= _LEAST_AREA))[pieces])

    def _look_at(self, point: Point) -> tuple[Mask, str | None]:
        """The lesion at a user's point, and a note if the networks saw none there."""
        near = self._marks([point])
        if (self._unaided & near).any():
            gap = max(near.shape) / 120  # Fragments as close as this belong to one lesion.
            return self._unaided & reached(grown(self._unaided, gap), near), None
        if (peak := self._rough[near].max()) > _FAINT:
            rough = (self._rough / peak).clip(0, 1)
            rough *= reached(rough > 0.2, near)
            stain = reached((networks.refine(self._rgb, rough) > 0.5) & ~self._unaided, near)
            if stain.any():
                return stain, None
        patch = patch_at(self._colours, self._pixel(point))
        if patch is None:
            raise InputError(
                f"nothing at {spelled(point)} stands out from its surroundings; give a point "
                "well inside the lesion, in pixels from the top left"
            )
        return patch, (
            f"the patch at {spelled(point)} shows no dye, or not as a lesion does, and was "
            "outlined by its colour alone"
        )

    def _without(self, mask: Mask, points: Sequence[Point], protected: Mask) -> Mask:
        for point in points:
            mask = mask & ~part_at(mask, self._colours, self._pixel(point), protected)
        return mask

    def _warnings(self, mask: Mask, hints: Hints) -> Iterator[str]:
        # A user who has pointed has chosen among the stains, so only the finder's own are judged.
        is_corrected = hints.at or hints.add or hints.not_at
        if not is_corrected and self.agreement(self._unaided) < _LEAST_AGREEMENT:
            unsure = cv2.blur(abs(self._views - self._unaided).max(axis=0), (25, 25))
            pixel = np.unravel_index(unsure.argmax(), unsure.shape)
            y, x = np.floor(np.add(pixel, 0.5) / self._zoom + corner_of(self.box)).tolist()
            yield (
                f"the outline is in doubt, most of all near {spelled((x, y))}; see it with "
                "--overlays, and correct it with --at X,Y, --not-at X,Y or --interactive"
            )
        if (grown(mask, NEAR) & self._glare).any():
            yield "glare touches the lesion, whose outline there is a guess"

    def _at_full_size(self, mask: Mask) -> Mask:
        """The mask at the photograph's own size, its outline placed between the working pixels."""
        level = np.where(mask == (self._fine > 0.5), self._fine, mask)
        level *= grown(mask, 2)
        grey = cv2.convertScaleAbs(level, alpha=255)
        return np.asarray(cv2.resize(grey, self._shape[::-1]) > 127)

    def _marks(self, points: Sequence[Point]) -> Mask:
        marks = np.zeros_like(self._unaided)
        for point in points:
            marks |= disc(marks.shape, self._pixel(point), NEAR)
        return marks

    def _pixel(self, point: Point) -> Pixel:
        """The (row, column) in the working picture of an (x, y) in the upright one."""
        pixel = (point[::-1] - corner_of(self.box) + 0.5) * self._zoom
        row, column = pixel.astype(np.int64).clip(0, np.array(self._rough.shape) - 1).tolist()
        return row, column
