"""A cluster of batch jobs. Dask's adaptive scaling submits and cancels them.

By itself it would lose a refused job's error in a log, and would replace neither a job with several
workers nor one that ends before its workers start. So the batch system is asked about those.
"""

import asyncio
import math
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import Adaptive, Client, Security, Status

from study.clusters.cluster import HOLD_SECONDS, Cluster, dask_silenced, seen_through
from study.clusters.job_settings import JobSettings
from study.clusters.local import LOOPBACK, ctrl_c_held
from study.errors import ClusterLostError, StudyError
from study.notices import plural

# The first is longer than a worker takes to be restarted, the second than a job to be listed.
_ABSENCE_SECONDS, _UNLISTED_SECONDS = 60.0, 5.0
_BARREN_ROUNDS = 3


class _Watched:
    """A mixin for dask-jobqueue's jobs. `last_seen` is when it had a worker, or was submitted."""

    had_workers, refusal, state = False, "", "submitted"

    async def start(self) -> None:
        try:
            await super().start()  # type: ignore[misc]
        except (RuntimeError, ValueError, OSError) as error:
            self.refusal = " ".join(str(error).rpartition("stderr:")[2].split()) or "no reason"
        self.status, self.last_seen = Status.running, time.monotonic()

    async def close(self) -> None:
        await super().close()  # type: ignore[misc]
        self.status = Status.closed

    @classmethod
    async def _call(cls, words: list[str], **options: Any) -> Any:
        # LSF's command would discard the reason for a refusal.
        words = [word.removesuffix(" 2> /dev/null") for word in words]
        return await super()._call(words, **options)  # type: ignore[misc]


class _WholeJobs(Adaptive):
    """Asks for whole jobs, or Dask would cancel and submit the last by turns. Spares busy ones."""

    cluster: Any

    async def target(self) -> int:
        # So short a duration asks for a worker per batch.
        batches = self.cluster.scheduler.adaptive_target("1ms")
        processes = len(self.cluster.new_spec.get("group", [""]))
        return int(processes * math.ceil(batches / processes))

    async def workers_to_close(self, target: int) -> list[str]:
        scheduler = self.cluster.scheduler
        return list(scheduler.workers_to_close(minimum=target, key=_job_of, attribute="name"))


def _job_of(worker: Any) -> str:
    return "-".join(str(worker.name).split("-")[:2])


