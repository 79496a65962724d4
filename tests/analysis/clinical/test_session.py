"""The picker's state, without a browser."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from analysis.clinical.batch import ImageBatch
from analysis.clinical.interactive.session import PickerSession
from analysis.clinical.interactive.summary import in_page_words, summary_html
from analysis.tables import to_csv
from study.cli import main
from tests.analysis.clinical.pages import write_command

START, END, ISLAND = (60, 150), (330, 110), (300, 215)


def session_of(images, **options):
    batch = ImageBatch(**options)
    return PickerSession(batch, batch.jobs(images), write_command)


def act(draft, mode, *points):
    draft.set_mode(mode)
    for point in points:
        draft.click(point)


def saved_by(session):
    """The rows that accepting the open image saves."""
    position = session.position
    session.answer("accept")
    return pd.DataFrame(session.results[position])


@pytest.mark.parametrize(("mode", "point"), [("Add", ISLAND), ("Remove", ISLAND), ("Remove", END)])
def test_undo_after_a_stray_click_brings_back_the_marked_branch(mode, point, club_file):
    draft = session_of(club_file).draft
    act(draft, "Branch", START, END)
    act(draft, mode)
    before = draft.state
    draft.click(point)
    assert draft.state != before
    draft.undo()
    assert draft.state == before
    assert (draft.state.batch.start, draft.state.batch.end) == (START, END)


def test_a_marked_branch_is_saved_and_outlives_a_correction_elsewhere(club_file):
    session = session_of(club_file)
    act(session.draft, "Branch", START, END)
    act(session.draft, "Remove", ISLAND)
    (row,) = saved_by(session).itertuples()
    assert (row.root, row.tip) == pytest.approx((9, 22), abs=0.7)


def test_add_on_a_small_piece_keeps_the_main_lesion(club, club_file):
    draft = session_of(club_file).draft
    for mode in ("Add", "Remove", "Add"):
        act(draft, mode, ISLAND)
        assert draft.preview.outline.covers(START)
        assert draft.preview.outline.covers(ISLAND) == (mode == "Add")
    assert (draft.preview.outline.mask == (club > 127)).all()


@pytest.mark.parametrize(
    ("text", "length"),
    [("10,5", 10.5), (" 45 mm", 45), ("abc", None), ("0", None), ("-3", None), ("nan", None)],
)
def test_a_typed_length_is_used_or_refused(text, length, club_file):
    draft = session_of(club_file).draft
    act(draft, "Scale", (50, 20), (350, 20))
    draft.set_length(text)
    assert draft.state.batch.scale == pytest.approx((length or 11.7) / 300)
    assert ("is no length" in draft.message) == (length is None)


def test_a_skipped_mask_has_no_measurement(club_file):
    session = session_of(club_file)
    session.answer("skip")
    assert session.results == {0: [{"image": str(club_file), "error": "it was skipped"}]}


@pytest.mark.parametrize("tips", [False, True])
def test_the_ratios_shown_are_the_ones_saved(tips, club_file):
    session = session_of(club_file, tips=tips)
    shown = summary_html(session.draft, "")
    ratios = saved_by(session)["bulb_ratio" if tips else "tip_root_ratio"]
    assert len(ratios)
    assert all(f"{ratio:.2f}" in shown for ratio in ratios)
    assert ("no bulb" in shown, "Branch 0" in shown) == (tips, not tips)


def test_the_scale_is_carried_to_an_image_of_the_same_size_and_back_restores(club, tmp_path):
    for name, pixels in {"a.png": club, "b.png": club, "c.png": club[:250]}.items():
        Image.fromarray(pixels).save(tmp_path / name)
    session = session_of(tmp_path)
    session.draft.set_scale("0,02")
    act(session.draft, "Remove", ISLAND)
    first = session.draft.state
    session.answer("accept")
    assert session.draft.state.batch == ImageBatch(scale=0.02)
    session.answer("back")
    assert (session.position, session.draft.state) == (0, first)
    session.answer("skip")
    session.answer("accept")
    assert session.draft.state.batch.scale is None
    assert ["error" in rows[0] for rows in session.results.values()] == [True, False]


def test_holes_are_filled_and_no_note_speaks_of_options(club, tmp_path):
    club[100, 300], club[2, 2] = 0, 255
    Image.fromarray(~club).save(tmp_path / "dark.png")
    draft = session_of(tmp_path).draft
    notes = [in_page_words(note) for note in draft.preview.notes]
    assert [word for word in ("guessed", "hole", "specks") if word not in str(notes)] == []
    assert not [note for note in notes if "--" in note or "set lesion" in note]
    area = draft.preview.outline.lesions[0].area
    draft.set_fill_holes(True)
    assert draft.preview.outline.lesions[0].area == area + 1


def random_action(rng, session, places):
    draft, kind = session.draft, rng.integers(12)
    if kind < 5:
        draft.click(tuple((places[rng.integers(len(places))] + rng.integers(-2, 3, 2)).tolist()))
    elif kind < 7:
        draft.set_mode(
            rng.choice(["Add", "Remove", "Scale", "Branch"][: 4 - draft.state.batch.tips])
        )
    elif kind == 7:
        draft.undo()
    elif kind == 8:
        draft.set_threshold(round(rng.uniform(0.2, 0.8), 2))
    elif kind == 9:
        draft.set_fill_holes(bool(rng.integers(2)))
    else:
        (draft.set_length, draft.set_scale)[kind - 10](rng.choice(["10,5", "0.0123", "x", ""]))


@pytest.mark.parametrize("seed", range(8))
def test_after_any_actions_the_saved_table_is_that_of_the_command(
    seed, club_file, plain_eye, capsys
):
    rng = np.random.default_rng(seed)
    image, places = club_file, [START, END, ISLAND, (200, 130), (20, 20)]
    if seed < 2:
        image, places = plain_eye.path, [(120, 120), (240, 135), plain_eye.ulcer, plain_eye.scar]
    session = session_of(image, tips=seed % 3 == 0)
    for _ in range(12 if seed < 2 else 30):
        random_action(rng, session, np.array(places))
    while not session.draft.preview.outline:
        session.draft.undo()
    batch, command = session.draft.state.batch, session.command(session.draft)
    session.answer("accept")
    capsys.readouterr()
    assert main([*shlex.split(command), "--csv"]) == 0
    saved = to_csv(batch.table(session.results[0]).drop(columns="error"))
    repeated = capsys.readouterr().out
    assert repeated == saved
    assert pd.read_csv(io.StringIO(repeated)).area.min() > 0
