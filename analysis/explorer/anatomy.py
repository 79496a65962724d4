"""How a lesion was measured: its skeleton, its branches, and their root and tip windows."""

from itertools import cycle
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, LinearColorMapper, Range1d
from bokeh.models.annotations.legends import Legend, LegendItem

from analysis.explorer import look
from analysis.explorer.maps import Maps
from analysis.plots import palette
from analysis.plots.closeup import Closeup
from analysis.shape.canvas import pixel_size

_WINDOW_COLOURS = {"root": palette.ROOT_COLOUR, "tip": palette.TIP_COLOUR}
_LINES = ("xs", "ys", "along", "width")


class Anatomy:
    """The skeleton's figure and the width profiles, which share their lines' sources."""

    def __init__(self, maps: Maps) -> None:
        grey = LinearColorMapper(palette=[palette.RULE], low=0, high=1, nan_color="white")
        skeleton = maps.figure("skeleton", "Skeleton", maps.infected_at, grey, "Infected at step")
        self._profiles = profiles = look.plot(
            "profiles", "", "Along the branch (mm)", "Half-width (mm)"
        )
        profiles.update(x_range=Range1d(), y_range=Range1d())
        self._nodes = ColumnDataSource({"x": [], "y": []}, name="nodes")
        self._sources = {
            name: ColumnDataSource({column: [] for column in (*_LINES, "colour")}, name=name)
            for name in (*_WINDOW_COLOURS, "branches")
        }
        skeleton.scatter("x", "y", source=self._nodes, size=1, line_color=None, color=palette.FAINT)
        for drawn, columns in ((skeleton, _LINES[:2]), (profiles, _LINES[2:])):
            keys = []
            for name, colour in _WINDOW_COLOURS.items():
                band = {"line_color": colour, "line_width": 8, "line_cap": "round"}
                window = drawn.multi_line(*columns, source=self._sources[name], **band)
                keys.append(LegendItem(label=name, renderers=[window], index=0))
            branches = self._sources["branches"]
            drawn.multi_line(*columns, source=branches, line_color="colour", line_width=1.5)
            drawn.add_layout(_legend(keys), "below")
        self.figures = [skeleton, profiles]

    def show(self, lesion: Closeup) -> None:
        """Traces the lesion and draws it."""
        tracing = lesion.trace()
        if tracing is None:
            for source in (self._nodes, *self._sources.values()):
                source.data = {column: [] for column in source.data}
            self._profiles.title.text = "The lesion has healed"
            return
        x, y = lesion.to_mm(tracing.to_cells(np.argwhere(tracing.skeleton)))
        self._nodes.data = {"x": x.astype(np.float32), "y": y.astype(np.float32)}
        rows: dict[str, list[Any]] = {name: [] for name in self._sources}
        mm = pixel_size(lesion.dx)
        for branch, colour in zip(tracing.branches, cycle(palette.BRANCH_COLOURS)):
            xs, ys = lesion.to_mm(tracing.to_cells(branch.path))
            # A path that leaves by the periodic edge is not joined across the figure.
            xs[1:][np.hypot(np.diff(xs), np.diff(ys)) > 2 * lesion.dx] = np.nan
            lengths = np.hypot(*np.diff(branch.path, axis=0, prepend=branch.path[:1]).T)
            lines = xs, ys, np.cumsum(lengths) * mm, branch.profile * mm
            parts = {"branches": slice(None), "root": branch.root_window, "tip": branch.tip_window}
            for name, part in parts.items():
                if part is not None:
                    rows[name].append([*(line[part] for line in lines), colour])
        for name, source in self._sources.items():
            columns = enumerate((*_LINES, "colour"))
            source.data = {column: [row[k] for row in rows[name]] for k, column in columns}
        for axis, k in ((self._profiles.x_range, 2), (self._profiles.y_range, 3)):
            axis.end = 1.05 * max((row[k].max() for row in rows["branches"]), default=1)
        title = "Branch widths" if tracing.branches else "No branch to measure"
        self._profiles.title.text = title


def _legend(items: list[LegendItem]) -> Legend:
    legend = Legend(items=items, orientation="horizontal", location="center", margin=0)
    legend.update(padding=2)
    legend.update(border_line_color=None, label_text_font_size="11px", glyph_width=14, spacing=10)
    return legend
