"""Kernels from their spectra, without a transform of the whole lattice.

Every spectrum of the model is a function of λ = λ(row wave) + λ(column wave), and a very smooth
one of each term's logarithm. So beyond the longest waves it is known, to rounding, from its values
at a few dozen Chebyshev points. Interpolation and transform together are one small matrix, the
same for every medium.
"""

from typing import NamedTuple

import numpy as np

from sims.arrays import Floats
from sims.cache import cached
from sims.cytokine.medium import eigenvalues

POINTS = 13  # for each factor e that λ spans


class Waves(NamedTuple):
    """A spectrum's values F at `eigenvalues` give the kernel `profiles` @ F, on each axis."""

    eigenvalues: Floats  # (wave,)
    profiles: Floats  # (offset, wave), for offsets from 0 to size − 1

    def kernel(self, spectrum: Floats, reach: int) -> Floats:
        """The kernel at row and column offsets below `reach`, from its (wave, wave) spectrum."""
        return self.profiles[:reach] @ spectrum @ self.profiles[:reach].T


@cached
def waves(size: int, longest: int = 32) -> Waves:
    """The `longest` waves of the lattice as they are, and then the points for all the others."""
    every = eigenvalues(size)
    logarithms = np.log(every[longest:])
    count = int(POINTS * np.ptp(logarithms)) + 4 if len(logarithms) else 0
    if count >= len(logarithms):
        return Waves(every, np.fft.irfft(np.eye(len(every)), size, axis=0))
    middle, half = (logarithms[-1] + logarithms[0]) / 2, np.ptp(logarithms) / 2
    angles = np.pi * (np.arange(count) + 0.5) / count
    points = middle + half * np.cos(angles)
    # The barycentric formula. The tiny term is for a wave that falls on a point.
    terms = (-1.0) ** np.arange(count) * np.sin(angles) / (logarithms[:, None] - points + 1e-200)
    shares = np.zeros((len(every), longest + count))
    shares[:longest, :longest] = np.eye(longest)
    shares[longest:, longest:] = terms / terms.sum(axis=1, keepdims=True)
    return Waves(np.append(every[:longest], np.exp(points)), np.fft.irfft(shares, size, axis=0))
