"""From a lesion's features to weighted draws of its parameters.

A kernel regression sums the features up as a guess at each parameter. A forest groups the runs by
those guesses and the features, and a run's weight is how often it shares a leaf with the lesion.
Those runs are only like the lesion, which would widen the intervals. So each one's values are moved
by as much as the guess for it differs from the guess for the lesion.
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

from analysis.inference.reference import Reference
from analysis.inference.unknowns import Draws, Floats

_LANDMARKS = 300
_PENALTIES = np.logspace(-4, 1, 6)
_TREES, _LEAF = 150, 5


class Posterior:
    """Learns from the runs that are marked in `known`, or from all."""

    def __init__(self, reference: Reference, known: NDArray[np.bool_] | None = None) -> None:
        self._reference = reference
        self._rows = rows = np.arange(len(reference)) if known is None else np.flatnonzero(known)
        points = reference.redrawn[rows]
        targets = np.hstack([unknown.targets for unknown in reference.unknowns])[rows].squeeze()

        landmarks = min(_LANDMARKS, len(rows))
        kernel = Nystroem(gamma=0.3 / points.shape[1], n_components=landmarks, random_state=0)
        self._basis = make_pipeline(StandardScaler(), kernel)
        basis = self._basis.fit_transform(points)
        penalty = RidgeCV(_PENALTIES, alpha_per_target=True).fit(basis, targets).alpha_
        self._guesser = Ridge(penalty).fit(basis, targets)
        # The forest must see guesses that are as poor as a new lesion's will be.
        noise = reference.noise[rows]
        folds = GroupKFold(min(5, len(np.unique(noise))))
        guesses = cross_val_predict(Ridge(penalty), basis, targets, groups=noise, cv=folds)

        self._inputs = inputs = np.column_stack([guesses, points])
        self._forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=_LEAF, max_features=0.5, random_state=0
        ).fit(inputs, targets)
        leaves = self._leaves(inputs)
        self._shares = (leaves / np.maximum(leaves.sum(axis=0), 1)).T.tocsr()

    def draws(self, points: Floats) -> Iterator[Draws]:
        """The posterior for each row of evened features."""
        guesses = self._guesser.predict(self._basis.transform(points))
        inputs = np.column_stack([guesses, points])
        for own, shared in zip(inputs, self._leaves(inputs) @ self._shares, strict=True):
            (alike,) = shared.tocoo().coords
            rows, shifts = self._rows[alike], own - self._inputs[alike]
            weights = shared.data * self._reference.prior.weights[rows]
            # The first inputs are the guesses at the numbers.
            moved = {
                number.name: number.move(rows, shift)
                for number, shift in zip(self._reference.numbers, shifts.T, strict=False)
            }
            yield Draws(rows, weights / weights.sum(), moved)

    def _leaves(self, inputs: Floats) -> sparse.csr_array:
        """(lesion, node of any tree), 1 at the leaf that the lesion falls in."""
        nodes = self._forest.apply(inputs)
        most = max(tree.tree_.node_count for tree in self._forest.estimators_)
        columns = (nodes + most * np.arange(_TREES)).ravel()
        rows = np.arange(len(nodes)).repeat(_TREES)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(nodes), most * _TREES))
