"""The interactive page, in Chromium."""

import re
import shlex
import socket
import subprocess
import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from analysis.clinical.batch import ImageBatch
from analysis.clinical.interactive.picker import Picker
from analysis.errors import InputError
from analysis.tables import to_csv
from study.cli import main
from tests.analysis.clinical.pages import LOCATE, click, wait_for_image, write_command
from tests.studies import KERATITIS

START, END, ISLAND = (60, 150), (330, 110), (300, 215)


@contextmanager
def measuring(page, images, **options):
    """The page on these images; yields the list that will hold each image's rows."""
    rows = []
    with Picker(write_command, print) as picker:
        listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        assert {a.ip for a in listening if a.port == urlsplit(picker.url).port} == {"127.0.0.1"}
        work = picker.measure(ImageBatch(**options), images)
        thread = threading.Thread(target=rows.extend, args=[work], daemon=True)
        thread.start()
        page.goto(picker.url)
        yield rows
        thread.join(30)
    page.get_by_text("Done.").wait_for()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def enter(page, label, text, then):
    page.get_by_label(label).fill(text)
    page.keyboard.press("Enter")
    page.get_by_text(then).wait_for()


def assert_the_command_gives(rows, command, capsys, **options):
    capsys.readouterr()
    assert main([*shlex.split(command), "--csv"]) == 0
    assert capsys.readouterr().out == to_csv(
        ImageBatch(**options).table(rows).drop(columns="error")
    )


def test_reloads_keep_the_work_and_the_command_shown_gives_the_table(page, club_file, capsys):
    with measuring(page, [club_file]) as rows:
        wait_for_image(page, "club.png")
        enter(page, "Known length", "10,5", then="The known length is 10.5 mm")
        enter(page, "Known length", "wide", then="is no length")
        expect(page.get_by_label("Known length")).to_have_value("10.5")
        click(page, (50, 20), then="Now click the other end")
        page.reload()
        wait_for_image(page, "club.png")
        expect(page.get_by_label("Known length")).to_have_value("10.5")
        click(page, (350, 20), then="10.5 mm over")
        press(page, "Branch")
        click(page, START, then="Now click its tip")
        click(page, ISLAND, then="separate pieces")
        click(page, START, then="Now click its tip")
        click(page, END, then="Marked.")
        press(page, "Remove")
        click(page, START, then="The marked branch is gone")
        press(page, "Undo")
        page.get_by_text("Undone.").wait_for()
        # The same move of the slider must act again after it has been undone.
        for _ in range(2):
            page.locator(".noUi-handle").press("ArrowRight")
            expect(page.locator("code")).to_contain_text("--threshold 0.52")
            press(page, "Undo")
            expect(page.locator("code")).not_to_contain_text("--threshold")
        command = page.locator("code").inner_text()
        press(page, "Use this outline")
    ((row,),) = rows
    assert row["scale"] == pytest.approx(10.5 / 300, 0.01)
    assert (row["root"], row["tip"]) == pytest.approx((9, 22), abs=0.7)
    assert_the_command_gives([row], command, capsys)


def test_a_folder_is_walked_both_ways_with_a_word_on_each_file(page, club_file, tmp_path):
    folder = tmp_path / "images"
    folder.mkdir()
    for name in ("<b>a.png", "c.png", "c.png.mask.png"):
        (folder / name).write_bytes(club_file.read_bytes())
    (folder / "b.png").write_text("no image")
    with measuring(page, [folder], masks=folder) as rows:
        wait_for_image(page, "<b>a.png")
        page.get_by_text("1 of 3").wait_for()
        enter(page, "Scale, mm per pixel", "0.02", then="mm²")
        press(page, "Use this outline")
        for text in ("3 of 3", "b.png was not measured: it cannot be read", "edited, and was kept"):
            page.get_by_text(text).wait_for()
        expect(page.get_by_label("Scale, mm per pixel")).to_have_value("0.02")
        press(page, "Back")
        page.get_by_text("1 of 3").wait_for()
        press(page, "Skip this image")
        wait_for_image(page, "c.png")

        for width, height in ((390, 800), (1024, 768), (1366, 768)):
            page.set_viewport_size({"width": width, "height": height})
            page.wait_for_timeout(500)
            picture = page.locator(".bk-Figure").bounding_box()
            accept = page.get_by_role("button", name="Use this outline").bounding_box()
            for box in (picture, accept):
                assert box["x"] + box["width"] <= width
                assert box["y"] + box["height"] <= height
            # The frame is the whole canvas, so no line can be drawn outside it at any zoom.
            (left, top), (right, bottom) = (page.evaluate(LOCATE, p) for p in ((0, 0), (399, 259)))
            assert (right - left, bottom - top) == pytest.approx(
                (picture["width"], picture["width"] * 260 / 400), abs=5
            )
        press(page, "Use this outline")
    assert [image[0].get("error", "")[:14] for image in rows] == [
        "it was skipped",
        "it cannot be r",
        "",
    ]


