"""One mask gives one result, however it was saved."""

import cv2
import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image, ImageOps

from analysis import measure_images

START, END = (60, 150), (330, 110)
MEASURES = ["root", "tip", "nodes", "area", "tips"]
ORIENTATION = 0x0112
# What a camera stores, for each EXIF orientation, to have the image shown upright.
STORED = {
    2: np.fliplr,
    3: lambda grey: np.rot90(grey, 2),
    4: np.flipud,
    5: np.transpose,
    6: np.rot90,
    7: lambda grey: np.rot90(grey, 2).T,
    8: lambda grey: np.rot90(grey, -1),
}


def saved(pixels, **options):
    return lambda grey, path: Image.fromarray(pixels(grey)).save(path, **options)


def tiff(pixels, **options):
    return lambda grey, path: tifffile.imwrite(path, pixels(grey), **options)


def paletted(indices, palette, **options):
    def save(grey, path):
        image = Image.fromarray(indices(grey).astype(np.uint8))
        image.putpalette(np.ravel(palette).tolist())
        image.save(path, **options)

    return save


def oriented(orientation):
    exif = Image.Exif()
    exif[ORIENTATION] = orientation
    return saved(STORED[orientation], exif=exif)


def same(grey):
    return grey


def binary(grey):
    return (grey > 127).astype(np.uint8)


def channels(grey, *values):
    return np.dstack([np.broadcast_to(value, grey.shape) for value in values]).astype(np.uint8)


def two_colours(ground, lesion):
    return saved(lambda grey: np.array([ground, lesion], np.uint8)[binary(grey)])


