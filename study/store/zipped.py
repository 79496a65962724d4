"""A store in a ZIP archive, which is read where it is and never written."""

import os
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import NoReturn

from study.errors import DamageError, StoreWriteError, StudyError
from study.store.files import PRIVATE, Location, is_litter
from study.store.folder import stamp_of

_MARK = f"{PRIVATE}/zarr.json"


class Zipped(Location):
    """The one study in the archive, at any depth; or the one in its folder `within`."""

    def __init__(self, typed: str, path: Path, within: str = "") -> None:
        self._typed, self.path, self._within = typed, path, within

    def __str__(self) -> str:
        return self._typed

    def read(self, key: str) -> bytes | None:
        archive, members = self._opened()
        try:
            return archive.read(members[key]) if key in members else None
        except (zipfile.BadZipFile, zlib.error, EOFError):
            # To those who check the bytes, it is one more corrupt file.
            return b""
        except (NotImplementedError, RuntimeError) as error:
            raise StudyError(f"{self}: cannot be read as it is: {error}. Unpack it") from None

    def write(self, key: str, data: bytes) -> None:
        self._refuse()

    def remove(self, key: str) -> None:
        self._refuse()

    def names(self, folder: str = "") -> list[str]:
        start = f"{folder}/".lstrip("/")
        below = (key[len(start) :] for key in self._opened()[1] if key.startswith(start))
        return list({key.partition("/")[0] for key in below} - {""})

    def is_file(self) -> bool:
        return False

    def stamp(self, key: str) -> object:
        return stamp_of(self.path)

    def _refuse(self) -> NoReturn:
        raise ZippedError(f"{self}: a zipped study can only be read. Unpack it to add to it")

    def _opened(self) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
        try:
            return _opened(self.path, self._within, (stamp_of(self.path), os.getpid()))
        except zipfile.BadZipFile:
            raise DamageError(
                f"{self}: the archive is corrupt or cut short. Get it again"
            ) from None


class ZippedError(StudyError, StoreWriteError):
    """A write to an archive: bad input, and a store that takes no data."""


@lru_cache(maxsize=4)
def _opened(
    path: Path, within: str, version: object
) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    """The archive and the study's files by key, listed once for each `version` of the archive."""
    archive = zipfile.ZipFile(path)
    # Windows PowerShell writes backslashes, and some tools begin each name with "./".
    members = {
        each.filename.replace("\\", "/").removeprefix("./"): each for each in archive.infolist()
    }
    roots = [name.removesuffix(_MARK) for name in members if f"/{name}".endswith(f"/{_MARK}")]
    roots = [root for root in roots if not any(map(is_litter, root.split("/")))]
    if len(roots) > 1 and not within:
        choices = ", ".join(str(path / root) for root in sorted(roots))
        raise StudyError(f"{path}: holds several studies. Give one of: {choices}")
    root = f"{within}/" if within else next(iter(roots), "")
    return archive, {
        name[len(root) :]: each for name, each in members.items() if name.startswith(root)
    }
