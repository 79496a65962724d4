"""The reference table of approximate Bayesian computation: each run's features and parameters."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from dask.base import compute
from numpy.typing import NDArray

from analysis.arrays import Mask
from analysis.ensemble.groups import codes
from analysis.ensemble.parameters import PAPER, TREATMENT, parameter_names
from analysis.ensemble.runs import Cells
from analysis.ensemble.selections import attribute, lacks
from analysis.errors import InputError
from analysis.inference.features import (
    FEATURES,
    MAY_BE_MISSING,
    measure_features,
    transformed,
    with_image_errors,
)
from analysis.inference.limbus import SizeWeights
from analysis.inference.redrawing import Redrawn
from analysis.inference.unknowns import Choice, Draws, Number, find_unknowns, meaning
from analysis.settings import Settings
from analysis.shape.canvas import pixel_size
from analysis.shape.tracing import crop_cells, draw_lesion
from analysis.wording import counted, listed

FEWEST_RUNS, MOST_RUNS = 30, 30_000
_FEWEST_NOISES = 3  # one to hold out, and two for the learner to try on each other
_FOLDS = 5
_MOST_TO_MEASURE = 2500  # runs of a store from before some of the features
_READ_AT_ONCE = 16
# Runs that differ only in these grow from the same noise, and so are one lesion to begin with.
_SAME_NOISE = ["max_steps", "stop_radius", *TREATMENT]


class Reference:
    """The finished runs of a Dataset, each once, in order of their numbers.

    Attributes:
        runs: Their parameters. One that has no effect on a run is missing.
        features: Those of `FEATURES` that the store has, in mm.
        points: The features, transformed.
        noisy_points: Those with the errors of an image, so that nothing finer is relied on.
        numbers: The numeric parameters that vary.
        choices: The others that vary, and whether the limbus secretes.
        unknowns: Both.
        meanings: What each unknown stands for, by its name.
        noise: A number for each stream of noise, in shuffled order.
        size_weights: The weights that part the limbus from size; None if the limbus does not vary.
        prior: All the runs, with those weights.
        notes: What the user should know of this reference.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._cells = Cells(ds)
        sweep = ds.attrs.get("sweep", "main")
        self.name = f"the study {ds.attrs.get('name')}" if sweep == "main" else f"the sweep {sweep}"
        self.settings = Settings.model_validate_json(attribute(ds, "analysis", "{}"))
        self.notes: list[str] = []
        self._cell = self._chosen_cells()
        numbers = pd.Index(self._cells.run[self._cell], name="run")
        self.runs = self._cells.effective(parameter_names(ds)).iloc[self._cell].set_axis(numbers)
        if self.runs["dx"].nunique() > 1:
            raise InputError(
                f"dx varies in {self.name}, and an image is redrawn for one size of cell. "
                "Use a sweep or a selection with one dx"
            )
        self.dx = float(self.runs["dx"].iloc[0])
        self.pixel_size = pixel_size(self.dx)
        self.features, self._is_of_pictures = self._features()
        self.points = transformed(self.features, self.pixel_size)
        self.noisy_points = with_image_errors(self.features, self.pixel_size).to_numpy()
        self.numbers, self.choices = find_unknowns(self.runs, ds)
        self.unknowns: list[Number | Choice] = [*self.numbers, *self.choices]
        if not self.unknowns:
            raise InputError(
                f"no parameter but the seed varies in {self.name}, so there is nothing to infer. "
                "Use a sweep with an axis or a sample, such as the example `reference`"
            )
        self.meanings = {each.name: meaning(each.name, ds) for each in self.unknowns}
        self.noise = self._noise()
        self.size_weights = self._size_weights()
        weights = np.ones(len(self)) if self.size_weights is None else self.size_weights.weights
        self.prior = Draws(np.arange(len(self)), weights / weights.sum())

    def __len__(self) -> int:
        return len(self._cell)

    def measure(self, lesion: Redrawn) -> pd.DataFrame:
        """A lesion's features as one row, measured as the runs' were."""
        found = measure_features(lesion, self.dx, self.settings, wide=self._is_of_pictures)
        return pd.DataFrame([found])[self.features.columns]

    def folds(self, rows: NDArray[np.intp] | None = None) -> list[NDArray[np.bool_]]:
        """Sets of all runs, or of `rows`, to hold out in turn. No two sets share any noise."""
        noise = np.unique(self.noise if rows is None else self.noise[rows], return_inverse=True)[1]
        count = min(_FOLDS, noise.max() + 1)
        return [noise % count == fold for fold in range(count)]

    def models(self) -> dict[str, NDArray[np.bool_]]:
        """Where several models vary, the runs of each that has enough to judge a fit by."""
        choices = [choice for choice in self.choices if choice.name == "model"]
        return {
            name: made > 0
            for choice in choices
            for name, made in zip(choice.options, choice.chosen.T, strict=True)
            if made.sum() >= FEWEST_RUNS and len(set(self.noise[made > 0])) >= _FEWEST_NOISES
        }

    def sizes(self, features: pd.DataFrame) -> NDArray[np.float64]:
        """How far each lesion has spread, in mm."""
        # Without a measure of extent, the outline's length grows most nearly with it.
        if "gyration_radius" not in self.features:
            return np.asarray(np.sqrt(features["area"] * features["perimeter_area"].fillna(1)))
        return np.asarray(features["gyration_radius"], np.float64)

    def masks(self, rows: NDArray[np.intp]) -> Iterator[Mask]:
        """Those runs' lesions on the canvas."""
        return (lesion.picture for lesion in self._lesions(rows))

    def _lesions(self, rows: NDArray[np.intp]) -> Iterator[Redrawn]:
        ds = self._cells.ds
        if "infected_at" not in ds:
            raise lacks(["infected_at"])
        infected = ds["infected_at"].variable >= 0
        if "healed_at" in ds:
            infected &= ~(ds["healed_at"].variable >= 0)
        lattices = infected.transpose(..., "y", "x")
        for first in range(0, len(rows), _READ_AT_ONCE):
            some = rows[first : first + _READ_AT_ONCE]
            lazy = [lattices.isel(self._cells.index(cell)).data for cell in self._cell[some]]
            for row, lattice in zip(some, compute(*lazy), strict=True):
                cells = np.divmod(np.flatnonzero(lattice), len(lattice))
                place = len(lattice), json.loads(self.runs["foci"].iloc[row])[0]
                picture = draw_lesion(*cells, *place, self.settings)[0]
                yield Redrawn(picture, crop_cells(*cells, *place)[0])

    def _chosen_cells(self) -> NDArray[np.intp]:
        _, first = np.unique(self._cells.run, return_index=True)
        if "cells" in self._cells.ds:  # A lesion that has healed wholly leaves nothing to see.
            first = first[self._cells.values("cells")[first] != 0]
        done = first[self._cells.done[first]]
        if len(done) < FEWEST_RUNS:
            raise InputError(
                f"{self.name} has {counted(len(done), 'finished run')}, and inference needs "
                f"{FEWEST_RUNS} at the least. Add seeds or points, or run the example `reference`"
            )
        if len(done) < len(first):
            self.notes.append(
                f"{len(done):,} of {len(first):,} runs are done, and the prior is those alone"
            )
        if len(done) < 100:
            self.notes.append(
                f"with {len(done)} runs the answers are rough, and fit_p is never below "
                f"{1 / (len(done) + 1):.2g}; a shape that gets that value does not fit"
            )
        if len(done) > MOST_RUNS:
            self.notes.append(f"{MOST_RUNS:,} of {len(done):,} runs were picked at random")
            done = np.sort(np.random.default_rng(0).choice(done, MOST_RUNS, replace=False))
        return done

    def _features(self) -> tuple[pd.DataFrame, bool]:
        """The features, and whether they were all taken from the paper's drawing."""
        ds = self._cells.ds
        stored = self._cells.table(FEATURES).iloc[self._cell].reset_index(drop=True)
        is_old = np.full(len(self), int(ds.attrs.get("format_version", 3)) < 3)
        if "free_tips" in ds.variables:
            is_old = pd.isna(self._cells.values("free_tips")[self._cell])
        lacking = [
            name for name in stored.columns[stored.isna().any()] if name not in MAY_BE_MISSING
        ]
        is_mixed = is_old.any() and not is_old.all()
        cure = "`keratitis run` with its spec adds them, without simulating"
        if (lacking or is_mixed) and len(self) <= _MOST_TO_MEASURE:
            names = listed(lacking or ["some descriptors"])
            self.notes.append(f"the store lacks {names}, which take time to measure. {cure}")
            lesions = self._lesions(np.arange(len(self)))
            measured = (measure_features(each, self.dx, self.settings) for each in lesions)
            return pd.DataFrame(measured), False
        if is_mixed:
            raise InputError(f"some runs of {self.name} lack today's descriptors. {cure}")
        if lacking:
            self.notes.append(
                f"the store lacks {listed(lacking)}, and without them fit_p lets many a shape "
                f"pass that no lesion has. {cure}"
            )
        elif is_old.any():
            self.notes.append(f"the store lacks the descriptors that tell fine trees apart. {cure}")
        # Earlier releases counted tips, and took their widths, by another rule.
        lacking += ["tips", "branch_width"] * bool(is_old.any())
        return stored.drop(columns=lacking), bool(is_old.any())

    def _noise(self) -> NDArray[np.intp]:
        # The model and its own fields are no part of the noise either.
        own = codes(self.runs[[name for name in PAPER if name not in _SAME_NOISE]])
        by_seed = -1 - codes(self.runs[["rng", "seed"]])
        keys = np.where(self.runs["rng"] == "independent", own, by_seed)
        streams, noise = np.unique(keys, return_inverse=True)
        if len(streams) < _FEWEST_NOISES:
            raise InputError(
                f"the runs of {self.name} share their noise, so none can be held out as a check. "
                f"Give it {_FEWEST_NOISES} seeds or more"
            )
        return np.random.default_rng(0).permutation(len(streams))[noise]

    def _size_weights(self) -> SizeWeights | None:
        limbal = self.runs["C"].to_numpy() > 0
        if limbal.all() or not limbal.any():
            return None
        return SizeWeights(self.sizes(self.features), limbal)
