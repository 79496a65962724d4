"""Serves the explorer on loopback, with each visitor's view kept in the URL."""

import gc
import signal
from collections.abc import Callable

import panel as pn

from analysis.explorer.address import Address, requested_view
from analysis.explorer.app import page, watch
from analysis.explorer.session import Library, Session
from analysis.explorer.view import View
from analysis.serving import start_server
from analysis.source import Source

_STOPPED = (
    "The explorer has stopped, so this page is no longer up to date. Start `keratitis explore` "
    "again on the same --port, and reload to come back to this view."
)


def serve(source: Source, port: int, announce: Callable[[str], None]) -> None:
    """Serves for ever. `announce` gets the address once a visitor would be answered at once."""
    library = Library(source)
    ready: list[tuple[Session, pn.Column]] = []
    interrupt = signal.getsignal(signal.SIGINT)
    server, address = start_server(
        lambda: _visit(library, ready),
        port=port,
        title="Keratitis explorer",
        when_disconnected=_STOPPED,
    )
    signal.signal(signal.SIGINT, interrupt)  # Panel has put its own in place
    # The first visitor's page is made in advance, which also loads the compiled kernels.
    first = Session(library, View())
    ready.append((first, page(first)))
    # Collections would otherwise walk every imported module in the middle of a click.
    gc.freeze()
    server.io_loop.add_callback(announce, address)
    server.io_loop.start()


def _visit(library: Library, ready: list[tuple[Session, pn.Column]]) -> pn.Column:
    view = requested_view()
    if ready and view == View():
        session, whole = ready.pop()
    else:
        session = Session(library, view)
        whole = page(session)
    session.refresh()
    watch(session)
    whole.append(Address(session))
    return whole
