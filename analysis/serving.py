"""The web server of the explorer and the picker, which only this computer's own pages can reach."""

import asyncio
import errno
import logging
import re
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Any

import panel as pn
from bokeh.models import CustomJS
from bokeh.settings import settings
from panel.io.resources import LOCAL_DIST
from panel.io.server import Server, get_server
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.iostream import StreamClosedError
from tornado.routing import Matcher, Rule
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError

from analysis.errors import InputError

_LOOPBACK = "127.0.0.1"
# The near end of an SSH tunnel is on loopback too, but at any port.
_OWN_ORIGINS = ("localhost:*", "127.0.0.1:*", "[::1]:*")
_REFUSAL = (
    "This server answers only to localhost and 127.0.0.1. Behind a proxy, name the proxy's host "
    "in the environment variable BOKEH_ALLOW_WS_ORIGIN.\n"
)
# A modal dialog makes the rest of the page inert, so no control moves over a stale figure.
_SHOW_NOTICE = """
if (document.querySelector("dialog.disconnected")) return;
const add = (parent, tag, properties) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties));
const dialog = add(document.body, "dialog", { className: "disconnected" });
dialog.style.cssText = `margin: auto; max-width: min(28em, 80vw); padding: 8px 20px 20px;
  border: 1px solid; border-radius: 8px; font: 15px/1.5 system-ui, sans-serif`;
add(dialog, "p", { textContent: text });
add(dialog, "button", { textContent: "Reload", onclick: () => location.reload() });
dialog.onclose = () => dialog.showModal();
dialog.showModal();
"""


def start_server(
    page: Callable[[], pn.viewable.Viewable], *, port: int, title: str, when_disconnected: str
) -> tuple[Server, str]:
    """Listens on loopback, in this thread's event loop. Returns the server and its address.

    Args:
        page: Makes the page of each visitor.
        port: The port, or 0 for a free one.
        title: The title of the browser's tab.
        when_disconnected: What an open page says once it has lost the server.
    """

    def visit() -> pn.viewable.Viewable:
        document = pn.state.curdoc
        assert document is not None
        # Over a slow link a session expires before its page has loaded, and is made anew without
        # the page. Panel would then take its stylesheets from the internet.
        document.template_variables.setdefault("dist_url", LOCAL_DIST)
        # A session that is gone cannot be resumed, so the visitor is asked to reload instead.
        document.config.update(reconnect_session=False, notify_connection_status=False)
        notice = CustomJS(args={"text": when_disconnected}, code=_SHOW_NOTICE)
        document.js_on_event("connection_lost", notice)
        return page()

    origins = list(dict.fromkeys([*settings.allowed_ws_origin(), *_OWN_ORIGINS]))
    settings.allowed_ws_origin.set_value(origins)
    loop = IOLoop.current()
    try:
        server = get_server(visit, port, _LOOPBACK, loop=loop, title=title, location=False)
    except (OSError, OverflowError) as error:
        busy = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = "is in use" if busy else f"cannot be opened ({error})"
        raise InputError(
            f"port {port} {cause}; give another with --port, or --port 0 for any free one"
        ) from None
    server._tornado.add_handlers(".*", [Rule(_ForeignHost(origins), _Refusal)])
    _ignore_closed_tabs(loop.asyncio_loop)  # type: ignore[attr-defined]
    server.start()
    return server, f"http://{_LOOPBACK}:{server.port}/"


class _ForeignHost(Matcher):
    """Matches the requests whose Host header names none of the allowed origins.

    Another site can point its own name at 127.0.0.1 (DNS rebinding). Its Origin then equals the
    Host, which Tornado accepts without asking Bokeh, so only the Host gives it away.
    """

    def __init__(self, origins: list[str]) -> None:
        self._names = [re.sub(r":(\d+|\*)$", "", origin.lower()) for origin in origins]

    def match(self, request: HTTPServerRequest) -> dict[str, Any] | None:
        host = request.host_name
        is_ours = any(fnmatchcase(host, n) if "*" in n else host == n for n in self._names)
        return None if is_ours else {}


class _Refusal(RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish(_REFUSAL)


def _ignore_closed_tabs(loop: asyncio.AbstractEventLoop) -> None:
    """Keeps quiet about a tab that closes while changes are on their way to it."""

    def report(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        if not isinstance(context.get("exception"), WebSocketClosedError | StreamClosedError):
            loop.default_exception_handler(context)

    loop.set_exception_handler(report)
    for name in ("bokeh.server.views.ws", "panel.io.document"):
        logging.getLogger(name).addFilter(lambda line: "was closed" not in line.getMessage())
