"""The page's picture. It is sent once, and each change sends only lines and points."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import cv2
import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, CustomJS, Range1d, WheelZoomTool
from bokeh.models.widgets import Button
from bokeh.plotting import figure

from analysis.clinical.findings import numbered_branches
from analysis.clinical.interactive.draft import Draft
from analysis.clinical.labels import labels_of
from analysis.clinical.overlay import LESION_COLOUR, backdrop, contours
from analysis.clinical.photograph.networks import resized
from analysis.errors import InputError
from analysis.plots.palette import BOUNDARY_COLOUR, HALO_COLOUR, ROOT_COLOUR, TIP_COLOUR

_SENT_SIDE = 2000
_LABEL_HEIGHT = 1 / 45  # of the picture's longer side, as a laptop shows it


class Canvas:
    """A draft's image with its outline, measurements and clicks. `click` gets each (x, y)."""

    def __init__(self, click: Callable[[tuple[int, int]], None]) -> None:
        self._image = ColumnDataSource({"image": [], "dw": [], "dh": []})
        self._lines = ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self._marks = ColumnDataSource({"x": [], "y": [], "marker": []})
        self._discs = ColumnDataSource({"x": [], "y": [], "radius": []})
        self._labels = ColumnDataSource({"x": [], "y": [], "text": []})
        self._x, self._y = Range1d(start=0, end=1), Range1d(start=1, end=0)
        self._size = (0, 0)
        zoom = WheelZoomTool(maintain_focus=False)
        plot = figure(
            x_range=self._x,
            y_range=self._y,
            sizing_mode="stretch_both",
            tools=["pan", zoom],
            active_scroll=zoom,
            toolbar_location=None,
            min_border=0,
        )
        plot.grid.visible = plot.axis.visible = False
        plot.image_rgba("image", x=-0.5, y=-0.5, dw="dw", dh="dh", source=self._image)
        plot.multi_line(source=self._lines, line_color="colour", line_width=1.5)
        ring: dict[str, Any] = {"fill_color": None, "line_color": TIP_COLOUR, "line_width": 2}
        plot.circle(radius="radius", source=self._discs, **ring)
        font: dict[str, Any] = {"text_color": HALO_COLOUR, "text_font_size": "11px"}
        labels = plot.text(source=self._labels, anchor="center", **font)
        labels.glyph.update(background_fill_color=BOUNDARY_COLOUR, background_fill_alpha=0.6)
        colours: dict[str, Any] = {"fill_color": BOUNDARY_COLOUR, "line_color": HALO_COLOUR}
        plot.scatter(marker="marker", source=self._marks, size=11, **colours)
        # On a layer of their own, these are drawn again without the photograph. That layer is
        # not clipped to the frame, so the plot has no axes or border for it to run over.
        for renderer in plot.renderers[1:]:
            renderer.update(level="overlay")

        def tapped(tap: Any) -> None:
            x, y = round(tap.x), round(tap.y)
            if 0 <= x < self._size[0] and 0 <= y < self._size[1]:
                click((x, y))

        plot.on_event(Tap, tapped)
        self.reset_button = Button(label="Zoom out")
        self.reset_button.js_on_click(CustomJS(args={"plot": plot}, code="plot.reset.emit()"))
        self.layout = pn.Column(pn.pane.Bokeh(plot, sizing_mode="stretch_both", margin=0), margin=5)

    def open(self, draft: Draft) -> None:
        """Show another image, as it was before any correction."""
        rgb = draft.outliner.picture.rgb
        with suppress(InputError):
            rgb = backdrop(draft.outline(draft.history[0].batch.hints))
        self._size = width, height = rgb.shape[1], rgb.shape[0]
        rgba = cv2.cvtColor(resized(rgb, min(_SENT_SIDE / max(rgb.shape), 1)), cv2.COLOR_RGB2RGBA)
        _fill(self._image, [(rgba.view(np.uint32)[..., 0], width, height)])
        for axis, ends in ((self._x, (-0.5, width - 0.5)), (self._y, (height - 0.5, -0.5))):
            start, end = ends
            bounds = (min(ends), max(ends))
            axis.update(bounds=bounds, start=start, end=end, reset_start=start, reset_end=end)
        # The picture takes the width that the controls leave, as long as it fits the window.
        self.layout.styles = {
            "flex": "1000 1 300px",
            "aspect-ratio": f"{width} / {height}",
            "max-width": f"calc((100vh - 130px) * {width / height})",
            "min-width": "0",
        }

    def show(self, draft: Draft) -> None:
        """Draw what would be saved, and the clicks that led to it."""
        state, (outline, findings, _) = draft.state, draft.preview
        batch = state.batch
        labels = labels_of(outline, findings, _LABEL_HEIGHT * max(outline.shape)) if outline else []
        rings = contours(outline) if outline else []
        lines = [
            *((np.vstack([ring, ring[:1]]), LESION_COLOUR) for ring in rings),
            *((one.points(b.path), ROOT_COLOUR) for _, one, b in numbered_branches(findings)),
            *((np.array([label.anchor, label.place]), HALO_COLOUR) for label in labels),
            *([(np.array(state.ruler), HALO_COLOUR)] if state.ruler else []),
        ]
        _fill(self._lines, [(*points.T.astype(np.float32), colour) for points, colour in lines])
        clicks = (state.first, batch.start, batch.end, *(state.ruler or ()))
        marks = [
            *((*point, "plus") for point in (*batch.hints.at, *batch.hints.add)),
            *((*point, "square_x") for point in batch.hints.not_at),
            *((*point, "circle") for point in clicks if point),
        ]
        _fill(self._marks, marks)
        _fill(self._discs, [(*t.centre[::-1], t.radius) for found in findings for t in found.tips])
        _fill(self._labels, [(*label.place, label.text) for label in labels])


def _fill(source: ColumnDataSource, rows: Sequence[Sequence[Any]]) -> None:
    source.data = {name: [row[k] for row in rows] for k, name in enumerate(source.data)}
