"""Tables, overlays and bad input."""

import shutil

import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageColor

from analysis import measure_images
from analysis.clinical.overlay import KEY
from analysis.errors import InputError
from analysis.settings import Settings
from analysis.shape.measurement import measure_lesion
from analysis.shape.tracing import trace_lesion

POINTS = {"start": (60, 150), "end": (330, 110)}


def colours_in(path):
    with Image.open(path) as image:
        return {colour for _, colour in image.getcolors(2**24)}


def test_root_and_tip_of_a_drawn_club_in_pixels_and_mm(club_file):
    (row,) = measure_images(str(club_file), **POINTS, scale=0.02).itertuples()
    assert (row.image, row.branch) == (str(club_file), 0)
    assert (row.root, row.tip) == pytest.approx((9, 22), abs=0.7)
    assert (row.root_mm, row.tip_mm) == pytest.approx((0.02 * row.root, 0.02 * row.tip))
    assert row.area_mm2 == pytest.approx(row.area * 0.0004)
    assert row.perimeter_area_per_mm == pytest.approx(row.perimeter_area * 50)
    assert (row.start_x, row.start_y, row.end_x, row.end_y) == pytest.approx(
        (60, 150, 330, 110), abs=4
    )


def test_without_points_the_centre_is_reported_and_gives_the_same_rows(club, club_file):
    table = measure_images(club_file)
    centre = table.centre_x[0], table.centre_y[0]
    assert list(table.branch) == [0, 1]
    assert club[centre[::-1]] == 255
    assert sorted(table.end_x) == pytest.approx([60, 330], abs=5)
    pd.testing.assert_frame_equal(measure_images(club_file, centre=centre), table)


def test_the_picture_of_a_simulated_lesion_measures_as_the_run_did(tmp_path):
    y, x = np.mgrid[-100:101, -100:101]
    inside = np.minimum(abs(y - x / 5), abs(x + y / 3)) < 3 + np.hypot(y, x) / 30
    lesion = {"size": 1000, "foci": [(500, 500)], "settings": Settings()}
    cells = y[inside] + 500, x[inside] + 500
    run = measure_lesion(*cells, **lesion, dx=0.012, last_growth=1, arrested=False)
    Image.fromarray(trace_lesion(*cells, **lesion).canvas()).save(tmp_path / "run.png")
    table = measure_images(tmp_path / "run.png", centre=(697, 693))
    assert (list(table.root), list(table.tip)) == (list(run["root"]), list(run["tip"]))
    assert table.tips[0] == run["tips"] == 4


