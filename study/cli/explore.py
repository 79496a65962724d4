"""`keratitis explore`: a study in the browser."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from analysis.errors import InputError
from study.notices import notice


def explore(
    store: str,
    *,
    port: int = 0,
    no_browser: bool = False,
    model: list[str] | None = None,
) -> None:
    """Explore a study in the browser, from its phase diagrams down to one lesion's growth.

    It listens on this computer only, never writes to the store, and picks up new runs.

    Args:
        store: The study's Zarr store: a path or a URL.
        port: The port to listen on. By default, a free one.
        no_browser: Print the address without opening it.
        model: The file of your own model, which its exact v needs. Repeat it for several.
    """
    if not 0 <= port <= 65535:
        raise InputError(f"--port is {port}; give a number up to 65535, or 0 for any free port")
    with _stopping_at_once():
        _serve(store, port, no_browser, model)


def _serve(store: str, port: int, no_browser: bool, model: list[str] | None) -> None:
    from study.reading.opening import source

    opened = source(store, model)

    import webbrowser

    from analysis.explorer.server import serve

    def announce(address: str) -> None:
        signal.signal(signal.SIGINT, lambda *_: os._exit(0))  # from here on, the ordinary end
        print(address, flush=True)
        notice(f"Exploring {opened.location}. Ctrl-C stops.")
        if not no_browser:
            # Some browsers keep the caller waiting until they close.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(opened, port, announce)


@contextmanager
def _stopping_at_once() -> Iterator[None]:
    """The explorer only reads, so it needs no shutdown for a second signal to break into."""
    stops = [n for n in signal.Signals if signal.getsignal(n) == signal.default_int_handler]
    for number in stops:
        signal.signal(number, lambda *_: os._exit(128 + signal.SIGINT))
    try:
        yield
    finally:
        for number in stops:
            signal.signal(number, signal.default_int_handler)
