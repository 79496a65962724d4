"""`keratitis measure`, as a user runs it."""

import io
import re
import signal
import subprocess

import cv2
import numpy as np
import pandas as pd
import pytest

import study
from tests.studies import KERATITIS

POINTS = ("--start", "30,60", "--end", "260,60")


@pytest.fixture
def images(tmp_path):
    """A stem of half-width 8 that ends in a bulb of half-width 20; light, and dark."""
    mask = np.zeros((120, 300), np.uint8)
    mask[53:68, 20:200] = mask[41:80, 170:280] = 255
    cv2.imwrite(str(tmp_path / "light.png"), mask)
    cv2.imwrite(str(tmp_path / "=dark.png"), ~mask)


def read(text):
    return pd.read_csv(io.StringIO(text))


def test_the_published_images(cli, published):
    for case in pd.read_csv(published / "clinical.csv").itertuples():
        start, end = f"{case.start_x},{case.start_y}", f"{case.end_x},{case.end_y}"
        status, out, _ = cli(
            "measure", published / case.file, "--start", start, "--end", end, "--csv"
        )
        (row,) = read(out).itertuples()
        assert status == 0
        assert (row.root, row.tip) == pytest.approx((case.root, case.tip), abs=0.01)


@pytest.mark.usefixtures("images")
def test_csv_of_a_folder_goes_on_past_a_bad_file(cli, tmp_path):
    (tmp_path / "bad.png").write_text("?")
    status, out, err = cli("measure", ".", *POINTS, "--csv", "--scale", 0.01, "--overlays", "seen")
    table = read(out)
    assert status == 1
    assert list(table.columns[:4]) == ["image", "branch", "root", "tip"]
    assert list(table.image) == ["'=dark.png", "light.png"]
    assert table[["root", "tip", "tip_mm"]].to_numpy().tolist() == [[8, 20, 0.2]] * 2
    assert "bad.png: not measured: it cannot be read" in err
    assert "=dark.png: guessed that the lesion is the dark part" in err
    assert len(list((tmp_path / "seen").iterdir())) == 2


@pytest.mark.usefixtures("images")
def test_tables_for_the_terminal(cli):
    status, out, err = cli("measure", "light.png", *POINTS, "--scale", 0.01)
    assert (status, err) == (0, "")
    assert re.search(r"light\.png +0 +8 +20 +2\.5 ", out)
    assert re.search(r"light\.png +0 +0\.08 +0\.2 ", out)
    assert "centre_x" in out


@pytest.mark.usefixtures("images")
def test_tips_and_masks(cli, tmp_path):
    status, out, _ = cli("measure", "light.png", "--tips", "--at", "30,60", "--masks", "m", "--csv")
    assert status == 0
    assert read(out).sort_values("tip_x").bulb_ratio.tolist() == pytest.approx([1, 2.5], 0.1)
    assert (tmp_path / "m" / "light.png.mask.png").is_file()
    assert re.search(r"bulb_ratio.*bulb_mm", cli("measure", "m", "--tips", "--scale", 1)[1], re.S)


@pytest.mark.usefixtures("images")
def test_comparison_with_a_study(cli, finished):
    runs = study.open_runs(finished)
    ratios = (runs.tip / runs.root).where(runs.eligible == 1)
    assert ratios.count() > 0
    arguments = ("measure", "light.png", *POINTS, "--study", finished, "--by", "type,gamma")
    status, out, _ = cli(*arguments, "--csv")
    table = read(out)
    assert (status, len(table), set(table.root)) == (0, 4, {8})
    assert table.n_branches.sum() == ratios.count()
    assert (table.percentile * table.n_branches).sum() == pytest.approx(100 * (ratios < 2.5).sum())
    status, out, err = cli(*arguments)
    assert "percentile" in out
    assert "not a diagnosis" in err
    assert "Did you mean 'type'" in cli(*arguments[:-1], "typ")[2]


@pytest.mark.usefixtures("images")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "name one or more images"),
        (("missing.png",), "missing.png: not measured"),
        (("light.png", "--start", "3"), "--start is '3'"),
        (("light.png", "--start", "3,4"), "give both"),
        (("light.png", *POINTS, "--interactive"), "leave those two out"),
        (("light.png", "--by", "type"), "add --study"),
        (("light.png", "--study", "none.zarr"), "none.zarr"),
        (("light.png", "--threshold", "200"), "from 0 to below 1"),
        (("light.png", "--lesion", "blue"), "green"),
        (("light.png", "--at", "30,60", "--not-at", "7"), "--not-at is '7'"),
        (("light.png", "--tips", *POINTS), "leave those two out"),
        (("light.png", "--versus", "light.png", "--study", "none.zarr"), "leave one of them out"),
        (("light.png", "--versus", "light.png"), "add --tips"),
        (("light.png", "--tips", "--best-of", "all"), "add --study STORE or --versus"),
        (("light.png", "--tips", "--versus", "light.png", "--best-of", "0"), "best_of is 0"),
        (("light.png", "--masks", "light.png"), "cannot be the folder for masks"),
    ],
)
def test_bad_input(cli, words, message):
    status, out, err = cli("measure", *words)
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.usefixtures("images")
def test_an_interrupted_interactive_session_keeps_what_was_done(page, cli, tmp_path):
    command = [KERATITIS, "measure", "light.png", "=dark.png", "--interactive", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--csv"], cwd=tmp_path, **pipes) as process:
        try:
            page.goto(re.search(r"http://127\.0\.0\.1:\d+/", process.stderr.readline())[0])
            page.get_by_role("button", name="Use this outline").click()
            page.get_by_text("guessed that the lesion is the dark part").wait_for()
            process.send_signal(signal.SIGTERM)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 1
    assert out == cli("measure", "light.png", "--csv")[1]
    assert err.splitlines() == [
        "To repeat it: keratitis measure light.png",
        "Interrupted. These are the images measured so far.",
    ]
