"""An image file as its upright picture and the lesions in it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import cv2
import numpy as np

from analysis.arrays import Mask
from analysis.clinical.decoding import Picture
from analysis.clinical.hints import Hints, Point, require_inside, spelled
from analysis.clinical.photograph.outlining import DEFAULT_THRESHOLD, Photograph
from analysis.clinical.pieces import (
    bounds,
    corner_of,
    disc,
    grown,
    holes_of,
    pieces_of,
    reached,
    without_specks,
)
from analysis.clinical.reading import source_of_mask
from analysis.clinical.segmentation import Segmentation, is_photograph, segment_mask
from analysis.errors import InputError

_MOST_LESIONS = 50
_LESION_GAP = 1 / 60  # Pieces nearer than this share of the picture are one lesion.


@dataclass(frozen=True)
class OutlinedLesion:
    """One lesion, which may be in several pieces.

    Attributes:
        mask: Its pixels, at the upright picture's size.
        cut: Whether it meets the edge of the picture or its frame, and so may go on beyond.
    """

    mask: Mask
    cut: bool

    @property
    def area(self) -> int:
        """In pixels."""
        return int(np.count_nonzero(self.mask))


@dataclass(frozen=True)
class Outline:
    """What was taken as lesion in an image.

    Attributes:
        field: What the picture shows, within the segmentation's box.
        lesions: The separate lesions, largest first.
        photograph: What found them, unless the image is a mask.
    """

    path: Path
    picture: Picture
    segmentation: Segmentation
    field: Mask
    lesions: tuple[OutlinedLesion, ...]
    photograph: Photograph | None

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Guesses and warnings, for the user."""
        found = self.segmentation
        is_cut = found.appearance == "green" and any(lesion.cut for lesion in self.lesions)
        cut = ("a lesion meets the picture's edge, and may go on beyond it",) * is_cut
        specks = () if self.photograph else _specks_note(found)
        return (*self.picture.notes, *found.notes, *cut, *_holes_note(found.mask), *specks)

    @property
    def shape(self) -> tuple[int, ...]:
        """The upright picture's height and width."""
        return self.picture.alpha.shape

    @property
    def mask(self) -> Mask:
        """All the lesions, at the upright picture's size."""
        mask = np.zeros(self.shape, np.bool_)
        mask[self.segmentation.box] = self.segmentation.mask
        return mask

    def covers(self, point: Point) -> bool:
        """Whether a lesion lies at a point, or as near to it as a click may miss by."""
        return bool(_marked(self.segmentation, point).any())


class Outliner:
    """A picture that can be outlined under any hints. Raises `InputError` with the cure."""

    def __init__(self, path: Path, picture: Picture, *, separate: bool = False) -> None:
        self.path, self.picture = path, picture
        # An editor may drop what a saved mask says of its pieces, but the file keeps its name.
        is_saved = picture.separate is None and source_of_mask(path.name) is not None
        self.separate = bool(separate or picture.separate or is_saved)
        if not self.picture.alpha.any():
            raise InputError("it is wholly transparent; check that the right layer was saved")
        self._photograph: Photograph | None = None

    def takes_for_photograph(self, hints: Hints) -> bool:
        """Whether it is outlined by its dye, and not by its grey levels."""
        return hints.lesion == "green" or (hints.lesion is None and self._is_photograph)

    def outline(self, hints: Hints) -> Outline:
        """Find the lesions, guessing what the hints leave out."""
        for point in (*hints.at, *hints.not_at, *hints.add):
            require_inside(point, "point", self.picture.alpha.shape)
        photograph = None
        if self.takes_for_photograph(hints):
            self._photograph = photograph = self._photograph or Photograph(self.picture)
            threshold = DEFAULT_THRESHOLD if hints.threshold is None else hints.threshold
            mask, notes = photograph.outline(hints)
            found = Segmentation(mask, photograph.box, "green", threshold, tuple(notes))
            field, separate = photograph.field, True
        else:
            assert hints.lesion != "green"
            found = _pointed(segment_mask(self.picture, hints.lesion, hints.threshold), hints)
            field, separate = np.ones_like(found.mask), self.separate
            if self._is_photograph:
                note = "it looks like a photograph, but was cut at a grey level as a mask is"
                found = replace(found, notes=(*found.notes, note))
        if hints.fill_holes:
            found = replace(found, mask=found.mask | holes_of(found.mask))
        if not found.mask.any() or found.mask.all():
            share = "all" if found.mask.any() else "none"
            raise InputError(
                f"{share} of it would be lesion; check the image, or change the threshold"
            )
        lesions = tuple(_lesions(found, field, self.picture.alpha.shape, separate))
        return Outline(self.path, self.picture, found, field, lesions, photograph)

    @cached_property
    def _is_photograph(self) -> bool:
        return is_photograph(self.picture)


