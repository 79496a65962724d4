"""The embedding's tab: the whole study's UMAP, with a lesion on hover and its run on a click."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
import panel as pn
import xarray as xr
from bokeh.events import Tap
from bokeh.models import ColumnDataSource

from analysis.embedding.groupings import groupings
from analysis.embedding.points import drawn_rows, points, provenance
from analysis.embedding.separation import separation_table
from analysis.explorer import look
from analysis.explorer.charts import LiveChart
from analysis.explorer.session import Session
from analysis.plots import palette
from analysis.plots.umap import umap_chart

_HEIGHT = 190
_MOST_POINTS = 4000
_NO_POINTS = pd.DataFrame(columns=["run", "x", "y", "label", "picture", "group"])


class EmbeddingTab:
    """The view's encoder's map, coloured by the view's grouping, with the chosen run ringed."""

    title: ClassVar[str] = "Embedding"

    @staticmethod
    def applies(session: Session) -> bool:
        """Once `keratitis embed` has run."""
        return bool(session.embeddings)

    def __init__(self, session: Session) -> None:
        self._session, self._showing = session, False
        self._drawn: object = None
        self._coloured: object = None
        self._ring = ColumnDataSource({"x": [], "y": []}, name="ring")
        self._chart = LiveChart(umap_chart(_NO_POINTS, [], []), "umap", _HEIGHT)
        drawn = self._chart.figure
        ring = {"size": 16, "fill_color": None, "line_color": palette.INK, "line_width": 2}
        drawn.scatter("x", "y", source=self._ring, **ring)
        drawn.on_event(Tap, self._tapped)
        self._menus = {"colour": self._menu("colour", 160), "encoder": self._menu("encoder", 160)}
        self._key, self._score = look.text("key"), look.text("score", align="center")
        self._about = look.text("about", styles={"font-size": "12px"})
        footer = pn.Row(
            self._score, *self._menus.values(), styles={"gap": "8px"}, sizing_mode="stretch_width"
        )
        figure = pn.pane.Bokeh(drawn, sizing_mode="stretch_width", margin=0)
        self.pane: Any = pn.Column(
            figure, self._key, footer, self._about, sizing_mode="stretch_width", margin=0
        )

    def _menu(self, field: str, width: int) -> pn.widgets.Select:
        def choose(event: Any) -> None:
            if not self._showing:
                self._session.change(**{field: event.new})

        menu = pn.widgets.Select(width=width, margin=0, align="center")
        menu.css_classes = [f"menu-{field}"]
        menu.param.watch(choose, "value")
        return menu

    def _offer(self, field: str, options: dict[str, str]) -> str:
        """Fills a menu, and returns its choice: the view's, if that is on offer."""
        wanted = getattr(self._session.view, field)
        chosen = wanted if wanted in options.values() else next(iter(options.values()), "")
        self._showing = True
        try:
            self._menus[field].param.update(options=options, value=chosen, visible=len(options) > 1)
        finally:
            self._showing = False
        return str(chosen)

    def show(self) -> None:
        """Draws what has changed."""
        embeddings = self._session.embeddings
        embedding = embeddings[self._offer("encoder", {name: name for name in embeddings})]
        if embedding is not self._drawn:
            self._drawn, self._coloured = embedding, None
            self._draw(embedding)
        colour = self._offer("colour", {f"Colour by {name}": name for name in self._groupings})
        if colour != self._coloured:
            self._coloured = colour
            self._colour(colour)
        chosen = self._table[self._table["run"] == self._session.view.run]
        self._ring.data = {axis: chosen[axis].to_numpy() for axis in "xy"}

    def _draw(self, embedding: xr.Dataset | str) -> None:
        if isinstance(embedding, str):
            self._table, self._groupings, about = _NO_POINTS, {}, embedding
        else:
            self._rows = drawn_rows(embedding, _MOST_POINTS)
            self._table = points(embedding, self._rows).assign(group=0)
            self._groupings = groupings(embedding)
            self._scores = separation_table(embedding).set_index("by")
            some = f" {_MOST_POINTS:,} are drawn." * (embedding.sizes["run"] > _MOST_POINTS)
            about = f"{provenance(embedding)}{some} Click a point to see its run."
        self._about.object = look.markup("<span>{}</span>", about.replace("`", ""))

    def _colour(self, name: str) -> None:
        if not name:
            self._chart.show(umap_chart(self._table, [], [palette.FAINT]))
            self._key.object = self._score.object = ""
            return
        grouping, score = self._groupings[name], self._scores.loc[name]
        grouped = self._table.assign(group=grouping.groups[self._rows])
        self._chart.show(umap_chart(grouped, grouping.labels, grouping.colours))
        keys = zip(grouping.colours, grouping.labels, strict=True)
        self._key.object = look.key([("●", colour, label) for colour, label in keys])
        others = f" ({score.other_seeds:.1%} across seeds)" * bool(pd.notna(score.other_seeds))
        self._score.object = (
            f"Nearest-neighbour accuracy <b>{score.accuracy:.1%}</b>{others}, "
            f"chance&nbsp;{score.chance:.1%}"
        )

    def _tapped(self, event: Any) -> None:
        if len(self._table):
            places = self._table[["x", "y"]].to_numpy()
            # The figure is about three times as wide as it is high.
            offsets = (places - (event.x, event.y)) / (np.ptp(places, axis=0) + 1e-9) * (3, 1)
            self._session.choose_run(int(self._table["run"].iloc[np.hypot(*offsets.T).argmin()]))