def test_a_bad_file_gets_its_reason_and_the_rest_go_on(club_file, tmp_path):
    folder = tmp_path / "images"
    (folder / "nothing here").mkdir(parents=True)
    (folder / "empty.png").touch()
    (folder / "text.tif").write_text("not an image")
    (folder / "cut.png").write_bytes(club_file.read_bytes()[:900])
    Image.new("L", (50, 50)).save(folder / "black.png")
    Image.new("L", (50, 50), 255).save(folder / "white.bmp")
    Image.new("RGBA", (50, 50)).save(folder / "clear.png")
    Image.new("1", (9000, 9000)).save(folder / "large.png")
    Image.new("1", (20_000, 20_000)).save(folder / "vast.png")
    Image.fromarray(np.eye(30, dtype=bool)).save(folder / "small.png")
    for ignored in ("notes.txt", "._club.png", "club.png.overlay.png"):
        (folder / ignored).write_text("")
    table = measure_images(
        [folder, folder / "nothing here", folder / "gone.png", club_file], **POINTS
    )
    reasons = {
        "black.png": "all one shade",
        "clear.png": "transparent",
        "cut.png": "damaged",
        "empty.png": "is empty",
        "large.png": "over 64 million pixels",
        "small.png": "outside the image, which is 30 pixels wide",
        "text.tif": "cannot be read",
        "vast.png": "over 64 million pixels",
        "white.bmp": "all one shade",
        "nothing here": "folder has no PNG",
        "gone.png": "No such file",
    }
    assert list(table.image) == [*(str(folder / name) for name in reasons), str(club_file)]
    for error, reason in zip(table.error, reasons.values(), strict=False):
        assert reason in error
    assert list(table.root.notna()) == list(table.error.isna()) == [False] * 11 + [True]


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "jpg"])
def test_random_damage_is_a_message_or_a_result(suffix, club, tmp_path):
    Image.fromarray(club[::4, ::4]).save(tmp_path / f"whole.{suffix}")
    content = np.fromfile(tmp_path / f"whole.{suffix}", np.uint8)
    rng = np.random.default_rng(0)
    for number in range(25):
        damaged = content[: rng.integers(len(content) // 2, 2 * len(content))].copy()
        damaged[rng.integers(8, 200, 2)] = rng.integers(0, 40, 2)
        damaged.tofile(tmp_path / f"{number}.{suffix}")
    table = measure_images(tmp_path).drop_duplicates("image")
    assert len(table) == 26
    assert (table.error.notna() != table.area.notna()).all()


def test_any_small_image_is_a_message_or_a_result(tmp_path):
    rng = np.random.default_rng(1)
    for number in range(120):
        shape = (*rng.integers(1, 12, 2), [2, 3, 4][number % 3])
        levels = rng.choice([0, 255] if number % 2 else 256, shape)
        Image.fromarray(levels.astype(np.uint8)).save(tmp_path / f"{number}.png")
    table = measure_images(tmp_path, overlays=tmp_path)
    assert table.image.nunique() == 120
    assert (table.error.notna() != table.area.notna()).all()


def test_points_on_separate_pieces_still_get_an_overlay(club_file, tmp_path):
    table = measure_images(club_file, start=(60, 150), end=(300, 215), overlays=tmp_path / "seen")
    assert "60,150 and the end 300,215 are on separate pieces" in table.error[0]
    assert ImageColor.getrgb(KEY["lesion"]) in colours_in(tmp_path / "seen/club.png.overlay.png")


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"start": (60, 150), "end": (65, 152)}, "too short"),
        ({"start": (60, 20), "end": (330, 110)}, "the start is off the lesion"),
        ({"centre": (300, 215)}, "no branch ends 55.8 px from the centre"),
    ],
)
def test_doubtful_points_get_a_note(options, note, club_file):
    (row,) = measure_images(club_file, **options).itertuples()
    assert note in row.notes
    assert row.area > 0


def test_a_branch_that_leaves_the_image_gets_a_note(club, tmp_path):
    Image.fromarray(club[:, :270]).save(tmp_path / "cut.png")
    table = measure_images(tmp_path / "cut.png", start=(60, 150), end=(268, 95))
    assert "ends at the image's edge" in table.notes[0]


@pytest.mark.parametrize(("columns", "note"), [([300], "a hole"), ([290, 300, 310], "3 holes")])
def test_pinholes_get_a_note(columns, note, club, tmp_path):
    club[100, columns] = 0
    Image.fromarray(club).save(tmp_path / "pricked.png")
    assert f"the lesion has {note}," in measure_images(tmp_path / "pricked.png", **POINTS).notes[0]


def test_the_overlay_marks_root_and_tip_where_they_are(club_file, tmp_path):
    (tmp_path / "other").mkdir()
    twin = shutil.copy(club_file, tmp_path / "other")
    measure_images([club_file, twin], **POINTS, overlays=tmp_path / "seen")
    overlays = sorted((tmp_path / "seen").iterdir())
    assert [path.name for path in overlays] == ["club.png.2.overlay.png", "club.png.overlay.png"]
    with Image.open(overlays[1]) as image:
        pixels = np.asarray(image)[:260]
    for name, point in {"root": (130, 165), "tip": (296, 97)}.items():
        marked = np.argwhere((pixels == ImageColor.getrgb(KEY[name])).all(axis=2))
        assert marked.mean(axis=0)[::-1] == pytest.approx(point, abs=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": (1, 2)}, "give both"),
        ({"start": (1, 2, 3), "end": (1, 2)}, "give X and Y"),
        ({"centre": (np.nan, 2)}, "give X and Y"),
        ({"scale": 0}, "millimetres per pixel"),
        ({"scale": np.nan}, "millimetres per pixel"),
        ({"threshold": 127}, "from 0 to below 1"),
        ({"lesion": "darc"}, "Did you mean 'dark'"),
        ({"overlays": __file__}, "cannot be the folder"),
    ],
)
def test_bad_options(options, message, club_file):
    with pytest.raises(InputError, match=message):
        measure_images(club_file, **options)
