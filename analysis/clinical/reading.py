"""Image files, however they were saved, as the pixels that a viewer shows."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFile, ImageOps, UnidentifiedImageError

from analysis.errors import InputError

MAX_PIXELS = 64_000_000
OVERLAY_SUFFIX = ".overlay.png"

_FORMATS = ("PNG", "TIFF", "BMP", "JPEG", "WEBP")
_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".webp", ".heic", ".heif")
_UNREADABLE = "it cannot be read; save it as PNG, TIFF, BMP, JPEG or WebP, with 1, 8 or 16 bits"
_HEIC_BRANDS = (b"heic", b"heix", b"hevc", b"hevx", b"heim", b"heis", b"mif1", b"msf1")
_HEIC = (
    "it is a HEIC file, which cannot be read; export it as JPEG or PNG, as Photos and Preview do, "
    "or convert it with heif-convert"
)
_OVERSIZED = f"it has over {MAX_PIXELS // 10**6} million pixels; crop it to the lesion"

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Picture:
    """An image turned upright.

    Attributes:
        rgb: (height, width, 3) colours, also under transparent pixels.
        alpha: (height, width) opacity.
        notes: What the user should know about how it was read.
    """

    rgb: NDArray[np.uint8]
    alpha: NDArray[np.uint8]
    notes: tuple[str, ...] = ()


def find_images(paths: Iterable[PathLike]) -> list[Path]:
    """The paths, each folder replaced by the images in it. A folder without any stays as it is."""
    found: list[Path] = []
    for path in map(Path, paths):
        try:
            inside = sorted(file for file in path.iterdir() if _is_image_name(file.name))
        except OSError:
            inside = []
        found += inside or [path]
    return list(dict.fromkeys(found))


def read_picture(path: Path) -> Picture:
    """Decode a file's first page, or raise `InputError` with the reason."""
    try:
        # Pillow warns of sizes that are refused below, and of metadata that is not used.
        with warnings.catch_warnings(action="ignore"), _opened(path) as image:
            if image.width * image.height > MAX_PIXELS:
                raise InputError(_OVERSIZED)
            # A camera's JPEG may carry a preview as a second frame.
            pages = getattr(image, "n_frames", 1) if image.format != "MPO" else 1
            upright = _undimmed(image, path)
            ImageOps.exif_transpose(upright, in_place=True)
            rgb, alpha = _colours_and_opacity(upright)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(_OVERSIZED) from None
    except UnidentifiedImageError:
        raise InputError(_UNREADABLE) from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check the path") from None
    except Exception as error:
        # On a damaged file Pillow's decoders raise nearly any type of error.
        raise InputError(f"it is damaged ({error}); save or copy it again") from None
    notes = (f"it has {pages} pages, and only the first was measured",) if pages > 1 else ()
    return Picture(rgb, alpha, notes)


def _is_image_name(name: str) -> bool:
    name = name.lower()
    return name.endswith(_SUFFIXES) and not name.startswith(".") and OVERLAY_SUFFIX not in name


@contextmanager
def _opened(path: Path) -> Iterator[ImageFile.ImageFile]:
    if path.is_dir():
        raise InputError("this folder has no PNG, TIFF, BMP, JPEG or WebP file directly in it")
    if path.is_file() and not path.stat().st_size:
        raise InputError("the file is empty; save or copy it again")
    # Given a path, Pillow maps an uncompressed TIFF into memory and scrambles it if it is rotated.
    with path.open("rb") as file:
        start = file.peek(12)
        if start[4:8] == b"ftyp" and start[8:12] in _HEIC_BRANDS:
            raise InputError(_HEIC)
        with Image.open(file, formats=_FORMATS) as image:
            yield image


def _undimmed(image: ImageFile.ImageFile, path: Path) -> Image.Image:
    """Pillow keeps the upper byte of 16-bit colour, which is dark if fewer bits are used."""
    is_deep = image.mode == "RGB" and any(";16" in str(tile.args) for tile in image.tile)
    if not is_deep or image.format == "BMP" or np.asarray(image).max() >= 64:
        return image
    levels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if levels is None:
        raise InputError(_UNREADABLE)
    whole = Image.fromarray(_eight_bits(levels[..., 2::-1]))
    # Both libraries turn a TIFF upright as they decode it.
    whole.info = image.info if image.format == "PNG" else {}
    return whole


def _colours_and_opacity(image: Image.Image) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    if image.mode == "RGB" and not image.has_transparency_data:
        return np.asarray(image), np.full(image.size[::-1], 255, np.uint8)
    # Pillow would clip deep grey levels to 255 instead of scaling them.
    if image.mode.startswith(("I", "F")):
        image = Image.fromarray(_eight_bits(np.asarray(image)))
    rgba = np.asarray(image.convert("RGBA"))
    return np.ascontiguousarray(rgba[..., :3]), rgba[..., 3].copy()


def _eight_bits(levels: NDArray[np.generic]) -> NDArray[np.uint8]:
    """Stretch the levels over 0–255, unless they are 8-bit ones in a deeper format."""
    values = np.nan_to_num(levels.astype(np.float32), posinf=0, neginf=0)
    low, high = values.min(), values.max()
    if low < 0 or not 1 < high <= 255:
        values = (values - low) * (255 / ((high - low) or 1))
    return np.asarray(np.rint(values), np.uint8)
