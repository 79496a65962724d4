"""Estimates and checks as they are worded, on the page and in the terminal alike."""

import math

import pandas as pd

from analysis.inference.answers import Answer
from analysis.inference.fit import POOR_FIT
from analysis.wording import interval, listed, number

CHECKS_KEY = (
    "explained: the share of the parameter's variance. coverage: how often the 90% interval held "
    "the true value. width: that interval's, as a share of the prior's. accuracy: how often the "
    "likeliest option was right; chance is the commonest option's share. auc: the area under "
    "the ROC curve, which is 0.5 for guessing and 1 where the options are always told apart."
)


def fit_verdict(answer: Answer) -> str:
    """What a lesion's `fit_p` means, and which models could have made it, in a few sentences."""
    opening = f"`fit_p` is {number(answer.fit_p, 2)}"
    if answer.misfit:
        return f"{opening}: {answer.misfit}."
    share = _percent(answer.fit_p)
    meaning = f"{share} of simulated lesions lie as far from their nearest runs as this one does"
    if answer.fit_p < POOR_FIT:
        verdict = f"{opening}, a poor fit: only {meaning}. Treat the estimates with caution."
    else:
        verdict = (
            f"{opening}, a good fit: {meaning}. That does not show the model to be right, "
            "since other mechanisms may make the same shape."
        )
    return verdict + _models_verdict(answer)


def sentence(note: str) -> str:
    """A note with a capital and a full stop."""
    return f"{note[0].upper()}{note[1:]}."


def _models_verdict(answer: Answer) -> str:
    possible = answer.possible_models
    others = [name for name in answer.model_fit_p if name not in possible]
    parts = (
        ("Models that could have made it", possible),
        ("Models that make none like it", others),
    )
    return "".join(f" {words}: {listed(names)}." for words, names in parts if names)


def estimates_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """One lesion's rows of the estimates, with each interval in one cell."""
    columns = {"parameter": rows["parameter"]}
    for heading, span, prefix in (
        ("posterior", "90% interval", ""),
        ("prior", "prior's 90%", "prior_"),
    ):
        chances, medians = rows[f"{prefix}probability"], rows[f"{prefix}median"]
        columns[heading] = medians.map(number).where(chances.isna(), chances.map(_percent))
        columns[span] = list(map(interval, rows[f"{prefix}low"], rows[f"{prefix}high"]))
    columns["revealed"] = rows["revealed"]
    if rows["model_fit_p"].notna().any():
        columns["model_fit_p"] = rows["model_fit_p"].map(lambda p: number(p, 2))
    return pd.DataFrame(columns)


def confusion_summary(confusion: pd.DataFrame) -> pd.DataFrame:
    """A confusion matrix in percent, with the true option as its first column."""
    return confusion.map(_percent).reset_index()


def checks_summary(table: pd.DataFrame) -> pd.DataFrame:
    """The checks in percent, without the columns that apply to none of the parameters."""
    shown = table.dropna(axis="columns", how="all")
    shares = shown.columns.intersection(["explained", "coverage", "width", "accuracy", "chance"])
    return shown.assign(**{name: shown[name].map(_percent) for name in shares})


def _percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{round(100 * share)}%".replace("-", "−")
