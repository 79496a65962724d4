"""An image file as its upright picture and the lesions in it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.clinical.hints import Hints
from analysis.clinical.reading import Picture, read_picture
from analysis.clinical.segmentation import Segmentation, segment

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Lesion:
    """One lesion, which may be in several pieces.

    Attributes:
        mask: Its pixels, at the upright picture's size.
        cut: Whether it meets the edge of the picture or its frame, and so may go on beyond.
    """

    mask: Mask
    cut: bool


@dataclass(frozen=True)
class Outline:
    """What was taken as lesion in an image."""

    path: Path
    picture: Picture
    segmentation: Segmentation

    @property
    def notes(self) -> tuple[str, ...]:
        """Guesses and doubts, for the user."""
        return (*self.picture.notes, *self.segmentation.notes)

    @property
    def mask(self) -> Mask:
        """All the lesions, at the upright picture's size."""
        mask = np.zeros(self.picture.alpha.shape, np.bool_)
        mask[self.segmentation.box] = self.segmentation.mask
        return mask

    @property
    def lesions(self) -> tuple[Lesion, ...]:
        """The separate lesions, largest first."""
        inside = self.segmentation.mask
        return (Lesion(self.mask, bool(inside[[0, -1]].any() or inside[:, [0, -1]].any())),)


def outline_image(path: Path, hints: Hints) -> Outline:
    """Read a mask or a photograph and find its lesions, or raise `InputError` with the cure."""
    picture = read_picture(path)
    return Outline(path, picture, segment(picture, hints.lesion, hints.threshold))
