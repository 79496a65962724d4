"""The workers that a cluster has right now, and which of them may have work."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, NamedTuple

import dask
from dask.utils import parse_timedelta

from study.clusters.cluster import PATIENCE_SECONDS, REMINDER_SECONDS, Cluster
from study.errors import ClusterLostError, StudyError
from study.execution.admission import Expectation, Verdict, check_scheduler, check_worker
from study.notices import plural

_SURVEY_SECONDS = 0.1
_SCALE_SECONDS = 1.0
_CHECK_SECONDS = 120.0
# A refinement has no runs between its rounds, and a place in a queue is dear.
_HOLD_SECONDS = 30.0


class _Survey(NamedTuple):
    """Each running worker's threads, and whether each that has left did so in good order."""

    threads: dict[str, int]
    left: dict[str, bool]


def scheduler_lost(why: object) -> ClusterLostError:
    """The error for a scheduler that went away in the middle of a study."""
    return ClusterLostError(
        f"the scheduler was lost ({why}). Finished runs are kept: once it is back, run the same "
        "command again"
    )


class Roster:
    """Asks the cluster in the background, so that a slow answer holds up no batch.

    A worker that fails its check stops the study if none has passed yet, and is left out otherwise.

    Attributes:
        threads: Those of each worker that has passed its check.
    """

    def __init__(
        self, cluster: Cluster, expectation: Expectation, notify: Callable[[str], None]
    ) -> None:
        self._cluster, self._expectation, self._notify = cluster, expectation, notify
        self._client = cluster.client
        self.threads: dict[str, int] = {}
        self._seen: set[str] = set()
        self._checks: list[tuple[dict[str, int], Future[list[Any]]]] = []
        self._is_under_way = False
        self._said: set[str] = set()
        self._obstacle = ""
        self._demand: deque[tuple[float, int]] = deque()
        self._scaling: Future[None] | None = None
        self._reminder = time.monotonic() + PATIENCE_SECONDS
        try:
            cluster.start(asyncio.wait_for(check_scheduler(self._client), _CHECK_SECONDS)).result()
        except (OSError, AttributeError) as error:
            why = str(error) or "no answer"
            raise StudyError(f"the scheduler cannot be used ({why}). Connect again") from None
        self._surveying = cluster.start(self._survey([], 0))

    def refresh(self, unfinished: int) -> dict[str, bool]:
        """Takes in the answers that have come. It is cheap enough to call in a loop.

        Returns:
            The workers that have left, each with whether it was closed, as at the end of its
            lifetime, and did not die.
        """
        self._scale(unfinished)
        self._admit()
        left: dict[str, bool] = {}
        if self._surveying.done():
            present, left = self._surveying.result()
            self._seen &= present.keys()
            self.threads = {at: count for at, count in self.threads.items() if at in present}
            if new := {at: count for at, count in present.items() if at not in self._seen}:
                self._seen |= new.keys()
                # The first workers are judged together, so that a bad one is found before any run.
                for asked in [{at: new[at]} for at in new] if self._is_under_way else [new]:
                    self._checks.append((asked, self._cluster.start(self._check(list(asked)))))
            watched = [*self.threads, *(at for asked, _ in self._checks for at in asked)]
            # Each survey lists every worker, so a large cluster is asked less often.
            pause = _SURVEY_SECONDS * (1 + len(present) / 50)
            self._surveying = self._cluster.start(self._survey(watched, pause))
        self._remind(unfinished)
        return left

    def strike(self, address: str) -> None:
        """Takes off a worker whose death is known before a survey shows it."""
        self.threads.pop(address, None)
        self._seen.discard(address)

    async def _survey(self, watched: list[str], pause: float) -> _Survey:
        await asyncio.sleep(pause)
        threads = await self._ask("ncores_running")
        left = {}
        for address in set(watched) - threads.keys():
            # One that is still known has paused, or is closing.
            is_known = bool(await self._ask("ncores", workers=[address]))
            events = await self._ask("events", topic=address)
            left[address] = is_known or any(_is_orderly(event) for _, event in events)
        return _Survey(threads, left)

    async def _ask(self, question: str, **arguments: Any) -> Any:
        """Asks twice, since one silence may be this process's own, as after Ctrl-Z."""
        why = ""
        for _ in range(2):
            if self._client.status != "running":
                raise scheduler_lost("its connection closed")
            try:
                answer = getattr(self._client.scheduler, question)(**arguments)
                return await asyncio.wait_for(answer, _answer_seconds())
            except (OSError, RuntimeError) as error:
                why = str(error) or f"no answer in {2 * _answer_seconds():.0f} s"
        raise scheduler_lost(why)

    async def _check(self, addresses: list[str]) -> list[Any]:
        checks = (check_worker(self._client, at, self._expectation) for at in addresses)
        limited = (asyncio.wait_for(check, _CHECK_SECONDS) for check in checks)
        return await asyncio.gather(*limited, return_exceptions=True)

    def _admit(self) -> None:
        for asked, check in [each for each in self._checks if each[1].done()]:
            self._checks.remove((asked, check))
            for address, verdict in zip(asked, check.result(), strict=True):
                if not isinstance(verdict, Verdict):
                    # It has left, or is out of reach. If it is still listed, it is asked again.
                    self._seen.discard(address)
                    self._obstacle = f"The scheduler could not reach the worker at {address}."
                elif verdict.refusal and not self._is_under_way:
                    raise StudyError(verdict.refusal)
                elif verdict.refusal:
                    self._obstacle = f"One was left out: {verdict.refusal}."
                    self._say_once(f"A worker gets no work: {verdict.refusal}.")
                elif address in self._seen:
                    self.threads[address], self._obstacle = asked[address], ""
                    self._say_once(verdict.warning)
            self._is_under_way |= bool(self.threads)

    def _say_once(self, text: str) -> None:
        if text and text not in self._said:
            self._said.add(text)
            self._notify(text)

    def _scale(self, unfinished: int) -> None:
        now = time.monotonic()
        if self._scaling and not self._scaling.done():
            return
        if self._scaling:
            self._scaling.result()
        if not self._demand or now - self._demand[-1][0] > _SCALE_SECONDS:
            self._demand.append((now, unfinished))
            while now - self._demand[0][0] > _HOLD_SECONDS:
                self._demand.popleft()
            most = max(runs for _, runs in self._demand)
            self._scaling = self._cluster.start(self._cluster.scale(most))

    def _remind(self, unfinished: int) -> None:
        now = time.monotonic()
        if self.threads:
            self._reminder = now + PATIENCE_SECONDS
        elif now > self._reminder:
            awaited = "new workers to answer" if self._checks else self._cluster.awaited()
            left = plural(unfinished, "run")
            self._notify(f"Waiting for {awaited}; {left} to go. {self._obstacle}".strip())
            self._reminder = now + REMINDER_SECONDS


def _answer_seconds() -> float:
    return float(parse_timedelta(dask.config.get("distributed.comm.timeouts.tcp")))


def _is_orderly(event: Any) -> bool:
    """Whether an event in a worker's log says that it was retired or told to close."""
    return isinstance(event, dict) and (
        event.get("action") == "closing-worker" or bool(event.get("expected"))
    )
