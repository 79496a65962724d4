"""How the cytokine spreads and decays, mode by mode.

With a = 1 − delta·dt and Ĝ = 1/(1 + r·λ), where λ is the eigenvalue of −Δ, one field update
multiplies a Fourier mode by a·Ĝ. A cell that has secreted at unit rate for m updates has made
the field T_0 − T_m, where T_m is the inverse transform of dt·Ĝ·(a·Ĝ)^m / (1 − a·Ĝ). T_0 is the
steady response and the others are transients. Each is positive, falls with the row and column
offset, and falls with m.

These kernels and their spectra are even along both axes, so only a quadrant is kept: offsets,
or wave numbers, from 0 to size//2.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.arrays import Floats
from sims.parameters import Parameters


class Medium(NamedTuple):
    """The parameters on which the kernels depend."""

    size: int
    dt: float
    loss: float  # delta·dt
    r: float  # dt·Dv/dx²

    @classmethod
    def of(cls, p: Parameters) -> "Medium":
        """The medium of a run."""
        return cls(p.size, p.dt, p.delta * p.dt, p.dt * p.Dv / p.dx**2)

    def retention(self, eigenvalue: Floats) -> Floats:
        """a·Ĝ: the share of a mode that outlasts one update."""
        return (1 - self.loss) / (1 + self.r * eigenvalue)

    def steady(self, eigenvalue: Floats) -> Floats:
        """The spectrum of T_0."""
        return self.dt / (self.loss + self.r * eigenvalue)


def eigenvalues(size: int) -> Floats:
    """λ along one axis, for wave numbers 0 to size//2."""
    return np.asarray(4 * np.sin(np.pi * np.arange(size // 2 + 1) / size) ** 2)


def plane(along_axis: Floats) -> Floats:
    """λ for every pair of wave numbers."""
    return np.add.outer(along_axis, along_axis)


def distances(offsets: NDArray[np.integer], size: int) -> NDArray[np.integer]:
    """Where offsets on the periodic lattice lie in a quadrant."""
    return np.asarray(abs((offsets + size // 2) % size - size // 2))


def multiplicities(size: int) -> Floats:
    """How many offsets along a whole axis each one in a quadrant stands for."""
    return np.bincount(distances(np.arange(size), size)).astype(float)
