"""Lists of records that compiled code appends to."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.event.jit import inner

Records = NDArray[Any]


class List(NamedTuple):
    """Room for the longest list possible, of which only the pages in use take memory."""

    items: Records
    length: NDArray[np.int64]  # one number


def empty_list(record: np.dtype[Any], capacity: int) -> List:
    """A list that will never hold more than `capacity` records."""
    return List(np.empty(capacity, record), np.zeros(1, np.int64))


def contents(records: List) -> Records:
    """A copy of the records in use."""
    return records.items[: records.length[0]].copy()


@inner
def push(records: List) -> Any:
    """Add a record, and return it to be filled in."""
    records.length[0] += 1
    return records.items[records.length[0] - 1]


@inner
def move(source: List, index: int, target: List) -> None:
    """Move a record to the end of another list. The last one takes its place."""
    target.items[target.length[0]] = source.items[index]
    target.length[0] += 1
    source.length[0] -= 1
    source.items[index] = source.items[source.length[0]]
