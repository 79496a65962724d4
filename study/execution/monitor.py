"""What Dask does not act on: workers that are unfit, paused or awaited, and a silent scheduler."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from functools import cache
from typing import Any

import dask
from dask.utils import format_bytes, parse_timedelta

from study.clusters.cluster import PATIENCE_SECONDS, REMINDER_SECONDS, Cluster
from study.errors import ClusterLostError, StudyError
from study.execution.admission import Requirements, check_scheduler, refusal
from study.notices import plural

_SCHEDULER_TIMEOUT_SECONDS = 120.0


def scheduler_lost(why: object) -> ClusterLostError:
    """The error for a scheduler that went away in the middle of a study."""
    return ClusterLostError(
        f"the scheduler was lost ({why}). Finished runs are kept: once it is back, run the same "
        "command again"
    )


class Monitor:
    """Asks the scheduler about its workers.

    Attributes:
        workers: The scheduler's latest account of them, by address.
        refusals: For each that was checked, why it failed; empty if it passed.
    """

    def __init__(
        self, cluster: Cluster, requirements: Requirements, notify: Callable[[str], None]
    ) -> None:
        self._cluster, self._client, self._requirements = cluster, cluster.client, requirements
        self._notify, self.say_once = notify, cache(notify)
        self.workers: dict[str, Any] = {}
        self.refusals: dict[str, str] = {}
        self._tending: Future[None] | None = None
        self._reminder = time.monotonic() + PATIENCE_SECONDS
        try:
            cluster.start(
                asyncio.wait_for(check_scheduler(self._client), _SCHEDULER_TIMEOUT_SECONDS)
            ).result()
        except (OSError, AttributeError) as error:
            why = str(error) or "no answer"
            raise StudyError(f"the scheduler cannot be used ({why}). Connect again") from None

    def usable(self) -> dict[str, int]:
        """The threads of each worker that is running, and is not known to be unfit."""
        running = {at: w["nthreads"] for at, w in self.workers.items() if w["status"] == "running"}
        return {at: threads for at, threads in running.items() if not self.refusals.get(at)}

    def check(self, *, is_fatal: bool) -> None:
        """Checks the workers that are new. One that cannot be reached is checked next time."""
        self.workers = self._ask("identity", n_workers=-1)["workers"]
        new = {"workers": list(self.workers.keys() - self.refusals.keys()), "on_error": "return"}
        answers = self._wait(lambda: self._client.run(self._requirements.checked, **new), 2)
        for at, error in answers.items():
            if not isinstance(error, OSError):
                self.refusals[at] = why = refusal(f"the worker at {at}", error) if error else ""
                if why and is_fatal:
                    raise StudyError(why)
                if why:
                    self.say_once(f"A worker gets no work: {why}.")

    def refresh(self, unfinished: int) -> None:
        """Takes a new account, lets the cluster tend its workers, and says what is awaited."""
        self.workers = self._ask("identity", n_workers=-1)["workers"]
        if self._tending and self._tending.done():
            self._tending.result()
            self._tending = None
        self._tending = self._tending or self._cluster.start(self._cluster.tend(unfinished))
        obstacles = [f" One was left out: {r}." for r in map(self.refusals.get, self.workers) if r]
        for at in self._paused():
            limit = format_bytes(self.workers[at]["memory_limit"] or 0)
            text = f"The worker at {at} is short of memory: Dask has paused it near its {limit}."
            self.say_once(f"{text} Give each worker about 2GB.")
            obstacles.append(f" {text}")
        if self.usable():
            self._reminder = time.monotonic() + PATIENCE_SECONDS
        elif time.monotonic() > self._reminder:
            left = f"{plural(unfinished, 'run')} to go.{''.join(obstacles[-1:])}"
            self._notify(f"Waiting for {self._cluster.awaited()}; {left}")
            self._reminder = time.monotonic() + REMINDER_SECONDS

    def stranded(self) -> set[str]:
        """The tasks that wait on a paused worker. Dask does not move a worker's last one."""
        counts = {at: self.workers[at]["metrics"].get("task_counts", {}) for at in self._paused()}
        idle = [at for at in counts if counts[at].get("ready") and not counts[at].get("executing")]
        held = self._ask("processing") if idle else {}
        return {key for at in idle for key in held.get(at, ())}

    def closed_under(self, address: str, key: str) -> bool | None:
        """Whether the worker left in good order with the task unfinished; None if it is here."""
        events = [event for _, event in self._ask("events", topic=address)]
        actions = {event.get("action"): event for event in events if isinstance(event, dict)}
        if removal := actions.get("remove-worker"):
            is_orderly = removal["expected"] or "closing-worker" in actions
            return is_orderly and key in removal["processing-tasks"]
        return None

    def _paused(self) -> list[str]:
        return [at for at, worker in self.workers.items() if worker["status"] == "paused"]

    def _ask(self, question: str, **arguments: Any) -> Any:
        return self._wait(lambda: getattr(self._client.scheduler, question)(**arguments))

    def _wait(self, call: Callable[[], Awaitable[Any]], patience: int = 1) -> Any:
        """Calls twice, since one silence may be this process's own, as after Ctrl-Z."""

        async def answer() -> Any:
            return await asyncio.wait_for(call(), patience * _answer_seconds())

        for _ in range(2):
            if self._client.status != "running":
                raise scheduler_lost("its connection closed")
            try:
                return self._cluster.start(answer()).result()
            except (OSError, RuntimeError) as error:
                why = str(error) or f"no answer in {2 * patience * _answer_seconds():.0f} s"
        raise scheduler_lost(why)


def _answer_seconds() -> float:
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.tcp")))
