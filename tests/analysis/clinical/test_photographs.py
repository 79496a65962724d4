"""Photographs as clinics take them: outlines, refusals, points, and the masks that are saved."""

from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
import skimage
from PIL import Image

from analysis import measure_images
from analysis.clinical.hints import Hints
from tests.analysis.clinical.eyes import deepest, dice, outcome, outline_image
from training.drawn_eyes import eye

ORIENTATION, MAKE = 0x0112, 0x010F


def read(path):
    with Image.open(path) as image:
        return np.array(image)


@pytest.fixture
def stand_ins(published):
    return published.parent / "photographs"


@pytest.mark.parametrize(
    ("name", "pointed", "least"),
    [
        ("violet-iris", False, 0.9),
        ("across-the-pupil", False, 0.9),
        ("white-light-ulcer", True, 0.95),
    ],
)
def test_the_stand_ins(name, pointed, least, stand_ins):
    truth = read(stand_ins / f"{name}.truth.png") > 0
    overlap, doubt = outcome(stand_ins / f"{name}.jpg", truth, at=(deepest(truth),) * pointed)
    assert overlap >= least
    assert not doubt


def test_the_stand_in_without_dye_is_refused(stand_ins):
    assert "no green lesion" in measure_images(stand_ins / "no-dye.jpg").error[0]


def test_drawn_eyes_are_outlined_or_doubted(tmp_path):
    """A sample of what `benchmarks.photographs` measures."""
    path, outcomes, features = tmp_path / "eye.jpg", [], set()
    for drawn in (eye(seed, width=560) for seed in range(300, 320)):
        path.write_bytes(drawn.jpeg)
        outcomes.append(outcome(path, drawn.truth) or (0, True))
        features |= drawn.features
    assert features >= {
        "tear lines",
        "lashes",
        "halo",
        "pooled dye",
        "dots",
        "label",
        "black frame",
    }
    assert np.median([overlap for overlap, _ in outcomes]) >= 0.85
    assert all(overlap >= 0.5 or doubt for overlap, doubt in outcomes)


@pytest.mark.parametrize("kind", ["clear", "unstained"])
@pytest.mark.parametrize(("seed", "light"), [*enumerate(["violet", "mixed", "cobalt", "daylight"])])
def test_tears_dots_halos_and_scars_are_no_lesion(kind, seed, light, tmp_path):
    (tmp_path / "eye.jpg").write_bytes(eye(seed, kind, light, 560).jpeg)
    assert "no green lesion" in measure_images(tmp_path / "eye.jpg").error[0]


LIKE_AN_ULCER = pytest.mark.xfail(reason="a sharp, even disc is taken for an ulcer", strict=True)


@pytest.mark.parametrize(
    "lookalike", [pytest.param("glowing lens", marks=LIKE_AN_ULCER), "dense dots"]
)
def test_lookalikes_are_refused(lookalike, plain_eye):
    image, rng = read(plain_eye.unstained), np.random.default_rng(0)
    if lookalike == "glowing lens":
        cv2.circle(image, (310, 190), 70, (40, 130, 140), -1)
    else:
        for centre in rng.normal((300, 200), (70, 35), (600, 2)).astype(int).tolist():
            cv2.circle(image, centre, int(rng.integers(1, 3)), (48, 130, 156), -1)
    Image.fromarray(image).save(plain_eye.path)
    assert "no green lesion" in measure_images(plain_eye.path).error[0]


@pytest.mark.parametrize(
    "name", ["chelsea.png", "coffee.png", "ihc.png", "rocket.jpg", "camera.png", "moon.png"]
)
def test_real_pictures_of_other_things_are_refused(name):
    error = measure_images(Path(skimage.__file__).parent / "data" / name).error[0]
    assert ("grey photograph" if name in ("camera.png", "moon.png") else "no green lesion") in error


