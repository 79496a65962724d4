"""Image files, however they were saved, as the pixels that a viewer shows."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, ImageFile, ImageOps, UnidentifiedImageError

from analysis.arrays import Pixels
from analysis.errors import InputError

MAX_PIXELS = 64_000_000
RAW_SUFFIXES = (".dng", ".nef", ".cr2", ".cr3", ".arw", ".orf", ".raf", ".rw2", ".pef")
SEPARATE_KEY = "keratitis lesions"  # A saved mask says under this key how its pieces group.

_FORMATS = ("PNG", "TIFF", "BMP", "JPEG", "WEBP")
_UNREADABLE = "it cannot be read; save it as PNG, TIFF, BMP, JPEG or WebP, with 1, 8 or 16 bits"
_HEIC_BRANDS = (b"heic", b"heix", b"hevc", b"hevx", b"heim", b"heis", b"mif1", b"msf1")
_HEIC = (
    "it is a HEIC file, which cannot be read; export it as JPEG or PNG, as Photos and Preview do, "
    "or convert it with heif-convert"
)
_RAW = "it is a camera's raw file, or begins with a thumbnail; export the photograph as JPEG or PNG"
_DICOM = "it is a DICOM file, which cannot be read; export the photograph as PNG from your viewer"
_AVIF = "it is an AVIF file, which this Pillow cannot read; upgrade Pillow, or export it as PNG"
OVERSIZED = f"it has over {MAX_PIXELS // 10**6} million pixels; crop it to the lesion"
_TAG = ExifTags.Base


@dataclass(frozen=True)
class Picture:
    """An image turned upright.

    Attributes:
        rgb: (height, width, 3) colours in sRGB, also under transparent pixels.
        alpha: (height, width) opacity.
        notes: What the user should know about how it was read.
        separate: Whether pieces that lie apart are separate lesions, if the file says.
        is_binary: Whether white is known to be lesion, so that nothing need be guessed.
    """

    rgb: Pixels
    alpha: Pixels
    notes: tuple[str, ...] = ()
    separate: bool | None = None
    is_binary: bool = False


def read_picture(path: Path) -> Picture:
    """Decode a file's first page, or raise `InputError` with the reason."""
    try:
        # Pillow warns of sizes that are refused below, and of metadata that is not used.
        with warnings.catch_warnings(action="ignore"), _opened(path) as image:
            # A camera's JPEG may carry a preview as a second frame.
            pages = getattr(image, "n_frames", 1) if image.format != "MPO" else 1
            profile, separate = image.info.get("icc_profile"), image.info.get(SEPARATE_KEY)
            upright = _in_eight_bits(image, path)
            ImageOps.exif_transpose(upright, in_place=True)
            rgb, alpha = colours_and_opacity(upright)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(OVERSIZED) from None
    except UnidentifiedImageError:
        raise InputError(_UNREADABLE) from None
    except (FileNotFoundError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"it cannot be opened ({error.strerror}); check the path") from None
    except Exception as error:
        # On a damaged file Pillow's decoders raise nearly any type of error.
        raise InputError(f"it is damaged ({error}); save or copy it again") from None
    notes = (f"it has {pages} pages, and only the first was measured",) if pages > 1 else ()
    return Picture(_in_srgb(rgb, profile), alpha, notes, separate and separate == "separate")


def colours_and_opacity(image: Image.Image) -> tuple[Pixels, Pixels]:
    """An image of any 8-bit mode as (height, width, 3) colours and (height, width) opacity."""
    if image.mode == "RGB" and not image.has_transparency_data:
        return np.asarray(image), np.full(image.size[::-1], 255, np.uint8)
    rgba = np.asarray(image.convert("RGBA"))
    return np.ascontiguousarray(rgba[..., :3]), rgba[..., 3].copy()


def stretched(levels: NDArray[Any]) -> Pixels:
    """The levels stretched over 0–255, unless they are 8-bit ones in a deeper format."""
    values = np.nan_to_num(levels.astype(np.float32), posinf=0, neginf=0)
    low, high = values.min(), values.max()
    if low < 0 or not 1 < high <= 255:
        values = (values - low) * (255 / ((high - low) or 1))
    return np.asarray(np.rint(values), np.uint8)


