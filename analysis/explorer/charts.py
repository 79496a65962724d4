"""A chart in a figure that stays on the page while its values change."""

from typing import Any

import holoviews as hv

from analysis.explorer import look
from analysis.plots.chart import Chart
from analysis.plots.interactive import overlay


class LiveChart:
    """To replace a figure would lose the clicks that are on their way from it.

    Attributes:
        figure: The Bokeh figure, to which marks and callbacks may be added.
    """

    def __init__(self, chart: Chart, name: str, height: int) -> None:
        self._layout, self._charts = _layout(chart), hv.streams.Pipe(data=chart)
        frames = hv.DynamicMap(
            lambda data: overlay(data).opts(responsive=True, height=height), streams=[self._charts]
        )
        self._plot = hv.renderer("bokeh").get_plot(frames)
        self.figure: Any = look.restyled(self._plot.state)
        self.figure.update(name=name, toolbar_location=None, output_backend="canvas")
        self.figure.update(min_width=150, border_fill_color="white", border_fill_alpha=1)

    def can_show(self, chart: Chart) -> bool:
        """Whether the chart has the same kinds of axes and layers as the one that is drawn."""
        return _layout(chart) == self._layout

    def show(self, chart: Chart) -> None:
        """Changes the figure's values to the chart's."""
        self._charts.send(chart)


def _layout(chart: Chart) -> object:
    axes = [(axis.label, axis.log, axis.ticks) for axis in (chart.x, chart.y)]
    return chart.title, axes, [(layer.kind, type(layer.colour)) for layer in chart.layers]
