"""A Dask cluster as a study sees it."""

import asyncio
import logging
import time
import warnings
from collections.abc import Coroutine, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from distributed import Client
from distributed.utils import silence_logging_cmgr
from distributed.versions import VersionMismatchWarning

Answer = TypeVar("Answer")

# A study says what it is waiting for after the first span, and again after each second one.
PATIENCE_SECONDS, REMINDER_SECONDS = 10.0, 60.0
# A refinement has no runs between its rounds, and a place in a queue is dear.
HOLD_SECONDS = 30
_SHUTDOWN_SECONDS = 120.0


class Cluster:
    """`workers` is the most that it will have, or 0 if someone else provides them."""

    def __init__(self, client: Client, workers: int = 0) -> None:
        self.client: Any = client
        self.workers = workers

    async def tend(self, runs: int) -> None:
        """Looks after the workers that were started for the study, given the unfinished runs."""

    def awaited(self) -> str:
        """What a study without a worker is waiting for."""
        if self.workers:
            return "the workers on this machine to start"
        return f"a worker to join the scheduler at {self.client.scheduler.address}"

    def start(self, coroutine: Coroutine[Any, Any, Answer]) -> Future[Answer]:
        """Runs the coroutine on the client's event loop, where the client's calls are awaited."""
        return asyncio.run_coroutine_threadsafe(coroutine, self.client.loop.asyncio_loop)


def seen_through(shutdown: Future[Any]) -> None:
    """Waits for a shutdown, which a second Ctrl-C must not cut short: jobs would stay behind."""
    deadline = time.monotonic() + _SHUTDOWN_SECONDS
    while True:
        with suppress(KeyboardInterrupt):
            shutdown.result(max(deadline - time.monotonic(), 0))
            return


@contextmanager
def dask_silenced() -> Iterator[None]:
    """Dask logs faults with their tracebacks. Those that matter get a message instead."""
    with ExitStack() as stack:
        stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", VersionMismatchWarning)
        for logger in map(logging.getLogger, ("tornado", "asyncio", "dask_kubernetes")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
