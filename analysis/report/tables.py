"""The report's tables: the statistics as they are exported, and as they read on the page."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from analysis.ensemble.quantities import quantity_named
from analysis.page.blocks import MOST_ROWS, Block, Table
from analysis.plots.cells import value_text
from analysis.plots.sweep import FAILED
from analysis.report.sweep import ArrangedSweep
from analysis.variables import DESCRIPTORS
from analysis.wording import interval, number, shareable

# The exported table has every descriptor.
_MEANS_SHOWN = (
    *("steps", "area", "radius", "perimeter_area", "solidity", "tips"),
    *("branch_width", "body_radius", "tail_length", "growth_speed"),
)


def leading_columns(table: pd.DataFrame, first_value: str) -> pd.DataFrame:
    """The columns before `first_value`, which say what each row is about, as text."""
    return table.iloc[:, : table.columns.get_loc(first_value)].map(value_text)


def estimates(
    table: pd.DataFrame, heading: str, value: str, low: str, high: str, digits: int = 3
) -> dict[str, Any]:
    """A column of estimates, and one of their intervals."""
    ends = zip(table[low], table[high], strict=True)
    return {
        heading: table[value].map(lambda each: number(each, digits)),
        "95% interval": pd.Series([interval(*pair, digits) for pair in ends], table.index, object),
    }


def boundaries(sweep: ArrangedSweep) -> Iterator[Block]:
    """Where each class's probability crosses one half."""
    table = sweep.boundaries
    if table.empty or table["estimate"].isna().all():
        return
    held = sweep.scans[0].held
    front = [*held, "morphology", "along"]
    table = table[front + [name for name in table if name not in front]]
    table = table.sort_values([*held, "along", "estimate"], kind="stable", ignore_index=True)
    if "case" in held:
        cases = sweep.cells.table(["case", *sweep.spelled_out(["case"])]).drop_duplicates("case")
        table = cases.merge(table, on="case")
    found = table.dropna(subset="estimate")
    shown = leading_columns(found, "morphology").assign(
        **{"class": found["morphology"], "share": found["direction"], "along": found["along"]},
        **estimates(found, "half at", "estimate", "low", "high"),
        status=found["status"],
        runs=found["n_runs"],
    )
    caption = (
        "Where a class's probability crosses one half. Separated: the share jumps from none to "
        "all between two values. Open: the runs do not bound the crossing on one side."
    )
    folded = not sweep.is_replicated or len(shown) > 16
    yield Table("boundaries", "Phase boundaries", caption, table, shown, folded)


def conditions(sweep: ArrangedSweep) -> Iterator[Block]:
    """One row for each combination of the parameters: its classes and its mean descriptors."""
    names = ["case"] * ("case" in sweep.grid.dims) + sweep.varied
    runs = sweep.cells.table(names).assign(runs=sweep.cells.done)
    for name in sweep.classes:
        runs[name] = sweep.state == name
    means = ["steps", *(variable.name for variable in DESCRIPTORS)]
    for name in means:
        runs[name] = sweep.cells.measured(name)
    grouped = runs.groupby(names or np.zeros(len(runs)))
    table = pd.concat([grouped[["runs", *sweep.classes]].sum(), grouped[means].mean()], axis=1)
    table = table.reset_index(drop=not names)
    first = table.head(MOST_ROWS)
    labels = {name: quantity_named(sweep.grid, name).label for name in _MEANS_SHOWN}
    labels = {name: label[0].lower() + label[1:] for name, label in labels.items()}
    values = first[["runs", *sweep.classes, *_MEANS_SHOWN]].rename(columns=labels)
    shown = pd.concat([leading_columns(first, "runs"), values], axis=1)
    for name in ("steps", "tips"):
        shown[labels[name]] = first[name].map(_count)
    caption = "Finished runs by class, and the means of their main descriptors."
    caption += f" The first {MOST_ROWS} of {len(table):,} rows." * (len(table) > MOST_ROWS)
    yield Table("conditions", "Conditions", caption, table, shown, folded=len(table) > 6)


def _count(mean: float) -> str:
    return f"{mean:,.0f}" if mean % 1 == 0 else number(mean)


def failures(sweep: ArrangedSweep) -> Iterator[Block]:
    """Why runs failed: each reason once, with its count and the first run that it stopped."""
    failed = np.flatnonzero((sweep.state == FAILED) & sweep.distinct)
    if not len(failed):
        return
    reasons, firsts, counts = np.unique(
        sweep.values("failure")[failed], return_index=True, return_counts=True
    )
    names = [*sweep.varied, "seed"]
    table = pd.DataFrame(
        {
            "runs": counts,
            "first": [", ".join(sweep.describe(failed[k], names)) for k in firsts],
            "reason": [shareable(reason) for reason in reasons],
        }
    ).sort_values("runs", ascending=False, kind="stable")
    yield Table(
        "failures", "Failed runs", "The next `keratitis run` tries them again.", table, table
    )