class Jobs(Cluster):
    """Takes the jobs that have ended off the cluster, so that Dask submits others."""

    def __init__(self, client: Client, site: Any, settings: JobSettings) -> None:
        processes = settings.options["processes"]
        super().__init__(client, settings.workers // processes * processes)
        self._site, self._settings, self._queue = site, settings, settings.queue
        self._ever_had_workers, self._barren, self._listed = False, 0, -math.inf
        scaling = {"interval": "1s", "wait_count": HOLD_SECONDS}
        self._adaptive = site.adapt(_WholeJobs, minimum=0, maximum=self.workers, **scaling)

    async def tend(self, runs: int) -> None:
        now, jobs, count = time.monotonic(), dict(self._site.workers), len(self._site.workers)
        for name in set(map(_job_of, self._site.scheduler.workers.values())) & jobs.keys():
            job = jobs.pop(name)
            job.last_seen, job.had_workers = now, True
            self._ever_had_workers, self._barren = True, 0
        # A refusal ends the study only at its start: later it may be a quota, or a restart.
        if jobs and not self._ever_had_workers and all(job.refusal for job in jobs.values()):
            raise StudyError(
                f"{self._settings.file}: {self._queue.name} refused the job: "
                f"{jobs.popitem()[1].refusal}. "
                "Check queue, account, cores, memory and walltime against your site's limits"
            )
        # The longer nothing has changed, the less often the batch system is asked.
        quiet = now - max((job.last_seen for job in jobs.values()), default=now)
        if not jobs or now - self._listed < min(max(quiet / 4, 1), _ABSENCE_SECONDS):
            return
        self._listed, listed = now, await asyncio.to_thread(self._queue.jobs)
        for name, job in jobs.items():
            number, absence = str(job.job_id).partition(".")[0], now - job.last_seen
            job.state = (listed or {}).get(number, "submitted")
            is_gone = listed is not None and number not in listed and not job.refusal
            if (is_gone and (job.had_workers or absence > _UNLISTED_SECONDS)) or (
                (job.had_workers or job.refusal) and absence > _ABSENCE_SECONDS
            ):
                await self._site.scale_down([name])
                if not (job.had_workers or job.refusal):
                    self._note_barren(number, count)

    def awaited(self) -> str:
        jobs = sorted(self._site.workers.copy().values(), key=lambda job: bool(job.refusal))
        if jobs and jobs[0].refusal:
            return f"{self._queue.name} to accept a job ({jobs[0].refusal})"
        awaited = f"{self._queue.name} to start {plural(len(jobs), 'job')}"
        return f"{awaited}; job {jobs[0].job_id} is {jobs[0].state}" if jobs else awaited

    async def close(self) -> None:
        """Cancels every job, also one that is being submitted."""
        self._adaptive.stop()
        await self._site.scale_down(list(self._site.worker_spec))

    def _note_barren(self, number: str, jobs: int) -> None:
        """One bad node is put up with, but not jobs that all end without a worker."""
        self._barren += 1
        if self._barren < jobs * (_BARREN_ROUNDS if self._ever_had_workers else 1):
            return
        cure = "Check python and job-script-prologue, and that the nodes can reach this machine"
        if LOOPBACK in self._site.scheduler.address:
            cure += ": the scheduler is on loopback until the file names an interface"
        raise (ClusterLostError if self._ever_had_workers else StudyError)(
            f"{self._settings.file}: {self._queue.name} job {number} ended before its workers "
            f"joined. {cure}. {_last_words(Path(self._settings.options['log_directory']), number)}"
        )


def _last_words(folder: Path, number: str) -> str:
    for log in sorted(folder.glob("*")):
        with suppress(OSError):
            is_its = re.search(rf"(?<!\d){number}(?!\d)", log.name)
            if said := is_its and log.read_text(errors="replace").strip().splitlines():
                return f"{log} ends with:" + "".join(f"\n  {each[:300]}" for each in said[-4:])
    return f"It left no log in {folder}, which the nodes must share"


@contextmanager
def started_jobs(settings: JobSettings) -> Iterator[Jobs]:
    """A scheduler in this process. However the block ends, no job stays in the queue."""
    kind, options = settings.kind, settings.options
    job = type(kind.job_cls.__name__, (_Watched, kind.job_cls), {})
    with ExitStack() as stack:
        stack.enter_context(dask_silenced())
        try:
            for folder in (
                Path(options[key]) for key in ("log_directory", "shared_temp_directory")
            ):
                if not folder.is_dir():
                    folder.mkdir(parents=True)
                    stack.callback(_remove_if_empty, folder)
            # Whoever can reach a scheduler can run code as its user, so it is never left open.
            security = Security() if Security().require_encryption else Security.temporary()
            with ctrl_c_held():
                site = kind(**options, job_cls=job, name="job", security=security, silence_logs=0)
                # dask-jobqueue would leave the workers' key files to the garbage collector.
                for name in {"_job_ca_file", "_job_cert", "_job_key"} & vars(site).keys():
                    stack.callback(getattr(site, name).close)
                stack.enter_context(site)
        except (OSError, RuntimeError, ValueError) as error:
            raise StudyError(
                f"{settings.file}: the scheduler did not start ({error}). Check interface, "
                "scheduler-options and log-directory"
            ) from None
        jobs = Jobs(stack.enter_context(Client(site, set_as_default=False)), site, settings)
        stack.callback(lambda: seen_through(jobs.start(jobs.close())))
        yield jobs


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
