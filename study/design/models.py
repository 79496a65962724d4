"""What a study knows of a model without having its code.

In a run's parameters a model is its key, NAME@DIGEST, which changes whenever its rules do.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

PAPER = "paper"
"""The name and the key of the paper's model, which has no record."""


@dataclass(frozen=True)
class OwnField:
    """A parameter that a model adds to the paper's."""

    kind: Literal["int", "float", "bool", "str"]
    description: str = ""
    units: str = ""

    @property
    def dtype(self) -> str:
        """The type of its column of runs. Runs of other models hold NaN or the empty text."""
        return "str" if self.kind == "str" else "float64"


@dataclass(frozen=True)
class ModelRecord:
    """One version of a model.

    Attributes:
        fields: Its own fields, by name.
        defaults: The defaults that the class sets, for its own fields or for the paper's.
        rules: Each method that it overrides, and the names of that method's arguments.
        reads: The paper's parameters that its code mentions. They are never without effect.
        source: Its code, as text that is shown and never run.
    """

    fields: dict[str, OwnField]
    defaults: dict[str, Any]
    rules: dict[str, list[str]]
    reads: list[str]
    source: str = ""

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The inverse of `dataclasses.asdict`."""
        fields = {name: OwnField(**each) for name, each in plain["fields"].items()}
        return cls(**{**plain, "fields": fields})


Records = Mapping[str, ModelRecord]
"""By key. Of several versions with one name, the one that was run last comes last."""


def name_of(key: str) -> str:
    """A model's name, which its versions share."""
    return key.partition("@")[0]


def labels_of(keys: Iterable[str]) -> dict[str, str]:
    """What a Dataset calls each model: its name, or its whole key once a later version was run."""
    latest = {name_of(key): key for key in keys}
    return {PAPER: PAPER} | {key: key for key in keys} | {key: n for n, key in latest.items()}


def own_fields(records: Records) -> dict[str, OwnField]:
    """The fields of all the models. One that is whole in only some of them counts as real."""
    found: dict[str, OwnField] = {}
    for record in records.values():
        for name, field in record.fields.items():
            first = found.setdefault(name, field)
            if first.kind != field.kind:
                found[name] = replace(first, kind="float")
    return found


def clash(records: Iterable[tuple[str, ModelRecord]]) -> str | None:
    """Why the models' fields cannot share the columns of one store, if they cannot."""
    seen: dict[str, tuple[str, str, OwnField]] = {}
    for key, record in records:
        for name, field in record.fields.items():
            other, spelling, theirs = seen.setdefault(name.casefold(), (key, name, field))
            if spelling != name:
                return f"the field {name} of {key} and {spelling} of {other} differ only in case"
            if theirs.dtype != field.dtype:
                return f"{name} is a number in one of {other} and {key}, and text in the other"
    return None


def with_latest(stored: Records, wanted: Records) -> dict[str, ModelRecord]:
    """The records of both, with each wanted model as the latest version of its name."""
    labels = labels_of(stored)
    kept = {k: v for k, v in stored.items() if k not in wanted or labels[k] == name_of(k)}
    return kept | dict(wanted)


def heals(records: Records) -> list[str]:
    """The keys of the models in which cells can heal."""
    return [key for key, record in records.items() if "healing" in record.rules]


def without_source(records: Records) -> dict[str, ModelRecord]:
    """The records, small enough to send with every task."""
    return {key: replace(record, source="") for key, record in records.items()}
