"""The server that the explorer and the picker share."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import panel as pn
import pytest
from bokeh.settings import settings

from analysis.serving import start_server


@contextmanager
def served():
    """The address of a page with one button. Leaving closes every connection to it."""
    started, stopping = Future(), threading.Event()

    async def serve():
        server, address = start_server(
            lambda: pn.widgets.Button(label="Press"), port=0, title="t", when_disconnected="<Gone>"
        )
        started.set_result(address)
        await asyncio.to_thread(stopping.wait)
        server.unlisten()
        for client in list(server._tornado._clients):
            client._socket.close()
        await asyncio.sleep(0.1)

    thread = threading.Thread(target=asyncio.run, args=[serve()])
    thread.start()
    try:
        yield started.result(60)
    finally:
        stopping.set()
        thread.join()
        settings.allowed_ws_origin.unset_value()


def status(address, path, host, origin=None):
    """The answer of our own server, on loopback, to a request that calls it `host`."""
    port = urlsplit(address).port
    headers = {"Host": f"{host}:{port}"}
    if path == "/ws":
        headers |= {
            "Origin": f"http://{origin or host}:{port}",
            "Connection": "Upgrade",
            "Upgrade": "websocket",
            "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
            "Sec-WebSocket-Version": "13",
        }
    connection = HTTPConnection("127.0.0.1", port)
    connection.request("GET", path, headers=headers)
    answer = connection.getresponse().status
    connection.close()
    return answer


def test_only_our_own_names_are_answered():
    paths = ("/", "/static/js/bokeh.min.js", "/ws")
    with served() as address:
        for host in ("other.test", "localhost.other.test", "127.0.0.1.other.test"):
            assert [status(address, path, host) for path in paths] == [403] * 3
        for host in ("127.0.0.1", "LocalHost", "[::1]"):
            assert [status(address, path, host) for path in paths] == [200, 200, 101]
        # An older Tornado asks Bokeh about every origin, as any does where it is not the Host.
        assert status(address, "/ws", "localhost", origin="127.0.0.1") == 101
        assert status(address, "/ws", "localhost", origin="other.test") == 403


@pytest.mark.parametrize("allowed", ["proxy.test", "proxy.test:8443", "*.test"])
def test_a_proxy_that_the_user_names_is_answered(monkeypatch, allowed):
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", allowed)
    with served() as address:
        answers = [status(address, "/", host) for host in ("proxy.test", "localhost", "a.invalid")]
    assert answers == [200, 200, 403]


def test_an_open_page_says_that_the_server_is_gone_and_takes_no_more_input(page):
    with served() as address:
        page.goto(address)
        page.get_by_role("button", name="Press").click()
        assert page.locator("dialog").count() == 0
    page.locator("dialog:modal").wait_for()
    assert page.locator("dialog p").inner_text() == "<Gone>"
    page.keyboard.press("Escape")
    page.locator("dialog:modal").wait_for()