def test_a_photograph_is_corrected_and_its_command_repeats_it(page, plain_eye, capsys):
    with measuring(page, [plain_eye.unstained, plain_eye.path], tips=True) as rows:
        wait_for_image(page, plain_eye.unstained.name)
        page.get_by_text("No outline: no green lesion").wait_for()
        assert not page.get_by_text("--at").count()
        assert page.get_by_role("button", name="Use this outline").is_disabled()
        click(page, (30, 200), then="Not changed: nothing at")
        click(page, plain_eye.scar, then="shows no dye")
        press(page, "Use this outline")

        wait_for_image(page, plain_eye.path.name)
        page.get_by_text("Lesion 1:").wait_for()
        press(page, "Remove")
        click(page, plain_eye.ulcer, then="Removed.")
        assert not page.get_by_text("Lesion 1:").count()
        command = page.locator("code").inner_text()
        press(page, "Use this outline")
    assert "shows no dye" in rows[0][0]["notes"]
    assert rows[1][0]["area"] == pytest.approx(plain_eye.dendrite.sum(), 0.15)
    assert_the_command_gives(rows[1], command, capsys, tips=True)


def test_after_seeded_actions_and_reloads_the_command_shown_gives_the_table(
    page, club_file, capsys
):
    rng, places = np.random.default_rng(1), [START, END, (200, 130), ISLAND]
    with measuring(page, [club_file]) as rows:
        wait_for_image(page, "club.png")
        for mode in rng.permutation(["Remove", "Scale", "Add", "Branch"]):
            for action in rng.permutation(["click", "click", rng.choice(["reload", "undo"])]):
                page.wait_for_timeout(400)
                if action == "reload":
                    page.reload()
                    wait_for_image(page, "club.png")
                elif action == "undo":
                    page.get_by_role("button", name="Undo").click(force=True)
                else:
                    press(page, mode)
                    place = ISLAND if mode == "Remove" else places[rng.integers(3)]
                    page.mouse.click(*page.evaluate(LOCATE, place))
        # The server takes a tab's actions in order, so this answer comes after all the others.
        enter(page, "Known length", "9,5", then="9.5 mm")
        command = page.locator("code").inner_text()
        press(page, "Use this outline")
    assert len(shlex.split(command)) > 2
    assert_the_command_gives(rows[0], command, capsys)


def test_a_foreign_host_is_refused_and_a_stopped_server_is_announced(page, club_file):
    words = [KERATITIS, "measure", club_file, "--interactive", "--no-browser"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stderr.readline())[0]
            page.goto(url)
            wait_for_image(page, "club.png")
            connection = HTTPConnection("127.0.0.1", port := urlsplit(url).port)
            connection.request("GET", "/", headers={"Host": f"other.test:{port}"})
            assert connection.getresponse().status == 403
            connection.close()
        finally:
            server.kill()
    expect(page.locator("dialog:modal")).to_contain_text("keratitis measure has ended")


def test_a_port_in_use():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        picker = Picker(write_command, print, port)
        with pytest.raises(InputError, match=f"port {port} is in use"), picker:
            pass
