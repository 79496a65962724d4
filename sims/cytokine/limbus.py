"""The limbus's part of v.

It does not depend on u, is linear in C and never falls. The limbus is two rows and two columns,
so this part is C·(f(row) + f(column)), and f is a problem in one dimension.
"""

import numpy as np

from sims.arrays import Floats
from sims.cache import cached
from sims.cytokine.medium import Medium
from sims.cytokine.waves import waves
from sims.parameters import Parameters


def profile(p: Parameters, step: int) -> Floats:
    """f after `step` updates."""
    retention, Gw = factors(p)
    update = np.zeros((len(Gw), 3, 3))  # for each wave, it takes (v, w, 1) one step on
    update[:, 0, 0], update[:, 2, 2] = retention, 1
    update[:, :2, 1], update[:, :2, 2] = Gw[:, None], p.dt * Gw[:, None]
    return np.asarray(shapes(p.size) @ np.linalg.matrix_power(update, step)[:, 0, 2])


def factors(p: Parameters) -> tuple[Floats, Floats]:
    """What an update leaves of each wave of v, and of w."""
    eigenvalue = waves(p.size, 32).eigenvalues
    return Medium.of(p).retention(eigenvalue), 1 / (1 + p.dt * p.Dw / p.dx**2 * eigenvalue)


@cached
def shapes(size: int) -> Floats:
    """(cell, wave): what each wave adds to f, from the first cell and the last."""
    kernel = waves(size, 32).profiles
    return kernel + np.roll(kernel, -1, axis=0)
