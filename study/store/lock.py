"""One writer at a time, on any file system or object store.

Each contender writes a file of its own and then lists the others. Of two contenders at least one
sees the other, so no atomic create is needed. A holder rewrites its file as a heartbeat.
"""

import getpass
import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import psutil

from study.errors import StudyError
from study.store.files import PRIVATE, Location

LOCKS = f"{PRIVATE}/locks"
BEAT_SECONDS = 2.0
DEAD_AFTER_SECONDS = 20.0
_ATTEMPTS = 5


class Lock:
    """Held inside `with`. Entering raises StudyError, naming the holder, if there is one."""

    def __init__(self, location: Location, notify: Callable[[str], None]) -> None:
        self._location, self._notify = location, notify
        self.key = f"{LOCKS}/{uuid.uuid4().hex}"
        self._record = _this_process() | {"holding": False, "beat": 0}
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._acquire()
            self._write(holding=True)
        except BaseException:
            self._withdraw()
            raise
        self._heart.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._released.set()
        self._heart.join()
        self._withdraw()

    def confirm(self) -> None:
        """Raises if another writer took this one for dead, as after a long suspension."""
        if self._location.read(self.key) is None:
            raise StudyError(
                f"{self._location}: this process lost its lock, so it writes no more. Another "
                "writer took over, or the store was moved. Run the same command again"
            )

    def _acquire(self) -> None:
        for attempt in range(1, _ATTEMPTS + 1):
            self._write()
            rival = self._living_rival()
            if rival is None and self._location.read(self.key) is not None:
                return
            if rival and (rival.get("holding") or attempt == _ATTEMPTS):
                raise StudyError(
                    f"{self._location}: is being written by {describe(rival)}. Wait for it, or "
                    "stop it. Reading the store meanwhile is safe"
                )
            self._withdraw()
            time.sleep(random.uniform(0.02, 0.3))
        self.confirm()

    def _living_rival(self) -> dict[str, Any] | None:
        """Removes the locks of dead writers. One that cannot be seen is dead if it is silent."""
        first = {key: record for key, record in records(self._location).items() if key != self.key}
        deadline = time.monotonic() + DEAD_AFTER_SECONDS
        for key, record in first.items():
            alive = is_alive(record)
            if alive is None:
                self._notify(f"Waiting to see whether {describe(record)} is still writing.")
            while alive is None and time.monotonic() < deadline:
                time.sleep(BEAT_SECONDS / 4)
                self._write()
                if (now := records(self._location).get(key)) != record:
                    alive, record = now is not None, now or record
            if alive is None:
                alive = records(self._location).get(key, record) != record
            if alive:
                return record
            self._location.remove(key)
        return None

    def _write(self, **changes: Any) -> None:
        self._record |= changes | {"beat": self._record["beat"] + 1}
        self._location.write(self.key, json.dumps(self._record).encode())

    def _withdraw(self) -> None:
        with suppress(OSError, StudyError):
            self._location.remove(self.key)

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # A missed beat is no fault: the next write to the store reports a full disk.
            with suppress(OSError, StudyError):
                self.confirm()
                self._write()


def records(location: Location) -> dict[str, dict[str, Any]]:
    """What each lock file says, by key. An unreadable one says nothing."""
    found = {}
    # Any other name is a file manager's, or a sync client's copy of a lock that is long gone.
    for name in filter(str.isalnum, location.names(LOCKS)):
        if (data := location.read(f"{LOCKS}/{name}")) is not None:
            try:
                found[f"{LOCKS}/{name}"] = dict(json.loads(data))
            except (ValueError, TypeError):
                found[f"{LOCKS}/{name}"] = {}
    return found


def is_alive(record: dict[str, Any]) -> bool | None:
    """Whether the lock's process still runs; None if that cannot be seen from here."""
    here = _this_process()
    if any(record.get(key) != here[key] for key in ("host", "namespace")):
        return None
    try:
        process = psutil.Process(record["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Either another process has the number by now, or the clock was set. The heartbeat tells.
        return abs(_age_at_boot(process) - record["started"]) < 2 or None
    except psutil.NoSuchProcess:
        return False
    except (psutil.AccessDenied, KeyError):
        return None


def describe(record: dict[str, Any]) -> str:
    """The lock's holder in words."""
    pid, user, host, since = (record.get(key, "?") for key in ("pid", "user", "host", "since"))
    return f"process {pid} of {user} on {host}, since {since}"


def _age_at_boot(process: psutil.Process) -> float:
    """Its start counted from the machine's. Only on Linux is that proof against the clock."""
    return process.create_time() - psutil.boot_time()


def _this_process() -> dict[str, Any]:
    user = namespace = ""
    with suppress(OSError, KeyError):
        user = getpass.getuser()
    # Containers may share a host name, but not their process numbers.
    with suppress(OSError):
        namespace = str(Path("/proc/self/ns/pid").readlink())
    return {
        "host": socket.gethostname(),
        "namespace": namespace,
        "pid": os.getpid(),
        "started": _age_at_boot(psutil.Process()),
        "user": user,
        "since": datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S UTC"),
    }
