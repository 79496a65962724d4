"""The report's section on image embeddings: each encoder's UMAP, and how well groups separate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from analysis.embedding.groupings import Grouping, groupings
from analysis.embedding.points import drawn_rows, points, provenance
from analysis.embedding.separation import separation_table
from analysis.page.blocks import Block, Note, Plot, Section, Spot, Table
from analysis.plots import static, style
from analysis.plots.style import Margins
from analysis.plots.umap import umap_chart
from analysis.source import Source
from analysis.wording import some_of

_MOST_SPOTS = 1500
_HEADINGS = {
    "by": "grouped by",
    "n_groups": "groups",
    "accuracy": "accuracy",
    "other_seeds": "across seeds",
    "chance": "chance",
    "largest_group": "largest group",
}


def embedding_sections(source: Source) -> Iterator[Section]:
    """One section for each encoder that `keratitis embed` has run."""
    embeddings = source.embeddings()
    for name, embedding in embeddings.items():
        title = "Embedding" + f" by {name}" * (len(embeddings) > 1)
        if isinstance(embedding, str):
            yield Section(title, [Note(f"Not shown: {embedding}.", warning=True)])
        else:
            yield Section(title, _blocks(embedding))


def _blocks(embedding: xr.Dataset) -> Iterator[Block]:
    found, table = groupings(embedding), separation_table(embedding)
    titles = [
        f"{row.by}: {row.accuracy:.1%}, chance {row.chance:.1%}" for row in table.itertuples()
    ]
    panels = list(zip(titles, found.values(), strict=True))
    total = embedding.sizes["run"]
    yield Note(provenance(embedding))
    longest = max(map(len, panels[0][1].labels))
    margins = Margins(left=0.35, right=0.45 + style.LETTER * longest, bottom=0.35)
    figure, (axes,) = style.panels(1, 1, style.figure_width(9) / 2, margins, slot=9)
    _draw(axes, embedding, *panels[0])
    rows = drawn_rows(embedding, _MOST_SPOTS)
    caption = (
        "Each point is a run's smoothed mask; point at one to see it. Nearby points look alike to "
        "the encoder. The title gives the nearest-neighbour accuracy."
    ) + some_of(len(rows), total, "masks")
    yield Plot("umap", "UMAP", caption, figure, _spots(figure, axes, embedding, rows))
    if others := panels[1:]:
        figure, slots = style.panels(
            len(others),
            style.fitting(3),
            1.9,
            Margins(left=0.3, right=1.15, bottom=0.3),
            slot=11 / 3,
        )
        for axes, panel in zip(slots, others, strict=True):
            _draw(axes, embedding, *panel)
        yield Plot("umap_by", "The same UMAP, by each grouping", "Titles as above.", figure)
    shown = table[list(_HEADINGS)].copy()
    for name in list(_HEADINGS)[2:]:
        shown[name] = [f"{share:.1%}" if pd.notna(share) else "–" for share in table[name]]
    caption = (
        "How often a run's nearest neighbour in feature space is of its own group, leaving out "
        "the run itself, or across seeds all runs with its seed. Chance is the mean over shuffled "
        "groups; always guessing the largest group scores its share."
    )
    yield Table("separation", "Separation", caption, table, shown.rename(columns=_HEADINGS))


def _draw(axes: Axes, embedding: xr.Dataset, title: str, grouping: Grouping) -> None:
    rows = drawn_rows(embedding, embedding.sizes["run"])
    table = pd.DataFrame(embedding["umap"].values[rows], columns=["x", "y"])
    chart = umap_chart(table.assign(group=grouping.groups[rows]), grouping.labels, grouping.colours)
    static.draw(chart, axes)
    axes.set_title(title)
    keys = static.legend_handles(chart.legend)
    spacing = {"labelspacing": 0.25, "handletextpad": 0.1, "borderaxespad": 0}
    axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8.5, **spacing)


def _spots(figure: Figure, axes: Axes, embedding: xr.Dataset, rows: NDArray[np.intp]) -> list[Spot]:
    table = points(embedding, rows)
    to_figure = axes.transData + figure.transFigure.inverted()
    across, up = 100 * to_figure.transform(table[["x", "y"]].to_numpy()).T
    return list(map(Spot, across, 100 - up, table["label"], table["picture"]))
