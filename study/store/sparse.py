"""Zstandard for an array that is blank but for a few bands.

A lesion covers a few percent of its lattice, and filling and scanning the rest would take most of
the time. So only the bands are compressed, and their blocks are joined by run-length blocks. The
result is one ordinary frame (RFC 8878), which every decoder reads.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

from study.store.schema import ZSTD_LEVEL

_RUN_LENGTH, _COMPRESSED = 1, 2  # kinds of block
_LONGEST_BLOCK = 2**17
# The magic number; then that the length follows in 8 bytes, and that a match lies within 8 MiB.
_HEADER = b"\x28\xb5\x2f\xfd\xc0\x68"
# A band's blocks may refer to the last three match offsets, which they take to be a new frame's.
# One short match at each of those, within the blank, restores them.
_FIRST_OFFSETS, _MATCH = (8, 4, 1), 16
_WIDE_GAP = 2**16  # cells; a narrower gap is quicker to compress than to skip


def compress_sparse(
    cells: NDArray[np.intp], values: NDArray[Any], count: int, blank: Literal[0, -1]
) -> bytes:
    """An array of `count` integers, which is `blank` but for values at one or more rising cells."""
    blocks: list[bytes] = []
    done, width = 0, values.itemsize
    cuts = np.flatnonzero(np.diff(cells) > _WIDE_GAP) + 1
    for inside, held in zip(np.split(cells, cuts), np.split(values, cuts), strict=True):
        start = int(inside[0])
        band = np.full(inside[-1] + 1 - start, blank, values.dtype)
        band[inside - start] = held
        restoring = list(map(_match, _FIRST_OFFSETS)) if done else []
        blocks += _run(blank & 0xFF, width * (start - done) - _MATCH * len(restoring))
        blocks += [*restoring, *_blocks(Zstd(ZSTD_LEVEL).encode(band))]
        done = start + len(band)
    blocks += _run(blank & 0xFF, width * (count - done))
    blocks[-1] = bytes([blocks[-1][0] | 1]) + blocks[-1][1:]  # the last says so
    return _HEADER + (width * count).to_bytes(8, "little") + b"".join(blocks)


def _block(kind: int, size: int, content: bytes) -> bytes:
    return (size << 3 | kind << 1).to_bytes(3, "little") + content


def _run(byte: int, length: int) -> Iterator[bytes]:
    for start in range(0, length, _LONGEST_BLOCK):
        yield _block(_RUN_LENGTH, min(_LONGEST_BLOCK, length - start), bytes([byte]))


def _match(offset: int) -> bytes:
    """No literals and one sequence: its three codes, given outright, then the offset's bits."""
    value = offset + 3
    content = bytes([0, 1, 0b01010100, 0, value.bit_length() - 1, _MATCH - 3, value])
    return _block(_COMPRESSED, len(content), content)


def _blocks(frame: bytes) -> Iterator[bytes]:
    """The blocks of a frame that has no dictionary, with none marked as the last."""
    length_bytes, is_one_segment = frame[4] >> 6, frame[4] >> 5 & 1
    at, is_last = 6 - is_one_segment + (is_one_segment, 2, 4, 8)[length_bytes], 0
    while not is_last:
        header = int.from_bytes(frame[at : at + 3], "little")
        is_last, kind, size = header & 1, header >> 1 & 3, header >> 3
        end = at + 3 + (1 if kind == _RUN_LENGTH else size)
        yield _block(kind, size, frame[at + 3 : end])
        at = end
