"""The explorer's common look: cards, text, downloads and plain figures."""

import io
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import pandas as pd
import panel as pn
from bokeh.plotting import figure

from analysis.plots.palette import FAINT, INK, RULE
from analysis.tables import to_csv

FONT = "system-ui, -apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
PAGE = "#F1F3F6"
SMALL_PLOT = 130  # pixels high
# A lesion as fluorescein shows it under cobalt-blue light.
STAIN, CORNEA = "#6DF58C", "#0B1633"

_TEXT_STYLE = f"""
:host {{ color: {INK}; font-size: 13px; line-height: 1.35; overflow-wrap: anywhere; }}
h1 {{ font-size: 17px; margin: 0; }}
h2 {{ font-size: 14px; margin: 0 8px 0 0; display: inline; }}
span {{ color: {FAINT}; }}
small {{ font-size: 12px; margin-right: 8px; white-space: nowrap; }}
code {{ display: block; padding: 4px 8px; border-radius: 4px; background: {PAGE};
        font-size: 12px; user-select: all; }}
"""


def text(name: str, **options: Any) -> pn.pane.HTML:
    """A pane for `markup`. Its class `name` lets a stylesheet or a test find it."""
    options = {"margin": 0, "sizing_mode": "stretch_width"} | options
    return pn.pane.HTML(disable_math=True, stylesheets=[_TEXT_STYLE], css_classes=[name], **options)


def markup(template: str, *texts: object) -> str:
    """The template with its `{}` filled by texts, which stay text whatever they hold."""
    return template.format(*(escape(str(part)) for part in texts))


def key(entries: Iterable[tuple[str, str, str]]) -> str:
    """A legend of (mark, colour, label) as text, which wraps where Bokeh's would be cut off."""
    entry = '<small><b style="color: {1}">{0}</b> {2}</small>'
    return " ".join(markup(entry, *parts) for parts in entries)


def card(*parts: Any, flex: str) -> pn.Column:
    """A white box, which takes its width from the CSS `flex`."""
    styles = {"background": "white", "border": f"1px solid {RULE}", "border-radius": "8px"}
    styles |= {"padding": "8px 12px", "flex": flex, "min-width": "0"}
    styles |= {"align-self": "stretch", "height": "auto"}
    return pn.Column(*parts, styles=styles, margin=0, sizing_mode="stretch_width")


def wrapping(*parts: Any, **options: Any) -> pn.FlexBox:
    """A row that wraps in a narrow window."""
    return pn.FlexBox(
        *parts, **{"gap": "8px", "margin": 0, "sizing_mode": "stretch_width"} | options
    )


def download(label: str, filename: str, table: Callable[[], pd.DataFrame]) -> Any:
    """A button that saves the table, as it is when clicked, as CSV."""
    return pn.widgets.FileDownload(
        callback=lambda: io.BytesIO(to_csv(table()).encode()),
        filename=filename,
        label=label,
        margin=0,
        height=30,
    )


def plot(name: str, title: str, x: str, y: str, **options: Any) -> Any:
    """An empty figure as wide as its place."""
    options = {"tools": [], "sizing_mode": "stretch_width", "toolbar_location": None} | options
    return restyled(figure(name=name, title=title, x_axis_label=x, y_axis_label=y, **options))


def restyled(drawn: Any) -> Any:
    """The figure, with the explorer's lettering."""
    drawn.title.update(text_font_size="12px", text_color=INK)
    for axis in drawn.axis:
        axis.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size="12px",
            axis_label_standoff=2,
            axis_line_color=FAINT,
            major_tick_line_color=FAINT,
            major_tick_in=0,
            major_tick_out=4,
            minor_tick_line_color=None,
        )
    drawn.grid.visible = False
    return drawn
