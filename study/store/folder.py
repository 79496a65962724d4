"""A store on a mounted file system."""

import errno
import os
import shutil
import sys
import uuid
from contextlib import suppress
from pathlib import Path

from analysis.files import patiently
from study.errors import StoreWriteError
from study.store.files import PARTIAL, Location

if sys.platform != "win32":
    import fcntl

_F_BARRIERFSYNC = 85  # from <sys/fcntl.h> of macOS; Python has no name for it


class Folder(Location):
    """It is shown as it was typed. A relative path is fixed here, so that workers share it."""

    def __init__(self, typed: str, path: str | None = None) -> None:
        self._typed = typed
        self.path = Path(path or typed).expanduser().absolute()

    def __str__(self) -> str:
        return self._typed

    def read(self, key: str) -> bytes | None:
        try:
            return patiently((self.path / key).read_bytes)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, key: str, data: bytes) -> None:
        try:
            patiently(lambda: self._write(self.path / key, data))
        except OSError as error:
            raise _not_written(self, error) from error

    def _write(self, target: Path, data: bytes) -> None:
        partial = self.path / PARTIAL / uuid.uuid4().hex
        try:
            for folder in (partial.parent, target.parent):
                _make_folder(folder)
            with partial.open("xb") as file:
                file.write(data)
                file.flush()
                _sync(file.fileno())
            partial.replace(target)
        except OSError:
            with suppress(OSError):
                partial.unlink()
            raise
        _sync_folder(target.parent)

    def flush(self) -> None:
        if sys.platform != "win32" and hasattr(fcntl, "F_FULLFSYNC"):
            with suppress(OSError), (self.path / "zarr.json").open("rb") as file:
                fcntl.fcntl(file.fileno(), fcntl.F_FULLFSYNC)

    def remove(self, key: str) -> None:
        target = self.path / key
        with suppress(FileNotFoundError):
            patiently(lambda: shutil.rmtree(target) if target.is_dir() else target.unlink())
            _sync_folder(target.parent)

    def names(self, folder: str = "") -> list[str]:
        try:
            return patiently(lambda: [entry.name for entry in (self.path / folder).iterdir()])
        except (FileNotFoundError, NotADirectoryError):
            return []

    def is_file(self) -> bool:
        return patiently(lambda: self.path.exists() and not self.path.is_dir())

    def stamp(self, key: str) -> object:
        return stamp_of(self.path / key)

    def free_bytes(self) -> int:
        """The room left on the file system that holds, or will hold, the store."""
        return shutil.disk_usage(next(filter(Path.exists, (self.path, *self.path.parents)))).free


def _not_written(location: Location, error: OSError) -> StoreWriteError:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cure = "The disk is full: free some space" if is_full else "Check the path and your rights"
    return StoreWriteError(
        f"{location}: cannot be written: {error.strerror or error}. {cure}, then run the same "
        "command again. Finished runs are kept"
    )


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    # Windows, and some network file systems, cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _sync(descriptor: int) -> None:
    # On macOS, fsync leaves the data in the drive's cache, which may write them in any order. A
    # barrier keeps the order, and is much quicker than emptying that cache. Not every file system
    # has one.
    if sys.platform != "win32" and hasattr(fcntl, "F_FULLFSYNC"):
        with suppress(OSError):
            fcntl.fcntl(descriptor, _F_BARRIERFSYNC)
            return
    os.fsync(descriptor)


def stamp_of(path: Path) -> object:
    """What tells the file from one that replaces it; None if there is none."""

    def status() -> os.stat_result:
        # NFS answers from its cache unless the file is opened.
        with path.open("rb") as file:
            return os.fstat(file.fileno())

    try:
        found = patiently(status)
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
