"""The server, on loopback, of the page in which the user corrects and accepts each image."""

import asyncio
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Self

from analysis.clinical.batch import ImageBatch
from analysis.clinical.interactive.draft import Draft
from analysis.clinical.interactive.page import POLL_MS, Page
from analysis.clinical.interactive.session import Answer, CommandWriter, PickerSession
from analysis.clinical.reading import PathLike
from analysis.clinical.table import Row
from analysis.serving import start_server

_STOPPED = "keratitis measure has ended. The results of the accepted images are in its terminal."


class Picker:
    """Serves the page while it is entered. Every open page shows the one session.

    Attributes:
        url: The page's address, once entered.
        session: The images that are being worked through.
        finished: Whether there will be no more.
    """

    def __init__(
        self, write_command: CommandWriter, announce: Callable[[str], object], port: int = 0
    ) -> None:
        self._write_command, self._announce, self._port = write_command, announce, port
        self._answers: queue.Queue[tuple[Draft, Answer]] = queue.Queue()
        self.url = ""
        self.session: PickerSession | None = None
        self.finished = False

    def __enter__(self) -> Self:
        started: Future[str] = Future()
        self._thread = threading.Thread(
            target=asyncio.run, args=[self._serve(started)], daemon=True
        )
        self._thread.start()
        self.url = started.result()
        return self

    def __exit__(self, *_: object) -> None:
        self.finished = True
        self._thread.join()

    def measure(self, batch: ImageBatch, images: Iterable[PathLike]) -> Iterator[list[Row]]:
        """Each image's rows, once the user is through. Ctrl-C first gives those done so far."""
        self.session = session = PickerSession(batch, batch.jobs(images), self._write_command)
        try:
            while session.draft:
                draft, answer = self._answers.get()
                # A second page, or a double click, may still answer for the image before.
                if draft is session.draft:
                    if answer == "accept":
                        self._announce(f"To repeat it: {session.command(draft)}")
                    session.answer(answer)
        except KeyboardInterrupt:
            yield from (rows for _, rows in sorted(session.results.items()))
            raise
        yield from (rows for _, rows in sorted(session.results.items()))

    def answer(self, draft: Draft, answer: Answer) -> None:
        """Hand a page's answer to `measure`."""
        self._answers.put((draft, answer))

    async def _serve(self, started: Future[str]) -> None:
        try:
            server, url = start_server(
                lambda: Page(self).layout,
                port=self._port,
                title="keratitis measure",
                when_disconnected=_STOPPED,
            )
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(url)
        while not self.finished:
            await asyncio.sleep(POLL_MS / 1000)
        # Open pages get the time to say that the work is done.
        await asyncio.sleep(4 * POLL_MS / 1000)
        server.unlisten()
