"""A kernel summed over all events so far, on the meshes of `stamps`."""

from typing import Any, NamedTuple

import numpy as np

from sims.arrays import Floats, Ints, Records, Singles
from sims.compiled.jit import inner
from sims.compiled.vectors import ORDER, WIDTH, add_products, add_row, weigh
from sims.solvers.event.sums.stamps import Stamps

LEVEL = np.dtype(
    [
        ("spacing", "i8"),
        ("first", "i8"),  # the first node that a cell can read; node j lies at cell j·spacing
        ("nodes", "i8"),  # along one axis
        ("top", "i8"),  # where the level starts in `sums`
        ("factors", "i8"),  # and in `factors`
        ("passes", "i8"),
        ("unit", "f8"),
    ]
)


class Mesh(NamedTuple):
    """Meshes over the square in which the lesion can grow. They run on past a periodic edge."""

    levels: Records
    sums: Ints  # levels one above the other, with WIDTH spare columns on either side
    stamps: Ints
    factors: Singles
    splines: Floats
    size: int
    scale: float  # of S, by which fractional changes are divided; 0 if all are whole


def blank_mesh(stamps: Stamps, size: int, low: int, high: int, scale: float = 0.0) -> Mesh:
    """Meshes that can be read in rows and columns `low` to `high`."""
    levels, top, position = [], 0, -stamps.spacings[0]
    for spacing, passes, unit in zip(stamps.spacings, stamps.passes, stamps.units, strict=True):
        nodes = high // spacing - low // spacing + ORDER
        first = low // spacing - ORDER // 2 + 1
        levels.append((spacing, first, nodes, top, position, passes, unit * (scale or 1)))
        top, position = top + nodes, position + passes * spacing
    sums = np.zeros((top, levels[0][2] + 2 * WIDTH), np.int32)
    tables = stamps.values, stamps.factors, stamps.splines
    return Mesh(np.array(levels, LEVEL), sums, *tables, size, scale)


@inner
def stamp_events(mesh: Mesh, events: Records) -> None:
    """Add the kernel times each event's change."""
    for level in mesh.levels:
        for event in events:
            stamp(mesh, level, event["row"], event["column"], event["change"])


@inner
def stamp(mesh: Mesh, level: Any, row: int, column: int, amount: float) -> None:
    """Add `amount` times a level's kernel around a cell, and around its periodic images."""
    if mesh.scale:
        _stamp(mesh, level, row, column, amount / mesh.scale)
    else:
        _stamp(mesh, level, row, column, int(amount))


@inner
def _stamp(mesh: Mesh, level: Any, row: int, column: int, amount: float) -> None:
    spacing, nodes = level["spacing"], level["nodes"]
    for y in (row - mesh.size, row + 0, row + mesh.size):
        if _misses(level, y):
            continue
        for x in (column - mesh.size, column + 0, column + mesh.size):
            if _misses(level, x):
                continue
            down, across = -(-y // spacing), -(-x // spacing)
            vertical, horizontal = down * spacing - y, across * spacing - x  # its positions
            top = down - WIDTH // 2 - level["first"]
            left = across + WIDTH // 2 - level["first"]
            sums, start = mesh.sums, level["top"] + top
            rows = max(0, -top), min(WIDTH, nodes - top)
            if level["top"] == 0:
                values = mesh.stamps[vertical * spacing + horizontal]
                for i in range(rows[0], rows[1]):
                    add_row(sums, start + i, left, values, i, amount)
                continue
            for number in range(level["passes"]):
                both = mesh.factors[level["factors"] + number * spacing :]
                add_products(sums, start, left, both[vertical], both[horizontal], rows, amount)


@inner
def _misses(level: Records, index: int) -> bool:
    """Whether a stamp centred on this row or column lies wholly off the level's nodes."""
    before = (level["first"] - WIDTH // 2) * level["spacing"]
    return not before < index < before + (level["nodes"] + WIDTH - 1) * level["spacing"] + 1


@inner
def interpolate(mesh: Mesh, row: int, column: int) -> float:
    """The sum of all levels at a cell."""
    cells = mesh.levels[0]  # a node at every cell
    total = cells["unit"] * mesh.sums[row - cells["first"], column - cells["first"] + WIDTH]
    for number in range(1, len(mesh.levels)):
        level = mesh.levels[number]
        spacing, first = level["spacing"], level["first"] + ORDER // 2 - 1
        (down, y), (across, x) = divmod(row, spacing), divmod(column, spacing)
        vertical, horizontal = mesh.splines[number, y], mesh.splines[number, x]
        top, left = level["top"] + down - first, across - first + WIDTH
        total += level["unit"] * weigh(mesh.sums, top, left, vertical, horizontal)
    return total  # type: ignore[no-any-return]
