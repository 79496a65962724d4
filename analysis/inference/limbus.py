"""Keeps a lesion's size from standing in for the limbus.

By default limbal runs are stopped at four times the radius, and the limbus arrests many that are
not. But a real lesion's size mostly says when the picture was taken.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from analysis.arrays import Floats

# The parameters whose values go with the limbus.
LIMBAL = ("limbal", "C", "Dw")
_STEP, _BANDWIDTH = 0.02, 0.1  # in the logarithm of size
_MOST_WEIGHT = 5
_FEWEST_RUNS = 2


class SizeWeights:
    """Weights under which limbal runs have the same share at every size.

    Attributes:
        weights: One for each run, around 1.
        comparable: Whether each run is of a size at which there are runs of both kinds.
    """

    def __init__(self, sizes: Floats, limbal: NDArray[np.bool_]) -> None:
        logs = np.log(sizes)
        self._grid = np.arange(logs.min(), logs.max() + 2 * _STEP, _STEP)
        steps = np.rint((logs - logs.min()) / _STEP).astype(int)
        counts = [np.bincount(steps[kind], minlength=len(self._grid)) for kind in (~limbal, limbal)]
        # For each kind, the number of runs of about each size.
        near = gaussian_filter1d(np.array(counts, float), _BANDWIDTH / _STEP, mode="constant")
        near *= np.sqrt(2 * np.pi) * _BANDWIDTH / _STEP
        expected = np.array([[np.mean(~limbal)], [np.mean(limbal)]]) * near.sum(axis=0)
        self._both = ((near >= _FEWEST_RUNS) & (near * _MOST_WEIGHT >= expected)).all(axis=0)
        # One run more on both sides keeps a thin stretch from getting its weight by chance.
        weights = np.minimum((expected + 1) / (near + 1), _MOST_WEIGHT)
        self.weights: Floats = weights[limbal.astype(int), steps]
        self.comparable = self.can_tell(sizes)

    def can_tell(self, sizes: Floats) -> NDArray[np.bool_]:
        """Whether there are enough runs with the limbus and without it at each of these sizes."""
        return np.asarray(np.interp(np.log(sizes), self._grid, self._both, 0, 0) > 0.5)
