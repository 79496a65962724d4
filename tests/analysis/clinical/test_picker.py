"""The interactive page, in Chromium."""

import io
import math
import shlex
import socket
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import pandas as pd
import psutil
import pytest

from analysis import measure_images
from analysis.clinical.batch import Batch
from analysis.clinical.interactive.picker import Picker
from analysis.errors import InputError
from study.cli import main
from tests.analysis.clinical.pages import click, wait_for_image


def spell(image, batch):
    return shlex.join(["measure", str(image), *batch.flags()])


@contextmanager
def measuring(page, images, **options):
    """The page on these images; yields the list that will hold each image's rows."""
    rows = []
    with Picker(spell) as picker:
        listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        assert {a.ip for a in listening if a.port == urlsplit(picker.url).port} == {"127.0.0.1"}
        work = Batch(**options).measure(images, picker.choose)
        thread = threading.Thread(target=rows.extend, args=[work], daemon=True)
        thread.start()
        page.goto(picker.url)
        yield rows
        thread.join(30)
    page.get_by_text("Done.").wait_for()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_two_clicks_measure_a_branch(page, club_file, tmp_path):
    second = tmp_path / "<b>second.png"
    second.write_bytes(club_file.read_bytes())
    with measuring(page, [club_file, second]) as rows:
        wait_for_image(page, "club.png")
        accept = page.get_by_role("button", name="Use this branch")
        assert accept.is_disabled()
        click(page, (60, 150), then="Now click its tip")
        click(page, (300, 215), then="separate pieces")
        assert accept.is_disabled()
        click(page, (60, 150), then="Now click its tip")
        expected = measure_images(club_file, start=(60, 150), end=(330, 110)).iloc[0]
        click(page, (330, 110), then=f"Root {expected.root:.2f} px, tip {expected.tip:.2f} px")
        accept.click()

        wait_for_image(page, "<b>second.png")
        assert accept.is_disabled()
        press(page, "Skip this image")

    (chosen,), (skipped,) = rows
    assert (chosen["root"], chosen["tip"]) == (expected.root, expected.tip)
    assert "root" not in skipped


def test_a_photograph_is_corrected_and_its_command_repeats_it(page, plain_eye, capsys):
    with measuring(page, [plain_eye.path], tips=True) as rows:
        wait_for_image(page, plain_eye.path.name)
        page.get_by_text("Lesion 1:").wait_for()
        assert not page.get_by_text("Lesion 2:").count()
        click(page, plain_eye.scar, then="Lesion 2:")
        page.get_by_text("shows no dye").wait_for()
        click(page, (30, 200), then="Not changed: nothing at")
        press(page, "Undo")
        page.get_by_text("Undone.").wait_for()
        assert not page.get_by_text("Lesion 2:").count()

        press(page, "Remove")
        click(page, plain_eye.ulcer, then="Removed.")
        assert not page.get_by_text("Lesion 1:").count()
        page.locator(".noUi-handle").press("ArrowRight")
        page.get_by_text("--threshold 0.52").wait_for()

        press(page, "Scale")
        click(page, (60, 200), then="the opposite point")
        click(page, (540, 200), then="11.7 mm over")
        page.get_by_label("Cornea's width").fill("12")
        page.keyboard.press("Enter")
        page.get_by_text("12 mm over").wait_for()
        command = page.locator("code").inner_text()
        press(page, "Use this outline")

    clicked = Batch(tips=True).table(rows[0])
    assert clicked.scale[0] == pytest.approx(12 / math.dist((60, 200), (540, 200)), 0.01)
    assert clicked.area[0] == pytest.approx(plain_eye.dendrite.sum(), 0.15)
    capsys.readouterr()
    assert main([*shlex.split(command), "--csv"]) == 0
    repeated = pd.read_csv(io.StringIO(capsys.readouterr().out))
    for name in ("tip_x", "bulb_ratio", "area_mm2", "threshold"):
        assert list(repeated[name]) == pytest.approx(list(clicked[name]))


def test_a_refused_photograph_can_be_pointed_at_or_skipped(page, plain_eye, tmp_path):
    copy = tmp_path / "copy.png"
    copy.write_bytes(plain_eye.unstained.read_bytes())
    with measuring(page, [plain_eye.unstained, copy]) as rows:
        wait_for_image(page, plain_eye.unstained.name)
        page.get_by_text("No outline: no green lesion").wait_for()
        assert page.get_by_role("button", name="Use this outline").is_disabled()
        click(page, plain_eye.scar, then="Lesion 0:")
        press(page, "Use this outline")
        wait_for_image(page, "copy.png")
        press(page, "Skip this image")
    assert "shows no dye" in rows[0][0]["notes"]
    assert rows[1][0]["error"] == "it was skipped"


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"cannot serve on port {port}"), Picker(spell, port):
            pass
