"""The posterior of a lesion's parameters, by approximate Bayesian computation (ABC).

1. A kernel ridge regression predicts each parameter from the features. The predictions serve as
   summary statistics (Fearnhead and Prangle 2012, doi:10.1111/j.1467-9868.2011.01010.x).
2. A forest is trained on the predictions and the features. A run's weight is how often it shares a
   leaf with the lesion (Raynal et al. 2019, doi:10.1093/bioinformatics/bty867).
3. The weighted runs are only near the lesion, which would widen the intervals. Regression
   adjustment shifts each one's values by the difference between the prediction for the lesion and
   that for the run (Beaumont et al. 2002, doi:10.1093/genetics/162.4.2025).
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from analysis.arrays import Floats
from analysis.inference.reference import Reference
from analysis.inference.unknowns import Draws

_LANDMARKS = 300
_PENALTIES = np.logspace(-4, 1, 6)
_TREES, _LEAF = 150, 5


class Posterior:
    """The regression and the forest, trained on the runs marked in `known`, or on all."""

    def __init__(self, reference: Reference, known: NDArray[np.bool_] | None = None) -> None:
        self._reference = reference
        self._rows = rows = np.arange(len(reference)) if known is None else np.flatnonzero(known)
        points = reference.noisy_points[rows]
        targets = np.hstack([unknown.targets for unknown in reference.unknowns])[rows].squeeze()

        landmarks = min(_LANDMARKS, len(rows))
        kernel = Nystroem(gamma=0.3 / points.shape[1], n_components=landmarks, random_state=0)
        self._basis = make_pipeline(StandardScaler(), kernel)
        basis = self._basis.fit_transform(points)
        penalty = RidgeCV(_PENALTIES, alpha_per_target=True).fit(basis, targets).alpha_
        self._regression = Ridge(penalty).fit(basis, targets)
        # The forest must see predictions that are as poor as a new lesion's will be.
        noise = reference.noise[rows]
        folds = GroupKFold(min(5, len(np.unique(noise))))
        predictions = cross_val_predict(Ridge(penalty), basis, targets, groups=noise, cv=folds)

        self._inputs = inputs = np.column_stack([predictions, points])
        self._forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=_LEAF, max_features=0.5, random_state=0
        ).fit(inputs, targets)
        leaves = self._leaves(inputs)
        self._shares = (leaves / np.maximum(leaves.sum(axis=0), 1)).T.tocsr()

    def draws(self, points: Floats) -> Iterator[Draws]:
        """The posterior for each row of transformed features."""
        predictions = self._regression.predict(self._basis.transform(points))
        inputs = np.column_stack([predictions, points])
        for own, shared in zip(inputs, self._leaves(inputs) @ self._shares, strict=True):
            (alike,) = shared.tocoo().coords
            rows, shifts = self._rows[alike], own - self._inputs[alike]
            weights = shared.data * self._reference.prior.weights[rows]
            # The first inputs are the predictions of the numeric parameters.
            adjusted = {
                number.name: number.adjust(rows, shift)
                for number, shift in zip(self._reference.numbers, shifts.T, strict=False)
            }
            yield Draws(rows, weights / weights.sum(), adjusted)

    def _leaves(self, inputs: Floats) -> sparse.csr_array:
        """A (lesion, node) matrix over all trees, with 1 at each leaf that a lesion falls in."""
        nodes = self._forest.apply(inputs)
        most = max(tree.tree_.node_count for tree in self._forest.estimators_)
        columns = (nodes + most * np.arange(_TREES)).ravel()
        rows = np.arange(len(nodes)).repeat(_TREES)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(nodes), most * _TREES))
