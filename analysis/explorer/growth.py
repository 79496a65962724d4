"""A lesion over time: u and v at any step, and the step at which each cell was infected."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.models import LinearColorMapper
from holoviews.plotting.util import process_cmap

from analysis.explorer import look
from analysis.explorer.maps import Maps, add_colour_bar, image_source, no_image, placed
from analysis.explorer.session import Session
from analysis.plots import palette
from analysis.plots.closeup import Playback

_FRAMES_PER_PLAY = 80
_FRAME_MS = 100
_CLEAR = "#00000000"
_TRACK_STYLE = f"""
.noUi-base::after {{
  content: ""; position: absolute; top: calc(100% + 3px); height: 4px;
  left: var(--start); width: var(--length); min-width: var(--least);
  background: {palette.TREATMENT_COLOUR};
}}"""


class GrowthMaps:
    """Three figures, and the slider and play button that move the first two."""

    def __init__(self, session: Session, maps: Maps) -> None:
        self._session = session
        self._lesion: Playback | None = None
        self._step: int | None = None
        # u(t) is infected_at ≤ t, so the browser draws it from the times that it already has.
        self._u_colours = LinearColorMapper(
            palette=[look.STAIN],
            low=-1,
            high_color=look.CORNEA,
            nan_color=look.CORNEA,
            name="u",
            high=0,
        )
        self._v, self._v_colours = image_source("v"), _colours(palette.CYTOKINE_MAP)
        self._time_colours = _colours(palette.INFECTION_TIME_MAP)
        times = maps.infected_at
        self.figures = [
            maps.figure("u_map", "Infected cells, u", times, self._u_colours, "Infected at step"),
            maps.figure("v_map", "Cytokine, v", self._v, self._v_colours, "v"),
            maps.figure("time_map", "Step of infection", times, self._time_colours, "Step"),
        ]
        self._healed = image_source("healed_at")
        self._healed_colours = LinearColorMapper(
            palette=[palette.HEALED_COLOUR], low=-1, high=0, high_color=_CLEAR, nan_color=_CLEAR
        )
        healed = {"source": self._healed, "color_mapper": self._healed_colours}
        self.figures[0].image("image", "x", "y", "side", "side", **healed)
        add_colour_bar(self.figures[1], self._v_colours)
        add_colour_bar(self.figures[2], self._time_colours)
        self._slider = pn.widgets.IntSlider(
            label="Step", sizing_mode="stretch_width", margin=(0, 10), css_classes=["step"]
        )
        self._slider.stylesheets = [_TRACK_STYLE]
        self._slider.param.watch(self._slid, "value")
        self._button = pn.widgets.Button(
            label="Play", color="primary", width=70, margin=0, align="center"
        )
        self._button.on_click(lambda _: self._play(not self._ticker.running))
        self._ticker = pn.io.PeriodicCallback(callback=self._advance, period=_FRAME_MS)
        self.player = pn.Row(self._button, self._slider, styles={"flex": "0 1 440px"}, margin=0)

    def show(self, lesion: Playback | None) -> None:
        """Shows the view's step of this lesion."""
        if lesion is not self._lesion:
            self._play(False)
            self._lesion, self._step = lesion, None
        if lesion is None:
            return
        wanted = self._session.view.step
        step = lesion.steps if wanted is None else min(wanted, lesion.steps)
        if step == self._step:
            return
        if self._step is None:
            self._time_colours.high = max(lesion.last_growth, 1)
            self._healed.data = placed(lesion, lesion.healed_at) if lesion.heals else no_image()
            self._slider.styles = _treated_track(lesion)
        self._step = step
        self._u_colours.high = self._healed_colours.high = step + 0.5
        if lesion.why_no_v:
            self._v.data = no_image()
        else:
            v = lesion.v(step)
            # The scale is the last step's if that will do, so that colours keep their meaning.
            self._v_colours.high = max(lesion.last_peak, float(v.max()), 1e-9)
            self._v.data = placed(lesion, v, lesion.v_stride)
        label = "Step (treated)" if step in lesion.treated else "Step"
        self._slider.param.update(end=max(lesion.steps, 1), value=step, label=label)

    def _slid(self, event: Any) -> None:
        if event.new != self._step:
            self._session.change(step=event.new)

    def _play(self, on: bool) -> None:
        if on and self._lesion and (self._step or 0) >= self._lesion.last_shown:
            self._session.change(step=0)
        self._ticker.running = on
        self._button.label = "Pause" if on else "Play"

    def _advance(self) -> None:
        if self._lesion is None or self._step is None:
            return
        step = self._step + int(np.ceil(max(self._lesion.last_shown, 1) / _FRAMES_PER_PLAY))
        if step >= self._lesion.last_shown:
            self._play(False)
            step = self._lesion.steps
        self._session.change(step=step)


def _treated_track(lesion: Playback) -> dict[str, str]:
    """Places the line that runs along the slider's treated steps."""
    start, length = (
        n / max(lesion.steps, 1) for n in (lesion.treated.start - 1, len(lesion.treated))
    )
    return {
        "--start": f"{start:.2%}",
        "--length": f"{length:.2%}",
        "--least": f"{2 * bool(length)}px",
    }


def _colours(name: str) -> LinearColorMapper:
    return LinearColorMapper(palette=process_cmap(name, 256), low=0, high=1, nan_color="white")
