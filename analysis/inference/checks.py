"""Cross-validation: how well inference recovers the known parameters of held-out runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from analysis.arrays import Floats
from analysis.inference.limbus import LIMBAL
from analysis.inference.posterior import Posterior
from analysis.inference.reference import Reference
from analysis.inference.unknowns import LEVEL, PRODUCT, Choice, Draws, Number

_ENOUGH = 1000  # held-out runs, which give a coverage to within 2%
_FEWEST = 10
# Shares of a parameter's variance.
_PARTLY, _WELL = 0.1, 0.7
_COLUMNS = ("parameter", "revealed", "explained", "coverage", "width", "accuracy", "chance", "auc")


@dataclass(frozen=True)
class Checks:
    """The results on held-out runs.

    Attributes:
        table: One row for each unknown.
        confusions: For `model` and `type`, where they vary: the share of each true option's runs
            that were taken for each option.
        trials: For each number, (run, 4): the true value, then the median, low and high.
        held_out: How many runs were held out.
        notes: What the user should know of them.
    """

    table: pd.DataFrame
    confusions: dict[str, pd.DataFrame]
    trials: dict[str, Floats]
    held_out: int
    notes: list[str]


def check(reference: Reference) -> Checks:
    """Holds out one fold after another, until enough runs have been tried."""
    rows: list[int] = []
    answers: dict[str, list[Floats]] = {}
    for fold in reference.folds():
        held = np.random.default_rng(0).permutation(np.flatnonzero(fold))[:_ENOUGH]
        rows += held.tolist()
        for draws in Posterior(reference, ~fold).draws(reference.points.to_numpy()[held]):
            for number in reference.numbers:
                answer = np.append(number.interval(draws), number.mean(draws))
                answers.setdefault(number.name, []).append(answer)
            for choice in reference.choices:
                answers.setdefault(choice.name, []).append(choice.probabilities(draws))
        if len(rows) >= _ENOUGH:
            break

    table, trials, confusions = [], {}, {}
    for unknown in reference.unknowns:
        found = np.array(answers[unknown.name])
        counts = unknown.has_effect[rows] & ~np.isnan(found).any(axis=1)
        if reference.size_weights is not None and unknown.name in LIMBAL:
            counts &= reference.size_weights.comparable[rows]
        tried, found = np.array(rows)[counts], found[counts]
        scores: dict[str, Any] = {}
        if len(tried) >= _FEWEST and isinstance(unknown, Number):
            scores = _number_scores(unknown, tried, found, reference.prior)
            trials[unknown.name] = np.column_stack([unknown.values[tried], found[:, :3]])
        elif len(tried) >= _FEWEST and isinstance(unknown, Choice):
            scores = _choice_scores(unknown, tried, found, reference.prior)
            if unknown.name in ("model", "type"):
                confusions[unknown.name] = _confusion(unknown, tried, found, reference.prior)
        table.append({"parameter": unknown.name, "revealed": _verdict(scores)} | scores)
    frame = pd.DataFrame(table, columns=[*_COLUMNS, "runs"]).fillna({"runs": 0})
    frame = frame.astype(dict.fromkeys(_COLUMNS[2:], float) | {"runs": int})
    notes = _mark_product(frame, reference) + _caveats(frame, reference)
    return Checks(frame, confusions, trials, len(rows), notes)


def _number_scores(
    number: Number, rows: NDArray[np.intp], found: Floats, prior: Draws
) -> dict[str, Any]:
    truth, (_, low, high, mean) = number.values[rows], found.T
    prior_width = np.diff(number.scaled(number.interval(prior)[1:])).item() or np.nan
    widths = (number.scaled(high) - number.scaled(low)) / prior_width
    return {
        "explained": _explained(number.scaled(truth)[:, None], mean[:, None], prior.weights[rows]),
        "coverage": np.average((low <= truth) & (truth <= high), weights=prior.weights[rows]),
        "width": np.average(widths, weights=prior.weights[rows]),
        "runs": len(rows),
    }


def _choice_scores(
    choice: Choice, rows: NDArray[np.intp], found: Floats, prior: Draws
) -> dict[str, Any]:
    truth, weights = choice.chosen[rows], prior.weights[rows]
    both = truth.any(axis=0) & ~truth.all(axis=0)
    auc = (
        roc_auc_score(truth[:, both], found[:, both], sample_weight=weights) if both.any() else None
    )
    return {
        "explained": _explained(truth, found, weights),
        "accuracy": np.average(truth.argmax(axis=1) == found.argmax(axis=1), weights=weights),
        "chance": np.average(truth, axis=0, weights=weights).max(),
        "auc": auc,
        "runs": len(rows),
    }


def _explained(truth: Floats, estimate: Floats, weights: Floats) -> float:
    """The share of the variance of all columns together that the estimates account for."""
    if not np.ptp(truth, axis=0).any():
        return np.nan
    total = weights @ np.square(truth - np.average(truth, axis=0, weights=weights))
    return float(1 - (weights @ np.square(truth - estimate)).sum() / total.sum())


def _confusion(choice: Choice, rows: NDArray[np.intp], found: Floats, prior: Draws) -> pd.DataFrame:
    taken = np.eye(len(choice.options))[found.argmax(axis=1)]
    sums = (choice.chosen[rows].T * prior.weights[rows]) @ taken
    table = pd.DataFrame(sums, pd.Index(choice.options, name=choice.name), choice.options)
    return table.div(table.sum(axis=1), axis=0)


def _verdict(scores: dict[str, Any]) -> str:
    explained = scores.get("explained", np.nan)
    if np.isnan(explained):
        return "untested"
    # Among few runs, estimates that know nothing may still explain a little.
    if explained < max(_PARTLY, 4 / scores["runs"]):
        return "no"
    return "partly" if explained < _WELL else "yes"


def _mark_product(table: pd.DataFrame, reference: Reference) -> list[str]:
    """Marks beta and gamma as known only by their product, and returns a note that says so.

    Either may seem to be revealed, but only through the limits of the other's prior.
    """
    if PRODUCT not in table["parameter"].to_numpy():
        return []
    sources = reference.runs.filter(["C", "added_cytokine"])
    if not (sources > 0).any(axis=None):
        table.loc[table["parameter"].isin(["beta", "gamma"]), "revealed"] = "only as a product"
    elif (sources > 0).any(axis=1).all():
        return []
    return [f"without the limbus, beta and gamma act only as a product; read {PRODUCT}"]


def _caveats(table: pd.DataFrame, reference: Reference) -> list[str]:
    notes = []
    if reference.size_weights is not None and reference.size_weights.comparable.mean() < 0.5:
        notes.append(
            "its limbal runs differ from the others in size, which says nothing of a real lesion. "
            "Sample the same stop_radius for both"
        )
    error = np.sqrt(LEVEL * (1 - LEVEL) / table["runs"])
    short = table[table["coverage"] < np.minimum(LEVEL - 3 * error, LEVEL - 0.05)]
    return notes + [
        f"the intervals of {row.parameter} held only {row.coverage:.0%} of the true values"
        for row in short.itertuples()
    ]
