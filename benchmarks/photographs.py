"""How well photographs are outlined, and how long a user waits for one of 13 megapixels.

python -m benchmarks.photographs [drawn] [waits] [FOLDER]

A FOLDER holds photographs with their masks, as `python -m training` takes them.
"""

import io
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

from analysis.clinical.findings import tips_of
from analysis.clinical.hints import Hints
from analysis.errors import InputError
from benchmarks.table import Row, show
from tests.analysis.clinical.eyes import deepest, lay_dendrite, outcome, outline_image, ratio_errors
from tests.analysis.clinical.pages import LOCATE, wait_for_image
from tests.studies import KERATITIS
from training.drawn_eyes import eye
from training.examples import pairs_in, read_scene

# Training draws its eyes from seeds of 100,000 and more, and tuning from those below 1,000.
_WITH_LESION, _WITHOUT = range(10_000, 10_100), range(20_000, 20_025)
_WIDTH = 4200


def rows(*parts: str) -> Iterator[Row]:
    """The parts that are named; by default those that need no photographs."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "eye.jpg")
        for part in parts or ("drawn", "waits"):
            if part in ("drawn", "waits"):
                yield from (_drawn if part == "drawn" else _waits)(path)
            else:
                yield from _real(pairs_in(Path(part)))
                yield from _laid(pairs_in(Path(part)), path)


def _overlaps(found: list[tuple[float, bool] | None]) -> Iterator[Row]:
    """The rows for each picture's Dice overlap and doubt. A refusal has an overlap of 0."""
    dice, doubt = np.array([one or (0, True) for one in found]).T
    median, poor, good = np.median(dice), dice < 0.5, dice > 0.8
    yield Row(f"Median Dice of {len(dice)}", f"{median:.3f}", "0.85", median >= 0.85)
    yield Row("Mean Dice", f"{dice.mean():.3f}")
    yield Row("Refused", str(found.count(None)))
    yield Row("Below 0.5", str(poor.sum()), "at most 10%", poor.mean() <= 0.1)
    for name, group, target, is_met in (
        ("Below 0.5, and refused or in doubt", poor, "80%", doubt[poor].sum() >= 0.8 * poor.sum()),
        ("Above 0.8, and in doubt", good, "at most 20%", doubt[good].sum() <= 0.2 * good.sum()),
    ):
        yield Row(name, f"{doubt[group].sum():.0f} of {group.sum()}", target, is_met)


def _real(pairs: list[tuple[Path, Path]]) -> Iterator[Row]:
    found, astray, swollen = [], 0, 0
    for path, mask in pairs:
        truth = cv2.imread(str(mask), cv2.IMREAD_GRAYSCALE) > 0
        found.append(outcome(path, truth))
        if found[-1]:
            outline = outline_image(path, Hints())
            off = cv2.distanceTransform((~truth).view(np.uint8), cv2.DIST_L2, 3)
            tips = [tip for lesion in outline.lesions for tip in tips_of(outline, lesion)]
            strays = [tip for tip in tips if off[*tip.centre.astype(int)] > tip.radius]
            astray += bool(strays)
            swollen += any(tip.radius >= 1.5 * tip.shaft for tip in strays)
    yield from _overlaps(found)
    yield Row("With a tip off the ulcer", str(astray), "at most 5%", astray <= 0.05 * len(pairs))
    yield Row("With such a tip whose ratio is 1.5 or more", str(swollen))


def _laid(pairs: list[tuple[Path, Path]], path: Path) -> Iterator[Row]:
    errors = []
    for seed, pair in enumerate(pairs):
        rgb, dendrite = lay_dendrite(read_scene(*pair), seed)
        Image.fromarray(rgb).save(path, quality=90)
        try:
            errors += ratio_errors(outline_image(path, Hints()).mask, dendrite)
        except InputError:
            errors += ratio_errors(np.zeros_like(dendrite), dendrite)
    found = np.array(errors)[np.isfinite(errors)]
    median = np.median(abs(found))
    yield Row("Tips of simulated dendrites that are found", f"{len(found)} of {len(errors)}")
    yield Row("Median error of their ratios", f"{median:.1%}", "15%", median <= 0.15)
    yield Row("Their bias", f"{np.median(found):+.1%}")
    yield Row("Within 15%", f"{np.mean(abs(found) <= 0.15):.0%}")


def _drawn(path: Path) -> Iterator[Row]:
    found, pointed = [], []
    for drawn in map(eye, _WITH_LESION):
        path.write_bytes(drawn.jpeg)
        found.append(outcome(path, drawn.truth))
        if not found[-1] or found[-1][0] < 0.5:
            pointed.append(outcome(path, drawn.truth, at=(deepest(drawn.truth),)))
    yield from _overlaps(found)
    rescued = sum(bool(one and one[0] >= 0.8) for one in pointed)
    yield Row("Refused or below 0.5, and 0.8 with one point", f"{rescued} of {len(pointed)}")
    for kind in ("clear", "unstained"):
        answers = []
        for seed in _WITHOUT:
            drawn = eye(seed, kind)
            path.write_bytes(drawn.jpeg)
            answers.append(outcome(path, drawn.truth))
        doubts = [doubt for _, doubt in filter(None, answers)]
        measured = (
            f"{answers.count(None)} refused, {sum(doubts)} in doubt, {doubts.count(False)} not"
        )
        yield Row(f"{len(answers)} {kind} eyes without a lesion", measured)


def _waits(path: Path) -> Iterator[Row]:
    drawn = eye(1, "two dendrites", "violet", width=1100)
    zoom = _WIDTH / drawn.truth.shape[1]
    with Image.open(io.BytesIO(drawn.jpeg)) as image:
        size = _WIDTH, round(zoom * image.height)
        image.resize(size).save(path, quality=95)
    waits = []
    for _ in range(4):
        began = time.perf_counter()
        subprocess.run([KERATITIS, "measure", path], check=True, capture_output=True)
        waits.append(time.perf_counter() - began)
    # The first run may have had to compile.
    yield _row(f"`keratitis measure`, {size[0] * size[1] / 1e6:.0f} megapixels", waits[1:], 3)

    lesion = [zoom * along for along in deepest(drawn.truth)]
    ground = [0.5 * _WIDTH, 0.5 * size[1]]
    command = [KERATITIS, "measure", path, "--interactive", "--no-browser"]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
    ):
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.goto(re.search(r"http://127\.0\.0\.1:\d+/", server.stderr.readline())[0])
            wait_for_image(page, path.name)
            waits = []
            for mode, point in (("Remove", lesion), ("Add", lesion), ("Add", ground)):
                page.get_by_role("button", name=mode, exact=True).click()
                page.wait_for_timeout(500)
                place, began = page.evaluate(LOCATE, point), time.perf_counter()
                page.mouse.click(*place)
                page.get_by_text(re.compile("^(Added|Removed|Not changed|That left)")).wait_for()
                waits.append(time.perf_counter() - began)
                page.get_by_role("button", name="Scale", exact=True).click()
                page.get_by_text("Click both ends").wait_for()
        finally:
            server.terminate()
    yield _row("A click in its page", waits, 1)


def _row(workload: str, waits: list[float], target: float) -> Row:
    measured = ", ".join(f"{wait:.2f}" for wait in waits) + " s"
    return Row(workload, measured, f"under {target:g} s", max(waits) < target)


if __name__ == "__main__":
    sys.exit(not show(rows(*sys.argv[1:])))