def test_each_lesion_is_measured_and_its_saved_mask_gives_the_same(plain_eye, tmp_path):
    table = measure_images(plain_eye.path, masks=tmp_path / "masks")
    saved = tmp_path / "masks" / "eye.png.mask.png"
    assert set(np.unique(read(saved))) == {0, 255}
    assert dice(read(saved) > 0, plain_eye.truth) > 0.95
    assert table.notes.isna().all()
    areas = table.groupby("lesion_number").area.first()
    truths = [(plain_eye.truth & ~plain_eye.dendrite).sum(), plain_eye.dendrite.sum()]
    assert list(areas) == pytest.approx(truths, rel=0.1)
    assert table.branch.dropna().is_unique

    same = table.columns.drop(["image", "lesion"])
    pd.testing.assert_frame_equal(measure_images(saved, separate=True)[same], table[same])
    assert set(measure_images(saved).area) == set(areas)


def test_a_corrected_mask_is_not_overwritten(plain_eye, tmp_path):
    saved = tmp_path / "eye.png.mask.png"
    measure_images(plain_eye.path, masks=tmp_path)
    first = read(saved)
    measure_images(plain_eye.path, masks=tmp_path, at=plain_eye.ulcer)
    assert read(saved).sum() < first.sum()
    Image.fromarray(first[::-1]).save(saved)
    assert "was kept" in measure_images(plain_eye.path, masks=tmp_path).notes[0]
    assert (read(saved) == first[::-1]).all()


@pytest.mark.parametrize("suffix", ["jpg", "webp"])
def test_outputs_are_upright_and_carry_no_exif(suffix, plain_eye, tmp_path):
    exif = Image.Exif()
    exif[ORIENTATION], exif[MAKE] = 6, "Patient Name"
    path = tmp_path / f"turned.{suffix}"
    large = cv2.resize(read(plain_eye.path), None, fx=3, fy=3)
    Image.fromarray(np.rot90(large)).save(path, exif=exif, quality=90)
    measure_images(path, masks=tmp_path / "out", overlays=tmp_path / "out")
    mask = read(tmp_path / "out" / f"turned.{suffix}.mask.png") > 0
    assert dice(mask, plain_eye.truth.repeat(3, 0).repeat(3, 1)) > 0.95
    for output in (tmp_path / "out").iterdir():
        assert b"Patient" not in output.read_bytes()
        assert b"eXIf" not in output.read_bytes()


def test_heic_is_refused_with_its_cure(tmp_path):
    (tmp_path / "IMG_1.HEIC").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(99))
    assert "export it as JPEG" in measure_images(tmp_path).error[0]


def test_points_choose_among_lesions(plain_eye):
    for hints in ({"at": ((150, 135),)}, {"not_at": (plain_eye.ulcer,)}):
        assert outcome(plain_eye.path, plain_eye.dendrite, **hints)[0] > 0.9
    errors = {(30, 200): "nothing at 30,200 stands out", (700, 5): "outside the image"}
    for point, error in errors.items():
        assert error in measure_images(plain_eye.path, at=point).error[0]


def test_two_points_divide_a_pool_from_the_dendrite_that_it_touches(plain_eye):
    image = read(plain_eye.path)
    cv2.ellipse(image, (85, 120), (38, 28), 0, 0, 360, (48, 125, 156), -1)
    Image.fromarray(image).save(plain_eye.path)
    assert outcome(plain_eye.path, plain_eye.dendrite, at=((205, 145),))[0] < 0.6
    hints = {"at": ((205, 145),), "not_at": ((80, 120),)}
    assert outcome(plain_eye.path, plain_eye.dendrite, **hints)[0] > 0.85


def test_points_choose_among_a_masks_pieces(club_file):
    island, whole = np.pi * 15**2, measure_images(club_file).area[0]
    assert measure_images(club_file, at=(300, 215)).area[0] == pytest.approx(island, rel=0.03)
    rest = measure_images(club_file, not_at=[(300, 215)]).area[0]
    assert whole - rest == pytest.approx(island, rel=0.03)
    assert "off the lesion" in measure_images(club_file, at="5,5").error[0]


@pytest.mark.parametrize("framed", [False, True])
def test_a_lesion_at_the_edge_is_cut(framed, plain_eye):
    image = read(plain_eye.path)
    image[:, 450:] = 0
    Image.fromarray(image if framed else image[:, :450]).save(plain_eye.path)
    outline = outline_image(plain_eye.path, Hints())
    assert [lesion.cut for lesion in outline.lesions] == [True, False]
    assert "meets the picture's edge" in outline.notes[-1]
