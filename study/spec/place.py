"""Where in a spec a value stands, so that every complaint names the file and the key."""

import re
import reprlib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from analysis.errors import unknown
from study.errors import StudyError

GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta"}


@dataclass(frozen=True)
class Place:
    """A file and a path of keys in it. `place / "gamma"` goes one key deeper."""

    file: str
    key: str = ""

    def __truediv__(self, key: str) -> "Place":
        return Place(self.file, f"{self.key}.{key}" if self.key else key)

    def item(self, position: int) -> "Place":
        """The place of a list's entry, counted from 1."""
        return Place(self.file, f"{self.key}[{position + 1}]")

    def __str__(self) -> str:
        return f"{self.file}: {self.key}" if self.key else self.file

    def error(self, complaint: str) -> StudyError:
        """The error to raise for this place."""
        return StudyError(f"{self}: {complaint}")

    def choice(self, raw: object, allowed: Iterable[str], kind: str = "value") -> str:
        """The allowed word that `raw` spells, in any case."""
        options = list(allowed)
        word = spelled(raw, options)
        if word is None:
            raise self.error(unknown(kind, raw if isinstance(raw, str) else shown(raw), options))
        return word

    def table(self, raw: object, allowed: Iterable[str]) -> dict[str, Any]:
        """`raw` as a table whose keys are spelled as in `allowed`."""
        options = list(allowed)
        if not isinstance(raw, Mapping):
            raise self.error(
                f"expected a table with keys among {', '.join(options)}, not {shown(raw)}"
            )
        table: dict[str, Any] = {}
        for key, value in raw.items():
            name = self.choice(key, options, "key")
            if name in table:
                raise self.error(f"{key!r} repeats the key {name!r}; keep one of them")
            table[name] = value
        return table

    def require(self, table: Mapping[str, Any], *keys: str) -> None:
        """Refuses a table that lacks one of the keys."""
        for key in keys:
            if key not in table:
                raise self.error(f"{key!r} is missing; give {', '.join(keys)}")


def normal(raw: object) -> str:
    """A word with underscores for spaces and hyphens, and a Greek parameter written out."""
    word = re.sub("[- ]", "_", unicodedata.normalize("NFKC", str(raw)).strip())
    return GREEK.get(word.casefold(), word)


def spelled(raw: object, options: Iterable[str]) -> str | None:
    """The option that `raw` spells, whatever its case, and with Greek letters written out."""
    word = normal(raw).casefold()
    return next((option for option in options if option.casefold() == word), None)


def shown(raw: object) -> str:
    """A value, cut short enough for a message."""
    return reprlib.repr(raw)
