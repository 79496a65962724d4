"""Serves the explorer on loopback, with each visitor's view kept in the URL."""

import asyncio
import errno
import gc
import logging
import signal
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.settings import settings
from panel.io.resources import LOCAL_DIST
from panel.io.server import get_server
from tornado.iostream import StreamClosedError
from tornado.websocket import WebSocketClosedError

from analysis.errors import InputError
from analysis.explorer.app import page, watch
from analysis.explorer.session import Catalogue, Session
from analysis.explorer.view import View
from analysis.source import Source

_HOST = "127.0.0.1"
# The near end of an SSH tunnel is on loopback too, but at any port.
_ORIGINS = ("localhost:*", "127.0.0.1:*", "[::1]:*")


def serve(source: Source, port: int, announce: Callable[[str], None]) -> None:
    """Serves for ever. `announce` gets the address once a visitor would be answered at once."""
    catalogue = Catalogue(source)
    ready: list[tuple[Session, pn.Column]] = []
    settings.allowed_ws_origin.set_value([*settings.allowed_ws_origin(), *_ORIGINS])
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        server = get_server(
            lambda: _visit(catalogue, ready), port=port, address=_HOST, title="Keratitis explorer"
        )
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"is closed ({error.strerror})"
        raise InputError(
            f"port {port} {cause}; give another with --port, or --port 0 for any free one"
        ) from None
    signal.signal(signal.SIGINT, interrupt)  # Panel has put its own in place
    _overlook_closed_tabs(server.io_loop.asyncio_loop)  # type: ignore[attr-defined]
    # The first visitor's page is made in advance, which also loads the compiled kernels.
    first = Session(catalogue, View())
    ready.append((first, page(first)))
    # Collections would otherwise walk every imported module in the middle of a click.
    gc.freeze()
    server.start()
    server.io_loop.add_callback(announce, f"http://{_HOST}:{server.port}/")
    server.io_loop.start()


def _overlook_closed_tabs(loop: asyncio.AbstractEventLoop) -> None:
    """A tab may close while changes are on their way to it. That is no fault."""

    def report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), WebSocketClosedError | StreamClosedError):
            loop.default_exception_handler(context)

    loop.set_exception_handler(report)
    for name in ("bokeh.server.views.ws", "panel.io.document"):
        logging.getLogger(name).addFilter(lambda line: "was closed" not in line.getMessage())


def _visit(catalogue: Catalogue, ready: list[tuple[Session, pn.Column]]) -> pn.Column:
    location, document = pn.state.location, pn.state.curdoc
    assert location is not None
    assert document is not None
    # Over a slow link a session expires before its page has loaded, and is made anew without the
    # page. Panel would then take its stylesheets from the internet.
    document.template_variables.setdefault("dist_url", LOCAL_DIST)
    view = View.from_query(location.search)
    if ready and view == View():
        session, whole = ready.pop()
    else:
        session = Session(catalogue, view)
        whole = page(session)
    session.refresh()
    watch(session)

    def keep_in_url() -> None:
        location.search = session.view.query()

    pn.state.onload(lambda: session.listen(keep_in_url))
    return whole
