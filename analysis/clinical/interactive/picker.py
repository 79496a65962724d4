"""The server, on loopback, of the page in which the user corrects and accepts each image."""

import asyncio
import queue
import threading
from concurrent.futures import Future
from typing import Self

from panel.io.server import get_server
from tornado.ioloop import IOLoop

from analysis.clinical.batch import Batch
from analysis.clinical.interactive.draft import Draft, Spell
from analysis.clinical.interactive.page import POLL_MS, Page
from analysis.clinical.outline import Outliner
from analysis.errors import InputError

_HOST = "127.0.0.1"


class Picker:
    """Serves the page while it is entered. Every open page shows the image that `choose` awaits.

    Attributes:
        url: The page's address, once entered.
        waiting: The draft that awaits the user's answer.
        finished: Whether there will be no more.
    """

    def __init__(self, spell: Spell, port: int = 0) -> None:
        self._spell, self._port = spell, port
        self._answers: queue.Queue[tuple[Draft, Batch | None]] = queue.Queue()
        self.url = ""
        self.waiting: Draft | None = None
        self.finished = False

    def __enter__(self) -> Self:
        started: Future[int] = Future()
        self._thread = threading.Thread(
            target=asyncio.run, args=[self._serve(started)], daemon=True
        )
        self._thread.start()
        try:
            self.url = f"http://{_HOST}:{started.result()}/"
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot serve on port {self._port} ({error}); use another") from None
        return self

    def __exit__(self, *_: object) -> None:
        self.finished = True
        self._thread.join()

    def choose(self, outliner: Outliner, batch: Batch) -> Batch | None:
        """Wait for the options that the user accepts for this image; None if it is skipped."""
        self.waiting = draft = Draft(outliner, batch, self._spell)
        while True:
            answered, chosen = self._answers.get()
            # A second page, or a double click, may still answer for the image before.
            if answered is draft:
                self.waiting = None
                return chosen

    def answer(self, draft: Draft, chosen: Batch | None) -> None:
        """Hand a page's choice to `choose`."""
        self._answers.put((draft, chosen))

    async def _serve(self, started: Future[int]) -> None:
        try:
            server = get_server(
                {"/": lambda: Page(self).layout},
                address=_HOST,
                port=self._port,
                title="keratitis measure",
                loop=IOLoop.current(),
            )
            server.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(server.port or self._port)
        while not self.finished:
            await asyncio.sleep(POLL_MS / 1000)
        # Open pages get the time to say that the work is done.
        await asyncio.sleep(4 * POLL_MS / 1000)
        server.unlisten()
