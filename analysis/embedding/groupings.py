"""The ways to sort embedded runs into groups, which both colour the map and are scored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps, colors
from numpy.typing import NDArray

from analysis.ensemble.runs import varying
from analysis.plots import palette
from analysis.plots.cells import value_text

_MOST_GROUPS = len(palette.GROUP_COLOURS)
_RANGES = 5
_LONGEST_LABEL = 24
_OWN_COLOURS = palette.CLASS_COLOURS | {"limbal": palette.LIMBAL_COLOUR}


@dataclass(frozen=True)
class Grouping:
    """Each run's number in `groups` picks one of the `labels` and `colours`."""

    groups: NDArray[np.intp]
    labels: list[str]
    colours: list[str]


def groupings(embedding: xr.Dataset) -> dict[str, Grouping]:
    """By each parameter that varies and by class; first, the paper's two, where both models ran.

    `model` is the type, with runs at C > 0 apart, and `limbal` sets those against all the rest.
    Where the parameter `model` varies it keeps its name, and the former is `type_or_limbal`.
    """
    limbal, values = embedding["C"].values > 0, {}
    if limbal.any() and not limbal.all():
        name = "type_or_limbal" if "model" in varying(embedding) else "model"
        values[name] = np.where(limbal, "limbal", embedding["type"].values)
        values["limbal"] = np.where(limbal, "limbal", "C = 0")
    values |= {name: embedding[name].values for name in [*varying(embedding), "morphology"]}
    return {name: _grouped(name, each) for name, each in values.items() if len(pd.unique(each)) > 1}


def _grouped(name: str, values: NDArray[Any]) -> Grouping:
    distinct, groups, counts = np.unique(values, return_inverse=True, return_counts=True)
    labels = [_cut(value_text(value)) for value in distinct]
    ranged = len(distinct) > _MOST_GROUPS
    if ranged:
        # Ranges of about equal numbers of runs. Equal values stay together.
        middles = (np.cumsum(counts) - counts / 2) / len(values)
        _, firsts, ranges = np.unique(np.floor(_RANGES * middles), True, True)
        ends = zip(firsts, [*firsts[1:], len(distinct)], strict=True)
        labels = [" to ".join(dict.fromkeys([labels[a], labels[b - 1]])) for a, b in ends]
        groups = ranges[groups]
    if ranged or (values.dtype.kind in "iuf" and name != "seed"):
        ramp = colormaps[palette.COLOUR_MAPS["number"]](np.linspace(0, 0.92, len(labels)))
        return Grouping(groups, labels, list(map(colors.to_hex, ramp)))
    plain = zip(labels, palette.GROUP_COLOURS, strict=False)
    return Grouping(groups, labels, [_OWN_COLOURS.get(label, colour) for label, colour in plain])


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
