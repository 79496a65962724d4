"""The batches that are out on workers."""

import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Client, Future, as_completed

from study.execution.batch import Batch
from study.execution.making import Run


class Errand(NamedTuple):
    """A batch on a worker. The first that a worker gets has all of its lifetime."""

    worker: str
    orders: list[Run]
    is_first: bool

    @property
    def runs(self) -> list[int]:
        """The numbers of its runs."""
        return [order.number for order in self.orders]


class Errands:
    """Ties each batch to one worker.

    Left free, Dask would hand it to a worker that has not been checked, and would retry it without
    a word for as long as workers expire under it.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._arrivals = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        self._out: dict[Future[Any], Errand] = {}
        self._held: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self._out)

    def vacancies(self, threads: dict[str, int], depth: int) -> Iterator[str]:
        """A worker for each batch that may be sent, so that each thread holds `depth` of them."""
        for worker, count in threads.items():
            yield from [worker] * (depth * count - self._held[worker])

    def send(self, batch: Batch, worker: str) -> None:
        """Submits the batch."""
        future = self._client.submit(batch, key=f"runs-{uuid.uuid4().hex}", workers=[worker])
        self._out[future] = Errand(worker, batch.orders, worker not in self._held)
        self._held[worker] += 1
        self._arrivals.add(future)

    def arrived(self) -> Iterator[tuple[Errand, Any]]:
        """The batches that have come back, each with its result or its error."""
        for future, answer in self._arrivals.next_batch(block=False):
            if future in self._out:
                yield self._released(future), answer[1] if isinstance(answer, tuple) else answer

    def take_back(self, worker: str) -> list[Errand]:
        """Withdraws the batches of a worker that has gone."""
        futures = [future for future, errand in self._out.items() if errand.worker == worker]
        errands = list(map(self._released, futures))
        del self._held[worker]
        return errands

    def abandon(self) -> None:
        """Leaves nothing queued on a cluster that outlives this study."""
        for future in list(self._out):
            self._released(future)

    def _released(self, future: Future[Any]) -> Errand:
        errand = self._out.pop(future)
        self._held[errand.worker] -= 1
        with suppress(OSError, RuntimeError):
            future.release()
        return errand
