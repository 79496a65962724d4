"""Zarr arrays over a Location, on which a missing or corrupt chunk is an error."""

import json
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numcodecs import CRC32C, VLenUTF8, Zstd
from numpy.typing import NDArray

from analysis.variables import Variable
from study.errors import DamageError
from study.store import schema
from study.store.files import Location

Metadata = dict[str, Any]


def declare(
    variable: Variable, sizes: Mapping[str, int], chunks: tuple[int, ...] | None = None
) -> Metadata:
    """The Zarr metadata of an array over `sizes`; without `chunks` it is one chunk."""
    shape = tuple(sizes.values())
    return dict(json.loads(_declared(variable, tuple(sizes), chunks or shape)), shape=list(shape))


@cache
def _declared(variable: Variable, dims: tuple[str, ...], chunks: tuple[int, ...]) -> bytes:
    import zarr
    from zarr.codecs import Crc32cCodec, ZstdCodec

    masked = {"_FillValue": -1} if schema.is_masked(variable) else {}
    files: dict[str, Any] = {}
    zarr.create_array(
        zarr.storage.MemoryStore(files),
        shape=chunks,
        chunks=chunks,
        dtype=str if variable.dtype == "str" else variable.dtype,
        fill_value=schema.fill_value(variable),
        compressors=[ZstdCodec(level=schema.ZSTD_LEVEL), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=dims,
        attributes=schema.attributes(variable) | masked,
    )
    return bytes(files["zarr.json"].to_bytes())


def damage(location: Location, what: str) -> DamageError:
    """The error for a part of the store that cannot be trusted."""
    return DamageError(
        f"{location}: {what}. `keratitis status --verify` on the store marks what is damaged, "
        "and the next `keratitis run` makes it again"
    )


@dataclass(frozen=True, eq=False)
class Arrays:
    """The arrays that `metadata` describes, under `folder`. The metadata on disk is not read.

    Chunks are coded here, to the bytes that Zarr gives them. Zarr's own stores read a lost chunk as
    fill and never sync, and its copies and changes of thread cost more than compressing does.

    A chunk is named by its `first` row and, in the profiles, its `part` along the last dimension.
    """

    location: Location
    metadata: Mapping[str, Metadata]
    folder: str = ""

    def read(self, name: str, index: int | slice = slice(None)) -> NDArray[Any]:
        """A row or consecutive rows, as stored, of an array that is chunked by rows only."""
        rows = range(self.metadata[name]["shape"][0])[index]
        if isinstance(rows, int):
            return np.asarray(self._rows(name, range(rows, rows + 1))[0])
        return self._rows(name, rows)

    def _rows(self, name: str, rows: range) -> NDArray[Any]:
        shape, dtype = self._layout(name)

        def within(first: int) -> NDArray[Any]:
            if (chunk := self.read_chunk(name, first)) is None:
                raise damage(self.location, f"the chunk {self.key(name, first)} is missing")
            return chunk[max(rows.start - first, 0) : rows.stop - first]

        firsts = range(rows.start - rows.start % shape[0], rows.stop, shape[0])
        parts = self.location.each(within, firsts) if len(firsts) > 1 else list(map(within, firsts))
        return np.concatenate(parts) if parts else np.empty((0, *shape[1:]), dtype)

    def read_chunk(self, name: str, first: int, part: int = 0) -> NDArray[Any] | None:
        """The whole chunk, perhaps read-only; None if there is none."""
        shape, dtype = self._layout(name)
        if (data := self.location.read(key := self.key(name, first, part))) is None:
            return None
        try:
            data = Zstd().decode(CRC32C().decode(data))
            chunk = VLenUTF8().decode(data) if dtype == "O" else np.frombuffer(data, dtype)
            return np.asarray(chunk).reshape(shape)
        except (ValueError, RuntimeError, struct.error) as error:
            whose = f"{name} of run {first}" if shape[0] == 1 else name
            what = f"a chunk of {whose} is corrupt or truncated ({key})"
            raise damage(self.location, what) from error

    def write(self, name: str, index: slice, values: NDArray[Any]) -> None:
        """Replaces whole chunks, of an array that is chunked by rows only."""
        length = self.chunks(name)[0]
        for k in range(0, len(values), length):
            self.write_chunk(name, (index.start or 0) + k, values[k : k + length])

    def write_chunk(self, name: str, first: int, rows: NDArray[Any], part: int = 0) -> None:
        """Replaces the chunk. Fill takes the place of rows that are left out at its end."""
        self.location.write(*self.encode_chunk(name, first, rows, part))

    def encode_chunk(
        self, name: str, first: int, rows: NDArray[Any], part: int = 0
    ) -> tuple[str, bytes]:
        """The key and the bytes that `write_chunk` writes."""
        shape, dtype = self._layout(name)
        chunk = np.ascontiguousarray(rows, dtype)
        if list(rows.shape) != shape:
            chunk = np.full(shape, self.metadata[name]["fill_value"], dtype)
            chunk[: len(rows)] = rows
        data = Zstd(schema.ZSTD_LEVEL).encode(VLenUTF8().encode(chunk) if dtype == "O" else chunk)
        return self.key(name, first, part), bytes(CRC32C().encode(data))

    def key(self, name: str, first: int, part: int = 0) -> str:
        """Where the chunk is in the store."""
        length, *others = self.chunks(name)
        position = [first // length, *[0] * len(others)]
        position[-1] += part
        return f"{self.folder}{name}/c.{'.'.join(map(str, position))}"

    def chunks(self, name: str) -> list[int]:
        """A chunk's shape."""
        return list(self.metadata[name]["chunk_grid"]["configuration"]["chunk_shape"])

    def _layout(self, name: str) -> tuple[list[int], np.dtype[Any]]:
        """A chunk's shape and type."""
        kind = self.metadata[name]["data_type"]
        dtype = np.dtype(object) if kind == "string" else np.dtype(f"<{np.dtype(kind).str[1:]}")
        return self.chunks(name), dtype
