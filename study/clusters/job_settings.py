"""The `jobqueue` section of a cluster file, as arguments for dask-jobqueue."""

import math
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.utils import parse_bytes

from study.clusters.cluster_file import extra, given, line, lines, seconds
from study.clusters.local import LOOPBACK, worker_environment
from study.clusters.queues import QUEUES, Queue
from study.clusters.sizing import too_little_memory
from study.spec import values
from study.spec.place import Place, shown

LOGS = "keratitis-logs"
_LEAST_MARGIN_SECONDS, _MOST_MARGIN_SECONDS = 20.0, 300.0


@dataclass(frozen=True)
class JobSettings:
    """The most workers to have, and dask-jobqueue's `kind` of cluster with its arguments."""

    file: str
    queue: Queue
    workers: int
    kind: Any
    options: dict[str, Any]


def _count(raw: object, place: Place) -> int:
    return values.whole(raw, place, least=1)


def _directives(raw: object, place: Place) -> dict[str, str]:
    if not isinstance(raw, dict):
        raise place.error(f"expected a table of HTCondor's commands, not {shown(raw)}")
    return {key: line(value, place / key) for key, value in raw.items()}


def _bytes(raw: object, place: Place) -> str:
    try:
        if re.fullmatch(r"[\d.]+ *[a-zA-Z]+", str(raw)) and parse_bytes(str(raw)):
            return str(raw)
    except ValueError:
        pass
    raise place.error(f"expected an amount with its unit, such as 16GB, not {shown(raw)}")


def _folder(raw: object, place: Place) -> str:
    folder = os.path.expandvars(Path(line(raw, place)).expanduser())
    if re.search(r"\s", folder):
        raise place.error("a job's header cannot hold a path with spaces; give another folder")
    return folder


_SCHEDULER_KEYS = ("interface", "port", "host", "contact_address", "dashboard_address")
_RETIRED_KEYS = ("extra", "env_extra", "job_extra", "worker_command")
# Any other key takes a line of text.
_READERS: dict[str, Callable[[Any, Place], Any]] = {
    **dict.fromkeys(("cores", "processes", "job_cpu", "ncpus", "mem", "port"), _count),
    **dict.fromkeys(("memory", "disk"), _bytes),
    **dict.fromkeys(("log_directory", "shared_temp_directory"), _folder),
    **dict.fromkeys(("job_script_prologue", "worker_extra_args", "job_directives_skip"), lines),
    **dict.fromkeys(("submit_command_extra", "cancel_command_extra"), lines),
    "job_extra_directives": lines,
    "death_timeout": lambda raw, place: round(seconds(raw, place)),
    "use_stdin": lambda raw, place: place.choice(str(raw), ["true", "false"]) == "true",
    "scheduler_options": lambda raw, place: _read(raw, _SCHEDULER_KEYS, place),
}


def _read(raw: object, keys: Collection[str], place: Place, **own: Any) -> dict[str, Any]:
    table, readers = place.table(given(raw) if isinstance(raw, dict) else raw, keys), _READERS | own
    return {k: readers.get(k, line)(each, place / k.replace("_", "-")) for k, each in table.items()}


def read_job_settings(top: dict[str, Any], file: Place, workers: int) -> JobSettings:
    """The keys, and what the file leaves out, come from dask-jobqueue's configuration."""
    sections = (file / "jobqueue").table(top["jobqueue"], QUEUES)
    if len(sections) != 1:
        raise (file / "jobqueue").error(f"give one batch system of {', '.join(QUEUES)}")
    ((system, raw),) = sections.items()
    place, queue = file / "jobqueue" / system, QUEUES[system]
    offered = vars(extra("dask_jobqueue", "hpc", file))
    extra("cryptography", "hpc", file)
    kind = next(offered[name] for name in offered if name.lower() == f"{system}cluster")
    section = {k.replace("-", "_"): v for k, v in dask.config.get(f"jobqueue.{system}").items()}
    keys = [key for key in section if key not in _RETIRED_KEYS]
    # HTCondor's directives are a table, and its jobs have a disk in place of a wall time.
    own = {} if queue.clock else {"job_extra_directives": _directives}
    options = {key: section[key] for key in keys if section[key]}
    options |= _read(raw or {}, keys, place, **own)
    place.require(options, "cores", "memory", "walltime" if queue.clock else "disk")
    options = _sized(options, workers, place)
    wall = queue.wall_seconds(str(options["walltime"]), place / "walltime") if queue.clock else None
    options["scheduler_options"] = _listening(options, place)
    options = _for_a_study(options, _lifetime(top, file, wall or math.inf))
    if shutil.which(submit := kind.job_cls.submit_command) is None:
        raise place.error(
            f"this machine has no `{submit}`. Run the study on a node from which "
            f"{queue.name} jobs can be submitted"
        )
    return JobSettings(file.file, queue, workers, kind, options)


