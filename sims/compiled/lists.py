"""Lists of records that compiled code appends to."""

from typing import Any, NamedTuple

import numpy as np

from sims.arrays import Indices, Records
from sims.compiled.jit import inner


class List(NamedTuple):
    """Room for the longest list possible, of which only the pages in use take memory."""

    items: Records
    length: Indices  # one number


def empty_list(record: np.dtype[Any], capacity: int) -> List:
    """A list with room for `capacity` records. To add one more raises an IndexError."""
    return List(np.empty(capacity, record), np.zeros(1, np.int64))


def contents(records: List) -> Records:
    """A copy of the records in use."""
    return records.items[: records.length[0]].copy()


@inner
def push(records: List) -> Any:
    """Add a record, and return it to be filled in."""
    if records.length[0] == len(records.items):
        raise IndexError("a list of the solver is full")
    records.length[0] += 1
    return records.items[records.length[0] - 1]


@inner
def move(source: List, index: int, target: List) -> None:
    """Move a record to the end of another list. The last one takes its place."""
    push(target)
    target.items[target.length[0] - 1] = source.items[index]
    source.length[0] -= 1
    source.items[index] = source.items[source.length[0]]
