"""Where a study runs: the choice between the user's cluster and one started for the study."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from distributed import Client, Status

from study.clusters.cluster import Cluster
from study.clusters.cluster_file import read_cluster_file
from study.clusters.joining import joined, refuse_malformed
from study.clusters.local import started_processes
from study.clusters.sizing import worker_count
from study.errors import StudyError

Connect = Callable[[int], AbstractContextManager[Cluster]]
"""Takes the number of runs to make. It is called only if there are any."""


def connection(client: Any, workers: int | None, file: str | None = None) -> Connect:
    """Checks the choice before anything is written. `client` is as `study.run` takes it."""
    if client is not None and file is not None:
        raise StudyError("--scheduler joins a cluster, and --cluster starts one; give one of them")
    if file is not None:
        return _described(file, None if workers is None else worker_count(workers))
    if client is None:
        count = worker_count(workers)
        return lambda runs: started_processes(min(count, runs))
    if workers is not None:
        raise StudyError("workers sizes a cluster that is started for you; leave it out")
    if isinstance(client, str | os.PathLike):
        refuse_malformed(client := os.fspath(client))
    elif not (isinstance(client, Client) or hasattr(type(client), "scheduler_address")):
        raise StudyError(f"client is {client!r}; give a Dask Client or cluster, or an address")
    elif getattr(client, "status", None) in ("closed", Status.closed):
        raise StudyError("the Dask client or cluster is closed. Start it again")
    elif getattr(client, "asynchronous", False):
        raise StudyError(
            "this call would block an asynchronous client's event loop. Give a Client without "
            "asynchronous=True, or call it through `await asyncio.to_thread(...)`"
        )
    if isinstance(client, Client):
        return lambda runs: nullcontext(Cluster(client))
    return lambda runs: joined(client)


def _described(file: str, workers: int | None) -> Connect:
    top, place, workers = read_cluster_file(file, workers)
    if "jobqueue" in top:
        from study.clusters.job_settings import read_job_settings
        from study.clusters.jobqueue import started_jobs

        jobs = read_job_settings(top, place, workers)
        return lambda runs: started_jobs(jobs)
    from study.clusters.kubernetes import started_pods
    from study.clusters.pod_settings import read_pod_settings

    pods = read_pod_settings(top, place, workers)
    return lambda runs: started_pods(pods)
