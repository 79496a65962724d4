"""The page's picture. It is sent once, and each change sends only lines and points."""

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models import ColumnDataSource, Range1d
from bokeh.plotting import figure

from analysis.clinical.interactive.draft import Draft
from analysis.clinical.overlay import LESION_COLOUR, backdrop, contours, label_place
from analysis.plots.palette import BOUNDARY_COLOUR, HALO_COLOUR, ROOT_COLOUR, TIP_COLOUR

_SHOWN_HEIGHT, _SHOWN_WIDTH = 620, 820  # with the controls, a laptop's 1280 × 800
_SENT_SIDE = 2000


class Canvas:
    """A draft's image with its outline, tips and clicks. `click` gets each tapped (x, y)."""

    def __init__(self, click: Callable[[tuple[int, int]], None]) -> None:
        self._click = click
        self._zoom = 1.0
        self.pane = pn.pane.Bokeh()
        self._lines = ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self._marks = ColumnDataSource({"x": [], "y": [], "marker": []})
        self._tips = ColumnDataSource(
            {name: [] for name in ("x", "y", "r", "at_x", "at_y", "text")}
        )

    def open(self, draft: Draft) -> None:
        """Show another image."""
        rgb = backdrop(draft.outline) if draft.outline else draft.outliner.picture.rgb
        height, width = rgb.shape[:2]
        self._zoom = min(_SHOWN_WIDTH / width, _SHOWN_HEIGHT / height)
        plot = figure(
            x_range=Range1d(start=-0.5, end=width - 0.5),
            y_range=Range1d(start=height - 0.5, end=-0.5),
            frame_width=max(round(self._zoom * width), 1),
            frame_height=max(round(self._zoom * height), 1),
            tools="pan,wheel_zoom,reset",
            active_scroll="wheel_zoom",
        )
        plot.toolbar.logo = None
        plot.grid.visible = False
        sent = [
            max(round(side * min(_SENT_SIDE / max(rgb.shape), 1)), 1) for side in (width, height)
        ]
        rgba = cv2.cvtColor(cv2.resize(rgb, sent, interpolation=cv2.INTER_AREA), cv2.COLOR_RGB2RGBA)
        image = ColumnDataSource({"image": [rgba.view(np.uint32)[..., 0]]})
        plot.image_rgba("image", x=-0.5, y=-0.5, dw=width, dh=height, source=image)
        plot.multi_line(source=self._lines, line_color="colour", line_width=1.5)
        plot.circle(radius="r", source=self._tips, fill_color=None, color=TIP_COLOUR, line_width=2)
        labels = plot.text(
            "at_x",
            "at_y",
            source=self._tips,
            anchor="center",
            text_color=HALO_COLOUR,
            text_font_size="11px",
        )
        labels.glyph.update(background_fill_color=BOUNDARY_COLOUR, background_fill_alpha=0.6)
        plot.scatter(
            marker="marker",
            source=self._marks,
            size=11,
            fill_color=BOUNDARY_COLOUR,
            line_color=HALO_COLOUR,
        )

        # On a layer of their own, these are drawn again without the photograph.
        for renderer in plot.renderers[1:]:
            renderer.update(level="overlay")

        def tapped(tap: Any) -> None:
            if self.pane.object is plot and 0 <= tap.x < width - 0.5 and 0 <= tap.y < height - 0.5:
                self._click((round(tap.x), round(tap.y)))

        plot.on_event(Tap, tapped)
        self.pane.object = plot

    def show(self, draft: Draft) -> None:
        """Draw the draft as it now stands."""
        rings = contours(draft.outline) if draft.outline else []
        lines = [(np.vstack([ring, ring[:1]]), LESION_COLOUR) for ring in rings]
        if draft.branch is not None:
            lines.append((draft.branch.astype(np.int32), ROOT_COLOUR))
        if draft.limbus:
            lines.append((np.array(draft.limbus, np.int32), HALO_COLOUR))
        _fill(self._lines, [(*points.T.copy(), colour) for points, colour in lines])
        batch = draft.batch
        clicks = (draft.first, batch.start, batch.end, *draft.limbus)
        marks = [
            *((*point, "plus") for point in batch.hints.at),
            *((*point, "square_x") for point in batch.hints.not_at),
            *((*point, "circle") for point in clicks if point),
        ]
        _fill(self._marks, marks)
        tips = [
            (
                *tip.centre[::-1],
                tip.radius,
                *label_place(tip, 20 / self._zoom),
                f"{n}: {tip.bulb_ratio:.1f}",
            )
            for n, tip in enumerate(draft.tips)
        ]
        _fill(self._tips, tips)


def _fill(source: ColumnDataSource, rows: Sequence[Sequence[Any]]) -> None:
    source.data = {name: [row[k] for row in rows] for k, name in enumerate(source.data)}
