"""Makes a store's runs on a cluster, and commits their results."""

import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from typing import Any

from study.design.catalogue import ModelCode
from study.design.runs import Numbers, rows
from study.execution.backlog import in_working_order
from study.execution.compiling import warm_up
from study.execution.dispatch import Dispatcher
from study.execution.making import Pipeline, Run
from study.execution.progress import Progress
from study.store import schema
from study.store.writer import Writer

EVERY_SECONDS = 1.0
_MOST_WAITING = 20_000


@dataclass
class Summary:
    """What a call of `run` has done so far, and the workers' seconds by phase."""

    simulated: int = 0
    measured: int = 0
    failures: dict[int, str] = field(default_factory=dict)
    seconds: Counter[str] = field(default_factory=Counter)


def make_runs(
    dispatcher: Dispatcher,
    writer: Writer,
    numbers: Numbers,
    progress: Progress,
    summary: Summary,
    imports: Sequence[str],
    code: ModelCode | None,
) -> None:
    """Returns once each of the runs is committed as done or failed."""
    # The store grows between the rounds of a refinement, and a pipeline knows its length.
    header, is_stored = writer.header, writer.columns["stage"] == schema.SIMULATED
    pipeline = Pipeline.of(writer.arrays, header, code)
    numbers = in_working_order(writer.columns, numbers)
    arrivals = dispatcher.map(pipeline.make, numbers, partial(_runs, writer), warm_up)
    with closing(_Committer(writer)) as committer, progress.bar(len(numbers)), closing(arrivals):
        for results in arrivals:
            for module in imports:  # by now the first batches are out
                import_module(module)
            for result in results:
                committer.values |= result.values
                committer.failures |= result.failures
                measured = int(is_stored[list(result.values)].sum())
                summary.measured += measured
                summary.simulated += len(result.values) - measured
                summary.failures |= result.failures
                summary.seconds.update(result.phases)
            if finished := sum(len(result.values) + len(result.failures) for result in results):
                progress.advance(finished)
            committer.tick()


def _runs(writer: Writer, numbers: list[int]) -> list[Run]:
    columns = writer.columns
    names = [variable.name for variable in schema.OUTCOMES if variable.name in columns]

    def outcome(run: int) -> dict[str, Any] | None:
        is_stored = columns["stage"][run] == schema.SIMULATED
        return {n: columns[n][[run]].tolist()[0] for n in names} if is_stored else None

    return list(map(Run, numbers, rows(writer.parameters, numbers), map(outcome, numbers)))


class _Committer:
    """Commits about once a second, on a thread of its own, so that Ctrl-C never cuts a commit."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._thread, self._last = writer, ThreadPoolExecutor(1), time.monotonic()
        self._under_way: Future[None] = self._thread.submit(lambda: None)
        self.values: dict[int, dict[str, Any]] = {}
        self.failures: dict[int, str] = {}

    def tick(self) -> None:
        """Starts a commit if one is due. A store that falls far behind holds the study up."""
        is_due = self._under_way.done() and time.monotonic() - self._last > EVERY_SECONDS
        if is_due or len(self.values) > _MOST_WAITING:
            self._start()

    def close(self) -> None:
        """Commits the rest."""
        with self._thread:
            self._start()
            self._under_way.result()

    def _start(self) -> None:
        # A commit that failed keeps raising, so that no later one builds on its half.
        self._under_way.result()
        if self.values or self.failures:
            self._under_way = self._thread.submit(self._writer.commit, self.values, self.failures)
        else:
            self._under_way = self._thread.submit(self._writer.lock.confirm)
        self.values, self.failures, self._last = {}, {}, time.monotonic()
