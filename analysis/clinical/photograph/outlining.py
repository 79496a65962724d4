"""A photograph's lesions as a mask, with all that is in doubt about it."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property, partial

import cv2
import numpy as np

from analysis.clinical.hints import Point, spelled
from analysis.clinical.photograph.choice import doubt_about, left_out, lesions_in, union
from analysis.clinical.photograph.dye import rise_over
from analysis.clinical.photograph.pointing import stain_at, without
from analysis.clinical.photograph.search import Search
from analysis.clinical.photograph.stains import Stain
from analysis.clinical.pieces import (
    Mask,
    bounds,
    corner_of,
    disc,
    grown,
    holes_of,
    lesion_gap,
    reached,
)
from analysis.clinical.reading import Picture
from analysis.errors import InputError
from analysis.shape.canvas import Pixel

HALF = 0.5
_WHITE = 231
_CURE = "See it with --overlays, and correct it with --at X,Y, --not-at X,Y or --interactive"


class Photograph:
    """A picture of an eye. What is slow is kept, so that each further point is answered quickly.

    Attributes:
        box: The rows and columns of the picture that lie inside any white or transparent frame.
    """

    def __init__(self, picture: Picture) -> None:
        opaque = picture.alpha > 0
        rgb = picture.rgb if opaque.all() else picture.rgb * opaque[..., None]
        content = opaque & (cv2.inRange(rgb, np.full(3, _WHITE), np.full(3, 255)) == 0)
        self.box = box = bounds(content if content.any() else opaque)
        self._shape = rgb[box].shape[:2]
        self._corner = corner_of(box)
        self._search = Search(rgb[box])
        self._zoom = np.divide(self._search.shape, self._shape)
        self._stain_at = cache(partial(stain_at, self._search))

    def outline(
        self, threshold: float, at: Sequence[Point], not_at: Sequence[Point]
    ) -> tuple[Mask, list[str]]:
        """The lesions within the box, and the doubts about them. Raises if there are none."""
        search = self._search
        stains = self._pointed(at) if at else self._unaided
        if not stains:
            raise InputError(
                "no green lesion stands out in it; if there is one, point at it with --at X,Y or "
                "--interactive. If it is a mask, give --lesion light or --lesion dark"
            )
        found = self._cut(stains, threshold)
        pixels = ([self._pixel(point) for point in points] for points in (at, not_at))
        mask = without(found, search, *pixels) if not_at else found
        if not mask.any():
            raise InputError("nothing of the lesion is left; lower --threshold, or add --at X,Y")
        stains = [stain for stain in stains if mask[stain.box][stain.mask].any()]
        return self._enlarged(mask, stains, threshold), list(self._doubts(mask, stains, at, not_at))

    @cached_property
    def field(self) -> Mask:
        """The part of the box that shows the eye: not a black frame, whatever its shape."""
        black = self._search.colours.max(axis=2) < 8
        frame = black & ~holes_of(~black)
        frame &= frame.mean() < 0.6
        seen = cv2.resize(
            (~frame).view(np.uint8), self._shape[::-1], interpolation=cv2.INTER_NEAREST
        )
        return np.asarray(seen, np.bool_)

    @cached_property
    def _unaided(self) -> list[Stain]:
        return lesions_in(self._search)

    def _pointed(self, at: Sequence[Point]) -> list[Stain]:
        """The stains at the points, and the fragments that were found beside them."""
        search, stains = self._search, []
        for point in at:
            pixel = self._pixel(point)
            near = disc(search.shape, pixel, 3 * search.unit)
            sure = [
                stain
                for stain in self._unaided
                if near[stain.box][stain.mask].any() and not doubt_about(stain, search)
            ]
            stain = sure[0] if sure else self._stain_at(pixel)
            if stain is None:
                raise InputError(
                    f"nothing at {spelled(point)} stands out from its surroundings; give a point "
                    "well inside the lesion, in pixels from the top left"
                )
            stains.append(stain)
        apart = [one for one in self._unaided if not any(map(one.overlap, stains))]
        gap = lesion_gap(search.shape)
        near = reached(grown(union(stains + apart, search), gap / 2), union(stains, search))
        return [*dict.fromkeys(stains), *(stain for stain in apart if near[stain.middle])]

    def _cut(self, stains: list[Stain], threshold: float) -> Mask:
        mask = union(stains, self._search)
        if threshold == HALF:
            return mask
        cut = np.zeros_like(mask)
        for share in {id(stain.share): stain.share for stain in stains}.values():
            own = union([stain for stain in stains if stain.share is share], self._search)
            found = reached(self._search.mended(share, threshold), own)
            cut |= found & own if threshold > HALF else found | own
        return cut

    def _enlarged(self, mask: Mask, stains: list[Stain], threshold: float) -> Mask:
        """The mask at the photograph's own size, its outline placed between the working pixels."""
        if mask.shape == self._shape:
            return mask
        level = np.full(mask.shape, -0.25, np.float32)
        for stain in stains:
            np.maximum(level[stain.box], stain.share[stain.box] - threshold, out=level[stain.box])
        level = np.where(mask, level.clip(0.02, 0.25), level.clip(-0.25, -0.02))
        grey = cv2.convertScaleAbs(cv2.GaussianBlur(level, (0, 0), 0.5), alpha=500, beta=128)
        return np.asarray(cv2.resize(grey, self._shape[::-1]) > 127)

    def _doubts(
        self, mask: Mask, stains: list[Stain], at: Sequence[Point], not_at: Sequence[Point]
    ) -> Iterator[str]:
        search = self._search
        doubts: dict[str | None, Stain] = {}
        for stain in stains:
            if stain.area > 0.2 * max(other.area for other in stains):
                doubt = doubt_about(stain, search, pointed=bool(at))
                doubts.setdefault(doubt if stain.step is rise_over else "shows no dye", stain)
        found = [f"the stain at {self._place(s)} {doubt}" for doubt, s in doubts.items() if doubt]
        if len(stains) > 8:
            found.append(f"it is in {len(stains)} fragments")
        if stains and not (at or not_at) and (other := left_out(stains, search)):
            found.append(f"a stain at {self._place(other)} was left out")
        if found:
            yield f"the outline is in doubt: {'; '.join(found)}. {_CURE}"
        if (grown(search.burnt, 2 * search.unit) & mask).any():
            yield "glare touches the lesion, whose outline there is a guess"

    def _pixel(self, point: Point) -> Pixel:
        pixel = (point[::-1] - self._corner + 0.5) * self._zoom
        row, column = pixel.astype(np.int64).clip(0, np.array(self._search.shape) - 1).tolist()
        return row, column

    def _place(self, stain: Stain) -> str:
        y, x = np.rint(np.add(stain.middle, 0.5) / self._zoom - 0.5 + self._corner).tolist()
        return spelled((x, y))
