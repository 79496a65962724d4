"""What Zarr itself does for a store: declaring arrays, and chunks that are not whole rows.

Zarr takes a fifth of a second to import, which a worker is spared.
"""

import asyncio
import json
from collections.abc import AsyncIterator, Iterable
from functools import cache
from typing import Any

import zarr
from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store
from zarr.codecs import Crc32cCodec, ZstdCodec

from analysis.variables import Variable
from study.store import schema
from study.store.files import Location


@cache
def declared(variable: Variable, dims: tuple[str, ...], chunks: tuple[int, ...]) -> bytes:
    """The `zarr.json` of an array of one chunk."""
    masked = {"_FillValue": -1} if schema.is_masked(variable) else {}
    files: dict[str, Buffer] = {}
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
    return files["zarr.json"].to_bytes()


def open_array(location: Location, path: str, metadata: dict[str, Any], sparse: bool) -> Any:
    """A `sparse` array keeps no chunk that is all fill. Any other is for writing only."""
    array = zarr.open_array(_Chunks(location, path, metadata, sparse), mode="r+", zarr_format=3)
    return array.with_config({"write_empty_chunks": not sparse})


class _Chunks(Store):
    """One array as Zarr sees it. Zarr's own stores never sync."""

    supports_writes = supports_deletes = True
    supports_listing = False

    def __init__(self, location: Location, path: str, metadata: dict[str, Any], sparse: bool):
        super().__init__()
        self._location, self._path = location, path
        self._metadata, self._sparse = metadata, sparse

    def __eq__(self, other: object) -> bool:
        return self is other

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if key == "zarr.json":
            return prototype.buffer.from_bytes(json.dumps(self._metadata).encode())
        if not self._sparse:
            return None
        data = await asyncio.to_thread(self._location.read, f"{self._path}/{key}")
        return None if data is None else prototype.buffer.from_bytes(data)

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self._location.write, f"{self._path}/{key}", value.to_bytes())

    async def delete(self, key: str) -> None:
        await asyncio.to_thread(self._location.remove, f"{self._path}/{key}")

    # Zarr demands the rest of a store's interface, but whole chunks of one array never use it.

    async def exists(self, key: str) -> bool:
        raise NotImplementedError

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        raise NotImplementedError

    def list(self) -> AsyncIterator[str]:
        raise NotImplementedError

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        raise NotImplementedError

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        raise NotImplementedError
