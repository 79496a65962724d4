"""The card of the chosen run: what it is, how it grew, how it was measured, how to select it."""

import pandas as pd
import panel as pn
import xarray as xr

from analysis.explorer import look
from analysis.explorer.anatomy import Anatomy
from analysis.explorer.growth import GrowthMaps
from analysis.explorer.maps import Maps, squared
from analysis.explorer.session import Session
from analysis.plots.closeup import Playback

_STOPS = {
    "radius": "reached the stop radius",
    "max_steps": "reached max_steps",
    "arrested": "stopped growing",
}


class Detail:
    """Reads a run only when it is chosen."""

    def __init__(self, session: Session) -> None:
        self._session, self._maps = session, Maps()
        self._growth, self._anatomy = GrowthMaps(session, self._maps), Anatomy(self._maps)
        self._lesion: Playback | None = None
        self._described: object = None
        self._loaded: object = None
        self._heading = look.text("run", styles={"flex": "1 1 420px"})
        self._code = look.text("python")
        columns = "repeat(auto-fit, minmax(max(180px, 18%), 1fr))"
        self._figures = pn.Column(
            *map(squared, [*self._growth.figures, *self._anatomy.figures]),
            styles={"display": "grid", "grid-template-columns": columns, "gap": "4px"},
            sizing_mode="stretch_width",
            max_width=1240,
        )
        top = look.wrapping(self._heading, self._growth.player, align_items="center")
        self.pane = look.card(top, self._figures, self._code, flex="1 1 100%")
        session.listen(self._show)

    def _show(self) -> None:
        session = self._session
        try:
            if (state := (session.sweep, session.view.run, session.view.at)) != self._described:
                self._described = state
                self._describe()
            self._growth.show(self._lesion)
        except Exception as error:
            self._lesion = self._loaded = None
            self._growth.show(None)
            self._heading.object = look.markup("<h2>This run cannot be read</h2>{}", error)
        self._figures.styles = self._figures.styles | {
            "display": "grid" if self._lesion else "none"
        }
        self._growth.player.visible = self._lesion is not None

    def _describe(self) -> None:
        sweep, source, cell = self._session.sweep, self._session.source, self._session.cell()
        if cell is None:
            self._lesion = self._loaded = None
            self._heading.object, self._code.object = "<h2>No run is chosen</h2>", ""
            return
        run = sweep.run(cell)
        title = ", ".join(sweep.describe(cell, sweep.varying or sweep.axes))
        self._code.object = look.markup("<code>{}</code>", sweep.python(source.location, cell))
        # New runs in the study leave a finished one as it is, and its playback goes on.
        twins = sweep.twins(sweep.cells.run[cell]) & sweep.cells.done
        # Twins share one square of the lattice, so that they can be compared.
        reach = sweep.values("radius")[twins].max() if sweep.holds_twins(twins.nonzero()[0]) else 0
        if (identity := (sweep.identity(cell), reach)) != self._loaded:
            self._loaded = identity
            self._lesion = Playback(run, source, reach) if sweep.cells.done[cell] else None
            if self._lesion:
                self._maps.show(self._lesion)
                self._anatomy.show(self._lesion)
        summary = _summary(run)
        if self._lesion and self._lesion.treated:
            summary += f" · {self._lesion.treatment()}"
        if self._lesion and self._lesion.why_no_v:
            summary += f" · v is not shown: {self._lesion.why_no_v}"
        self._heading.object = look.markup("<h2>{}</h2><span>{}</span>", title, summary)


def _summary(run: xr.Dataset) -> str:
    if run["done"] != 1:
        reason = run["failure"].item()
        return f"failed: {reason}" if pd.notna(reason) and reason else "not run yet"
    stop = _STOPS.get(run["stop_reason"].item(), "stopped")
    return (
        f"{run['morphology'].item()} · {float(run['area']):.2f} mm² · "
        f"{stop} at step {int(run['last_growth' if stop == _STOPS['arrested'] else 'steps']):,}"
    )
