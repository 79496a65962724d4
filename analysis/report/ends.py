"""How a sweep's branches end: the bulb test, then the paper's test beside its control."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.ensemble.bulbs import BLUNT_WITHIN, LEAST_SWELLING, controlled_table, end_widths
from analysis.page.blocks import Block, Note, Plot, Table
from analysis.plots import static
from analysis.plots.chart import spread
from analysis.plots.ends import end_width_chart
from analysis.plots.palette import LINE_COLOUR
from analysis.report import widths
from analysis.report.groups import Group, group_panels, groups_of
from analysis.report.sweep import ArrangedSweep
from analysis.report.tables import estimates, leading_columns
from analysis.wording import counted, estimate, number, some_of

_MOST_PANELS = 12
_FILTERS = {
    "n_planned": "runs",
    "n_unfinished": "not done",
    "n_geographic": "geographic",
    "n_off_centre": "several foci, or wrapped",
    "n_central_radius": "centre too thin or thick",
    "n_unbranched": "no measured branch",
    "n_runs": "left",
}


def branch_ends(sweep: ArrangedSweep) -> Iterator[Block]:
    """Both tests by type, and by treatment where that keeps twins apart."""
    table = controlled_table(sweep.grid)
    keys = leading_columns(table, "n_branches").assign(C=np.where(table["limbal"], "> 0", "0"))
    if (table["swelling_runs"] > 0).any():
        groups, cut = _pictured(sweep, table[table["swelling_runs"] > 0])
        plot = _end_widths(groups, end_widths(sweep.grid))
        yield replace(plot, caption=plot.caption + cut)
        yield _bulb_test(table, keys)
    else:
        yield Note("No run has a branch with a shaft, so no ends are tested.")
    if (table["n_branches"] > 0).any():
        groups, cut = _pictured(sweep, table[table["n_branches"] > 0])
        plot = widths.box_plots(groups)
        yield replace(plot, caption=plot.caption + cut)
        yield from widths.examples(sweep, groups)
        yield _paper_test(table, keys)
    else:
        yield Note("No run passes the paper's filter, so the paper's test is left out.")
    counts = table[list(_FILTERS)]
    yield Table(
        "filters",
        "Runs that each filter removed",
        "Each run is counted under the first filter that it fails.",
        table[[*keys.columns.drop("C"), "limbal", *_FILTERS]],
        pd.concat([keys, counts.rename(columns=_FILTERS)], axis=1),
        folded=True,
    )


def _pictured(sweep: ArrangedSweep, tested: pd.DataFrame) -> tuple[list[Group], str]:
    """The groups that get a panel, and a sentence if those are not all."""
    # A grid repeats its untreated runs, as a group for each treatment_start.
    unlike = tested.drop_duplicates(["type", "limbal", "n_branches", "run_mean", "swelling"])
    groups = groups_of(sweep, unlike.iloc[spread(len(unlike), _MOST_PANELS)])
    return groups, some_of(len(groups), len(tested), "groups that have branches")


def _end_widths(groups: list[Group], curves: pd.DataFrame) -> Plot:
    readings = [
        [
            f"{row.verdict}, {counted(row.swelling_runs, 'run')}",
            estimate(row.swelling, row.swelling_low, row.swelling_high),
        ]
        for row in (group.row for group in groups)
    ]
    figure, axes = group_panels(groups, readings, 1.5, 0.5)
    for panel, group in zip(axes, groups, strict=True):
        by = group.by | {"limbal": group.row.limbal}
        curve = curves[(curves[list(by)] == pd.Series(by)).all(axis=1)]
        static.draw(end_width_chart({LINE_COLOUR: curve}, curves["width"].max()), panel)
        panel.yaxis.label.set_visible(panel.get_position().x0 == axes[0].get_position().x0)
    caption = (
        "The mean width along the longest branches of the dendritic runs, aligned at "
        "their ends, with its 95% band. A bulb rises above the dashed line and a taper sinks below "
        "it. Every end falls away in its last few nodes, where it is rounded off. The headings "
        "give the bulb test's verdict, and the swelling with its 95% interval."
    )
    return Plot("ends", "Width towards the end", caption, figure)


def _bulb_test(table: pd.DataFrame, keys: pd.DataFrame) -> Table:
    tests = {
        "runs": table["swelling_runs"],
        "branches": table["swelling_branches"],
        **estimates(table, "swelling", "swelling", "swelling_low", "swelling_high", 2),
        "p": _p_values(table["swelling_p"]),
        "p (Holm)": _p_values(table["swelling_p_holm"]),
        "verdict": table["verdict"],
    }
    caption = (
        "Swelling is how much wider the end is than the shaft's usual bulges, as a logarithm; "
        "roughness alone gives 0. The run is the unit. A bulb or a taper is significant and at "
        f"least {LEAST_SWELLING:g} from 0. A blunt end has its interval within {BLUNT_WITHIN:g} of "
        "0. Each row pools all other parameters."
    )
    columns = [*keys.columns.drop("C"), "limbal", *table.filter(like="swelling"), "verdict"]
    return Table("bulbs", "Bulb or taper", caption, table[columns], keys.assign(**tests))


def _paper_test(table: pd.DataFrame, keys: pd.DataFrame) -> Table:
    tests = {
        "branches": table["n_branches"],
        "d": table["effect_size"],
        "p": _p_values(table["p_value"]),
        "test": table["test"],
        "power": table["power"],
        "runs": table["n_runs"],
        **estimates(table, "tip\xa0−\xa0root (px)", "run_mean", "run_low", "run_high"),
        "roughness alone (px)": table["roughness"],
        "bulb test": table["verdict"],
        "p (runs)": _p_values(table["run_p"]),
        "p (Holm)": _p_values(table["run_p_holm"]),
    }
    caption = (
        "Up to power, the paper's one-sided test, which takes each branch as independent and "
        "expects tip > root where C = 0 and tip < root where C > 0. From runs on, the run is the "
        "unit, and p is two-sided. Roughness alone is the tip − root of the same branches once "
        "position along them means nothing, so tip > root does not show a bulb."
    )
    return Table("root-tip", "The paper's root–tip test", caption, table, keys.assign(**tests))


def _p_values(column: pd.Series) -> pd.Series:
    return column.map(lambda p: number(p, 2))
