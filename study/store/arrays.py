"""Zarr arrays over a Location, on which a missing or corrupt chunk is an error."""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numcodecs import CRC32C, VLenUTF8, Zstd
from numpy.typing import NDArray

from analysis.variables import Variable
from study.errors import DamageError, StudyError
from study.store import schema
from study.store.files import Location

Metadata = dict[str, Any]


def declare(
    variable: Variable, sizes: Mapping[str, int], chunks: tuple[int, ...] | None = None
) -> Metadata:
    """The Zarr metadata of an array over `sizes`; without `chunks` it is one chunk."""
    from study.store.zarr_store import declared

    shape = tuple(sizes.values())
    return dict(json.loads(declared(variable, tuple(sizes), chunks or shape)), shape=list(shape))


def damage(location: Location, what: str) -> DamageError:
    """The error for a part of the store that cannot be trusted."""
    return DamageError(
        f"{location}: {what}. `keratitis status --verify` on the store marks what is damaged, "
        "and the next `keratitis run` makes it again"
    )


class Arrays:
    """The arrays that `metadata` describes, under `folder`. The metadata on disk is not read.

    All but the sparse one are chunked by rows only. Their chunks are coded here, since Zarr's
    copies and changes of thread cost more than compressing and syncing together.
    """

    def __init__(
        self, location: Location, metadata: Mapping[str, Metadata], folder: str = ""
    ) -> None:
        self.location, self.metadata, self._folder = location, metadata, folder
        self._opened: dict[tuple[str, bool], Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Arrays, (self.location, self.metadata, self._folder)

    def read(
        self, name: str, index: int | slice = slice(None), *, sparse: bool = False
    ) -> NDArray[Any]:
        """A row or consecutive rows, as stored. Only in a `sparse` array may a chunk be missing."""
        rows = range(self.metadata[name]["shape"][0])[index]
        try:
            if sparse:
                return np.asarray(self._open(name, sparse)[index])
            if isinstance(rows, int):
                return np.asarray(self._rows(name, range(rows, rows + 1))[0])
            return self._rows(name, rows)
        except StudyError:
            raise
        except (ValueError, RuntimeError, IndexError, struct.error) as error:
            whose = f"{name} of run {rows}" if isinstance(rows, int) else name
            raise damage(self.location, f"a chunk of {whose} is corrupt or truncated") from error

    def write(self, name: str, index: Any, values: Any, *, sparse: bool = False) -> None:
        """Replaces whole chunks. A `sparse` array keeps no chunk that is all fill."""
        self._open(name, sparse)[index] = values

    def write_chunk(self, name: str, first: int, rows: NDArray[Any]) -> None:
        """Replaces the chunk that starts at row `first`, with the bytes that `write` gives it."""
        self.location.write(*self.encode_chunk(name, first, rows))

    def encode_chunk(self, name: str, first: int, rows: NDArray[Any]) -> tuple[str, bytes]:
        """The key and the bytes that `write_chunk` writes."""
        shape, dtype = self._layout(name)
        chunk = np.ascontiguousarray(rows, dtype)
        if list(rows.shape) != shape:
            chunk = np.full(shape, self.metadata[name]["fill_value"], dtype)
            chunk[: len(rows)] = rows
        data = Zstd(schema.ZSTD_LEVEL).encode(VLenUTF8().encode(chunk) if dtype == "O" else chunk)
        return self._key(name, first), bytes(CRC32C().encode(data))

    def _rows(self, name: str, rows: range) -> NDArray[Any]:
        shape, dtype = self._layout(name)

        def part(first: int) -> NDArray[Any]:
            if (data := self.location.read(key := self._key(name, first))) is None:
                raise damage(self.location, f"the chunk {key} is missing")
            data = Zstd().decode(CRC32C().decode(data))
            chunk = VLenUTF8().decode(data) if dtype == "O" else np.frombuffer(data, dtype)
            return np.asarray(chunk).reshape(shape)[max(rows.start - first, 0) : rows.stop - first]

        firsts = range(rows.start - rows.start % shape[0], rows.stop, shape[0])
        parts = self.location.each(part, firsts) if len(firsts) > 1 else list(map(part, firsts))
        return np.concatenate(parts) if parts else np.empty((0, *shape[1:]), dtype)

    def _layout(self, name: str) -> tuple[list[int], np.dtype[Any]]:
        """A chunk's shape and type."""
        kind = self.metadata[name]["data_type"]
        dtype = np.dtype(object) if kind == "string" else np.dtype(f"<{np.dtype(kind).str[1:]}")
        return self.metadata[name]["chunk_grid"]["configuration"]["chunk_shape"], dtype

    def _key(self, name: str, first: int) -> str:
        length, *others = self._layout(name)[0]
        return f"{self._folder}{name}/c.{first // length}" + ".0" * len(others)

    def _open(self, name: str, sparse: bool) -> Any:
        from study.store.zarr_store import open_array

        if (name, sparse) not in self._opened:
            path = self._folder + name
            self._opened[name, sparse] = open_array(
                self.location, path, self.metadata[name], sparse
            )
        return self._opened[name, sparse]