RAMP = np.repeat(np.arange(256), 3).reshape(256, 3)
FORMS = {
    **{f"8-bit.{kind}": saved(same) for kind in ("png", "tif", "bmp")},
    **{f"1-bit.{kind}": saved(lambda g: g > 127) for kind in ("png", "tif", "bmp")},
    **{f"rgb.{kind}": saved(lambda g: channels(g, g, g, g)) for kind in ("png", "tif", "bmp")},
    **{f"16-bit.{kind}": saved(lambda g: g * np.uint16(257)) for kind in ("png", "tif")},
    "fax.tif": saved(lambda g: g > 127, compression="group4"),
    "lzw.tif": saved(same, compression="tiff_lzw"),
    "big-endian.tif": tiff(lambda g: g * np.uint16(257), byteorder=">"),
    "16-bit-rgb.tif": tiff(lambda g: channels(g, g, g, g) * np.uint16(257), photometric="rgb"),
    "12-bit-rgb.tif": tiff(lambda g: channels(g, g, g, g) * np.uint16(16), photometric="rgb"),
    "12-bit-rgb-turned.tif": tiff(
        lambda g: np.rot90(channels(g, g, g, g)) * np.uint16(16),
        photometric="rgb",
        extratags=[(ORIENTATION, "H", 1, 6)],
    ),
    "zero-one-16-bit-rgb.png": lambda g, path: cv2.imwrite(
        str(path), channels(g, *[binary(g)] * 3).astype(np.uint16)
    ),
    "planar-16-bit-rgb.tif": tiff(
        lambda g: np.array([g, g, g]) * np.uint16(257), photometric="rgb", planarconfig="separate"
    ),
    "planar-12-bit-rgb-turned.tif": tiff(
        lambda g: np.array([np.rot90(g)] * 3) * np.uint16(16),
        photometric="rgb",
        planarconfig="separate",
        compression="zlib",
        extratags=[(ORIENTATION, "H", 1, 6)],
    ),
    "half-transparent.png": saved(lambda g: channels(g, 255, 0, 0, 127 * binary(g))),
    "labels.png": saved(lambda g: binary(g) * np.uint8(1 + np.arange(g.shape[1]) // 150)),
    "12-bit.tif": saved(lambda g: g * np.uint16(16)),
    "8-bit-levels-in-16.png": saved(lambda g: g.astype(np.uint16)),
    "float.tif": saved(lambda g: g / np.float32(255)),
    "zero-one.png": saved(binary),
    "zero-one-16-bit.png": saved(lambda g: binary(g).astype(np.uint16)),
    "zero-one-32-bit.tif": saved(lambda g: binary(g).astype(np.int32)),
    "zero-one-inverted.png": saved(lambda g: 1 - binary(g)),
    **{f"palette.{kind}": paletted(same, RAMP) for kind in ("png", "tif", "bmp")},
    "palette-reversed.png": paletted(np.invert, RAMP[::-1]),
    "palette-labels.png": paletted(binary, [(0, 0, 0), (128, 0, 0)]),
    "palette-transparent.png": paletted(binary, [(255, 255, 255)] * 2, transparency=0),
    "red-on-black.png": two_colours((0, 0, 0), (255, 0, 0)),
    "blue-on-white.png": two_colours((255, 255, 255), (0, 0, 255)),
    "viridis.png": two_colours((68, 1, 84), (253, 231, 37)),
    "opaque-alpha.png": saved(lambda g: channels(g, g, g, g, 255)),
    "grey-alpha.png": saved(lambda g: channels(g, g, 255)),
    "white-in-alpha.png": saved(lambda g: channels(g, 255, 255, 255, g)),
    "black-in-alpha.png": saved(lambda g: channels(g, 0, 0, 0, g)),
    "premultiplied.tif": saved(lambda g: channels(g, g, g, g, g)),
    **{f"exif-{k}.{kind}": oriented(k) for k in STORED for kind in ("png", "tif")},
    "imagej-inverted-lut.tif": tiff(same, photometric="miniswhite"),
    "imagej-inverted-lut-16-bit.tif": tiff(lambda g: g * np.uint16(257), photometric="miniswhite"),
    "imagej-inverted-lut.png": paletted(same, RAMP[::-1]),
    "dark-on-light.png": saved(np.invert),
    "upper-case.PNG": saved(same),
    "really-a-tiff.png": saved(same, format="TIFF"),
}


def one_row(path, start=START, end=END, **options):
    (row,) = measure_images(path, start=start, end=end, **options).to_dict("records")
    assert pd.isna(row["error"]), row["error"]
    return row


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_same_values(name, club, club_file, tmp_path):
    FORMS[name](club, tmp_path / name)
    found, expected = one_row(tmp_path / name), one_row(club_file)
    assert [found[key] for key in MEASURES] == [expected[key] for key in MEASURES]
    assert found["area"] == np.count_nonzero(club > 127)


@pytest.mark.parametrize("number", range(3))
def test_the_published_images_in_every_form(number, published, tmp_path):
    case = pd.read_csv(published / "clinical.csv").iloc[number]
    points = np.array([[case.start_x, case.start_y], [case.end_x, case.end_y]])
    with Image.open(published / case.file) as image:
        grey = np.asarray(image.convert("L"))
        on_white = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
        on_white.save(tmp_path / "on-white.png")
        ImageOps.expand(image, 9, "white").save(tmp_path / "framed-with-alpha.png")
    Image.fromarray(np.pad(grey, 9, constant_values=255)).save(tmp_path / "framed.png")
    for name, save in FORMS.items():
        save(grey, tmp_path / name)
    for path in [published / case.file, *tmp_path.iterdir()]:
        row = one_row(path, *(points + 9 * path.name.startswith("framed")))
        assert [row["root"], row["tip"]] == pytest.approx([case.root, case.tip], abs=0.01), path


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_is_close(mode, club, club_file, tmp_path):
    exif = Image.Exif()
    exif[ORIENTATION] = 6
    Image.fromarray(STORED[6](club)).convert(mode).save(tmp_path / "a.jpg", quality=75, exif=exif)
    found, expected = one_row(tmp_path / "a.jpg"), one_row(club_file)
    assert [found[key] for key in MEASURES] == pytest.approx([expected[k] for k in MEASURES], 0.02)


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("widths", [((1, 1), (1, 1)), ((0, 14), (14, 0)), ((60, 40), (90, 70))])
def test_a_frame_is_left_out_even_where_the_lesion_meets_it(widths, inverted, club, tmp_path):
    cropped = club[:, 50:]
    framed = np.pad(cropped, widths, constant_values=255)
    Image.fromarray(cropped).save(tmp_path / "plain.png")
    Image.fromarray(~framed if inverted else framed).save(tmp_path / "framed.png")
    points = np.array([START, END]) - (50, 0)
    (top, _), (left, _) = widths
    expected = one_row(tmp_path / "plain.png", *points)
    found = one_row(tmp_path / "framed.png", *np.add(points, (left, top)))
    assert [found[key] for key in MEASURES] == [expected[key] for key in MEASURES]
    assert (found["end_x"], found["end_y"]) == (expected["end_x"] + left, expected["end_y"] + top)
    assert "frame was left out" in found["notes"]


@pytest.mark.parametrize("inverted", [False, True])
def test_the_ground_round_a_block_is_not_a_frame(inverted, tmp_path):
    block = np.zeros((260, 400), bool)
    block[40:220, 30:370] = True
    block[40:50, 30:60] = False
    Image.fromarray(block ^ inverted).save(tmp_path / "block.png")
    assert one_row(tmp_path / "block.png")["area"] == block.sum()


def test_a_guess_is_reported_and_can_be_overridden(club, club_file, tmp_path):
    assert pd.isna(one_row(club_file)["notes"])
    Image.fromarray(~club).save(tmp_path / "dark.png")
    assert "guessed that the lesion is the dark part" in one_row(tmp_path / "dark.png")["notes"]
    assert pd.isna(one_row(tmp_path / "dark.png", lesion="dark")["notes"])
    area = one_row(tmp_path / "dark.png", lesion="light")["area"]
    assert area == pytest.approx(np.count_nonzero(club <= 127), rel=0.02)


def test_the_threshold_of_a_mask_is_above_127_or_as_given(club, club_file):
    assert {127, 128} & set(club.ravel())
    assert one_row(club_file, threshold=0.1)["area"] == np.count_nonzero(club > 25)


def test_further_pages_and_shades_of_grey_are_reported(club, tmp_path):
    pages = [Image.fromarray(club), Image.fromarray(~club)]
    pages[0].save(tmp_path / "stack.tif", save_all=True, append_images=pages[1:])
    assert "2 pages" in one_row(tmp_path / "stack.tif")["notes"]
    shaded = np.maximum(club, np.linspace(0, 120, 400).astype(np.uint8))
    Image.fromarray(shaded).save(tmp_path / "shaded.png")
    assert "shades of grey" in one_row(tmp_path / "shaded.png")["notes"]
