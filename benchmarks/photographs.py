"""How well photographs are outlined, and how long a user waits for one of 12 megapixels.

python -m benchmarks.photographs [accuracy] [waits]
"""

import io
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from benchmarks.table import Row, show
from tests.analysis.clinical.eyes import deepest, eye, outcome
from tests.analysis.clinical.pages import LOCATE, wait_for_image
from tests.studies import KERATITIS

# The method was tuned on seeds below 1,000. Never tune it on these.
_WITH_LESION, _WITHOUT = range(10_000, 10_200), range(20_000, 20_025)
_WIDTH = 4200


def rows(*parts: str) -> Iterator[Row]:
    """Both parts, or those that are named."""
    with tempfile.TemporaryDirectory() as folder:
        for part in parts or ("accuracy", "waits"):
            yield from {"accuracy": _accuracy, "waits": _waits}[part](Path(folder, "eye.jpg"))


def _accuracy(path: Path) -> Iterator[Row]:
    found, pointed = [], []
    for drawn in map(eye, _WITH_LESION):
        path.write_bytes(drawn.jpeg)
        found.append(outcome(path, drawn.truth))
        if not found[-1] or found[-1][0] < 0.5:
            pointed.append(outcome(path, drawn.truth, at=(deepest(drawn.truth),)))
    count, outlined = len(found), list(filter(None, found))
    median = statistics.median(one[0] if one else 0 for one in found)
    unwarned = sum(dice < 0.5 and not doubt for dice, doubt in outlined)
    yield Row(f"Median Dice of {count}, a refusal as 0", f"{median:.2f}", "0.85", median >= 0.85)
    yield Row("Dice of 0.8 or more", str(sum(dice >= 0.8 for dice, _ in outlined)))
    yield Row("Of those, in doubt", str(sum(dice >= 0.8 and doubt for dice, doubt in outlined)))
    yield Row("Refused", str(count - len(outlined)))
    yield Row("Dice below 0.5", str(sum(dice < 0.5 for dice, _ in outlined)))
    yield Row("Of those, not in doubt", str(unwarned), "under 5% of all", unwarned < 0.05 * count)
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
                page.get_by_text("Click two opposite points").wait_for()
        finally:
            server.terminate()
    yield _row("A click in its page", waits, 1)


def _row(workload: str, waits: list[float], target: float) -> Row:
    measured = ", ".join(f"{wait:.2f}" for wait in waits) + " s"
    return Row(workload, measured, f"under {target:g} s", max(waits) < target)


if __name__ == "__main__":
    sys.exit(not show(rows(*sys.argv[1:])))
