"""`keratitis explore`: a study in the browser."""

import threading


def explore(store: str, *, port: int = 0, no_browser: bool = False) -> None:
    """Explore a study in the browser, from its phase diagrams down to one lesion's growth.

    It listens on this computer only, never writes to the store, and picks up new runs.

    Args:
        store: The study's Zarr store: a path or a URL.
        port: The port to listen on. By default, a free one.
        no_browser: Print the address without opening it.
    """
    from analysis.errors import InputError
    from study.notices import notice
    from study.reading.opening import source

    if not 0 <= port <= 65535:
        raise InputError(f"--port is {port}; give a number up to 65535, or 0 for any free port")
    opened = source(store)

    import webbrowser

    from analysis.explorer.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        notice(f"Exploring {opened.location}. Ctrl-C stops.")
        if not no_browser:
            # Some browsers keep the caller waiting until they close.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(opened, port, announce)
