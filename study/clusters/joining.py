"""Connects to a scheduler that is running already."""

import json
import re
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from dask.utils import parse_timedelta
from distributed import Client, Security
from distributed.comm.registry import get_backend

from study.clusters.cluster import Cluster, dask_silenced
from study.errors import StudyError

_TIMEOUT = "distributed.comm.timeouts.connect"
_DASKS_TIMEOUT, _OUR_TIMEOUT = "30s", "10s"
_ADDRESS = re.compile(r"((tcp|tls)://)?(\[[^\s\]]+\]|[\w.-]+):(?P<port>\d{1,5})/?")
_TLS_SETTINGS = "distributed.comm.tls.ca-file, .client.cert and .client.key in Dask's configuration"


def refuse_malformed(scheduler: str) -> None:
    """Refuses what can be neither an address nor a file."""
    found, (scheme, is_url, _) = _ADDRESS.fullmatch(scheduler), scheduler.partition("://")
    is_bad = int(found["port"]) > 65535 if found else bool(is_url or not scheduler)
    if scheme not in ("tcp", "tls"):
        with suppress(ValueError, ImportError):  # Dask or a plugin may know it, as ws:// or ucx://
            is_bad = is_bad and not get_backend(scheme)
    if is_bad:
        raise StudyError(
            f"{scheduler!r} is no scheduler's address. Give the one that `dask scheduler` prints, "
            "such as tcp://10.0.0.5:8786, or the path of its --scheduler-file"
        )


@contextmanager
def joined(scheduler: Any) -> Iterator[Cluster]:
    """The cluster at an address, in a scheduler file or of a cluster object. It is left running."""
    setting = dask.config.get(_TIMEOUT)
    seconds = parse_timedelta(_OUR_TIMEOUT if setting == _DASKS_TIMEOUT else setting)
    if isinstance(scheduler, str):
        is_address = "://" in scheduler or _ADDRESS.fullmatch(scheduler)
        scheduler = scheduler.rstrip("/") if is_address else _address_in(scheduler, seconds)
    with dask_silenced():
        client = _connected(scheduler, seconds)
        try:
            yield Cluster(client)
        finally:
            try:
                client.close(timeout=5)
            except OSError:  # a scheduler that has stopped answering answers no farewell either
                client.status = "closed"


def _address_in(file: str, seconds: float) -> str:
    """Waits a little, since a job script may have started the scheduler on the line before."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return str(json.loads(Path(file).expanduser().read_bytes())["address"])
        except OSError as error:
            complaint = f"cannot be read: {error.strerror}"
        except (ValueError, KeyError, TypeError):
            complaint = "holds no scheduler's address"
        if time.monotonic() > deadline:
            raise StudyError(
                f"{file}: {complaint}. Give the file that `dask scheduler --scheduler-file` "
                "writes, or an address with its port, such as tcp://10.0.0.5:8786"
            )
        time.sleep(0.2)


def _connected(scheduler: Any, seconds: float) -> Client:
    address = getattr(scheduler, "scheduler_address", scheduler)
    security = _security(address) if isinstance(scheduler, str) else None
    try:
        return Client(scheduler, security=security, timeout=seconds, set_as_default=False)
    except (OSError, ValueError, RuntimeError, ImportError, AssertionError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, ssl.SSLError) or "TLS" in str(error):
            raise StudyError(f"{address}: TLS failed ({cause}). Check {_TLS_SETTINGS}") from None
        if not isinstance(error, OSError):
            raise StudyError(f"{address}: cannot be used ({error}). Check the address") from None
        hint = f"check {_TLS_SETTINGS}" if "tls://" in address else "if it uses TLS, write tls://"
        raise StudyError(
            f"{address}: no Dask scheduler answered within {seconds:.0f} s. Check that it runs, "
            f"and that this is its own port and not its dashboard's; {hint}"
        ) from None


def _security(address: str) -> Security:
    security = Security()
    try:
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        raise StudyError(f"a TLS file cannot be used ({error}). Check {_TLS_SETTINGS}") from None
    if address.startswith("tls://") and context is None:
        raise StudyError(f"{address}: needs TLS certificates. Set {_TLS_SETTINGS}")
    return security
