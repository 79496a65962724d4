"""What NFS, Windows, macOS and SMB do, injected here."""

import errno
import fcntl
import os
import sys
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import fsspec
import pytest
from fsspec.implementations.local import LocalFileSystem

import study
from analysis import files
from study.errors import StoreWriteError
from study.store.location import locate
from tests.studies import assert_same_values, small


def refuse_at_first(monkeypatch, folder, method, code):
    """Every third call of a method of Path fails, under the folder. Returns the calls' count."""
    real, calls = getattr(Path, method), Counter()

    def flaky(path, *arguments, **options):
        if path.is_relative_to(folder):
            calls[method] += 1
            if calls[method] % 3 == 1:
                raise OSError(code, os.strerror(code))
        return real(path, *arguments, **options)

    monkeypatch.setattr(Path, method, flaky)
    return calls


@pytest.mark.parametrize(
    ("code", "methods"),
    [(errno.ESTALE, ["open", "iterdir"]), (errno.EACCES, ["replace", "unlink"])],
    ids=["NFS", "Windows"],
)
def test_passing_refusals_do_not_stop_a_study(client, finished, tmp_path, code, methods):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "_PAUSES", (0,) * len(files._PAUSES))
        counts = [refuse_at_first(patch, tmp_path, method, code) for method in methods]
        study.run(small(), tmp_path / "s", client, progress=False)
        assert_same_values(tmp_path / "s", finished)
    assert all(counts)


def test_an_export_waits_for_the_program_that_has_the_old_one_open(
    cli, finished, tmp_path, monkeypatch
):
    refuse_at_first(monkeypatch, tmp_path, "replace", errno.EACCES)
    assert cli("export", finished, "-o", "runs.csv")[0] == 0
    assert [path.name for path in tmp_path.iterdir()] == ["runs.csv"]


@pytest.mark.parametrize(("code", "most"), [(errno.EACCES, 2.5), (errno.ENOSPC, 0)])
def test_a_lasting_refusal_is_reported_soon(tmp_path, monkeypatch, code, most):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    pauses, location = [], locate(tmp_path)
    location.write("a", b"old")
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=pauses.append))
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(StoreWriteError, match=os.strerror(code)):
        location.write("a", b"new")
    assert sum(pauses) <= most
    assert (location.read("a"), location.names("_keratitis/partial")) == (b"old", [])


@pytest.mark.parametrize("supported", [True, False])
def test_macos_orders_each_write_and_empties_the_drives_cache_on_request(
    tmp_path, monkeypatch, supported
):
    def control(descriptor, command):
        calls.append(command)
        if not supported:
            raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))

    calls, location = [], locate(tmp_path)
    location.write("zarr.json", b"{}")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    location.write("a", b"new")
    assert calls == ([85] if supported else [85, "fsync"]) * 2
    location.flush()
    assert calls.count(51) == 1


class NeverOverwrites(LocalFileSystem):
    protocol, cachable, failing = "share", False, None

    @classmethod
    def _strip_protocol(cls, path):
        return path.removeprefix("share://")

    def mv(self, source, target):
        if self.exists(target) or Path(source).read_bytes() == self.failing:
            raise OSError("refused")
        Path(source).rename(target)


class SMBFileSystem(NeverOverwrites):
    host, port = "server", None


@pytest.mark.parametrize("kind", [NeverOverwrites, SMBFileSystem])
def test_a_file_is_replaced_where_mv_does_not_overwrite(tmp_path, monkeypatch, kind):
    def replace(*names, port):
        source, target = (name.removeprefix(r"\\server").replace("\\", "/") for name in names)
        replaced.append((Path(source).replace(target).name, port))

    replaced = []
    monkeypatch.setitem(sys.modules, "smbclient", SimpleNamespace(replace=replace))
    fsspec.register_implementation("share", kind, clobber=True)
    location = locate(f"share://{tmp_path}")
    for data in (b"old", b"new"):
        location.write("a", data)
    assert (location.read("a"), location.names("_keratitis/partial")) == (b"new", [])
    assert replaced == [("a", 445)] * (kind is SMBFileSystem)


def test_a_replacement_that_fails_halfway_keeps_the_old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(NeverOverwrites, "failing", b"new")
    fsspec.register_implementation("share", NeverOverwrites, clobber=True)
    location = locate(f"share://{tmp_path}")
    location.write("a", b"old")
    with pytest.raises(StoreWriteError):
        location.write("a", b"new")
    assert location.read("a") == b"old"