def _lesions(
    found: Segmentation, field: Mask, shape: tuple[int, ...], separate: bool
) -> Iterator[OutlinedLesion]:
    # A crop may leave a thin margin between the lesion and the edge.
    margin = 1 + max(field.shape) // 100
    box = bounds(found.mask, margin)
    square = np.ones((2 * margin + 1,) * 2, np.uint8)
    inner = cv2.erode(field[box].view(np.uint8), square, borderValue=(0,))
    whole = found.mask[box]
    for part in _apart(whole, _LESION_GAP * max(field.shape)) if separate else [whole]:
        mask = np.zeros(shape, np.bool_)
        mask[found.box][box] = part
        yield OutlinedLesion(mask, not inner[without_specks(part)].all())


def _apart(mask: Mask, gap: float) -> list[Mask]:
    """The groups of pieces that are more than `gap` from each other, largest first."""
    groups, _ = pieces_of(grown(mask, gap / 2))
    areas = np.bincount(groups[mask])
    if (count := np.count_nonzero(areas)) > _MOST_LESIONS:
        raise InputError(f"it has {count} separate lesions; choose some with --at X,Y")
    return [mask & (groups == group) for group in np.argsort(-areas, kind="stable")[:count]]


def _pointed(found: Segmentation, hints: Hints) -> Segmentation:
    """The pieces of a mask that the hints keep."""
    points = (*hints.at, *hints.add)
    chosen = _pieces_at(found, points, required=True) if points else found.mask
    mask = chosen if hints.at else found.mask
    if hints.not_at:
        mask = mask & ~_pieces_at(found, hints.not_at, required=False)
    return replace(found, mask=mask)


def _pieces_at(found: Segmentation, points: Sequence[Point], required: bool) -> Mask:
    marks = np.zeros_like(found.mask)
    for point in points:
        mark = _marked(found, point)
        if required and not mark.any():
            raise InputError(f"{spelled(point)} is off the lesion; give a point inside it")
        marks |= mark
    return reached(found.mask, marks)


def _marked(found: Segmentation, point: Point) -> Mask:
    """The lesion's pixels at a point, give or take the distance by which a click may miss."""
    pixel, shape = tuple(point[::-1] - corner_of(found.box)), found.mask.shape
    return found.mask & disc(shape, pixel, max(3, max(shape) / 270))


def _holes_note(mask: Mask) -> tuple[str, ...]:
    """One pinhole can halve a width, and is easily overlooked."""
    holes = len(pieces_of(holes_of(mask[bounds(mask)]), connectivity=4)[1]) - 1
    counted = "a hole" if holes == 1 else f"{holes:,} holes"
    note = f"the lesion has {counted}, and widths stop at a hole's edge; fill any with --fill-holes"
    return (note,) if holes else ()


def _specks_note(found: Segmentation) -> tuple[str, ...]:
    """A stray pixel far from the lesion changes its radius and solidity, and is hard to see."""
    box = bounds(found.mask)
    mask = found.mask[box]
    lesion = without_specks(mask)
    if (lesion == mask).all():
        return ()
    strays = mask & ~grown(lesion, max(3, _LESION_GAP * max(mask.shape)))
    if not strays.any():
        return ()
    y, x = (np.argwhere(strays)[0] + corner_of(box) + corner_of(found.box)).tolist()
    return (
        f"stray specks, such as the one at {spelled((x, y))}, count towards the lesion's form; "
        "leave them out with --at X,Y on the lesion",
    )
