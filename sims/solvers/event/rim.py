"""The rim: the uninfected cells beside an infected one, each with a ceiling on its net drive.

A draw above the chance that a cell's ceiling allows needs no look at v. A cell whose ceiling allows
no chance needs no draw, and sleeps.
"""

from typing import NamedTuple

import numpy as np

from sims.arrays import Indices, Records
from sims.compiled.jit import inner
from sims.compiled.lists import List, empty_list, move, push
from sims.solvers.draws import Noise, draw, fixed_draw

RIM_CELL = np.dtype(
    [
        ("row", "i2"),
        ("column", "i2"),
        ("link", "i4"),  # for `draws`
        ("factor", "f8"),  # on its alpha, by heterogeneity
        ("ceiling", "f8"),
        ("eta", "f8"),  # this step's draw, or DECIDED
    ]
)
DECIDED = np.inf


class Rim(NamedTuple):
    """The cells, in no order."""

    awake: List
    asleep: List
    drawn: Indices  # one number: the step that the cells' draws are for
    heterogeneity: float


def empty_rim(heterogeneity: float, width: int) -> Rim:
    """A rim for a lesion that stays within a square of this width."""
    awake, asleep = (empty_list(RIM_CELL, (width + 2) ** 2) for _ in range(2))
    return Rim(awake, asleep, np.zeros(1, np.int64), heterogeneity)


@inner
def admit(rim: Rim, exposed: Records, noise: Noise) -> None:
    """Add cells to the rim."""
    h = rim.heterogeneity
    for new in exposed:
        cell, row, column = push(rim.awake), new["row"], new["column"]
        cell["row"], cell["column"], cell["ceiling"] = row, column, np.inf
        cell["factor"] = 1 - h + 2 * h * fixed_draw(noise, row, column) if h else 1.0


@inner
def wake_all(rim: Rim) -> None:
    """Wake every cell, and forget all ceilings."""
    for index in range(rim.asleep.length[0] - 1, -1, -1):
        move(rim.asleep, index, rim.awake)
    for cell in rim.awake.items[: rim.awake.length[0]]:
        cell["ceiling"] = np.inf


@inner
def draw_once(rim: Rim, noise: Noise, step: int) -> None:
    """Draw for the cells that are awake, unless this step was begun before."""
    if rim.drawn[0] < step:
        rim.drawn[0] = step
        draw(noise, rim.awake.items[: rim.awake.length[0]], step)


@inner
def infect(rim: Rim, index: int, infections: List, step: int) -> None:
    """Take an awake cell off the rim. The last one takes its place."""
    awake, new = rim.awake, push(infections)
    new["row"], new["column"] = awake.items[index]["row"], awake.items[index]["column"]
    new["step"] = step
    awake.length[0] -= 1
    awake.items[index] = awake.items[awake.length[0]]
