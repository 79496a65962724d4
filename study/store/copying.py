"""One run's images and values, as they pass from store to store."""

from contextlib import suppress
from typing import Any

import numpy as np
from numcodecs import CRC32C

from study.store import schema
from study.store.arrays import Arrays, damage
from study.store.ragged import read_ragged
from study.store.snapshot import Snapshot


def copy_lattices(source: Arrays, run: int, target: Arrays, number: int, heals: bool) -> None:
    """Copies a run's chunks as they are, once their checksums have been seen to hold."""
    for variable in schema.LATTICES if heals else schema.IMAGES:
        if variable.name in target.metadata:
            chunk = _checked(source, variable.name, run)
            target.location.write(target.key(variable.name, number), chunk)


def same_history(one: tuple[Snapshot, int], other: tuple[Snapshot, int], heals: bool) -> bool:
    """Whether two stored runs infected and healed the same cells at the same steps."""
    (first, a), (second, b) = one, other
    return first.columns["steps"][a] == second.columns["steps"][b] and all(
        _checked(first.arrays, name, a) == _checked(second.arrays, name, b)
        or np.array_equal(first.arrays.read(name, a), second.arrays.read(name, b))
        for name in ("infected_at", "healed_at")[: 1 + heals]
    )


def values_of(stored: Snapshot, runs: list[int], *, measured: bool) -> list[dict[str, Any]]:
    """Each run's outcomes and provenance, and with `measured` its measurements too."""
    variables = (*schema.OUTCOMES, *schema.PROVENANCE, *(schema.MEASURED if measured else ()))
    names = [each.name for each in variables if each.name in stored.columns]
    columns = {name: stored.columns[name][runs] for name in names}
    for each in schema.RAGGED if measured else ():
        lengths = columns[schema.COUNTED_BY[each.dims[-1]]]
        columns[each.name] = read_ragged(stored.arrays, each.name, np.array(runs), lengths)
    return [{name: values[k] for name, values in columns.items()} for k in range(len(runs))]


def _checked(arrays: Arrays, name: str, run: int) -> bytes:
    if chunk := arrays.location.read(arrays.key(name, run)):
        with suppress(ValueError, RuntimeError):
            CRC32C().decode(chunk)
            return chunk
    raise damage(arrays.location, f"the {name} of run {run} is missing or corrupt")
