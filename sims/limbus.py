"""The limbus's part of v.

It does not depend on u, is linear in C and never falls. The limbus is two rows and two columns,
so this part is C·(f(row) + f(column)), and f is a problem in one dimension.
"""

import numpy as np

from sims.cache import cached
from sims.medium import Floats, Medium
from sims.parameters import Parameters
from sims.waves import waves

BLOCK = 256  # steps


def profiles(p: Parameters, block: int) -> Floats:
    """f after each number of updates from block·BLOCK on, as (BLOCK, size)."""
    return _profiles(Medium.of(p), p.dt * p.Dw / p.dx**2, block)


def profile(p: Parameters, step: int) -> Floats:
    """f after `step` updates."""
    update = _update(Medium.of(p), p.dt * p.Dw / p.dx**2)
    return _along_axis(np.linalg.matrix_power(update, step)[:, 0, 2], p.size)


@cached
def _profiles(medium: Medium, rw: float, block: int) -> Floats:
    update = _update(medium, rw)
    state = np.linalg.matrix_power(update, block * BLOCK)[:, :, 2:]
    while state.shape[2] < BLOCK:
        state = np.concatenate([state, update @ state], axis=2)
        update = update @ update
    return _along_axis(state[:, 0].T, medium.size)


def _update(medium: Medium, rw: float) -> Floats:
    """For each wave, the matrix that takes (v, w, 1) one step on."""
    eigenvalue = waves(medium.size, 32).eigenvalues
    Gw = 1 / (1 + rw * eigenvalue)
    update = np.zeros((len(eigenvalue), 3, 3))
    update[:, 0, 0] = medium.retention(eigenvalue)
    update[:, :2, 1] = Gw[:, None]
    update[:, :2, 2] = medium.dt * Gw[:, None]
    update[:, 2, 2] = 1
    return update


def _along_axis(response: Floats, size: int) -> Floats:
    kernel = waves(size, 32).profiles
    return response @ (kernel + np.roll(kernel, -1, axis=0)).T  # from the first cell and the last
