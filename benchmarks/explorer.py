"""How long a visitor waits for the explorer, in headless Chromium on the same machine.

    python -m benchmarks.explorer [paper.zarr]

Each time is wall-clock, from the action until the browser has painted v, which arrives last.
"""

import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import study
from benchmarks.commands import run
from benchmarks.table import Row, show
from tests.visitor import Visitor, serving

_REPEATS = 5
_QUIET = ("background-networking", "component-update", "sync", "quic")
_FIGURES = (
    "diagram",
    "ends_plot",
    "pairs_plot",
    "u_map",
    "v_map",
    "time_map",
    "skeleton",
    "profiles",
)
_PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def rows(store: Path | str | None = None) -> Iterator[Row]:
    """The waits in the `paper` study: in its largest sweep, and with its largest lesions.

    Without a `store` that holds it, the study is run first.
    """
    with tempfile.TemporaryDirectory() as folder:
        if store is None:
            run(Path(folder), "paper", "paper.zarr")
        yield from _waits(store or Path(folder, "paper.zarr"))


def _waits(store: Path | str) -> Iterator[Row]:
    with serving(store) as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=[f"--disable-{q}" for q in _QUIET]
        )
        waits = []
        for _ in range(_REPEATS):
            # Each page is a context of its own, so nothing is in its cache.
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            began = time.perf_counter()
            _open(Visitor(page), address)
            waits.append(time.perf_counter() - began)
            page.close()
        yield _row("Explorer: first view, all eight figures", waits, 3)
        visitor = Visitor(browser.new_page(viewport={"width": 1440, "height": 900}))
        for sweep in ("bulbs", "tapers"):
            _open(visitor, f"{address}?sweep={sweep}&quantity=morphology")
            yield from _actions(visitor, sweep, study.open_study(store, sweep=sweep).gamma.values)
        browser.close()


def _open(visitor: Visitor, address: str) -> None:
    visitor.open(address)
    visitor.wait_for_figures(*_FIGURES)
    visitor.page.evaluate(_PAINTED)


def _actions(visitor: Visitor, sweep: str, gammas: np.ndarray) -> Iterator[Row]:
    page = visitor.page
    others = gammas[gammas != float(visitor.read("outline", "model.data.x[0]"))]
    cells = [partial(visitor.click, "diagram", gamma, 0.2) for gamma in others[::2].tolist()]
    replicate = page.locator("button[data-run][aria-pressed=false]").nth
    replicates = [partial(visitor.press, replicate(k)) for k in range(4)]
    steps = [partial(visitor.slide, share) for share in np.linspace(0.9, 0.1, 9).tolist()]
    for action, acts, target in (
        ("click on a cell", cells, 1),
        ("click on a replicate", replicates, 1),
        ("slider step", steps, 0.3),
    ):
        yield _row(f"Explorer, `{sweep}`: {action}", [_wait(visitor, act) for act in acts], target)


def _wait(visitor: Visitor, act: Callable[[], None]) -> float:
    """Timed in the page from the button's press, so that the driver's own delays stay out."""
    visitor.read(
        "v",
        f"""void (window.waited = new Promise(done => {{
            let began;
            const once = {{once: true, capture: true}};
            addEventListener("pointerdown", event => began = event.timeStamp, once);
            const arrived = () => {{
                model.properties.data.change.disconnect(arrived);
                {_PAINTED}.then(() => {_PAINTED}).then(() => done(performance.now() - began));
            }};
            model.properties.data.change.connect(arrived);
        }}))""",
    )
    act()
    waited = visitor.page.evaluate("window.waited") / 1000
    visitor.page.wait_for_timeout(300)
    return float(waited)


def _row(workload: str, waits: list[float], target: float) -> Row:
    median = statistics.median(waits)
    measured = f"median {median:.2f} s, longest {max(waits):.2f} s of {len(waits)}"
    return Row(workload, measured, f"under {target:g} s", median < target)


if __name__ == "__main__":
    sys.exit(not show(rows(*sys.argv[1:])))
