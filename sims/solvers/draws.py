"""The noise of `sims.model.noise`, for single cells."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.arrays import Floats, Ints, Records
from sims.compiled.jit import inner
from sims.model.noise import counter_draw, lattice_noise, noise_key
from sims.parameters import Parameters
from sims.solvers.twister import DRAWS, UNUSED, Twister, borrow, draw_at


class Noise(NamedTuple):
    """Either a key for the counter-based generator, or a Mersenne Twister."""

    key: NDArray[np.uint64]  # empty for mt19937
    twister: Twister
    first_lattice: Floats  # mt19937's draws for heterogeneity; otherwise empty
    heads: Ints  # room for a cell for each of mt19937's blocks in a lattice; all -1
    size: int


@contextmanager
def open_noise(p: Parameters) -> Iterator[Noise]:
    """The noise of one run."""
    if p.rng != "mt19937":
        yield Noise(noise_key(p), UNUSED, np.empty((0, 0)), np.empty(0, np.int32), p.size)
        return
    first_lattice = next(lattice_noise(p)) if p.heterogeneity else np.empty((0, 0))
    with borrow(p.seed) as twister:
        heads = np.full(p.size**2 // DRAWS + 2, -1, np.int32)
        yield Noise(np.empty(0, np.uint64), twister, first_lattice, heads, p.size)


@inner
def fixed_draw(noise: Noise, row: int, column: int) -> float:
    """The draw that sets a cell's own alpha."""
    if len(noise.key) == 0:
        return noise.first_lattice[row, column]  # type: ignore[no-any-return]
    centre = noise.size // 2
    return counter_draw(noise.key, np.int64(0), row - centre, column - centre)  # type: ignore[no-any-return]


@inner
def draw(noise: Noise, cells: Records, step: int) -> None:
    """Set each cell's "eta"."""
    size, centre = noise.size, noise.size // 2
    if len(noise.key):
        for cell in cells:
            down, across = cell["row"] - centre, cell["column"] - centre
            cell["eta"] = counter_draw(noise.key, step, down, across)
        return
    # The twister only moves forwards, so the cells are chained by the block that their draw is in.
    origin = (step if len(noise.first_lattice) else step - 1) * size * size
    skipped, heads = origin % DRAWS, noise.heads
    low, high = len(heads), -1
    for index in range(len(cells)):
        block = (skipped + cells[index]["row"] * size + cells[index]["column"]) // DRAWS
        cells[index]["link"], heads[block] = heads[block], index
        low, high = min(low, block), max(high, block)
    for block in range(low, high + 1):
        while heads[block] >= 0:
            cell = cells[heads[block]]
            cell["eta"] = draw_at(noise.twister, origin + cell["row"] * size + cell["column"])
            heads[block] = cell["link"]
