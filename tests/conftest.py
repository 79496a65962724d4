import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SLOW_FILES = ("test_kills.py", "test_docs.py", "test_running.py")
# `--quick` leaves these out. They start browsers, clusters or commands, or try hundreds of runs.
NOT_QUICK = (
    *SLOW_FILES,
    *("clusters", "embedding", "explorer", "report", "test_explore.py", "test_measure.py"),
    *("test_published.py", "test_fields.py", "test_treatments.py", "test_strips.py"),
    *("test_processes.py", "test_crossings.py", "test_refinement.py", "test_infer.py"),
    *(
        "test_picker.py",
        "test_fluorescein.py",
        "test_photographs.py",
        "clinical/test_saved_forms.py",
    ),
    *("test_verification.py", "test_crashes.py", "test_migration.py", "test_lock.py"),
    *("test_derived_statistics.py", "test_commands.py", "test_checks.py", "test_frozen.py"),
    *("test_root_tip.py", "test_batch.py", "test_origin.py", "test_derived.py"),
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow test files")


def pytest_ignore_collect(collection_path, config):
    return (config.getoption("quick") and any(map(collection_path.match, NOT_QUICK))) or None


def pytest_collection_modifyitems(items):
    """Slow files go first, so that no process is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in SLOW_FILES)


@pytest.fixture(scope="session")
def published():
    """The authors' published outputs, which are not part of this repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "published"
    if not folder.is_dir():
        pytest.skip("the published outputs are not in ../shared/published")
    return folder


@pytest.fixture
def page():
    """A Chromium page. A console error, or a request to another host, fails the test."""
    browsers = ("chromium", "chromium-browser", "google-chrome")
    executable = next(filter(None, map(shutil.which, browsers)), None)
    if executable is None:
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ("background-networking", "component-update", "sync", "quic")
    faults = []

    def refuse(route):
        faults.append(f"request to {route.request.url}")
        route.abort()

    def is_foreign(url):
        parts = urlsplit(url)
        return parts.scheme.startswith("http") and parts.hostname not in ("127.0.0.1", "localhost")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=executable, args=["--no-first-run", *(f"--disable-{q}" for q in quiet)]
        )
        tab = browser.new_page(viewport={"width": 1440, "height": 900})
        tab.route(is_foreign, refuse)
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        tab.on("pageerror", lambda error: faults.append(str(error)))
        yield tab
        browser.close()
    assert faults == []
