"""A cluster of batch jobs. dask-jobqueue writes, submits and cancels them.

Its own scaling is not used: that loses a refused job's error in a log, and replaces neither a job
with several workers nor one that ends before its workers start.
"""

import asyncio
import itertools
import math
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client, Security

from study.clusters.cluster import Cluster, dask_silenced, seen_through
from study.clusters.job_settings import JobSettings
from study.clusters.local import LOOPBACK, ctrl_c_held
from study.errors import ClusterLostError, StudyError
from study.notices import plural

_SOONEST_LISTING_SECONDS, _LATEST_LISTING_SECONDS = 1.0, 60.0
_RETRY_SECONDS = 60.0
# Longer than a worker takes to be restarted, and a new job to be listed.
_ABSENCE_SECONDS, _UNLISTED_SECONDS = 60.0, 5.0
_BARREN_ROUNDS = 3
_LOG_LINES = 4


@dataclass
class _Job:
    """`last_seen` is when it last had a worker, or when it was submitted."""

    handle: Any
    last_seen: float
    had_workers: bool = False
    state: str = ""


class Jobs(Cluster):
    """Keeps as many jobs in the queue as the work can use."""

    def __init__(self, client: Client, site: Any, settings: JobSettings) -> None:
        super().__init__(client)
        self._site, self._settings, self._queue = site, settings, settings.queue
        self._jobs: dict[str, _Job] = {}
        self._numbers = itertools.count()
        self._lock = asyncio.Lock()
        self._is_closed = self._ever_had_workers = False
        self._barren = 0
        self._refusal = ""
        self._listed = self._refused = -math.inf

    async def scale(self, runs: int) -> None:
        processes = self._settings.options["processes"]
        wanted = min(math.ceil(runs / processes), self._settings.workers // processes)
        async with self._lock:
            busy = self._busy()
            await self._forget_ended(busy, wanted)
            # Jobs without a worker go first, and those that came last before the others.
            spare = [name for name in reversed(self._jobs) if not busy.get(name)]
            spare.sort(key=busy.__contains__)
            await self._cancel(spare[: max(len(self._jobs) - wanted, 0)])
            while len(self._jobs) < wanted and self._may_submit():
                await self._submit()

    def awaited(self) -> str:
        jobs = list(self._jobs.values())
        awaited = f"{self._queue.name} to start {plural(len(jobs), 'job')}"
        if not jobs and self._refusal:
            return f"{self._queue.name} to accept a job ({self._refusal})"
        return f"{awaited}; job {jobs[0].handle.job_id} is {jobs[0].state}" if jobs else awaited

    async def close(self) -> None:
        """Cancels every job, also one that is being submitted."""
        self._is_closed = True
        async with self._lock:
            await self._cancel(list(self._jobs))

    def _busy(self) -> dict[str, bool]:
        """The jobs that have workers, and whether any of those has work."""
        busy: dict[str, bool] = {}
        for worker in self._site.scheduler.workers.values():
            name = str(worker.name).partition("-")[0]
            if job := self._jobs.get(name):
                busy[name] = busy.get(name, False) or bool(worker.processing)
                job.last_seen, job.had_workers = time.monotonic(), True
                self._ever_had_workers, self._barren = True, 0
        return busy

    async def _forget_ended(self, busy: dict[str, bool], wanted: int) -> None:
        now = time.monotonic()
        absent = {name: job for name, job in self._jobs.items() if name not in busy}
        if not absent:
            return
        # The longer nothing has changed, the less often the batch system is asked.
        quiet = now - max(job.last_seen for job in absent.values())
        pause = min(max(quiet / 4, _SOONEST_LISTING_SECONDS), _LATEST_LISTING_SECONDS)
        if now - self._listed < pause:
            return
        self._listed, listed = now, await self._queue.jobs()
        for name, job in absent.items():
            job.state = (listed or {}).get(job.handle.job_id, "submitted")
            is_gone = listed is not None and job.handle.job_id not in listed
            if job.had_workers and (is_gone or now - job.last_seen > _ABSENCE_SECONDS):
                await self._cancel([name])
            elif is_gone and now - job.last_seen > _UNLISTED_SECONDS:
                await self._cancel([name])
                self._note_barren(job, wanted)

    def _note_barren(self, job: _Job, wanted: int) -> None:
        """One bad node is put up with, but not jobs that all end without a worker."""
        self._barren += 1
        if self._barren < wanted * (_BARREN_ROUNDS if self._ever_had_workers else 1):
            return
        message = (
            f"{self._settings.file}: {self._queue.name} job {job.handle.job_id} ended before its "
            f"workers joined. {self._last_words(job)}"
        )
        raise ClusterLostError(message) if self._ever_had_workers else StudyError(message)

    def _last_words(self, job: _Job) -> str:
        folder = Path(self._settings.options["log_directory"])
        is_local = LOOPBACK in self._site.scheduler.address
        cure = "Check python and job-script-prologue, and that the nodes can reach this machine" + (
            ": the scheduler is on loopback until the file names an interface" if is_local else ""
        )
        for log in sorted(folder.glob("*")):
            if re.search(rf"(?<!\d){job.handle.job_id}(?!\d)", log.name):
                with suppress(OSError):
                    if said := log.read_text(errors="replace").strip().splitlines():
                        ending = "".join(f"\n  {each[:300]}" for each in said[-_LOG_LINES:])
                        return f"{cure}. {log} ends with:{ending}"
        return f"It left no log in {folder}, which the nodes must share. {cure}"

    def _may_submit(self) -> bool:
        return not self._is_closed and time.monotonic() - self._refused > _RETRY_SECONDS

    async def _submit(self) -> None:
        """A refusal ends the study only at its start: later it may be a quota, or a restart."""
        name, scheduler, spec = (
            f"job{next(self._numbers)}",
            self._site.scheduler,
            self._site.new_spec,
        )
        address = scheduler.contact_address or scheduler.address
        handle = spec["cls"](address, name=name, **spec["options"])
        try:
            await handle
        except (RuntimeError, ValueError, OSError) as error:
            said = " ".join(str(error).rpartition("stderr:")[2].split())
            self._refused, self._refusal = time.monotonic(), said or "it gave no reason"
            if not (self._jobs or self._ever_had_workers):
                raise StudyError(
                    f"{self._settings.file}: {self._queue.name} refused the job: {self._refusal}. "
                    "Check queue, account, cores, memory and walltime against your site's limits"
                ) from None
        else:
            self._jobs[name], self._refusal = _Job(handle, time.monotonic(), state="submitted"), ""

    async def _cancel(self, names: list[str]) -> None:
        for some in (names[start : start + 16] for start in range(0, len(names), 16)):
            await asyncio.gather(*(self._jobs.pop(name).handle.close() for name in some))


@contextmanager
def started_jobs(settings: JobSettings) -> Iterator[Jobs]:
    """A scheduler in this process. However the block ends, no job stays in the queue."""
    import dask_jobqueue

    with ExitStack() as stack:
        stack.enter_context(dask_silenced())
        try:
            for key in ("log_directory", "shared_temp_directory"):
                stack.enter_context(_folder(Path(settings.options[key])))
            # Whoever can reach a scheduler can run code as its user, so it is never left open.
            security = Security() if Security().require_encryption else Security.temporary()
            with ctrl_c_held():
                site = getattr(dask_jobqueue, settings.queue.cluster)(
                    **settings.options, security=security, silence_logs=False
                )
                stack.callback(_remove_keys, site)
                stack.enter_context(site)
        except (OSError, RuntimeError, ValueError) as error:
            raise StudyError(
                f"{settings.file}: the scheduler did not start ({error}). Check interface, "
                "scheduler-options and log-directory"
            ) from None
        jobs = Jobs(stack.enter_context(Client(site, set_as_default=False)), site, settings)
        stack.callback(lambda: seen_through(jobs.start(jobs.close())))
        yield jobs


@contextmanager
def _folder(path: Path) -> Iterator[None]:
    """Makes the folder, and removes it again if it is new and stays empty."""
    is_new = not path.is_dir()
    path.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        if is_new:
            with suppress(OSError):
                path.rmdir()


def _remove_keys(site: Any) -> None:
    """dask-jobqueue would leave the workers' key files to the garbage collector."""
    for name in ("_job_ca_file", "_job_cert", "_job_key"):
        with suppress(AttributeError, OSError):
            getattr(site, name).close()
