"""A cluster of pods, through the operator of dask-kubernetes."""

import asyncio
import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from typing import Any

from distributed import Client
from distributed.utils import LoopRunner

from study.clusters.cluster import (
    HOLD_SECONDS,
    PATIENCE_SECONDS,
    REMINDER_SECONDS,
    Cluster,
    dask_silenced,
    seen_through,
)
from study.clusters.pod_settings import PodSettings
from study.errors import StudyError
from study.notices import notice, plural

_REQUEST_SECONDS = 60
_CREATED = "Waiting for controller"
# By the library's log, latest first: what a start waits for, and what to check if it never comes.
_STAGES = {
    "Waiting for scheduler": ("the scheduler's pod", "the image can be pulled and the pod fits"),
    _CREATED: ("the Dask operator", "it is installed and watches this namespace"),
    "": ("Kubernetes to answer", "`kubectl get daskclusters` works"),
}


class Pods(Cluster):
    """Asks the operator for a worker per unfinished run. The operator replaces pods that die.

    Its autoscaler is not used. To scale down, the operator retires as many running workers as there
    are pods too many, Pending ones included, and so busy ones too.
    """

    def __init__(self, client: Client, site: Any, settings: PodSettings) -> None:
        super().__init__(client, settings.workers)
        self._site, self._asked, self._needed_at, self._fault = site, 0, 0.0, ""

    async def tend(self, runs: int) -> None:
        wanted, now = min(runs, self.workers), time.monotonic()
        if wanted >= self._asked:
            self._needed_at = now
        none_pending = len(self._site.scheduler_info["workers"]) == self._asked
        if wanted > self._asked or (none_pending and now - self._needed_at > HOLD_SECONDS):
            try:
                await asyncio.wait_for(self._site.scale(wanted), _REQUEST_SECONDS)
                self._asked, self._needed_at, self._fault = wanted, now, ""
            except Exception as error:
                self._fault = f", which it has refused so far: {_in_brief(error)}"
                await asyncio.sleep(1)

    def awaited(self) -> str:
        pods = plural(self._asked, "worker pod") if self._asked else "worker pods"
        return f"Kubernetes to start {pods}{self._fault} (see {_describe_pods(self._site)})"


@contextmanager
def started_pods(settings: PodSettings) -> Iterator[Pods]:
    """A new DaskCluster, which is deleted however the block ends."""
    from dask_kubernetes.operator import KubeCluster

    with ExitStack() as stack:
        stack.enter_context(dask_silenced())
        runner = LoopRunner()
        runner.start()
        stack.callback(runner.stop)
        try:
            # Left to start itself, it would wait for ever for an image that cannot be pulled.
            site = KubeCluster(
                custom_cluster_spec=settings.resource,
                namespace=settings.namespace,
                resource_timeout=2 * settings.timeout,
                shutdown_on_close=True,
                quiet=True,
                loop=runner.loop,
                asynchronous=True,
            )
            stack.callback(_delete, site)
            _start(site, settings)
            client = stack.enter_context(Client(site, set_as_default=False))
        except StudyError:
            raise
        except Exception as error:
            raise StudyError(
                f"{settings.file}: Kubernetes did not start the cluster: {_in_brief(error)}. Check "
                "that `kubectl get daskclusters` works in this namespace"
            ) from None
        yield Pods(client, site, settings)


def _start(site: Any, settings: PodSettings) -> None:
    """Creates the resource, and waits for its scheduler."""
    starting = asyncio.run_coroutine_threadsafe(
        asyncio.wait_for(site, None), site.loop.asyncio_loop
    )
    deadline, pause = time.monotonic() + settings.timeout, PATIENCE_SECONDS
    try:
        while not wait([starting], min(pause, deadline - time.monotonic())).done:
            awaited, cure = next(_STAGES[words] for words in _STAGES if _has_logged(site, words))
            if time.monotonic() >= deadline:
                raise StudyError(
                    f"{settings.file}: waited {settings.timeout} s for {awaited}. Check that "
                    f"{cure}, or raise resource-timeout"
                )
            where = f" (see {_describe_pods(site)})" if _has_logged(site, _CREATED) else ""
            notice(f"Waiting for {awaited}{where}.")
            pause = REMINDER_SECONDS
        starting.result()
    finally:
        starting.cancel()


def _has_logged(site: Any, words: str) -> bool:
    """The library tells of its progress only in a log of its own."""
    return words in " ".join(text for _, text in site._cluster_manager_logs)


def _describe_pods(site: Any) -> str:
    return f"`kubectl describe pods -n {site.namespace} -l dask.org/cluster-name={site.name}`"


def _delete(site: Any) -> None:
    # An interrupt may come between the request that creates the resource and its answer.
    site.shutdown_on_close = _has_logged(site, "Creating DaskCluster")

    async def close() -> None:
        await asyncio.wait_for(site.close(), _REQUEST_SECONDS)

    try:
        seen_through(asyncio.run_coroutine_threadsafe(close(), site.loop.asyncio_loop))
    except Exception as error:
        if _has_logged(site, _CREATED):
            notice(
                f"Warning: the cluster may still be running ({_in_brief(error)}). Remove it with "
                f"`kubectl delete daskcluster {site.name} -n {site.namespace}`."
            )


def _in_brief(error: Exception) -> str:
    return " ".join((str(error) or type(error).__name__).split())[:400].rstrip(".")
