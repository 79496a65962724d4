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

_FILTERS = {
    "n_planned": "runs",
    "n_unfinished": "not done",
    "n_geographic": "geographic",
    "n_off_centre": "several foci, or wrapped",
    "n_central_radius": "centre too thin or thick",
    "n_unbranched": "no measured branch",
    "n_runs": "left",
}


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


def root_tip_tables(table: pd.DataFrame) -> Iterator[Block]:
    """The tests of `root_tip_table`, and what its filters removed."""
    groups = leading_columns(table, "n_branches").assign(C=np.where(table["limbal"], "> 0", "0"))
    tests = {
        "branches": table["n_branches"],
        "d": table["effect_size"],
        "p": table["p_value"].map(lambda p: number(p, 2)),
        "test": table["test"],
        "power": table["power"],
        "runs": table["n_runs"],
        **estimates(table, "tip − root (px)", "run_mean", "run_low", "run_high"),
        "p (runs)": table["run_p"].map(lambda p: number(p, 2)),
        "p (Holm)": table["run_p_holm"].map(lambda p: number(p, 2)),
    }
    caption = (
        "Up to power, the paper's one-sided test, which takes each branch as independent and "
        "expects tip > root where C = 0 and tip < root where C > 0. From runs on, the run is the "
        "unit, and p is two-sided. Each row pools all other parameters."
    )
    if table["n_branches"].any():
        yield Table("root-tip", "Bulb or taper", caption, table, groups.assign(**tests))
    counts = table[list(_FILTERS)]
    yield Table(
        "filters",
        "Runs that each filter removed",
        "Each run is counted under the first filter that it fails.",
        pd.concat([table[["type", "limbal"]], counts], axis=1),
        pd.concat([groups, counts.rename(columns=_FILTERS)], axis=1),
        folded=True,
    )


def boundaries(sweep: ArrangedSweep) -> Iterator[Block]:
    """Where each class's probability crosses one half."""
    table = sweep.boundaries
    if table.empty or table["estimate"].isna().all():
        return
    held = sweep.courses[0].held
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
    labels = {name: quantity_named(sweep.grid, name).label for name in means}
    labels = {name: label[0].lower() + label[1:] for name, label in labels.items()}
    values = first.iloc[:, len(names) :].rename(columns=labels)
    shown = pd.concat([leading_columns(first, "runs"), values], axis=1)
    for name in ("steps", "tips"):
        shown[labels[name]] = first[name].map(_count)
    caption = "Finished runs by class, and the means of their descriptors."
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
