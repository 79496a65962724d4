"""Estimates and checks as they are worded, on the page and in the terminal alike."""

import math

import pandas as pd

from analysis.wording import interval, number

CHECKS_KEY = (
    "explained: the share of the parameter's variance. coverage: how often the 90% interval held "
    "the true value. width: that interval's, as a share of the prior's. accuracy: how often the "
    "likeliest option was right; chance is the commonest option's share."
)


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
    return pd.DataFrame(columns | {"revealed": rows["revealed"]})


def checks_summary(table: pd.DataFrame) -> pd.DataFrame:
    """The checks in percent, without the columns that apply to none of the parameters."""
    shown = table.dropna(axis="columns", how="all")
    shares = shown.columns.intersection(["explained", "coverage", "width", "accuracy", "chance"])
    return shown.assign(**{name: shown[name].map(_percent) for name in shares})


def _percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{round(100 * share)}%".replace("-", "−")
