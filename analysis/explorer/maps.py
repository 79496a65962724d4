"""Square figures of the lattice, in mm, that pan and zoom together."""

from typing import Any

import panel as pn
from bokeh.models import (
    BasicTicker,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    LinearColorMapper,
    PanTool,
    Range1d,
    WheelZoomTool,
)
from bokeh.models.annotations.legends import ColorBar

from analysis.explorer import look
from analysis.plots.closeup import Closeup

# Room for the title, the axes and a scale, in pixels.
_BORDERS = {"left": 50, "right": 6, "top": 24, "bottom": 72}


class Maps:
    """Makes the figures, and holds what they share: their ranges and the infection times."""

    def __init__(self) -> None:
        self.infected_at = image_source("infected_at")
        self._x, self._y = Range1d(), Range1d(start=1, end=0)

    def show(self, lesion: Closeup) -> None:
        """Loads a lesion, and fits the figures to it."""
        self.infected_at.data = placed(lesion, lesion.infected_at)
        (x, y), side = lesion.corner(), lesion.crop.side * lesion.dx
        # Rows run down the page, as in the paper's pictures.
        for shared, start, end in ((self._x, x, x + side), (self._y, y + side, y)):
            shared.update(start=start, end=end, reset_start=start, reset_end=end)

    def figure(
        self, name: str, title: str, source: Any, colours: LinearColorMapper, reading: str
    ) -> Any:
        """A figure of one image. Hovering gives the place and, as `reading`, the value."""
        drawn = look.plot(name, title, "x (mm)", "y (mm)", x_range=self._x, y_range=self._y)
        image = drawn.image("image", "x", "y", "side", "side", source=source, color_mapper=colours)
        rows = [("x, y", "$x{0.00}, $y{0.00} mm"), (reading, "@image{0[.]000}")]
        zoom = WheelZoomTool(modifiers={"ctrl": True}, zoom_on_axis=False)
        drawn.add_tools(HoverTool(tooltips=rows, renderers=[image]), PanTool(), zoom)
        drawn.toolbar.active_scroll = zoom
        drawn.js_on_event("doubletap", CustomJS(code="cb_obj.origin.reset.emit()"))
        return drawn


def squared(drawn: Any) -> pn.Column:
    """A pane in which the figure's frame is as high as it is wide, at any width of the window."""
    drawn.update(**{f"min_border_{side}": width for side, width in _BORDERS.items()})
    drawn.axis.ticker.desired_num_ticks = 4
    extra = _BORDERS["top"] + _BORDERS["bottom"] - _BORDERS["left"] - _BORDERS["right"]
    drawn.styles = {"height": f"calc(100cqw + {extra}px)", "flex": "none"}
    pane = pn.pane.Bokeh(drawn, margin=0)
    styles = {"container-type": "inline-size"}
    return pn.Column(pane, styles=styles, margin=0, sizing_mode="stretch_width")


def placed(lesion: Closeup, values: Any, stride: int = 1) -> dict[str, Any]:
    """The columns with which Bokeh draws values of the lesion's square where they belong."""
    x, y = lesion.corner(stride)
    return {"image": [values], "x": [x], "y": [y], "side": [len(values) * stride * lesion.dx]}


def no_image() -> dict[str, Any]:
    """The same columns, empty."""
    return {"image": [], "x": [], "y": [], "side": []}


def image_source(name: str) -> ColumnDataSource:
    """An empty source for those columns."""
    return ColumnDataSource(no_image(), name=name)


def add_colour_bar(drawn: Any, colours: LinearColorMapper) -> None:
    """A slim scale under a figure, whose title says what it measures."""
    bar = ColorBar(color_mapper=colours, height=8, padding=2, major_tick_line_color=None)
    bar.ticker = BasicTicker(desired_num_ticks=3)
    bar.update(major_label_text_font_size="11px", label_standoff=2)
    drawn.add_layout(bar, "below")
