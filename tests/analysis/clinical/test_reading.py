"""Files as cameras and editors write them, folders, and arrays."""

import struct

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from PIL import Image, ImageCms, features

from analysis import measure_images
from analysis.clinical.decoding import read_picture
from analysis.errors import InputError

COLOURS = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)


@pytest.mark.parametrize("bits", [10, 12, 14, 16])
@pytest.mark.parametrize("form", ["planar.tif", "rgba.tif", "rgba.png", "rgb.png"])
def test_deep_colours_are_read_as_they_were(form, bits, tmp_path):
    deep, path = COLOURS.astype(np.uint16) << (bits - 8), tmp_path / form
    if "rgba" in form:
        deep = np.dstack([deep, np.full(deep.shape[:2], 2**bits - 1, np.uint16)])
    if form == "planar.tif":
        tifffile.imwrite(path, np.moveaxis(deep, 2, 0), photometric="rgb", planarconfig="separate")
    elif form == "rgba.tif":
        tifffile.imwrite(path, deep, photometric="rgb", extrasamples=["unassalpha"])
    else:
        cv2.imwrite(str(path), np.dstack([deep[..., 2::-1], deep[..., 3:]]))
    picture = read_picture(path)
    assert (picture.rgb == COLOURS).all()
    assert (picture.alpha == 255).all()


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("factor", [np.uint8(1), np.uint16(257)])
def test_min_is_white_is_read_as_a_viewer_shows_it(factor, compression, club, tmp_path):
    options = {"photometric": "miniswhite", "compression": compression}
    tifffile.imwrite(tmp_path / "a.tif", club * factor, **options)
    assert (read_picture(tmp_path / "a.tif").rgb[..., 0] == ~club).all()


def test_a_colour_profile_is_applied(tmp_path):
    """The profile is sRGB's with its red and green primaries exchanged."""
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    red, green = profile.index(b"rXYZ"), profile.index(b"gXYZ")
    profile[red : red + 4], profile[green : green + 4] = b"gXYZ", b"rXYZ"
    Image.fromarray(COLOURS).save(tmp_path / "a.png", icc_profile=bytes(profile))
    found = read_picture(tmp_path / "a.png").rgb
    assert found == pytest.approx(COLOURS[..., [1, 0, 2]].astype(int), abs=2)
    Image.fromarray(COLOURS).save(tmp_path / "a.png", icc_profile=struct.pack("200x"))
    assert (read_picture(tmp_path / "a.png").rgb == COLOURS).all()


def test_each_file_of_a_folder_is_measured_or_refused_with_its_cause(club, tmp_path):
    thumbnail = {"data": COLOURS, "photometric": "rgb", "subfiletype": 1}
    for name in ("raw.dng", "raw.NEF", "renamed.tif"):
        tifffile.imwrite(tmp_path / name, **thumbnail)
    (tmp_path / "slit.dcm").write_bytes(bytes(128) + b"DICM" + bytes(99))
    Image.fromarray(club).save(tmp_path / "web.jfif", "JPEG")
    if features.check("avif"):
        Image.fromarray(club).save(tmp_path / "web.avif", quality=90, speed=10)
    table = measure_images(tmp_path).drop_duplicates("image")
    assert len(table) == len(list(tmp_path.iterdir()))
    for error, cause in zip(table.error, ["raw file"] * 3 + ["DICOM"], strict=False):
        assert cause in error
    assert table.area[4:].tolist() == pytest.approx([(club > 127).sum()] * (len(table) - 4), 0.01)


def test_a_second_run_does_not_measure_the_first_ones_masks(club_file, tmp_path):
    first = measure_images(tmp_path, masks=tmp_path, overlays=tmp_path)
    pd.testing.assert_frame_equal(measure_images(tmp_path, masks=tmp_path), first)
    assert len(list(tmp_path.iterdir())) == 3


@pytest.mark.parametrize("separate", [False, True])
def test_a_saved_mask_has_as_many_lesions_as_its_image(separate, club_file, tmp_path):
    first = measure_images(club_file, masks=tmp_path / "masks", separate=separate)
    assert first.lesion_number.max() == separate
    assert measure_images(tmp_path / "masks").area.tolist() == first.area.tolist()


def test_labels_and_specks_get_a_note(club, tmp_path):
    labels = (club > 127) * np.where(np.arange(400) < 200, 100, 255).astype(np.uint8)
    assert "no label was left out" in measure_images(labels).notes[0]
    club[3, 395] = 255
    assert "specks, such as the one at 395,3" in measure_images(club).notes[0]


ARRAYS = {
    "bool": lambda mask: mask,
    "0 and 1": lambda mask: mask.astype(int),
    "grey": lambda mask: mask * np.uint8(255),
    "colours": lambda mask: np.dstack([mask * np.uint8(255)] * 3),
    "labelled": lambda mask: xr.DataArray(mask[None], dims=("seed", "y", "x")),
    "x first, lazy": lambda mask: xr.DataArray(mask.T, dims=("x", "y")).chunk(),
    "times": lambda mask: xr.DataArray(np.where(mask, np.arange(400) - 60, np.nan)),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_an_array_measures_as_its_file(form, club, club_file):
    found, expected = measure_images(ARRAYS[form](club > 127)), measure_images(club_file)
    assert set(found.image) == {"array 0"}
    same = expected.columns.drop(["image", "notes"])
    pd.testing.assert_frame_equal(found[same], expected[same])


def test_true_is_lesion_whatever_the_border_has(club):
    assert measure_images(club <= 127).area[0] == pytest.approx((club <= 127).sum(), rel=0.02)


def test_a_bad_array_costs_only_its_own_row(club, club_file):
    stack = xr.DataArray(np.array([club, club]), dims=("seed", "y", "x"))
    images = [
        stack,
        np.full((9, 9), "a"),
        np.zeros((0, 5)),
        np.zeros((9, 9), bool),
        club,
        club_file,
    ]
    table = measure_images(images).drop_duplicates("image")
    causes = ["'seed': 2", "give a mask", "give a mask", "none of it"]
    assert all(cause in error for cause, error in zip(causes, table.error, strict=False))
    assert table.area.notna().tolist() == [False] * 4 + [True] * 2
    for wrong in (None, 3, [[0, 1], [1, 0]], stack.to_dataset(name="u")):
        with pytest.raises(InputError, match="give files, folders, or arrays"):
            measure_images(wrong)