@contextmanager
def _opened(path: Path) -> Iterator[ImageFile.ImageFile]:
    if path.is_dir():
        raise InputError("this folder has no PNG, TIFF, BMP, JPEG or WebP file directly in it")
    if path.is_file() and not path.stat().st_size:
        raise InputError("the file is empty; save or copy it again")
    # Given a path, Pillow maps an uncompressed TIFF into memory and scrambles it if it is rotated.
    with path.open("rb") as file:
        start = file.peek(132)
        brands = start[8:32] if start[4:8] == b"ftyp" else b""
        is_avif = b"avif" in brands
        for is_refused, reason in (
            (path.suffix.lower() in RAW_SUFFIXES, _RAW),
            (start[128:132] == b"DICM" or path.suffix.lower() == ".dcm", _DICOM),
            (is_avif and ".avif" not in Image.registered_extensions(), _AVIF),
            (not is_avif and brands[:4] in _HEIC_BRANDS, _HEIC),
        ):
            if is_refused:
                raise InputError(reason)
        with Image.open(file, formats=("AVIF",) if is_avif else _FORMATS) as image:
            tags = getattr(image, "tag_v2", {})
            if _TAG.DNGVersion in tags or tags.get(_TAG.NewSubfileType, 0) & 1:
                raise InputError(_RAW)
            if image.width * image.height > MAX_PIXELS:
                raise InputError(OVERSIZED)
            yield image


def _in_eight_bits(image: ImageFile.ImageFile, path: Path) -> Image.Image:
    """The image with 8 bits a channel. Pillow itself misreads several kinds of deeper one."""
    tags = getattr(image, "tag_v2", {})
    is_deep = 16 in tags.get(_TAG.BitsPerSample, ()) or (
        image.format == "PNG" and any(";16" in str(tile.args) for tile in image.tile)
    )
    if image.mode.startswith(("I", "F")):
        is_inverted = tags.get(_TAG.PhotometricInterpretation) == 0
        grey = stretched(np.asarray(image))
        shallow = Image.fromarray(~grey if is_inverted else grey)
    elif not is_deep or image.mode not in ("RGB", "RGBA"):
        return image
    elif tags.get(_TAG.PlanarConfiguration) == 2 and tags.get(_TAG.Compression, 1) in (1, 8, 32946):
        import tifffile

        shallow = _upper_bits(np.moveaxis(tifffile.imread(path, key=0), 0, -1))
        shallow.getexif()[_TAG.Orientation] = tags.get(_TAG.Orientation, 1)
    elif np.asarray(image)[..., :3].max() >= 64:
        return image
    else:
        levels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
        if levels is None or tags.get(_TAG.PlanarConfiguration) == 2:
            raise InputError(_UNREADABLE)
        shallow = _upper_bits(np.dstack([levels[..., 2::-1], levels[..., 3:]]))
    # Pillow and OpenCV turn a TIFF upright as they decode it, but not a PNG.
    shallow.info = image.info if image.format == "PNG" else {}
    return shallow


def _upper_bits(levels: NDArray[Any]) -> Image.Image:
    """16-bit colour by the upper 8 of the bits that it uses, which may be 10, 12 or 14."""
    parts = [part for part in (levels[..., :3], levels[..., 3:4]) if part.size]
    shifts = (max(int(part.max()).bit_length() - 7, 0) // 2 * 2 for part in parts)
    return Image.fromarray(np.dstack(list(map(np.right_shift, parts, shifts))).astype(np.uint8))


def _in_srgb(rgb: Pixels, profile: bytes | None) -> Pixels:
    """The colours converted from their ICC profile. Greys, as in a mask, stay as they are."""
    if profile and np.ptp(rgb[::16, ::16], axis=2).any():
        # A viewer, too, ignores a profile that is damaged or is not for RGB.
        with suppress(ImageCms.PyCMSError, OSError):
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            convert = ImageCms.buildTransform(source, ImageCms.createProfile("sRGB"), "RGB", "RGB")
            sample = Image.fromarray(rgb[::16, ::16])
            # Most profiles are sRGB under another name, and are not worth the time.
            if abs(np.asarray(convert.apply(sample), np.int16) - np.asarray(sample)).max() > 1:
                return np.asarray(convert.apply(Image.fromarray(rgb)))
    return rgb
