"""The `keratitis` command. Each subcommand's module imports what it needs when it is called."""

import atexit
import gc
import signal
import sys
import warnings
from importlib import import_module

from cyclopts import App, CycloptsError, Parameter

from analysis.errors import InputError
from study.cli.streams import lasting_streams
from study.installation import version
from study.notices import notice

_COMMANDS = (
    "run",
    "init",
    "plan",
    "status",
    "stats",
    "export",
    "merge",
    "report",
    "measure",
    "infer",
    "embed",
    "explore",
    "movie",
)

FAULT, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: list[str] | None = None) -> int:
    """Runs one command, and returns its exit status."""
    atexit.register(gc.freeze)  # or Python spends most of a second collecting the libraries
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A dropped login must cancel a study's jobs too, unless nohup says to go on.
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    with lasting_streams(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *where, **more: notice(f"Warning: {message}")
        return _status_of(arguments)


def _status_of(arguments: list[str] | None) -> int:
    try:
        function, bound, _ = _app().parse_args(arguments, print_error=False, exit_on_error=False)
        status = function(*bound.args, **bound.kwargs)
        sys.stdout.flush()
    except CycloptsError as error:
        notice(f"Error: {error} See `keratitis --help`.")
        return BAD_INPUT
    except InputError as error:
        notice(f"Error: {error}")
        return BAD_INPUT
    except OSError as error:
        notice(f"Error: {error}")
        return FAULT
    except KeyboardInterrupt:
        return INTERRUPTED
    return int(status or 0)


def _app() -> App:
    app = App(
        name="keratitis",
        help="Parameter studies of a lattice model of dendritic keratitis.",
        version=version,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
    )
    for position, name in enumerate(_COMMANDS):
        app.command(getattr(import_module(f"study.cli.{name}"), name), sort_key=position)
    return app
