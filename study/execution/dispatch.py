"""Keeps a cluster busy with a bounded number of batches, and takes in what comes back."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from distributed import KilledWorker

from analysis.settings import Settings
from study.clusters.cluster import Cluster
from study.design.runs import Numbers, describe, rows
from study.errors import ClusterLostError
from study.execution.admission import Expectation
from study.execution.backlog import Backlog, in_working_order
from study.execution.batch import Batch, Harvest
from study.execution.committing import Committer
from study.execution.errands import Errand, Errands
from study.execution.making import Pipeline, Run
from study.execution.progress import Progress
from study.execution.roster import Roster, scheduler_lost
from study.installation import version
from study.store import schema
from study.store.writer import Writer

_POLL_SECONDS = 0.01
_KILLED = "killed its worker each time it was tried; the usual cause is too little memory"
_TOO_LONG = "outlasted its worker each time it was tried; give workers a longer wall time"


@dataclass
class Tally:
    """What a call of `run` has done so far, and the workers' seconds by phase."""

    simulated: int = 0
    measured: int = 0
    failures: dict[int, str] = field(default_factory=dict)
    seconds: Counter[str] = field(default_factory=Counter)


class Dispatcher:
    """Makes runs of one store on one cluster."""

    def __init__(self, cluster: Cluster, writer: Writer, progress: Progress, tally: Tally) -> None:
        self._writer, self._progress, self._tally = writer, progress, tally
        self._expectation = Expectation(version(), writer.location, writer.lock.key)
        self._roster = Roster(cluster, self._expectation, progress.notice)
        self._errands = Errands(cluster.client)

    def await_worker(self, runs: int) -> None:
        """Returns once a worker has passed its check, asking the cluster for enough for `runs`."""
        while not self._roster.threads:
            self._roster.refresh(runs)
            time.sleep(_POLL_SECONDS)

    def make(self, numbers: Numbers) -> None:
        """Returns once each of the runs is committed as done or failed."""
        header = self._writer.header
        # The store grows between the rounds of a refinement, and a pipeline knows its length.
        pipeline = Pipeline.of(self._writer.arrays, header.geometry, Settings(**header.analysis))
        backlog = Backlog(in_working_order(self._writer.columns, numbers))
        with Committer(self._writer) as committer, self._progress.bar(len(numbers)):
            try:
                while backlog or self._errands:
                    self._submit(pipeline, backlog)
                    time.sleep(_POLL_SECONDS)
                    for errand, harvest in self._returned(backlog):
                        committer.results |= harvest.results
                        committer.failures |= harvest.failures
                        self._count(errand.orders, harvest)
                        if harvest.halt:
                            raise harvest.halt
                    committer.tick()
            finally:
                self._errands.abandon()

    def _submit(self, pipeline: Pipeline, backlog: Backlog) -> None:
        threads = sum(self._roster.threads.values())
        # A thread holds a batch in reserve, but not at the end, when another may be free sooner.
        for depth, least in ((1, 0), (2, threads)):
            for worker in self._errands.vacancies(self._roster.threads, depth):
                runs = backlog.take(threads, len(self._errands)) if len(backlog) > least else []
                if not runs:
                    return
                batch = Batch(pipeline, self._expectation, self._orders(runs))
                self._errands.send(batch, worker)

    def _orders(self, runs: list[int]) -> list[Run]:
        columns = self._writer.columns
        names = [variable.name for variable in schema.OUTCOMES if variable.name in columns]

        def outcome(run: int) -> dict[str, Any] | None:
            is_stored = columns["stage"][run] == schema.SIMULATED
            return {n: columns[n][[run]].tolist()[0] for n in names} if is_stored else None

        return list(map(Run, runs, rows(columns, runs), map(outcome, runs)))

    def _returned(self, backlog: Backlog) -> Iterator[tuple[Errand, Harvest]]:
        """What batches came to, also those of workers that have gone. The rest goes back."""
        for errand, answer in self._errands.arrived():
            if isinstance(answer, KilledWorker):
                self._roster.strike(errand.worker)
                for each in (errand, *self._errands.take_back(errand.worker)):
                    yield each, self._interrupted(each, backlog, was_closed=False)
            elif isinstance(answer, CancelledError):
                raise scheduler_lost("it dropped the study's tasks")
            elif not isinstance(answer, Harvest):
                raise ClusterLostError(f"the cluster did not run a batch: {answer!r}")
            else:
                if started := len(answer.results) + len(answer.failures):
                    backlog.timed(started, answer.seconds.total())
                    backlog.put_back(errand.runs[started:])
                yield errand, answer
        for worker, was_closed in self._roster.refresh(len(backlog) + len(self._errands)).items():
            for errand in self._errands.take_back(worker):
                yield errand, self._interrupted(errand, backlog, was_closed=was_closed)

    def _interrupted(self, errand: Errand, backlog: Backlog, *, was_closed: bool) -> Harvest:
        if not was_closed:
            return Harvest(failures=dict.fromkeys(backlog.lost(errand.runs), _KILLED))
        if not errand.is_first:
            backlog.put_back(errand.runs)
            return Harvest()
        self._progress.notice(
            "A worker closed before it had finished its first run, "
            f"{describe(errand.orders[0].parameters)}. Its lifetime may be too short."
        )
        return Harvest(failures=dict.fromkeys(backlog.outlived(errand.runs), _TOO_LONG))

    def _count(self, orders: list[Run], harvest: Harvest) -> None:
        simulated = sum(
            order.outcome is None and order.number in harvest.results for order in orders
        )
        self._tally.simulated += simulated
        self._tally.measured += len(harvest.results) - simulated
        self._tally.failures |= harvest.failures
        self._tally.seconds.update(harvest.seconds)
        self._progress.advance(len(harvest.results) + len(harvest.failures))
