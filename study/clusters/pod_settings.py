"""The `kubernetes` section of a cluster file, as a DaskCluster resource."""

import re
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import yaml
from dask.utils import parse_bytes

from study.clusters.cluster_file import extra, given, line, seconds
from study.clusters.local import worker_environment
from study.clusters.sizing import too_little_memory
from study.spec.place import Place, shown
from study.spec.text import read_text

_POD_KEYS = ("image", "resources", "env")
_KEYS = (*_POD_KEYS, "namespace", "resource_timeout", "custom_cluster_spec")
_QUANTITY = re.compile(r"\d+(\.\d+)?([KMGTP]i|[mkMGTP]|[eE]\d+)?")
_START_SECONDS = 300
# The operator deletes a cluster that has been idle this long, as after its driver was killed.
_IDLE_SECONDS = 3600
# It asks that of the HTTP API. Without one, it sends byte code that crashes any other Python.
_ROUTES = "DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES"
_API = "distributed.http.scheduler.api"


@dataclass(frozen=True)
class PodSettings:
    """`resource` is the DaskCluster to create. It has no workers until there is work."""

    file: str
    workers: int
    namespace: str | None
    timeout: int
    resource: dict[str, Any]


def read_pod_settings(top: dict[str, Any], file: Place, workers: int) -> PodSettings:
    """The `kubernetes` section of a cluster file."""
    if "lifetime" in top:
        raise (file / "lifetime").error("pods have no wall time; leave it out")
    place, raw = file / "kubernetes", top["kubernetes"]
    table = place.table(given(raw) if isinstance(raw, dict) else raw, _KEYS)
    operator = extra("dask_kubernetes.operator", "k8s", file)
    name = f"keratitis-{uuid.uuid4().hex[:8]}"
    if "custom_cluster_spec" in table:
        resource = _custom(table, place)
    else:
        resource = _standard(operator, name, table, place)
    resource["metadata"] = resource.get("metadata", {}) | {"name": name}
    resource["spec"]["scheduler"]["service"]["selector"]["dask.org/cluster-name"] = name
    resource["spec"]["worker"]["replicas"] = 0
    routes = [*dask.config.get("distributed.scheduler.http.routes"), _API]
    for container in resource["spec"]["scheduler"].get("spec", {}).get("containers", [])[:1]:
        container["env"] = [{"name": _ROUTES, "value": str(routes)}, *(container.get("env") or [])]
    namespace = table.get("namespace") or resource["metadata"].get("namespace")
    namespace = line(namespace, place / "namespace") if namespace else None
    timeout = seconds(table.get("resource_timeout", _START_SECONDS), place / "resource-timeout")
    return PodSettings(file.file, workers, namespace, round(timeout), resource)


def _standard(operator: Any, name: str, table: dict[str, Any], place: Place) -> dict[str, Any]:
    place.require(table, "image")
    resource: dict[str, Any] = operator.make_cluster_spec(
        name=name,
        image=line(table["image"], place / "image"),
        env=_variables(worker_environment(), place)
        + _variables(table.get("env", []), place / "env"),
        resources=_resources(table.get("resources", {}), place / "resources"),
        # 1.0 is all of the pod's limit. By default Dask divides that by the node's cores.
        worker_command=["dask", "worker", "--nthreads", "1", "--memory-limit", "1.0"],
        idle_timeout=_IDLE_SECONDS,
    )
    # The library still names the program dask-scheduler, which Dask no longer installs.
    resource["spec"]["scheduler"]["spec"]["containers"][0]["args"][:1] = ["dask", "scheduler"]
    return resource


def _custom(table: dict[str, Any], section: Place) -> dict[str, Any]:
    """A whole DaskCluster, for volumes, service accounts and whatever else a pod may need."""
    place = section / "custom-cluster-spec"
    if clash := table.keys() & _POD_KEYS:
        raise place.error(f"describes the pods in full; move {min(clash)} into that file")
    path = Path(place.file).expanduser().parent / line(table["custom_cluster_spec"], place)
    try:
        resource = yaml.safe_load(read_text(path, 1_000_000, []))
        parts = resource["spec"]["scheduler"]["service"]["selector"], resource["spec"]["worker"]
        if resource["kind"] == "DaskCluster" and all(isinstance(part, dict) for part in parts):
            return dict(resource)
    except (yaml.YAMLError, KeyError, TypeError):
        pass
    raise place.error(
        f"{path} must hold one DaskCluster, with spec.worker and spec.scheduler.service.selector"
    )


def _resources(raw: object, place: Place) -> dict[str, dict[str, str]]:
    table = place.table(raw, ["requests", "limits"])
    for kind, amounts in table.items():
        if not isinstance(amounts, dict):
            raise (place / kind).error(f"expected a table of cpu and memory, not {shown(amounts)}")
        for key, amount in amounts.items():
            if not _QUANTITY.fullmatch(str(amount)):
                raise (place / kind / key).error(
                    f"expected a quantity such as 1, 500m or 2Gi, not {shown(amount)}"
                )
    limit = str(table.get("limits", {}).get("memory", 0))
    # To Kubernetes, m is a thousandth.
    size = float(limit[:-1]) / 1000 if limit.endswith("m") else parse_bytes(limit)
    if complaint := too_little_memory(size):
        raise (place / "limits" / "memory").error(complaint)
    return table


def _variables(raw: object, place: Place) -> list[dict[str, Any]]:
    """No value is shown in a message, since one may be a secret."""
    if isinstance(raw, dict):
        raw = [{"name": name, "value": value} for name, value in raw.items()]
    if not isinstance(raw, list):
        raise place.error("expected a table of names and values, or a list as a pod takes it")
    for position, entry in enumerate(raw):
        kinds = isinstance(entry, dict) and {key: type(value) for key, value in entry.items()}
        if kinds not in ({"name": str, "value": str}, {"name": str, "valueFrom": dict}):
            raise place.item(position).error("expected a name, with a value or a valueFrom")
        # `optional` is the one field of a variable that is not text.
        for source in entry.get("valueFrom", {}).values():
            if isinstance(source, dict) and "optional" in source:
                source["optional"] = str(source["optional"]).lower() == "true"
    return raw
