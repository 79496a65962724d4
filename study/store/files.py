"""The files of one store, wherever they are."""

import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TypeVar

PRIVATE = "_keratitis"
"""The subgroup for all that is no array of the study: locks, sweeps and spare copies."""
PARTIAL = f"{PRIVATE}/partial"

_LITTER = re.compile(
    r"\.(?:_.*|DS_Store|directory|localized|dropbox.*|stfolder|stignore|sync.*|nfs\w+|Trash.*)"
    r"|(?i:e?h?thumbs\.db|desktop\.ini)|Icon\r|@eaDir|__MACOSX"
)

Item = TypeVar("Item")
Result = TypeVar("Result")


class Location(ABC):
    """Whole files by key. Writes are atomic, and a power cut leaves them in their order.

    A Location can be sent to a worker. `str` of it is safe to show: it holds no credentials.
    """

    @abstractmethod
    def read(self, key: str) -> bytes | None:
        """The file's bytes, or None if there is no such file."""

    @abstractmethod
    def write(self, key: str, data: bytes) -> None:
        """Makes or replaces the file."""

    @abstractmethod
    def remove(self, key: str) -> None:
        """Removes the file or folder, if there is one."""

    @abstractmethod
    def names(self, folder: str = "") -> list[str]:
        """What the folder holds; nothing if it is missing."""

    @abstractmethod
    def is_file(self) -> bool:
        """Whether the location itself is a file, and so cannot be a store."""

    def flush(self) -> None:  # noqa: B027
        """Returns once every write so far survives a power cut. Mostly each does already."""

    def stamp(self, key: str) -> object:
        """A value that changes when the file is replaced by another."""
        return digest_of(self.read(key) or b"")

    def each(self, action: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """Maps an action on files whose order is free. Where requests are slow, they overlap."""
        return list(map(action, items))


def is_litter(name: str) -> bool:
    """Whether a file manager, an archiver or a sync client left the file or folder."""
    return bool(_LITTER.fullmatch(name))


def digest_of(data: bytes) -> str:
    """A name for the bytes that is also their checksum."""
    return hashlib.sha256(data).hexdigest()[:32]


class InMemoryOverlay(Location):
    """Another location as it would be after some writes, which stay in memory."""

    def __init__(self, original: Location) -> None:
        self._original = original
        self._changed: dict[str, bytes | None] = {}

    def __str__(self) -> str:
        return str(self._original)

    def read(self, key: str) -> bytes | None:
        return self._changed[key] if key in self._changed else self._original.read(key)

    def write(self, key: str, data: bytes) -> None:
        self._changed[key] = data

    def remove(self, key: str) -> None:
        self._changed[key] = None

    def names(self, folder: str = "") -> list[str]:
        return self._original.names(folder)

    def is_file(self) -> bool:
        return self._original.is_file()
