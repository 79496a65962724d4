"""deploy/kubernetes.yaml against the operator's schemas, and its cluster's life on a mock."""

import asyncio
import logging
import re
import sys
import tomllib
from unittest.mock import AsyncMock, Mock

import dask
import pytest
import yaml
from distributed import Client, Scheduler
from distributed.cli import dask_scheduler, dask_worker
from distributed.worker_memory import parse_memory_limit

from study.clusters import kubernetes as pods
from study.clusters.cluster_file import read_cluster_file
from study.clusters.pod_settings import read_pod_settings
from tests.studies import assert_same_values

operator = pytest.importorskip("dask_kubernetes.operator")
mock = pytest.importorskip("tests.study.clusters.mock_kubernetes")

ROUTES = "distributed.scheduler.http.routes"


@pytest.fixture(autouse=True)
def kubernetes(tmp_path, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "kubeconfig"))
    with mock.serving(tmp_path / "kubeconfig") as served:
        yield served
    assert served.objects == {}


@pytest.fixture
def cluster_file(deploy, tmp_path):
    def write(**settings):
        contents = yaml.safe_load((deploy / "kubernetes.yaml").read_text())
        contents["kubernetes"] |= settings
        (tmp_path / "kubernetes.yaml").write_text(yaml.safe_dump(contents))
        return tmp_path / "kubernetes.yaml"

    return write


def test_the_file_of_deploy_makes_a_valid_cluster_and_deletes_it(
    kubernetes, cli, spec, deploy, finished
):
    flags = ("--cluster", deploy / "kubernetes.yaml", "--workers", 2, "--no-report")
    status, _, err = cli("run", spec, *flags)
    assert status == 0, err
    assert_same_values("small.zarr", finished)
    assert kubernetes.replicas[0] == 2
    ((namespace, resource),) = kubernetes.created
    assert namespace == "my-lab"
    assert mock.faults(resource) == []

    for role, program in (("scheduler", dask_scheduler), ("worker", dask_worker)):
        (container,) = resource["spec"][role]["spec"]["containers"]
        assert container["image"] == "registry.example.org/keratitis-study:1.2.0"
        assert container["resources"]["requests"] == {"cpu": "1", "memory": "2Gi"}
        assert container["args"][:2] == ["dask", role]
        parsed = program.main.make_context(role, container["args"][2:]).params
        assert not parsed["preload_argv"]
    assert parsed["nthreads"] == 1
    secret = {"secretKeyRef": {"name": "keratitis-s3", "key": "secret"}}
    assert {"name": "AWS_SECRET_ACCESS_KEY", "valueFrom": secret} in container["env"]


def resource_of(file):
    return read_pod_settings(*read_cluster_file(str(file), None)).resource


def test_a_worker_may_use_all_of_its_pods_memory(cluster_file, monkeypatch):
    (container,) = resource_of(cluster_file())["spec"]["worker"]["spec"]["containers"]
    parsed = dask_worker.main.make_context("worker", container["args"][2:]).params
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 2**31)
    limit = parse_memory_limit(parsed["memory_limit"], 1, total_cores=16, logger=logging.root)
    assert limit == 2**31


def test_the_operator_learns_of_idleness_without_sending_code(cluster_file, monkeypatch):
    (container,) = resource_of(cluster_file())["spec"]["scheduler"]["spec"]["containers"]
    variables = {each["name"]: each["value"] for each in container["env"] if "value" in each}
    controller = mock.controller

    async def asked():
        async with Scheduler(port=0, dashboard=False, **mock.LOOPBACK) as scheduler:

            async def address(*names, port_name="tcp-comm", **options):
                assert port_name == "http-dashboard", "it fell back on sending a function"
                return f"http://127.0.0.1:{scheduler.http_server.port}"

            monkeypatch.setattr(controller, "get_scheduler_address", address)
            since = await controller.check_scheduler_idle("s", "n", logging.root)
            assert since == scheduler.idle_since > 0
            async with Client(scheduler.address, asynchronous=True, set_as_default=False) as client:
                queued = client.submit(int)
                while queued.key not in scheduler.tasks:
                    await asyncio.sleep(0.01)
                # The operator skips its check upon any error.
                with pytest.raises(TypeError, match="NoneType"):
                    await controller.check_scheduler_idle("s", "n", logging.root)

    with dask.config.set(
        {ROUTES: dask.config.get(ROUTES, config=dask.config.collect_env(variables))}
    ):
        asyncio.run(asked())


