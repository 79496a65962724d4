"""The manual's code runs as written, its links lead somewhere, and its tables are the code's."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import analysis
import sims
import study
from study import examples
from study.cli import _COMMANDS
from study.store import schema
from tests.studies import KERATITIS, keratitis

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, *languages):
    return [found for found in FENCE.findall(text(page)) if found[0] in languages]


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = keratitis("run", "demo", "--no-report", cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder


@each([page for page in PAGES if blocks(page, "python", "sh")])
def test_the_code_runs_in_a_folder_with_the_demo(page, demo, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    shell = "__import__('subprocess').run(['sh', '-ec', {!r}], check=True)\n"
    parts = [c if kind == "python" else shell.format(c) for kind, c in blocks(page, "python", "sh")]
    (tmp_path / "page.py").write_text("\n".join(parts), encoding="utf-8")
    path = os.pathsep.join([str(Path(KERATITIS).parent), os.environ["PATH"]])
    result = subprocess.run(
        [sys.executable, "page.py"],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert result.returncode == 0, result.stderr


@each([ROOT / "README.md", ROOT / "docs" / "spec.md"])
def test_the_specs_load(page, tmp_path):
    shutil.copy(examples.path("cases").with_suffix(".csv"), tmp_path)
    for _, spec in blocks(page, "toml"):
        (tmp_path / "spec.toml").write_text(spec, encoding="utf-8")
        assert study.load_spec(tmp_path / "spec.toml").sweeps


@each(PAGES)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        linked = page.parent / target if target else page
        assert linked.exists()
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", text(linked))
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text(PAGES[0])] == [
        "index.md"
    ]


def test_every_public_name_command_and_example_is_listed():
    names = [f"{each.__name__}.{name}" for each in (sims, study, analysis) for name in each.__all__]
    assert [n for n in (*names, *_COMMANDS) if f"`{n}" not in text("docs/commands.md")] == []
    assert [n for n in examples.names() if f"| `{n}` |" not in text("docs/spec.md")] == []


def test_the_table_of_variables_is_the_schema():
    stored = [v for v in schema.PER_RUN if v not in (schema.RUN, *schema.PARAMETERS)]
    table = "".join(
        f"| `{v.name}` | {', '.join(v.dims)} | {v.dtype} | {v.units} | {v.description} |\n"
        for v in stored
    )
    assert f"| --- |\n{table}\n" in text("docs/store.md"), table


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "own-model.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    table = notebook.cells[-1].outputs[-1]["data"]["text/plain"]
    assert "swelling" in table
    assert study.open_runs(tmp_path / "late.zarr").done.sum() == 36
