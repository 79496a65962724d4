"""The cluster that is started on this machine when the user brings none."""

import atexit
import gc
import logging
import multiprocessing.resource_tracker
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import dask
from distributed import Client, LocalCluster
from tornado import web

from study.clusters.cluster import Cluster

LOOPBACK = "127.0.0.1"

_PRELOAD = "distributed.worker.preload"
_SETTINGS = {
    # The backlog decides what is tried again after a worker's death.
    "distributed.scheduler.allowed-failures": 0,
    # Workers hold no results to spill, so one that paused for memory would never go on.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # On a machine whose cores are all busy, Dask's frequent timers take their time from the runs.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.disk": False,
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.active-memory-manager.start": False,
}
_ENVIRONMENT = {
    "OPENCV_FOR_THREADS_NUM": "1",
    # With Dask's own setting glibc returns each freed array to the system, and faults in the next.
    "MALLOC_TRIM_THRESHOLD_": str(2**26),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
}


def worker_environment() -> dict[str, str]:
    """The same settings for workers that start elsewhere. No file of the user's hides a package."""
    return {"PYTHONSAFEPATH": "1", **_ENVIRONMENT} | {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
        for key, value in _SETTINGS.items()
        if key.startswith(("distributed.worker.", "distributed.admin."))
    }


@contextmanager
def started_processes(workers: int) -> Iterator[Cluster]:
    """Single-threaded workers on loopback. All start at once, which adaptive ones do not."""
    with ExitStack() as stack:
        spawning = {f"distributed.nanny.pre-spawn-environ.{k}": v for k, v in _ENVIRONMENT.items()}
        preload = {_PRELOAD: [__name__, *dask.config.get(_PRELOAD)]}
        stack.enter_context(dask.config.set(_SETTINGS | spawning | preload))
        stack.enter_context(_main_script_hidden())
        with ctrl_c_held():
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                memory_limit=0,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        scheduler: Any = cluster.scheduler
        visit = web.Application([("/(?:status)?", _FirstVisit)], scheduler=scheduler)
        scheduler.http_application.add_application(visit)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        cluster.scale(workers)
        yield Cluster(client, workers)


def dask_setup(worker: object) -> None:
    """Each worker's preload. Searching the libraries for garbage would slow its start and exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


class _FirstVisit(web.RequestHandler):
    """Starts the dashboard when someone opens it, since importing Bokeh takes a second."""

    def get(self) -> None:
        from distributed.dashboard.scheduler import connect

        scheduler = self.settings["scheduler"]
        scheduler.http_application.applications.remove(self.application)
        connect(scheduler.http_application, scheduler.http_server, scheduler)
        self.redirect("/status")


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Workers need nothing from the user's script, and would run it again if it has no guard.

    `multiprocessing` does not import a main module whose spec calls it `__main__`.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Ctrl-C reaches every process of the terminal, but only the driver should act on it.

    The cluster's thread inherits this signal mask, and every worker inherits it from that thread.
    """
    if sys.platform == "win32":
        yield
        return
    # Starting the tracker clears the mask of the thread that does it, so that is done first.
    multiprocessing.resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