def _sized(options: dict[str, Any], workers: int, place: Place) -> dict[str, Any]:
    """One process a core, since a run that kills its worker would take its neighbours along."""
    processes = options.get("processes", options["cores"])
    if processes > options["cores"]:
        raise (place / "processes").error("is more than cores; leave it out for one per core")
    if workers < processes:
        raise place.error(
            f"one job has {processes} workers, and at most {workers} are wanted. "
            "Lower cores, or raise workers"
        )
    if complaint := too_little_memory(parse_bytes(options["memory"]) / processes):
        raise (place / "memory").error(
            f"{options['memory']} is for the whole job, and too little for its {processes} "
            f"workers: {complaint}"
        )
    return options | {"processes": processes}


def _lifetime(top: dict[str, Any], file: Place, wall: float) -> float:
    """A worker leaves before the batch system would kill it."""
    margin = min(max(wall / 10, _LEAST_MARGIN_SECONDS), _MOST_MARGIN_SECONDS)
    if "lifetime" not in top:
        return wall - margin
    if (lifetime := seconds(top["lifetime"], file / "lifetime")) >= wall:
        raise (file / "lifetime").error("must be below the walltime; leave it out for a safe one")
    return lifetime


def _listening(options: dict[str, Any], place: Place) -> dict[str, Any]:
    """The scheduler stays on loopback unless the file says where else."""
    chosen = {"dashboard_address": f"{LOOPBACK}:0", **options.get("scheduler_options", {})}
    if chosen.keys() >= {"host", "interface"}:
        raise (place / "scheduler-options").error("give host or interface, not both")
    if name := "host" not in chosen and chosen.get("interface", options.get("interface")):
        if name not in (known := psutil.net_if_addrs()):
            where = (place / "scheduler-options" if "interface" in chosen else place) / "interface"
            raise where.error(f"this machine has no interface {name!r}; it has {', '.join(known)}")
        return chosen | {"interface": name}
    return {"host": LOOPBACK} | chosen


def _for_a_study(options: dict[str, Any], lifetime: float) -> dict[str, Any]:
    prologue = [
        f"cd {shlex.quote(str(Path.cwd()))}",
        *options.get("job_script_prologue", []),
        *(f"export {name}={value}" for name, value in worker_environment().items()),
    ]
    arguments = ["--lifetime", f"{lifetime:g}s"] if lifetime < math.inf else []
    arguments += ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    scheduler = options["scheduler_options"]
    is_local = scheduler.get("host") == LOOPBACK and "contact_address" not in scheduler
    if is_local and "interface" not in options:
        # A worker would listen on every interface, although nothing else can reach the cluster.
        arguments += ["--host", LOOPBACK]
    arguments += options.get("worker_extra_args", [])
    logs = options.get("log_directory", LOGS)
    name = options.get("name", "dask-worker").replace("dask-worker", "keratitis")
    return (
        {"python": shlex.quote(sys.executable), "shared_temp_directory": logs}
        | {key: value for key, value in options.items() if key != "name"}
        | {"job_name": name, "log_directory": logs}
        | {"job_script_prologue": prologue, "worker_extra_args": arguments}
    )
