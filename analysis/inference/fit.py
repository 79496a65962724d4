"""Goodness of fit: whether any run resembles a lesion, and if none does, in which features."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.neighbors import NearestNeighbors

from analysis.arrays import Floats
from analysis.inference.reference import Reference

LEAST_FIT = 0.01
POOR_FIT = 0.1
_NEIGHBOURS, _COMPARED = 5, 20
# However little a sweep's features vary, or however closely they go together, a difference that
# drawing the lesion in another way can make must not count for much.
_LEAST_SPREAD, _LEAST_VARIANCE = 0.15, 0.1
_UNUSUAL = 3  # standard deviations


class GoodnessOfFit:
    """Ranks a lesion's distance from its nearest runs among the same distances of held-out runs.

    It uses the runs that are marked in `among`, or all of them.
    """

    def __init__(self, reference: Reference, among: NDArray[np.bool_] | None = None) -> None:
        self._reference = reference
        self._rows = rows = np.arange(len(reference)) if among is None else np.flatnonzero(among)
        points = reference.points.to_numpy()[rows]
        self._spread = np.hypot(points.std(axis=0), _LEAST_SPREAD)
        # Whitened, a lesion also stands out by a combination of features that are common singly.
        variances, axes = np.linalg.eigh(np.cov((points / self._spread).T))
        self._whitening = axes / np.sqrt(variances + _LEAST_VARIANCE) / self._spread[:, None]
        white, noisy = points @ self._whitening, reference.noisy_points[rows] @ self._whitening
        self._search = NearestNeighbors(n_neighbors=_COMPARED).fit(white)
        self._usual = np.empty(len(white))
        for held in reference.folds(rows):
            search = NearestNeighbors(n_neighbors=min(_NEIGHBOURS, np.count_nonzero(~held)))
            distances, _ = search.fit(white[~held]).kneighbors(noisy[held])
            self._usual[held] = distances.mean(axis=1)

    def nearest(self, point: Floats) -> tuple[float, NDArray[np.intp]]:
        """`fit_p` of a lesion's transformed features, and the rows of its nearest runs in order."""
        (distances,), (rows,) = self._search.kneighbors([point @ self._whitening])
        farther = np.count_nonzero(self._usual >= distances[:_NEIGHBOURS].mean())
        return (farther + 1) / (len(self._usual) + 1), self._rows[rows]

    def fits(self, fit_p: float) -> bool:
        """Whether `fit_p` reaches `LEAST_FIT`, and the lesion is not beyond every held-out run."""
        return fit_p >= LEAST_FIT and fit_p > 1 / (len(self._usual) + 1)

    def compare(self, point: Floats, features: pd.Series, rows: NDArray[np.intp]) -> pd.DataFrame:
        """Each feature beside its range among the runs at `rows`, the most unusual first."""
        near = self._reference.points.to_numpy()[rows]
        spread = np.hypot(near.std(axis=0), np.sqrt(_LEAST_VARIANCE) * self._spread / 2)
        deviation = (point - near.mean(axis=0)) / spread
        theirs = self._reference.features.iloc[rows]
        table = pd.DataFrame(
            {
                "value": features,
                "least": theirs.min(),
                "most": theirs.max(),
                "deviation": deviation,
            },
            index=theirs.columns,
        )
        table = table.sort_values("deviation", key=np.abs, ascending=False)
        return table.rename_axis("feature").reset_index()


def unusual(comparison: pd.DataFrame) -> pd.DataFrame:
    """The one to three features of a comparison that most set the lesion apart."""
    return comparison.head(np.clip((comparison["deviation"].abs() > _UNUSUAL).sum(), 1, 3))
