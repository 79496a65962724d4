"""What must hold on a scheduler and on a worker before they get work."""

import asyncio
import socket
from dataclasses import dataclass
from typing import Any

from study.clusters.sizing import too_little_memory
from study.errors import StudyError
from study.installation import version, versions
from study.store.location import Location

PROJECT = "keratitis-study"
# Dask works only between like releases of itself and of Python.
_MUST_MATCH = (PROJECT, "python", "distributed")


@dataclass(frozen=True)
class Requirements:
    """The driver's versions and, if workers write, its lock file: no other store holds that."""

    versions: dict[str, str]
    lock: tuple[Location, str] | None = None

    def check(self, worker: Any) -> None:
        """Runs before each batch, so it also stops the workers of a driver that was replaced."""
        who = f"the worker at {worker.address}"
        _refuse_mismatch(who, versions(), self.versions)
        if complaint := too_little_memory(worker.memory_manager.memory_limit):
            raise StudyError(f"{who} is short of memory: {complaint}")
        if self.lock:
            location, key = self.lock
            who = f"the worker on {socket.gethostname()}"
            try:
                is_seen = location.read(key) is not None
            except (StudyError, OSError) as error:
                raise StudyError(f"{who} cannot use the store: {error}") from None
            if not is_seen:
                raise StudyError(
                    f"{location}: {who} does not see this store. Put it on a file system "
                    "that all workers mount at the same path, or at a URL such as s3://"
                )

    async def checked(self, dask_worker: Any) -> None:
        """`check` for `Client.run`, on a worker's event loop, which a slow store must not hold."""
        await asyncio.to_thread(self.check, dask_worker)

    def differences(self) -> str:
        """A warning if this process has other numerical libraries than the driver."""
        found = ", ".join(f"{n} {v}" for n, v in versions().items() if v != self.versions.get(n))
        warning = f"Warning: a worker differs from this machine in {found}."
        return f"{warning} The store records this machine's." if found else ""


async def check_scheduler(client: Any) -> None:
    """A scheduler in another environment is refused before any worker is waited for."""
    who = f"the scheduler at {client.scheduler.address}"
    # This answer needs no pickle, so it can be had from any release.
    _refuse_mismatch(who, (await client.scheduler.versions())["packages"], versions())
    try:
        found = await client.run_on_scheduler(versions)
    except OSError:
        raise
    except Exception as error:
        raise StudyError(refusal(who, error)) from None
    _refuse_mismatch(who, found, versions())


def refusal(who: str, error: Exception) -> str:
    """Why a check failed. It is pickled by name, so any error but its own comes from importing."""
    if isinstance(error, StudyError):
        return str(error)
    return (
        f"{who} cannot import {PROJECT} {version()} ({error}). Install that version in its Python, "
        "with `pip install .` in the project's folder, and start it again with PYTHONSAFEPATH=1"
    )


def _refuse_mismatch(who: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    for name in filter(theirs.__contains__, _MUST_MATCH):
        parts = 2 if name == "python" else None
        there, here = (".".join(each[name].split(".")[:parts]) for each in (theirs, ours))
        if there != here:
            raise StudyError(
                f"{who} has {name} {there}, and this machine has {here}. "
                "Install the same version on both"
            )
