"""The files in which a store keeps image features and their maps. docs/embedding.md has the layout.

Each file is a whole NumPy archive, written in one step and never changed, so no index can go stale.
"""

import io
import json
import re
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.design.runs import Columns
from study.errors import DamageError
from study.store.files import PRIVATE, Location, digest_of, is_litter

FOLDER = f"{PRIVATE}/embeddings"
_BATCH = re.compile(r"runs-\d+\.npz")
_MAP = re.compile(r"map-(\d+)\.npz")
_BATCH_ARRAYS = ("run", "features", "thumbnail")
_MAP_ARRAYS = ("run", "umap", "neighbour", "neighbour_of_other_seed", "thumbnail")


@dataclass(frozen=True)
class Archive:
    """Arrays with a row for each run, and how they were made."""

    about: dict[str, Any]
    columns: Columns


def latest_maps(location: Location) -> dict[str, str]:
    """The key of each encoder's map, by the encoder's name. A new map has a new key."""
    keys = {name: Shelf(location, name).map_keys() for name in _encoders(location)}
    return {name: held[-1] for name, held in keys.items() if held}


def discard_damaged(location: Location) -> list[str]:
    """Removes each file that fails its checksums, and says so. The caller holds the lock."""
    notes = []
    for name in _encoders(location):
        shelf = Shelf(location, name)
        files: dict[str, tuple[str, ...]] = dict.fromkeys(shelf.map_keys(), _MAP_ARRAYS)
        for recipe in location.names(shelf.folder):
            files |= dict.fromkeys(shelf.batch_keys(recipe), _BATCH_ARRAYS)
        for key, arrays in files.items():
            if _unpacked(location.read(key), arrays) is None:
                location.remove(key)
                notes.append(f"{key} was removed; `keratitis embed` makes it again")
    return notes


class Shelf:
    """What one encoder's name holds. Only the holder of the store's lock adds to it."""

    def __init__(self, location: Location, encoder: str) -> None:
        self._location, self.folder = location, f"{FOLDER}/{encoder}"

    def batch_keys(self, recipe: str) -> list[str]:
        """The files of features in a recipe's folder."""
        names = self._location.names(f"{self.folder}/{recipe}")
        return [f"{self.folder}/{recipe}/{name}" for name in filter(_BATCH.fullmatch, names)]

    def map_keys(self) -> list[str]:
        """Oldest first. There are two only if a writer was stopped while it replaced one."""
        names = filter(_MAP.fullmatch, self._location.names(self.folder))
        return sorted((f"{self.folder}/{name}" for name in names), key=_serial)

    def features(self, recipe: Mapping[str, Any]) -> Columns:
        """What was made by this recipe, by run number. A damaged batch counts as never made."""
        stored = self._location.each(self._location.read, self.batch_keys(_named(recipe)))
        archives = (_unpacked(data, _BATCH_ARRAYS) for data in stored)
        batches = [each.columns for each in archives if each and each.about == recipe]
        if not batches:
            return {"run": np.empty(0, np.int64)}
        joined = {name: np.concatenate([each[name] for each in batches]) for name in _BATCH_ARRAYS}
        rows = np.unique(joined["run"], return_index=True)[1]
        return {name: column[rows] for name, column in joined.items()}

    def add_features(self, batch: Archive) -> None:
        """Keeps the features of runs that have none by this recipe, which is `batch.about`."""
        key = f"{self.folder}/{_named(batch.about)}/runs-{batch.columns['run'][0]}.npz"
        self._location.write(key, _packed(batch))

    def map(self) -> Archive | None:
        """The latest map, if there is one."""
        if not (keys := self.map_keys()):
            return None
        if found := _unpacked(self._location.read(keys[-1]), _MAP_ARRAYS):
            return found
        if self.map_keys() != keys:
            return self.map()
        raise DamageError(
            f"{self._location}: {keys[-1]} is corrupt. `keratitis embed` makes it again"
        )

    def replace_map(self, new: Archive) -> None:
        """The old map goes only once the new one is whole."""
        old = self.map_keys()
        serial = _serial(old[-1]) + 1 if old else 1
        self._location.write(f"{self.folder}/map-{serial}.npz", _packed(new))
        self._location.each(self._location.remove, old)


def _encoders(location: Location) -> list[str]:
    return sorted(name for name in location.names(FOLDER) if not is_litter(name))


def _named(recipe: Mapping[str, Any]) -> str:
    return digest_of(json.dumps(recipe, sort_keys=True).encode())


def _serial(key: str) -> int:
    return int(_MAP.findall(key)[-1])


def _packed(archive: Archive) -> bytes:
    file = io.BytesIO()
    about = np.array(json.dumps(archive.about, sort_keys=True))
    np.savez_compressed(file, **{"about": about} | archive.columns)  # type: ignore[arg-type]
    return file.getvalue()


def _unpacked(data: bytes | None, names: tuple[str, ...]) -> Archive | None:
    """None if the file is missing or damaged. Reading a member to its end checks its CRC-32."""
    try:
        with zipfile.ZipFile(io.BytesIO(data or b"")) as file:
            found = {
                name: np.load(io.BytesIO(file.read(f"{name}.npy"))) for name in ("about", *names)
            }
        return Archive(json.loads(found.pop("about").item()), found)
    except Exception:
        # The bytes are in memory, so whatever goes wrong is their own fault.
        return None
