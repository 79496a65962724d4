"""The phase diagram's tab. A click chooses the cell under it, or else the nearest point."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import panel as pn
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, Quad

from analysis.ensemble.phases import phase_table
from analysis.ensemble.quantities import TIP_MINUS_ROOT
from analysis.ensemble.runs import run_table
from analysis.errors import InputError
from analysis.explorer import look
from analysis.explorer.charts import LiveChart
from analysis.explorer.session import Session
from analysis.plots import palette
from analysis.plots.cells import Diagram, ParameterAxis, lay_out
from analysis.plots.chart import Chart
from analysis.plots.phases import is_curve, phase_chart
from analysis.plots.sweep import ignoring_twins

_HEIGHT = 230
_CAUTIONS = dict.fromkeys(
    (TIP_MINUS_ROOT, "tip_root_ratio"),
    " Roughness alone puts the paper's tip above its root; for bulbs, choose the swelling.",
)
_TWINS = " Treatments of one seed share their noise; the intervals allow for that."


class DiagramTab:
    """The diagram of the session's view, with the chosen cell outlined."""

    title: ClassVar[str] = "Phase diagram"

    @staticmethod
    def applies(session: Session) -> bool:
        """Every sweep has one."""
        return True

    def __init__(self, session: Session) -> None:
        self._session = session
        self._drawn: object = None
        self._marked: object = None
        self._chart: LiveChart | None = None
        self._figure = pn.pane.Bokeh(sizing_mode="stretch_width", height=_HEIGHT, margin=0)
        self._key, self._hint = look.text("key"), look.text("hint", align="center")
        downloads = (
            look.download("Cells as CSV", "cells.csv", self._cells),
            look.download("Runs as CSV", "runs.csv", lambda: run_table(self._selection())),
        )
        footer = pn.Row(self._hint, *downloads, styles={"gap": "8px"}, sizing_mode="stretch_width")
        self.pane: Any = pn.Column(
            self._figure, self._key, footer, sizing_mode="stretch_width", margin=0
        )

    def show(self) -> None:
        """Draws what has changed."""
        view = self._session.view
        state = self._session.sweep, view.axes, view.quantity, view.fixed
        if state != self._drawn:
            self._drawn = state
            self._draw()
        elif self._figure.object is not None and view.at != self._marked:
            self._mark()

    def _selection(self) -> Any:
        return self._session.sweep.cells.only(self._session.shown())

    def _cells(self) -> pd.DataFrame:
        view = self._session.view
        with ignoring_twins():
            return phase_table(self._selection(), *view.axes, quantity=view.quantity)

    def _draw(self) -> None:
        view = self._session.view
        if view.run is None:
            self._blank("No run has all of these values. Change a selector.")
            return
        try:
            with ignoring_twins():
                diagram = lay_out(self._selection(), *view.axes, quantity=view.quantity)
        except (OSError, InputError) as error:
            self._blank(f"This cannot be drawn: {error}")
            return
        self._diagram, chart = diagram, phase_chart(diagram)
        if self._chart and self._chart.can_show(chart):
            self._chart.show(chart)
        else:
            self._chart = self._new_chart(chart)
        self._mark()
        self._figure.object = self._chart.figure
        self._key.object = _key(diagram)
        target = "point" if _has_points(diagram) else "cell"
        twins = self._session.sweep.holds_twins(np.flatnonzero(self._session.shown()))
        notes = _CAUTIONS.get(view.quantity, "") + _TWINS * twins
        self._hint.object = f"<span>Click a {target} to see its runs.{notes}</span>"

    def _new_chart(self, chart: Chart) -> LiveChart:
        live = LiveChart(chart, "diagram", _HEIGHT)
        figure, self._outline = live.figure, ColumnDataSource(name="outline")
        self._mark()
        for colour, width in (("white", 5), (palette.INK, 2.5)):
            style = {"source": self._outline, "fill_color": None, "line_color": colour}
            if _has_points(self._diagram):
                figure.scatter("x", "y", size=17, line_width=width, **style)
            else:
                figure.quad("left", "right", "top", "bottom", line_width=width, **style)
        # Cells and their outline go under the boundaries.
        figure.renderers = sorted(figure.renderers, key=lambda r: not isinstance(r.glyph, Quad))
        figure.on_event(Tap, partial(self._tapped, live))
        return live

    def _blank(self, reason: str) -> None:
        self._chart, self._figure.object, self._key.object = None, None, ""
        self._hint.object = look.markup("{}", reason)

    def _mark(self) -> None:
        view, sweep, cells = self._session.view, self._session.sweep, self._diagram.cells
        chosen = np.all([cells[name] == sweep.value(name, view.at[name]) for name in view.axes], 0)
        places = {"x": "x_at", "y": "value" if is_curve(self._diagram) else "y_at"}
        places |= {side: side for side in ("left", "right", "bottom", "top")}
        self._outline.data = {key: cells[name][chosen].to_numpy() for key, name in places.items()}
        self._marked = view.at

    def _tapped(self, chart: LiveChart, event: Any) -> None:
        view, diagram = self._session.view, self._diagram
        # A click may arrive from a figure that has just been replaced.
        if chart is self._chart and (row := cell_at(diagram, event.x, event.y)) is not None:
            keys = {name: str(diagram.cells[name].tolist()[row]) for name in view.axes}
            self._session.change(at={**view.at, **keys})


def _key(diagram: Diagram) -> str:
    cells, entries = diagram.cells, []
    if diagram.quantity.kind == "class":
        present = set(cells["value"])
        entries += [("■", c, name) for name, c in palette.CLASS_COLOURS.items() if name in present]
    if not is_curve(diagram) and not cells["n_runs"].all():
        entries.append(("×", palette.FAINT, "no value"))
    bounded = sorted(set(diagram.boundaries["morphology"]), reverse=True)
    if bounded and is_curve(diagram):
        entries.append(("┆", palette.INK, "50% " + " or ".join(bounded)))
    else:
        entries += [("◆" if k == "geographic" else "●", palette.INK, f"50% {k}") for k in bounded]
    if bounded or (is_curve(diagram) and not diagram.scattered):
        entries.append(("━", palette.INK, "95% interval"))
    return look.key(entries)


def _has_points(diagram: Diagram) -> bool:
    return diagram.scattered or is_curve(diagram)


def cell_at(diagram: Diagram, x: float, y: float) -> int | None:
    """The row of `diagram.cells` that a click at these data coordinates means, if any."""
    cells = diagram.cells
    if not _has_points(diagram):
        inside = (cells["left"] <= x) & (x < cells["right"])
        inside &= (cells["bottom"] <= y) & (y < cells["top"])
        return int(inside.argmax()) if inside.any() else None
    across = _offsets(cells["x_at"], x, diagram.x)
    if is_curve(diagram) and not diagram.scattered:
        return int(np.abs(across).argmin())
    up = _offsets(cells["value" if is_curve(diagram) else "y_at"], y, diagram.y)
    # The figure is about twice as wide as it is high.
    return int(np.hypot(2 * across, np.nan_to_num(up, nan=1)).argmin())


def _offsets(places: pd.Series, click: float, axis: ParameterAxis | None) -> Any:
    """How far each place is from the click, as a share of the places' range on the screen."""
    values = np.append(places.to_numpy(float), click)
    values = np.log(values) if axis is not None and axis.scale == "log" else values
    return (values[:-1] - values[-1]) / (np.nanmax(values) - np.nanmin(values) or 1)
