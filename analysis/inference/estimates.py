"""Answers as a table of estimates, and as weighted draws."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.inference.answers import Answer, Failure
from analysis.inference.checks import Checks
from analysis.inference.limbus import LIMBAL
from analysis.inference.reference import Reference
from analysis.inference.unknowns import Draws

INTERVAL = ("median", "low", "high")
_NUMBERS = (
    *INTERVAL,
    *("prior_median", "prior_low", "prior_high", "probability", "prior_probability"),
)
_COLUMNS = (
    *("image", "fit_p", "parameter", *_NUMBERS, "revealed", "fits", "cut", "notes", "error"),
    *("lesion_number", "scale", "model_fit_p"),
)


def estimate_table(
    results: Sequence[Answer | Failure], reference: Reference, checks: Checks
) -> pd.DataFrame:
    """A row for each lesion and each number or option; one for an image that failed."""
    revealed = checks.table.set_index("parameter")["revealed"]
    priors = list(_estimates(reference, reference.prior))
    rows: list[dict[str, Any]] = []
    for result in results:
        if isinstance(result, Failure):
            rows.append(vars(result))
            continue
        notes = ". ".join(filter(None, (result.misfit, *result.notes))) or None
        whole = {"image": result.image, "fit_p": result.fit_p, "fits": result.misfit is None}
        whole |= {"cut": result.cut, "notes": notes}
        whole |= {"lesion_number": result.lesion_number, "scale": result.scale}
        posteriors = _estimates(reference, result.posterior)
        for (name, label, prior), (*_, posterior) in zip(priors, posteriors, strict=True):
            row = whole | {"parameter": label, "revealed": revealed[name]}
            if name == "model":
                row["model_fit_p"] = result.model_fit_p.get(label.removeprefix("model="))
            if result.size_tells_limbus and name in LIMBAL:
                posterior, row["revealed"] = prior, "no"
            rows.append(row | posterior | {f"prior_{key}": value for key, value in prior.items()})
    types = dict.fromkeys(("fit_p", *_NUMBERS, "scale", "model_fit_p"), "float64")
    types |= {"fits": "boolean", "cut": "boolean", "lesion_number": "Int64"}
    return pd.DataFrame(rows, columns=_COLUMNS).astype(types)


def _estimates(reference: Reference, draws: Draws) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each row's unknown, its label and its figures."""
    for number in reference.numbers:
        yield number.name, number.name, dict(zip(INTERVAL, number.interval(draws), strict=True))
    for choice in reference.choices:
        for option, chance in zip(choice.options, choice.probabilities(draws), strict=True):
            if choice.name != "limbal":
                yield choice.name, f"{choice.name}={option}", {"probability": chance}
            elif option == "yes":
                yield choice.name, choice.name, {"probability": chance}


def draws_dataset(answers: Sequence[Answer], reference: Reference) -> xr.Dataset:
    """The posteriors over (image, draw). Draws of no weight fill the shorter ones."""
    runs = reference.runs.assign(limbal=reference.runs["C"] > 0).reset_index()
    count = max((len(answer.posterior.rows) for answer in answers), default=0)
    rows, weights = np.zeros((len(answers), count), np.intp), np.zeros((len(answers), count))
    numbers = {number.name: np.full(rows.shape, np.nan) for number in reference.numbers}
    for k, draws in enumerate(answer.posterior for answer in answers):
        held = np.s_[k, : len(draws.rows)]
        rows[held], weights[held] = draws.rows, draws.weights
        for number in reference.numbers:
            numbers[number.name][held] = number.drawn(draws)
    choices = {each.name: runs[each.name].to_numpy()[rows] for each in reference.choices}
    variables = numbers | choices | {"weight": weights, "run": runs["run"].to_numpy()[rows]}
    return xr.Dataset(
        {name: (("image", "draw"), values) for name, values in variables.items()}
        | {"fit_p": ("image", np.array([answer.fit_p for answer in answers], float))},
        {"image": [answer.image for answer in answers]},
    )
