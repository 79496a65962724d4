"""The Dask task: a few runs, each of which may fail alone."""

import threading
import time
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from distributed import get_worker

from sims.model import ModelError
from study.errors import StoreWriteError, StudyError
from study.execution.admission import Requirements
from study.execution.making import Stopwatch

LONGEST_SECONDS = 2.0
_thread = threading.local()


@dataclass
class Result:
    """What a batch came to, by run. Runs that it does not mention were not started.

    Attributes:
        halt: A fault of the store or the worker, which no other run would escape.
    """

    values: dict[int, Any] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)
    phases: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0
    halt: Exception | None = None
    warning: str = ""


@dataclass(frozen=True)
class Batch:
    """Calls `setup` and then `function` for each run's argument. It raises on an unfit worker."""

    function: Callable[[Any, Stopwatch], Any]
    arguments: dict[int, Any]
    setup: Callable[[], None]
    requirements: Requirements
    topic: str

    def __call__(self) -> Result:
        worker, timed = get_worker(), Stopwatch()
        self.requirements.check(worker)
        result = Result(phases=timed.seconds, warning=self.requirements.differences())
        # A thread's first run has the worker's whole lifetime. It is announced and made alone, so
        # each worker either finishes a run or shows the driver that the run is too long.
        if is_first := not hasattr(_thread, "is_used"):
            _thread.is_used = True
            worker.log_event(self.topic, {"key": worker.get_current_task()})
        try:
            self.setup()
            began = time.monotonic()
            for run in self.arguments:
                self._attempt(run, timed, result)
                result.seconds = time.monotonic() - began
                # Runs differ in cost a thousandfold, so a batch hands back what it has no time for.
                if is_first or result.seconds > LONGEST_SECONDS:
                    break
        except Exception as fault:
            result.halt = fault
        return result

    def _attempt(self, run: int, timed: Stopwatch, result: Result) -> None:
        try:
            result.values[run] = self.function(self.arguments[run], timed)
        except (StoreWriteError, StudyError):
            raise
        except ModelError as error:
            result.failures[run] = str(error)[:1000].encode(errors="replace").decode()
        except Exception as error:
            origin = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(origin.filename).name}, line {origin.lineno}"
            reason = f"{type(error).__name__}: {str(error)[:500]} ({where})"
            result.failures[run] = reason.encode(errors="replace").decode()
