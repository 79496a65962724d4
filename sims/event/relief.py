"""The most that the negative events so far can take from v/gamma at a cell.

Within a phase, positive events, time and the limbus never raise a ceiling. A negative event can,
by no more than T_0 at its distance, which is summed for whole tiles of cells.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.event.jit import inner
from sims.event.lists import Records
from sims.event.mesh import Mesh, blank_mesh, stamp
from sims.event.stamps import tile_stamps
from sims.event.vectors import WIDTH
from sims.medium import Floats, Medium


class Relief(NamedTuple):
    """The sums, for tiles that each lie around a node."""

    tiles: Mesh
    nodes: NDArray[np.uint16]  # the nearest to each row or column
    unit: float  # what 1 in the tiles stands for
    beyond: float  # the most that a unit event gives beyond its stamp
    everywhere: Floats  # one number: the relief from beyond the stamps


def no_relief(medium: Medium, low: int, high: int) -> Relief:
    """For cells in rows and columns `low` to `high`."""
    stamps, beyond = tile_stamps(medium)
    tiles = blank_mesh(stamps, medium.size, low, high)
    spacing, first = tiles.levels[0]["spacing"], tiles.levels[0]["first"]
    nodes = ((np.arange(medium.size) + spacing // 2) // spacing - first).astype(np.uint16)
    return Relief(tiles, nodes, stamps.units[0], beyond, np.zeros(1))


@inner
def relief_at(relief: Relief, cell: Any) -> float:
    """The relief of a cell's tile."""
    top, left = relief.nodes[np.uint16(cell["row"])], relief.nodes[np.uint16(cell["column"])]
    return relief.unit * relief.tiles.sums[top, left + np.uint16(WIDTH)] + relief.everywhere[0]  # type: ignore[no-any-return]


@inner
def relieve(relief: Relief, events: Records) -> bool:
    """Add the negative ones among `events`, and say whether there were any."""
    tiles, relieved = relief.tiles, False
    for event in events:
        if event["change"] < 0:
            stamp(tiles, tiles.levels[0], event["row"], event["column"], -event["change"])
            relief.everywhere[0] -= event["change"] * relief.beyond
            relieved = True
    return relieved
