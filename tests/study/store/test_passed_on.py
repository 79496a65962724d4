"""Stores as people pass them on: zipped, by URL, read-only, littered, or saved by xarray."""

import errno
import json
import os
import shutil
import socket
import zipfile
from pathlib import Path

import pytest
import xarray as xr

import study
from study.cli.outputs import beside
from study.store.location import locate
from tests.studies import assert_same_values, small
from tests.study.store.journal import frozen

LITTER = (".DS_Store", "._zarr.json", "Thumbs.db", "desktop.ini", "Icon\r", "@eaDir/x")


def pack(store, archive, *names):
    """Each of `names` says how one copy's files are named in the archive."""
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        for name in names:
            for path in filter(Path.is_file, store.rglob("*")):
                file.writestr(name(path.relative_to(store).as_posix()), path.read_bytes())
    return archive


def contents(store):
    return {path: path.read_bytes() for path in store.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "names",
    [
        [str],
        ["./{}".format],
        ["mes études/s.zarr/{}".format],
        ["s.zarr/{}".format, "__MACOSX/s.zarr/{}".format],
        [lambda key: f"s.zarr/{key}".replace("/", "\\")],
    ],
    ids=["bare", "dotted", "nested", "finder", "powershell"],
)
def test_a_zipped_study_opens_whole(finished, tmp_path, names):
    archive = pack(finished, tmp_path / "s.zarr.zip", *names)
    xr.testing.assert_identical(study.open_study(archive), study.open_study(finished))


def test_a_zipped_study_is_read_by_every_means_and_never_written(cli, client, tmp_path):
    old = frozen(1, tmp_path)
    archive = pack(old, tmp_path / "s.zarr.zip", "s.zarr/{}".format)
    packed, ds = archive.read_bytes(), study.open_runs(archive)
    assert (ds.infected_at.count(["y", "x"]).compute(scheduler=client) == ds.cells).all()
    xr.testing.assert_equal(study.open_embedding(archive), study.open_embedding(old))
    assert cli("export", archive) == cli("export", old)
    assert cli("status", archive, "--verify")[:2] == cli("status", old, "--verify")[:2]
    assert cli("export", archive, "-o", archive)[0] == 2
    assert beside(archive.as_uri(), ".html") == tmp_path / "s.html"
    with pytest.raises(study.StudyError, match="Unpack it"):
        study.run(small(), archive, client)
    assert archive.read_bytes() == packed


def test_an_archive_of_two_studies_or_cut_short_says_so(finished, tmp_path):
    archive = pack(finished, tmp_path / "two.zip", "a/{}".format, "b/{}".format)
    with pytest.raises(study.StudyError, match=r"several studies.*two\.zip/b"):
        study.open_runs(archive)
    assert study.open_runs(archive / "b").done.all()
    archive.write_bytes(archive.read_bytes()[:5000])
    with pytest.raises(study.DamageError, match="cut short"):
        study.open_runs(archive)


@pytest.mark.parametrize("name", ["mes études #1.zarr", "50%25.zarr"])
def test_a_file_url_as_any_program_writes_it(finished, tmp_path, name):
    path = shutil.copytree(finished, tmp_path / name)
    encoded = path.as_uri().removeprefix("file://")
    hosts = ("", "localhost", socket.gethostname())
    urls = [f"file://{host}{encoded}/" for host in hosts] + [f"FILE:{encoded}", f"file://{path}"]
    for url in urls:
        assert locate(url).path == path
        assert beside(url, ".html") == path.with_suffix(".html")
    assert locate((tmp_path / "not yet").as_uri()).path == tmp_path / "not yet"


def test_a_url_that_went_through_pathlib_makes_no_folder():
    with pytest.raises(study.StudyError, match="two slashes"):
        locate(Path("s3://bucket/s.zarr"))


def test_an_azure_container_is_no_login():
    url = "abfss://studies@account.invalid/s.zarr"
    assert str(locate(f"{url}?sig=made-up")) == url
    assert "made-up" not in str(locate("abfs://me:made-up@account.invalid/s.zarr"))


def test_verify_reports_on_a_store_that_it_cannot_write(cli, store, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(os, "fsync", refuse)
    assert cli("status", store, "--verify")[:2] == (
        0,
        "small: 8 runs: 8 done, 0 failed, 0 pending\nEvery checksum holds.\n",
    )
    for name in ("v/c.7.0.0.0", "gamma/c.0", "zarr.json", "profile/c.0.0.0"):
        (store / name).write_bytes(b"torn")
    before = contents(store)
    status, out, _ = cli("status", store, "--verify")
    assert (status, "Damaged: run 7" in out, "left as it was" in out) == (1, True, True)
    found = json.loads(cli("status", store, "--verify", "--json")[1])
    assert (found["read_only"], len(found["repairs"])) == (True, 2)
    assert contents(store) == before


def test_litter_changes_nothing(cli, client, tmp_path):
    old = frozen(1, tmp_path)
    embedding = study.open_embedding(old)
    for folder in [old, *filter(Path.is_dir, old.rglob("*"))]:
        for name in LITTER:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(bytes(8))
    holder = json.dumps({"host": "elsewhere", "holding": True})
    for name in ("0f3a (conflicted copy)", "0f3a.sync-conflict-1", ".nfs0001"):
        (old / "_keratitis" / "locks" / name).write_text(holder)
    status, out, err = cli("status", old, "--verify")
    assert (status, "Locked" in out, err) == (0, False, "")
    xr.testing.assert_equal(study.open_embedding(old), embedding)


def test_a_folder_with_nothing_but_litter_takes_a_study(client, finished, tmp_path):
    for name in LITTER[:-1]:
        (tmp_path / name).write_bytes(bytes(8))
    study.run(small(), tmp_path, client, progress=False)
    assert_same_values(tmp_path, finished)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("opener", "version"), [(study.open_runs, 3), (study.open_runs, 2), (xr.open_zarr, 3)]
)
def test_a_saved_selection_is_named_and_kept(cli, client, finished, tmp_path, opener, version):
    part = tmp_path / "part.zarr"
    opener(finished)[["tip", "morphology"]].isel(run=[1, 2]).to_zarr(part, zarr_format=version)
    before = contents(part)
    for attempt in (study.open_study, lambda path: study.run(small(), path, client)):
        with pytest.raises(study.StudyError, match="open_zarr"):
            attempt(part)
    assert cli("status", part, "--verify")[0] == 2
    assert contents(part) == before


def test_the_folder_around_a_study_points_to_it(store):
    with pytest.raises(study.StudyError, match=r"copy\.zarr within it"):
        study.open_runs(store.parent)
