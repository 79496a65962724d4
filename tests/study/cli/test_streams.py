"""A command's exit status says what it did, whoever is still reading."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

import study
from study.cli import main
from tests.studies import KERATITIS, SMALL_TOML


@contextmanager
def unread():
    """A pipe whose reader has left."""
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w", buffering=1) as stream:
        yield stream


@pytest.fixture
def deaf(tmp_path, monkeypatch):
    """Runs a command in a new folder, with neither of its streams read."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        with unread() as out, unread() as err, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", err)
            return main(list(map(str, words)))

    return call


def test_a_study_is_finished(deaf, client):
    Path("small.toml").write_text(SMALL_TOML % 1)
    assert deaf("run", "small.toml", "--scheduler", client.scheduler.address, "--no-report") == 0
    assert study.open_runs("small.zarr").done.sum() == 4


def test_every_file_is_written(deaf, finished):
    assert deaf("init", "cases") == deaf("export", finished, "-o", "runs.csv") == 0
    assert {path.name for path in Path().iterdir()} == {"cases.toml", "cases.csv", "runs.csv"}


def test_a_command_that_only_prints_has_done_its_work(deaf, finished):
    assert [deaf(name, finished) for name in ("status", "stats", "export")] == [0, 0, 0]
    assert deaf("--help") == 0
    with unread() as pipe:
        assert deaf("export", finished, "-o", f"/dev/fd/{pipe.fileno()}") == 0


def test_damage_and_bad_input_keep_their_status(deaf, store):
    (store / "u" / "c.0.0.0.0").unlink()
    assert (deaf("status", store, "--verify"), deaf("status", "none.zarr")) == (1, 2)


def test_any_other_broken_pipe_is_a_fault(cli, finished, monkeypatch):
    def broken(*_):
        raise BrokenPipeError("to a server")

    monkeypatch.setattr("study.reading.condition.condition", broken)
    assert cli("status", finished) == (1, "", "Error: to a server\n")


@pytest.mark.parametrize(("ending", "status"), [("", 0), (">&- 2>&-", 0), (">/dev/full", 1)])
def test_python_leaves_the_status_as_it_is(tmp_path, ending, status):
    if "full" in ending and not Path("/dev/full").exists():
        pytest.skip("no /dev/full")
    with unread() as pipe:
        line = ["sh", "-c", f'"$0" init {ending}', KERATITIS]
        assert subprocess.run(line, cwd=tmp_path, stdout=pipe, stderr=pipe).returncode == status
