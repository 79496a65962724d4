"""The study that was opened, for reading that comes later and perhaps on another machine."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sims import Lesion
from study.design.catalogue import Catalogue, ModelCode
from study.design.models import without_source
from study.design.runs import Columns, Numbers
from study.errors import StudyError
from study.store.arrays import Arrays
from study.store.header import ROOT, Header, measure_alike, read_header
from study.store.ragged import read_ragged
from study.store.schema import LATTICES, RAGGED
from study.store.snapshot import Snapshot, read_parameters

_MOST_REMEMBERED = 256
# The `[analysis]` table of each state of a store that was found to hold an origin's runs.
_confirmed: dict[tuple[object, ...], dict[str, Any]] = {}


@dataclass(frozen=True, eq=False, repr=False)
class Origin:
    """Reads a study's images and profiles, and refuses if another study has taken its place.

    A run's images follow from its parameters. So a store is the same study for as long as its
    first runs are those that were opened, however it was extended, migrated or copied back.

    Attributes:
        header: As it was, without its long texts.
        digest: Of the parameters of the runs that there were.
        stamp: Of the root at that time. While it stays, nothing more is compared.
        code: Of the models that the user named on opening.
    """

    arrays: Arrays
    header: Header
    digest: str
    stamp: object
    code: ModelCode | None = None

    @classmethod
    def of(cls, stored: Snapshot, code: ModelCode | None = None) -> Self:
        """The origin of what is read from the snapshot."""
        held, models = stored.arrays.metadata, without_source(stored.header.models)
        header = replace(stored.header, specs=[], sweeps={}, models=models)
        lazy = {each.name: held[each.name] for each in (*LATTICES, *RAGGED) if each.name in held}
        arrays = Arrays(stored.arrays.location, lazy)
        return cls(arrays, header, _digest(stored.columns, header), stored.stamp, code)

    def __repr__(self) -> str:
        return str(self.arrays.location)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def read(self, name: str, run: int) -> NDArray[Any]:
        """One run's image, as stored."""
        try:
            return self.arrays.read(name, run)
        finally:
            # Afterwards, so that a store that was replaced during the read is noticed too.
            self.confirm()

    def lesion(self, run: int, row: Mapping[str, Any], steps: int) -> Lesion:
        """One run's lesion, from its number, its parameters as stored, and its steps."""
        models = Catalogue(self.header.models, self.code)
        healed_at = self.read("healed_at", run) if models.heals(row["model"]) else None
        infected_at = self.read("infected_at", run)
        return Lesion.from_history(models.parameters(row), infected_at, steps, healed_at)

    def ragged(self, name: str, runs: Numbers, lengths: NDArray[Any]) -> NDArray[np.float64]:
        """The runs' values of a ragged variable, padded to the longest of `lengths`."""
        try:
            return read_ragged(self.arrays, name, runs, lengths)
        finally:
            if not measure_alike(self.confirm(), self.header.analysis):
                raise StudyError(f"{self}: was re-measured after it was opened. Open it again")

    def confirm(self) -> dict[str, Any]:
        """Raises unless the store is still this study. Returns its present `[analysis]` table."""
        location = self.arrays.location
        stamp = location.stamp(ROOT)
        if stamp == self.stamp:
            return self.header.analysis
        key = (str(location), stamp, self.digest, self.header.geometry)
        if (analysis := _confirmed.get(key)) is None:
            if len(_confirmed) > _MOST_REMEMBERED:
                _confirmed.clear()
            analysis = _confirmed[key] = self._compared()
        return analysis

    def _compared(self) -> dict[str, Any]:
        location, runs = self.arrays.location, self.header.runs
        found = read_header(location)
        if found and found[0].runs >= runs and _can_grow_into(self.header, found[0]):
            header, metadata = found
            if (
                _digest(read_parameters(header, Arrays(location, metadata)), self.header)
                == self.digest
            ):
                return header.analysis
        raise StudyError(
            f"{location}: the store was replaced, moved or removed after this Dataset was opened, "
            "so the Dataset's images and profiles are no longer there. Open the study again"
        )


def _can_grow_into(before: Header, now: Header) -> bool:
    is_alike = now.geometry in (before.geometry, replace(before.geometry, dx=None))
    return is_alike and before.models.keys() <= now.models.keys()


def _digest(columns: Columns, header: Header) -> str:
    import pandas as pd

    digest = hashlib.sha256()
    for name in header.parameters:
        values = columns[name][: header.runs]
        if (values == values[:1]).all():
            values = values[:1]
        if values.dtype == object:
            values, words = pd.factorize(values)
            digest.update(json.dumps(words.tolist()).encode())
        digest.update(f"{name} {len(values)}".encode() + values.tobytes())
    return digest.hexdigest()
