"""The Dask task: a few runs, each of which may fail alone."""

import time
import traceback
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from study.errors import StoreWriteError, StudyError
from study.execution.admission import Expectation
from study.execution.compiling import warm_up
from study.execution.making import Pipeline, Run, Stopwatch

LONGEST_SECONDS = 2.0


@dataclass
class Harvest:
    """What a batch came to. Runs that it does not mention were not started.

    Attributes:
        halt: A fault of the store or the worker, which no other run would escape.
    """

    results: dict[int, dict[str, Any]] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    seconds: Counter[str] = field(default_factory=Counter)
    halt: Exception | None = None


@dataclass(frozen=True)
class Batch:
    """Called on a worker. It is one object, so that Dask does not search the orders for futures."""

    pipeline: Pipeline
    expectation: Expectation
    orders: list[Run]

    def __call__(self) -> Harvest:
        timed = Stopwatch()
        harvest = Harvest(seconds=timed.seconds)
        try:
            self.expectation.check()
            warm_up()
            # Runs differ in cost a thousandfold, so a batch hands back what it has no time for.
            deadline = time.monotonic() + LONGEST_SECONDS
            for order in self.orders:
                self._attempt(order, timed, harvest)
                if time.monotonic() > deadline:
                    break
        except (StoreWriteError, StudyError) as fault:
            harvest.halt = fault
        return harvest

    def _attempt(self, order: Run, timed: Stopwatch, harvest: Harvest) -> None:
        try:
            harvest.results[order.number] = self.pipeline.make(order, timed)
        except (StoreWriteError, StudyError):
            raise
        except Exception as error:
            origin = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(origin.filename).name}, line {origin.lineno}"
            reason = f"{type(error).__name__}: {str(error)[:500]} ({where})"
            harvest.failures[order.number] = reason.encode(errors="replace").decode()
