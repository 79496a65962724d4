"""The images that a user names: files, folders of them, and arrays."""

import os
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from analysis.clinical import decoding
from analysis.clinical.decoding import Picture, read_picture
from analysis.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

OVERLAY_SUFFIX, MASK_SUFFIX = ".overlay.png", ".mask.png"
# Types that cannot be read are listed too, so that each such file is refused with its reason.
_SUFFIXES = (
    *(".png", ".tif", ".tiff", ".bmp", ".jpg", ".jpeg", ".jfif", ".webp", ".avif"),
    *(".heic", ".heif", ".dcm", *decoding.RAW_SUFFIXES),
)

PathLike = str | os.PathLike[str]
ImageLike: TypeAlias = "PathLike | NDArray[Any] | xr.DataArray"


def image_readers(images: "ImageLike | Iterable[ImageLike]") -> dict[Path, Callable[[], Picture]]:
    """Each image's path and the function that reads it. Arrays are named "array 0" and so on."""
    is_one = getattr(images, "ndim", 1) != 1 or hasattr(images, "data_vars")
    if is_one or isinstance(images, str | os.PathLike) or not isinstance(images, Iterable):
        images = [images]  # type: ignore[list-item]
    readers: dict[Path, Callable[[], Picture]] = {}
    for number, image in enumerate(images):
        if isinstance(image, str | os.PathLike):
            readers |= {path: partial(read_picture, path) for path in find_images([image])}
        elif getattr(image, "ndim", 0):
            readers[Path(f"array {number}")] = partial(_array_picture, image)
        else:
            raise InputError(
                f"images holds a {type(image).__name__}; give files, folders, or arrays with two "
                "dimensions. From a Dataset, choose one run of one variable"
            )
    return readers


def find_images(paths: Iterable[PathLike]) -> list[Path]:
    """The paths, each folder replaced by the images in it. A folder without any stays as it is.

    Overlays are left out of a folder, and so are saved masks that lie beside their own image.
    """
    found: list[Path] = []
    for path in map(Path, paths):
        try:
            names = {file.name for file in path.iterdir() if _is_image_name(file.name)}
        except OSError:
            names = set()
        inside = sorted(path / name for name in names if source_of_mask(name) not in names)
        found += inside or [path]
    return list(dict.fromkeys(found))


def source_of_mask(name: str) -> str | None:
    """The name of the image whose saved mask would have this name: eye.jpg of eye.jpg.mask.png."""
    match = re.fullmatch(rf"(.+?)(\.\d+)?{re.escape(MASK_SUFFIX)}", name)
    return match[1] if match and _is_image_name(match[1]) else None


def _is_image_name(name: str) -> bool:
    name = name.lower()
    return name.endswith(_SUFFIXES) and not name.startswith(".") and OVERLAY_SUFFIX not in name


def _array_picture(array: Any) -> Picture:
    """A mask or a photograph from an array, whose rows are y and whose columns are x."""
    if hasattr(array, "dims"):
        array = array.squeeze()
        array = array.transpose("y", "x", ...) if {"x", "y"} <= set(array.dims) else array
    if array.ndim != 2 and not (array.ndim == 3 and array.shape[2] in (3, 4)):
        sizes = dict(array.sizes) if hasattr(array, "dims") else array.shape
        raise InputError(f"its shape is {sizes}; give one image, or a list of them")
    if array.shape[0] * array.shape[1] > decoding.MAX_PIXELS:
        raise InputError(decoding.OVERSIZED)
    values, notes = np.asarray(array), []
    if values.dtype.kind not in "biuf" or not values.size:
        raise InputError(f"it holds {values.size} values of type {values.dtype}; give a mask")
    if values.ndim == 2:
        known = np.isfinite(values)
        if np.isin(values[known], (0, 1)).all():
            values = values == 1
        elif not known.all():
            values, notes = known, ["its values that are not NaN were taken as the lesion"]
    rgb, alpha = decoding.colours_and_opacity(Image.fromarray(decoding.stretched(values)))
    return Picture(rgb, alpha, tuple(notes), is_binary=values.ndim == 2 and values.dtype == bool)
