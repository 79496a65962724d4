"""Findings as rows, and rows as the table of `measure_images`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any

import pandas as pd

from analysis.clinical.findings import Finding
from analysis.clinical.outline import Outline
from analysis.clinical.specimen import Specimen
from analysis.clinical.tips import Tip
from analysis.shape.branches import Branch

Row = dict[str, Any]

BRANCH_COLUMNS = (
    *("branch", "root", "tip", "tip_root_ratio", "nodes"),
    *("start_x", "start_y", "end_x", "end_y"),
)
TIP_COLUMNS = ("tip_number", "tip_x", "tip_y", "bulb_ratio", "bulb", "shaft", "tip_swelling")
LESION_COLUMNS = (
    *("area", "radius", "perimeter_area", "box_dimension", "tips", "branch_width"),
    *("body_radius", "tail_length", "centre_x", "centre_y", "lesion", "threshold"),
)
FORM_COLUMNS = (
    "solidity",
    "gyration_radius",
    "elongation",
    "inner_outer_ratio",
    "outline_roughness",
)
# Each column in mm: the column in pixels that it comes from, and its power of length.
MM_COLUMNS = {
    "root_mm": ("root", 1),
    "tip_mm": ("tip", 1),
    "bulb_mm": ("bulb", 1),
    "shaft_mm": ("shaft", 1),
    "area_mm2": ("area", 2),
    "radius_mm": ("radius", 1),
    "perimeter_area_per_mm": ("perimeter_area", -1),
    "branch_width_mm": ("branch_width", 1),
    "body_radius_mm": ("body_radius", 1),
    "tail_length_mm": ("tail_length", 1),
    "gyration_radius_mm": ("gyration_radius", 1),
}
_WHOLE_NUMBERS = (
    *("branch", "nodes", "start_x", "start_y", "end_x", "end_y", "tip_number", "tip_x", "tip_y"),
    *("area", "tips", "centre_x", "centre_y", "lesion_number"),
)


def rows_of(outline: Outline, findings: Sequence[Finding]) -> Iterator[Row]:
    """A row for each branch or tip, or one for a lesion that has none."""
    numbers = count()
    for lesion_number, found in enumerate(findings):
        whole = _lesion_row(outline, found.specimen) | {"lesion_number": lesion_number}
        parts = [
            *(_branch_row(next(numbers), found.specimen, branch) for branch in found.branches),
            *(_tip_row(next(numbers), tip) for tip in found.tips),
        ]
        yield from (whole | part for part in parts or [{}])


def table_of(rows: Iterable[Row], *, tips: bool, scaled: bool) -> pd.DataFrame:
    """The rows with every column, whatever they hold. Those in mm come if any row has a `scale`."""
    own = TIP_COLUMNS if tips else BRANCH_COLUMNS
    columns = ["image", *own, *LESION_COLUMNS, *FORM_COLUMNS, "lesion_number", "scale"]
    table = pd.DataFrame(list(rows), columns=[*columns, "notes", "error"])
    numbers = [name for name in columns if name not in ("image", "lesion")]
    table = table.astype(dict.fromkeys(numbers, "float64"))
    if scaled or table["scale"].notna().any():
        for name, (source, power) in MM_COLUMNS.items():
            if source in table:
                table.insert(len(table.columns) - 2, name, table[source] * table["scale"] ** power)
    else:
        table = table.drop(columns="scale")
    return table.astype({name: "Int64" for name in _WHOLE_NUMBERS if name in table})


def _lesion_row(outline: Outline, specimen: Specimen) -> Row:
    x, y = specimen.points(specimen.forest.pixel[0])
    return specimen.form.scaled(1) | {
        "radius": specimen.radius(),
        "centre_x": x,
        "centre_y": y,
        "lesion": outline.segmentation.appearance,
        "threshold": outline.segmentation.threshold,
    }


def _branch_row(number: int, specimen: Specimen, branch: Branch) -> Row:
    ends = specimen.points(branch.path[[0, -1]]).ravel()
    values = (number, branch.root, branch.tip, branch.tip / branch.root, len(branch.path), *ends)
    return dict(zip(BRANCH_COLUMNS, values, strict=True))


def _tip_row(number: int, tip: Tip) -> Row:
    values = (number, *tip.place[::-1].round(), tip.bulb_ratio, tip.radius, tip.shaft, tip.swelling)
    return dict(zip(TIP_COLUMNS, values, strict=True))
