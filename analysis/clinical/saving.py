"""The files that are written for each image. None carries the image's metadata."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from PIL import Image, PngImagePlugin

from analysis.arrays import Mask
from analysis.clinical.decoding import SEPARATE_KEY
from analysis.clinical.reading import PathLike
from analysis.errors import InputError

_DIGEST = "keratitis pixels"


def paths_in(
    folder: PathLike | None, images: Sequence[Path], suffix: str, kind: str
) -> Sequence[Path | None]:
    """A file of its own for each image, also where several have one name."""
    if folder is None:
        return [None] * len(images)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{os.fspath(folder)} cannot be the folder for {kind} ({error.strerror}); name another"
        ) from None
    seen: Counter[str] = Counter()
    paths = []
    for image in images:
        seen[image.name.casefold()] += 1
        count = seen[image.name.casefold()]
        paths.append(Path(folder, f"{image.name}{f'.{count}' * (count > 1)}{suffix}"))
    return paths


def save_overlay(overlay: Image.Image, path: Path) -> list[str]:
    """Write the picture, and return a note if that failed."""
    return _save(overlay, path, "overlay", None)


def save_mask(mask: Mask, path: Path, *, separate: bool) -> list[str]:
    """Write the lesion white on black, but never over a mask that the user has corrected."""
    image = Image.fromarray(mask).convert("L")
    if notes := note_if_edited(path):
        return notes
    text = PngImagePlugin.PngInfo()
    text.add_text(_DIGEST, _digest(image))
    text.add_text(SEPARATE_KEY, "separate" if separate else "one")
    return _save(image, path, "mask", text)


def note_if_edited(path: Path) -> list[str]:
    """A note if a saved mask is there and is no longer as it was written."""
    try:
        with Image.open(path) as image:
            is_edited = image.info.get(_DIGEST) != _digest(image)
    except OSError:
        return []
    note = f"{path} has been edited, and was kept; delete it to have it written again"
    return [note] if is_edited else []


def _digest(image: Image.Image) -> str:
    return hashlib.sha256(image.tobytes()).hexdigest()[:16]


def _save(
    image: Image.Image, path: Path, kind: str, text: PngImagePlugin.PngInfo | None
) -> list[str]:
    try:
        image.save(path, pnginfo=text, compress_level=1)
    except OSError as error:
        return [f"its {kind} could not be written to {path} ({error.strerror})"]
    return []