@pytest.mark.parametrize(("joined", "replicas"), [(3, [4]), (4, [4, 1])])
def test_pods_are_given_up_only_when_none_is_pending(joined, replicas, monkeypatch):
    monkeypatch.setattr(pods, "HOLD_SECONDS", -1)
    site = Mock(scale=AsyncMock(), scheduler_info={"workers": {}})
    cluster = pods.Pods(None, site, Mock(workers=4))
    asyncio.run(cluster.tend(100))
    site.scheduler_info["workers"] = dict.fromkeys(range(joined))
    asyncio.run(cluster.tend(1))
    assert [call.args[0] for call in site.scale.await_args_list] == replicas


@pytest.mark.parametrize("change", [{"replicas": "2"}, {"replica": 2}, {"spec": {}}])
def test_the_schemas_find_faults(change):
    resource = operator.make_cluster_spec("name", n_workers=1, resources={}, env=[])
    assert mock.faults(resource) == []
    resource["spec"]["worker"] |= change
    assert mock.faults(resource)


def test_an_interrupted_study_deletes_its_own_kind_of_cluster(
    kubernetes, cli, spec, tmp_path, monkeypatch
):
    own = operator.make_cluster_spec("own", image="mine", n_workers=50, resources={}, env=[])
    own["metadata"]["namespace"] = "other"
    own["spec"]["worker"]["spec"]["serviceAccountName"] = "studies"
    (tmp_path / "site").mkdir()
    (tmp_path / "site/own.yaml").write_text(yaml.safe_dump(own))
    (tmp_path / "site/k.yaml").write_text(
        "workers: 64\nkubernetes: {custom-cluster-spec: own.yaml}"
    )

    def advance(self, runs):
        raise KeyboardInterrupt

    monkeypatch.setattr("study.execution.progress.Progress.advance", advance)
    spec.write_text(spec.read_text().replace("count = 2", "count = 1"))
    assert cli("run", spec, "--cluster", "site/k.yaml")[0] == 130
    ((namespace, resource),) = kubernetes.created
    assert namespace == "other"
    assert resource["spec"]["worker"] == own["spec"]["worker"] | {"replicas": 0}
    assert kubernetes.replicas == [4]


@pytest.mark.parametrize(
    ("lacks", "awaited"), [("operator", "the Dask operator"), ("image", "the scheduler's pod")]
)
def test_a_start_that_stalls(lacks, awaited, kubernetes, cluster_file, cli, spec, monkeypatch):
    monkeypatch.setattr(pods, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(pods, "REMINDER_SECONDS", 0.1)
    kubernetes.lacks = lacks
    status, _, err = cli("run", spec, "--cluster", cluster_file(resource_timeout="3s"))
    assert status == 2
    assert f"Waiting for {awaited} (see `kubectl describe pods -n my-lab -l " in err
    assert f"kubernetes.yaml: waited 3 s for {awaited}. Check" in err
    assert kubernetes.created


def test_a_cluster_without_the_operators_definitions(kubernetes, cluster_file, refused):
    kubernetes.lacks = "definitions"
    message = refused("--cluster", cluster_file())
    assert "could not find the requested resource" in message
    assert "kubectl get daskclusters" in message


def test_a_rejected_resource(cluster_file, refused):
    env = [{"name": "A", "valueFrom": {"secretKeyRef": {"name": "no-key"}}}]
    assert "'key' is a required property" in refused("--cluster", cluster_file(env=env))


def test_a_server_that_does_not_answer(cluster_file, refused, closed_port, tmp_path):
    (tmp_path / "kubeconfig").write_text(mock.kubeconfig(closed_port))
    assert "Kubernetes did not start the cluster" in refused("--cluster", cluster_file())


def test_a_missing_extra(cluster_file, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_kubernetes.operator", None)
    assert 'pip install ".[k8s]"' in refused("--cluster", cluster_file())


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"image": None}, "kubernetes: 'image' is missing"),
        ({"imgae": "x"}, "'image'"),
        ({"resources": {"limits": {"memory": "2GB"}}}, "limits.memory: expected a quantity"),
        ({"resources": {"limits": {"memory": "256Mi"}}}, "cannot make a run in 268 MB"),
        ({"env": [{"name": "A", "secret": "made-up"}]}, "env[1]: expected a name"),
        ({"custom-cluster-spec": "own.yaml"}, "move env into that file"),
    ],
)
def test_a_bad_file_creates_nothing(settings, expected, kubernetes, cluster_file, refused):
    message = refused("--cluster", cluster_file(**settings))
    assert expected in message
    assert "made-up" not in message
    assert not kubernetes.created


def test_the_dockerfile_copies_what_the_wheel_needs(deploy):
    project = tomllib.loads((deploy.parent / "pyproject.toml").read_text())
    text = (deploy / "Dockerfile").read_text()
    copied = {word for line in re.findall(r"(?m)^COPY (.*) \S+$", text) for word in line.split()}
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert copied >= {"pyproject.toml", project["project"]["readme"], *packages}
    (warm_up,) = re.findall(r'RUN python -c "(.*)"', text)
    exec(warm_up, {})
