"""The drop: the most that the negative events so far can take from v/gamma at a cell.

Within a phase, positive events, time and the limbus never raise a ceiling. A negative event can,
by no more than T_0 at its distance, which is summed for whole tiles of cells.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.arrays import Floats, Records
from sims.compiled.jit import inner
from sims.compiled.vectors import WIDTH
from sims.cytokine.medium import Medium
from sims.solvers.event.sums.mesh import Mesh, blank_mesh, stamp
from sims.solvers.event.sums.stamps import tile_stamps


class Drop(NamedTuple):
    """The sums, for tiles that each lie around a node."""

    tiles: Mesh
    nodes: NDArray[np.uint16]  # the nearest to each row or column
    unit: float  # what 1 in the tiles stands for
    beyond: float  # the most that a unit event gives beyond its stamp
    everywhere: Floats  # one number: the drop from beyond the stamps


def no_drop(medium: Medium, low: int, high: int, scale: float = 0.0) -> Drop:
    """For cells in rows and columns `low` to `high`."""
    stamps, beyond = tile_stamps(medium)
    tiles = blank_mesh(stamps, medium.size, low, high, scale)
    spacing, first = tiles.levels[0]["spacing"], tiles.levels[0]["first"]
    nodes = ((np.arange(medium.size) + spacing // 2) // spacing - first).astype(np.uint16)
    return Drop(tiles, nodes, tiles.levels[0]["unit"], beyond, np.zeros(1))


@inner
def drop_at(drop: Drop, cell: Any) -> float:
    """The drop of a cell's tile."""
    top, left = drop.nodes[np.uint16(cell["row"])], drop.nodes[np.uint16(cell["column"])]
    return drop.unit * drop.tiles.sums[top, left + np.uint16(WIDTH)] + drop.everywhere[0]  # type: ignore[no-any-return]


@inner
def add_drops(drop: Drop, events: Records) -> bool:
    """Add the negative ones among `events`, and say whether there were any."""
    tiles, dropped = drop.tiles, False
    for event in events:
        if event["change"] < 0:
            stamp(tiles, tiles.levels[0], event["row"], event["column"], -event["change"])
            drop.everywhere[0] -= event["change"] * drop.beyond
            if tiles.scale:  # the stamp may have been rounded down, for each periodic image
                drop.everywhere[0] += 2 * drop.unit
            dropped = True
    return dropped
