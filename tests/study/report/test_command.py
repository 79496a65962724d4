"""`keratitis report`, and the report at the end of `keratitis run`."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import analysis
import study
from analysis.wording import shareable
from tests.studies import small

NAME = "<img src=x onerror=alert(1)> $a$"
SWEEP = "../<script>alert(2)</script> & `b`"
ONE_RUN = 'name = "one"\n[parameters]\ntype = "A"\ngamma = 3.0\nsize = 64\n'


@pytest.fixture(scope="module")
def marked_up(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("markup") / "it's.zarr"
    study.run(small() | {"name": NAME, "sweeps": {SWEEP: {}}}, path, client, progress=False)
    return path


@pytest.fixture
def one(client, tmp_path):
    """A finished study of one run in the working folder, and its spec."""
    (tmp_path / "one.toml").write_text(ONE_RUN)
    study.run(tmp_path / "one.toml", tmp_path / "one.zarr", client, progress=False)


def test_the_page_works_offline_and_keeps_markup_as_text(cli, marked_up, page):
    assert cli("report", marked_up, "-o", "alone.html")[:2] == (0, "alone.html\n")
    requests, dialogs = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("dialog", lambda dialog: dialogs.append(dialog.message) or dialog.dismiss())
    page.goto(address := Path("alone.html").resolve().as_uri())

    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert (dialogs, page.locator("script").count()) == ([], 0)
    assert (page.title(), page.inner_text("h1"), page.inner_text("h2")) == (NAME, NAME, SWEEP)
    assert "onerror=alert(1)" in page.inner_text("pre")
    figures = page.eval_on_selector_all("figure", "all => all.map(each => each.dataset.name)")
    assert {"gallery", "fields", "phases", "descriptors"} <= set(figures)
    widths = page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth)")
    assert len(widths) == len(figures)
    assert min(widths) > 0
    rows = page.locator("[data-name=conditions] tbody tr").all_inner_texts()
    areas = study.open_study(marked_up).area.mean("seed").values.ravel()
    assert all(f"\t{area:#.3g}\t" in row for row, area in zip(rows, areas, strict=True))
    for width in (1440, 1024, 600, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        scales = "all => all.map(each => each.width / each.getAttribute('width'))"
        assert min(page.eval_on_selector_all("img", scales)) > 0.7


def test_figures_and_tables_are_exported(cli, every_kind):
    status, *_ = cli("report", every_kind, "--sweep", "seeds", "-o", "r.html", "--export", "a/b")
    assert status == 0
    pictures = sorted(Path("a/b").glob("*.png"))
    assert len(pictures) == Path("r.html").read_text().count("<figure") == 5
    for picture in pictures:
        assert min(Image.open(picture).size) > 600
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    table = analysis.root_tip_table(study.open_study(every_kind, "seeds"))
    numbers = table.select_dtypes("number")
    pd.testing.assert_frame_equal(pd.read_csv("a/b/seeds-root-tip.csv")[numbers.columns], numbers)


def test_sweeps_with_any_names_export_to_files_of_their_own(cli, client, tmp_path):
    sweeps = {name: {} for name in ("../up", "UP", "///")}
    spec = small(type="A", gamma=3.0, seed=0, size=32) | {"sweeps": sweeps}
    study.run(spec, tmp_path / "s.zarr", client, progress=False)
    assert cli("report", "s.zarr", "--export", "out")[0] == 0
    found = {path.as_posix() for path in Path().rglob("*gallery.png")}
    assert found == {f"out/{stem}-gallery.png" for stem in ("up", "up_2", "sweep")}


def test_a_run_ends_with_the_reports_path(cli, one):
    assert ".html" not in cli("run", "one.toml", "--no-report")[1]
    assert not Path("one.html").exists()
    status, out, _ = cli("run", "one.toml")
    assert (status, out.splitlines()[-1]) == (0, "one.html")
    first = Path("one.html").read_bytes()
    assert cli("report", "one.zarr/")[:2] == (0, "one.html\n")
    assert Path("one.html").read_bytes() == first


def test_a_report_that_fails_is_no_lost_study(cli, one, monkeypatch):
    assert cli("report", "one.zarr")[0] == 0
    older = Path("one.html").read_bytes()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    status, out, err = cli("run", "one.toml")
    assert (status, "full tables" in out, "one.html" in out) == (0, True, False)
    assert "The study is stored" in err
    assert "`keratitis report one.zarr`" in err
    assert "ZeroDivisionError" in err
    assert Path("one.html").read_bytes() == older
    assert {path.name for path in Path().iterdir()} == {"one.toml", "one.zarr", "one.html"}


def test_a_users_own_page_is_not_replaced_unasked(cli, one):
    Path("one.html").write_text("my notes")
    status, _, err = cli("run", "one.toml")
    assert (status, "is no report" in err) == (0, True)
    assert cli("report", "one.zarr")[0] == 2
    assert Path("one.html").read_text() == "my notes"


def test_damaged_images_are_left_out_and_named(cli, one):
    for chunk in Path("one.zarr/infected_at").glob("c*"):
        chunk.write_bytes(b"damaged")
    assert cli("report", "one.zarr")[0] == 0
    assert "The images of 1 run could not be read" in Path("one.html").read_text()


def test_damaged_profiles_leave_the_rest_of_the_report(cli, every_kind):
    shutil.copytree(every_kind, "s.zarr")
    for chunk in Path("s.zarr/profile").glob("c*"):
        chunk.write_bytes(b"damaged")
    assert cli("report", "s.zarr", "--sweep", "seeds")[0] == 0
    text = Path("s.html").read_text()
    assert "its profiles could not be read" in text
    assert 'data-name="conditions"' in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.zarr"], "missing.zarr"),
        (["s.zarr", "--sweep", "smal"], "unknown sweep 'smal'"),
        (["s.zarr", "-o", "."], "is a folder"),
        (["s.zarr", "-o", "nowhere/r.html"], "cannot be written"),
        (["s.zarr", "-o", "s.zarr/zarr.json"], "inside the store"),
        (["s.zarr", "--export", "s.zarr/u"], "inside the store"),
        (["s.zarr", "--export", "taken"], "no folder to write in"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, finished, words, message):
    shutil.copytree(finished, "s.zarr")
    Path("taken").touch()
    before = set(Path().rglob("*"))
    status, out, err = cli("report", *words)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert set(Path().rglob("*")) == before


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ('cases = "/home/Ann Lee/cases.csv"', 'cases = "…/cases.csv"'),
        (r"No such file: C:\Users\ann\a.csv", "No such file: …/a.csv"),
        ('at = "ftp://ann:a/b?c@host/a.zarr"', 'at = "ftp://host/a.zarr"'),
        ("ftp://ann:secret@host/a.zarr?token=1", "ftp://host/a.zarr"),
        ("# tip / root, in 1/mm; doi:10.1007/s11538", "# tip / root, in 1/mm; doi:10.1007/s11538"),
    ],
)
def test_folders_and_credentials_stay_off_the_page(text, shown):
    assert shareable(text) == shown
