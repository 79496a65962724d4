"""Submits runs to Dask in batches, a bounded number at a time, and yields what comes back."""

import operator
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from typing import Any

import numpy as np
from dask.task_spec import Task
from distributed import Future, KilledWorker, as_completed
from distributed.protocol.pickle import dumps

from study.clusters.cluster import Cluster
from study.design.runs import Numbers
from study.errors import ClusterLostError, StudyError
from study.execution.admission import Requirements
from study.execution.backlog import Backlog
from study.execution.batch import Batch, Result
from study.execution.making import Stopwatch
from study.execution.monitor import Monitor, scheduler_lost

_POLL_SECONDS, _REFRESH_SECONDS = 0.02, 0.25
_MOST_QUEUED_RUNS = 50_000
_MOST_AT_ONCE = 64  # batches in one call, so that Dask has no large graph to warn of
_KILLED = "killed its worker each time it was tried; the usual cause is too little memory"
_TOO_LONG = "outlasted its worker each time it was tried; give workers a longer wall time"


def _nothing(*arguments: object) -> None:
    pass


class Dispatcher:
    """Dask places, steals and retries the batches. The dashboard shows them under `name`."""

    def __init__(
        self, cluster: Cluster, name: str, requirements: Requirements, notify: Callable[[str], None]
    ) -> None:
        self._cluster, self._client = cluster, cluster.client
        self._name, self._requirements = name, requirements
        self._monitor = Monitor(cluster, requirements, notify)
        self._monitor.check(is_fatal=True)
        self._topic = f"keratitis-{uuid.uuid4().hex}"
        self._futures: dict[str, tuple[Future[Any], list[int]]] = {}
        self._first_batches: deque[tuple[float, dict[str, str]]] = deque()
        self._finished = 0

    def map(
        self,
        function: Callable[[Any, Stopwatch], Any],
        numbers: Numbers,
        arguments: Callable[[list[int]], Iterable[Any]],
        setup: Callable[[], None] = _nothing,
    ) -> Generator[list[Result], None, None]:
        """Calls `function` for each run. Yields the results that have come, many times a second.

        `arguments` gives those of a batch's runs. Closing the iterator leaves no task behind.
        """

        def batch_of(runs: list[int]) -> Batch:
            given = dict(zip(runs, arguments(runs), strict=True))
            return Batch(function, given, setup, self._requirements, self._topic)

        self._backlog, due = Backlog(numbers), 0.0
        arrivals = as_completed(loop=self._client.loop, with_results=True, raise_errors=False)
        self._client.subscribe_topic(self._topic, self._first_batches.append)
        try:
            while self._backlog or self._futures:
                results: list[Result] = []
                if time.monotonic() > due:
                    results += self._survey()
                    # Each account lists every worker, so a large cluster is asked less often.
                    due = time.monotonic() + _REFRESH_SECONDS + len(self._monitor.workers) / 100
                arrivals.update(self._submit(batch_of))
                time.sleep(_POLL_SECONDS)
                answers = arrivals.next_batch(block=False)
                results += [self._taken(f.key, a) for f, a in answers if f.key in self._futures]
                yield results
                for halt in filter(None, (result.halt for result in results)):
                    raise halt
        finally:
            with suppress(Exception):  # the client may have closed
                for key in list(self._futures):
                    self._released(key)
                self._client.unsubscribe_topic(self._topic)

    def await_worker(self, runs: int) -> None:
        """Returns once a worker has passed its check. Empty runs make an adaptive cluster grow."""
        with closing(self.map(_nothing, np.arange(runs), list)) as arrivals:
            any(result.values for results in arrivals for result in results)

    def _submit(self, batch_of: Callable[[list[int]], Batch]) -> list[Future[Any]]:
        """Fills the window. If some workers are unfit, the tasks prefer the others."""
        usable = self._monitor.usable()
        has_unfit = any(map(self._monitor.refusals.get, self._monitor.workers))
        threads = max(sum(usable.values()), self._cluster.workers, 1)
        window = 0 if has_unfit and not usable else 3 * threads
        # An adaptive cluster grows by a worker for each 5 s of queued work, which is ten batches.
        # The queue deepens gradually, since the first batches are of one run.
        if window and not self._cluster.workers and self._in_flight() < _MOST_QUEUED_RUNS:
            window += min(4 + 4 * self._finished, 100 + 20 * threads)
        window = min(window, len(self._futures) + _MOST_AT_ONCE)
        new: dict[str, list[int]] = {}
        while (out := len(self._futures) + len(new)) < window and (
            runs := self._backlog.take(threads, out)
        ):
            new[f"{self._name}-{uuid.uuid4().hex}"] = runs
        if not new:
            return []
        # A worker that cannot unpickle a task closes, so the batch is unpickled inside its task.
        sealed = [Task(None, pickle.loads, dumps(batch_of(runs))) for runs in new.values()]
        loosely = {"workers": list(usable), "allow_other_workers": True} if has_unfit else {}
        futures: list[Future[Any]] = self._client.map(
            operator.call, sealed, key=list(new), pure=False, fifo_timeout=0, **loosely
        )
        self._futures.update(zip(new, zip(futures, new.values(), strict=True), strict=True))
        return futures

    def _taken(self, key: str, answer: Any) -> Result:
        """A task's answer as a result. Runs that it leaves open go back to the backlog."""
        runs, answer = self._released(key), answer[1] if isinstance(answer, tuple) else answer
        if isinstance(answer, Result):
            self._finished += 1
            if started := len(answer.values) + len(answer.failures):
                self._backlog.timed(started, answer.seconds)
                self._backlog.put_back(runs[started:])
            if answer.warning:
                self._monitor.say_once(answer.warning)
            return answer
        if isinstance(answer, KilledWorker):
            guilty = self._backlog.lost(runs, answer.allowed_failures + 1)
            return Result(failures=dict.fromkeys(guilty, _KILLED))
        if isinstance(answer, CancelledError):
            return Result(halt=scheduler_lost("it dropped the study's tasks"))
        self._backlog.put_back(runs)
        self._monitor.check(is_fatal=not (self._finished or self._monitor.refusals))
        if any(self._monitor.refusals.values()):
            return Result()
        unknown = ClusterLostError(f"the cluster did not run a batch: {answer!r}")
        return Result(halt=answer if isinstance(answer, StudyError) else unknown)

    def _survey(self) -> Iterator[Result]:
        """Takes back batches that Dask would leave waiting, or would retry for ever."""
        self._monitor.refresh(len(self._backlog) + self._in_flight())
        for key in self._monitor.stranded() & self._futures.keys():
            self._backlog.put_back(self._released(key))
        for first in [self._first_batches.popleft() for _ in range(len(self._first_batches))]:
            key, worker = first[1]["key"], first[1]["worker"]
            if key not in self._futures:
                continue
            if (
                worker in self._monitor.workers
                or (was_closed := self._monitor.closed_under(worker, key)) is None
            ):
                self._first_batches.append(first)
            elif was_closed:
                run, *others = self._futures[key][1]
                self._monitor.say_once(
                    f"A worker closed before it had finished its first run, number {run}. "
                    "Its lifetime may be too short."
                )
                if self._backlog.outlived(run):
                    self._released(key)
                    self._backlog.put_back(others)
                    yield Result(failures={run: _TOO_LONG})

    def _in_flight(self) -> int:
        return sum(len(runs) for _, runs in self._futures.values())

    def _released(self, key: str) -> list[int]:
        future, runs = self._futures.pop(key)
        future.release()
        return runs
