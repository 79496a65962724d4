"""The explorer's page, put together from its parts."""

import time

import panel as pn

from analysis.explorer import look
from analysis.explorer.controls import Controls
from analysis.explorer.detail import Detail
from analysis.explorer.gallery import Gallery
from analysis.explorer.session import Library, Session
from analysis.explorer.tabs import Overviews
from analysis.explorer.view import View
from analysis.source import Source

_REFRESH_MS = 3000
_REST_PER_WORK = 4


def build(source: Source) -> pn.Column:
    """The explorer of a study, to show in a notebook or to serve."""
    session = Session(Library(source), View())
    whole = page(session)
    watch(session)
    # A notebook is not told of what a timer changes in a Bokeh figure. Elsewhere this does nothing.
    session.listen(lambda: pn.io.push_notebook(whole))
    return whole


def page(session: Session) -> pn.Column:
    """A session's page."""
    parts = (part(session).pane for part in (Overviews, Gallery, Detail))
    cards = look.wrapping(*parts)
    styles = {"background": look.PAGE, "padding": "8px 12px", "gap": "8px"}
    return pn.Column(
        Controls(session).pane,
        cards,
        styles=styles | {"font-family": look.FONT, "min-height": "100%"},
        sizing_mode="stretch_width",
        margin=0,
    )


def watch(session: Session) -> None:
    """Looks for new runs every few seconds, until the visitor leaves or the kernel stops."""
    rested = 0.0

    def refresh() -> None:
        # Where a look is slow, as in a huge or distant study, clicks must still get their turn.
        nonlocal rested
        if (began := time.monotonic()) >= rested:
            session.refresh()
            rested = began + (1 + _REST_PER_WORK) * (time.monotonic() - began)

    pn.state.add_periodic_callback(refresh, _REFRESH_MS)
