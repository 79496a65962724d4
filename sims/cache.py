"""One bounded cache for the tables that runs share within a process."""

from collections.abc import Callable
from functools import partial
from threading import RLock
from typing import Any, TypeVar, cast

import cachetools
import numpy as np
from cachetools.keys import hashkey

BUDGET = 160 * 2**20  # bytes

Builder = TypeVar("Builder", bound=Callable[..., Any])


def _bytes(table: Any) -> int:
    # The constant stands for Python's own objects, and bounds the number of tiny tables.
    if isinstance(table, tuple):
        return sum(map(_bytes, table))
    return 2**14 + table.nbytes if isinstance(table, np.ndarray) else 0


# A table larger than the budget counts as all of it, so that it is kept until the next is made.
TABLES = cachetools.LRUCache[Any, Any](BUDGET, lambda table: min(_bytes(table), BUDGET))
_lock = RLock()


def cached(build: Builder) -> Builder:
    """Keep results, which callers must not change, and drop the least recently used."""
    return cast(Builder, cachetools.cached(TABLES, partial(hashkey, build), _lock)(build))
