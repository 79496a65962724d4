"""Which sampled parameters matter: rank correlations, and Sobol indices where the design allows."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.ensemble.correlations import rank_correlations
from analysis.ensemble.quantities import quantity_named
from analysis.ensemble.sensitivity import sobol_indices
from analysis.page.blocks import Block, Note, Plot, Table
from analysis.plots import style
from analysis.plots.palette import FAINT, LINE_COLOUR, RULE, TIP_COLOUR
from analysis.plots.style import LEGEND, LETTER, Margins
from analysis.report.sweep import ArrangedSweep
from analysis.report.tables import estimates, leading_columns
from analysis.wording import some_of

_QUANTITIES = ("dendritic", "area", "perimeter_area", "tips")
_MOST_ROWS = 5
_ORDERS = {"first_order": ("alone", LINE_COLOUR, "o"), "total_order": ("in all", TIP_COLOUR, "s")}


def correlations(sweep: ArrangedSweep) -> Iterator[Block]:
    """In which direction each sampled parameter moves the shape."""
    if not sweep.sampled:
        return
    table = _stacked(sweep, rank_correlations)
    if table["rank_correlation"].isna().all():
        yield Note("Too few sampled points are done, or they are too alike, for correlations.")
        return
    figure, cut = _plot(sweep, table, _draw_correlations, "Rank correlation", 0)
    caption = "Spearman's correlation of each parameter with the mean over seeds"
    yield Plot("correlations", "Rank correlations", f"{caption}, with 95% intervals.{cut}", figure)
    shown = leading_columns(table, "rank_correlation").assign(
        **estimates(table, "correlation", "rank_correlation", "low", "high"),
        points=table["n_points"],
    )
    yield Table("correlations", "Rank correlations", f"{caption}.", table, shown, folded=True)


def indices(sweep: ArrangedSweep) -> Iterator[Block]:
    """How much of the variance between runs each parameter explains, and how much is noise."""
    if sweep.grid.attrs.get("design") != "sensitivity":
        return
    table = _stacked(sweep, sobol_indices)
    if table["first_order"].isna().all():
        yield Note("Too few points of the design are complete for Sobol indices.")
        return
    figure, cut = _plot(sweep, table, _draw_indices, "Share of variance", LEGEND)
    keys = [
        Line2D([], [], color=colour, marker=marker, ms=4.5, label=f"{name} ({key[:5]} order)")
        for key, (name, colour, marker) in _ORDERS.items()
    ]
    noisy = bool(table["noise_share"].notna().any())
    style.legend(figure, keys + [Line2D([], [], color=FAINT, ls="--", label="seed noise")] * noisy)
    caption = (
        "The share of the variance between runs that a parameter explains alone, and in all, "
        "with its interactions."
    ) + " With one seed, every total includes the noise." * (not noisy)
    yield Plot("sobol", "Sobol indices", f"{caption} Bars are 95% intervals.{cut}", figure)
    shown = leading_columns(table, "first_order")
    for name in (*_ORDERS, "noise_share"):
        words = name.replace("_", " ")
        found = estimates(table, words, name, f"{name}_low", f"{name}_high")
        shown = pd.concat([shown, pd.DataFrame(found)], axis=1)
    shown = shown.assign(points=table["n_points"], dropped=table["n_dropped"])
    yield Table("sobol", "Sobol indices", caption, table, shown, folded=True)


def _stacked(sweep: ArrangedSweep, analyse: Callable[..., pd.DataFrame]) -> pd.DataFrame:
    tables = {name: analyse(sweep.grid, quantity=name) for name in _QUANTITIES}
    return pd.concat(tables, names=["quantity"]).reset_index("quantity").reset_index(drop=True)


def _plot(
    sweep: ArrangedSweep,
    table: pd.DataFrame,
    draw: Callable[[Axes, pd.DataFrame], None],
    label: str,
    foot: float,
) -> tuple[Figure, str]:
    """A panel for each quantity and series; and a sentence if some series are left out."""
    series, names = sweep.series(_MOST_ROWS), list(dict.fromkeys(table["parameter"]))
    margins = Margins(
        left=0.25 + LETTER * max(map(len, names)), top=0.32 + 0.16 * (len(series) > 1)
    )
    columns = len(_QUANTITIES)
    figure, axes = style.panels(
        columns * len(series), style.fitting(columns), 0.34 * len(names) + 0.2, margins, foot=foot
    )
    for index, panel in enumerate(axes):
        each, quantity = series[index // columns], _QUANTITIES[index % columns]
        own = table["quantity"] == quantity
        for name, value in each.held.items():
            own &= table[name] == value
        draw(panel, table[own].set_index("parameter").reindex(names))
        panel.axvline(0, color=RULE, lw=0.8, zorder=0)
        panel.set_yticks(range(len(names)), names)
        panel.set(ylim=(len(names) - 0.4, -0.6), xlabel=label)
        style.few_ticks(panel.xaxis, 5)
        title = [quantity_named(sweep.grid, quantity).label, ", ".join(each.label)]
        panel.set_title("\n".join(filter(None, title)))
        if table.loc[own].iloc[:, table.columns.get_loc("parameter") + 1].isna().all():
            panel.text(0.5, 0.5, "no estimate", ha="center", color=FAINT, transform=panel.transAxes)
    return figure, some_of(len(series), sweep.n_series, "combinations of the other axes")


def _draw_correlations(panel: Axes, rows: pd.DataFrame) -> None:
    levels = np.arange(len(rows))
    panel.hlines(levels, rows["low"], rows["high"], color=LINE_COLOUR, lw=1.4)
    panel.plot(rows["rank_correlation"], levels, "o", color=LINE_COLOUR, ms=5)
    panel.set_xlim(-1.05, 1.05)


def _draw_indices(panel: Axes, rows: pd.DataFrame) -> None:
    for offset, (name, (_, colour, marker)) in zip((-0.17, 0.17), _ORDERS.items(), strict=True):
        levels = np.arange(len(rows)) + offset
        panel.hlines(levels, rows[f"{name}_low"], rows[f"{name}_high"], color=colour, lw=1.4)
        panel.plot(rows[name], levels, marker, color=colour, ms=4.5)
    if rows["noise_share"].notna().any():
        panel.axvline(rows["noise_share"].mean(), color=FAINT, ls="--", lw=1)
    low, high = panel.get_xlim()
    panel.set_xlim(min(low, -0.05), max(high, 1.05))
