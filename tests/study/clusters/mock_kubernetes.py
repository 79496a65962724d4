"""A stand-in on loopback for a Kubernetes API server with the Dask operator.

It checks each resource against the operator's schemas, as the real one would. Its scheduler and
workers are real, but they are threads of this process and not containers.
"""

import json
import threading
from contextlib import contextmanager, suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from urllib.parse import urlsplit

import jsonschema
import yaml
from dask_kubernetes.operator.controller import controller
from distributed import Scheduler, Worker
from distributed.utils import LoopRunner

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
PODS = {"name": "pods", "singularName": "pod", "kind": "Pod", "namespaced": True}
DISCOVERY = {
    "/version": {"gitVersion": "v1.33.0"},
    "/api": {"versions": ["v1"]},
    "/api/v1": {"resources": [PODS]},
    "/apis": {"groups": []},
}


@cache
def schema(kind):
    crds = files("dask_kubernetes") / "operator/deployment/helm/dask-kubernetes-operator/crds"
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    definition = yaml.load((crds / f"{kind.lower()}.yaml").read_text(), loader)
    (version,) = definition["spec"]["versions"]
    found = strict(version["schema"]["openAPIV3Schema"])
    found["properties"] |= {
        "apiVersion": {"const": f"{definition['spec']['group']}/{version['name']}"},
        "kind": {"const": definition["spec"]["names"]["kind"]},
        "metadata": {"type": "object"},
    }
    return found


def strict(node):
    """Kubernetes drops unknown fields without a word. Here they are faults."""
    for child in (*node.get("properties", {}).values(), *filter(None, [node.get("items")])):
        strict(child)
    if "properties" in node:
        node.setdefault("additionalProperties", False)
    return node


def faults(resource):
    found = jsonschema.Draft7Validator(schema(resource["kind"])).iter_errors(resource)
    return [f"{fault.json_path}: {fault.message}" for fault in found]


class Kubernetes:
    """`lacks` is "definitions", "operator" or "image", to stop a cluster's start at that point."""

    def __init__(self, runner):
        self.runner, self.lacks, self.servers = runner, None, []
        self.objects, self.created, self.replicas = {}, [], []

    def start(self, kind, *arguments, **options):
        async def started():
            return await kind(*arguments, **options, **LOOPBACK)

        self.servers.append(self.runner.run_sync(started))
        return self.servers[-1]

    def answer(self, method, path, body):
        if path in DISCOVERY:
            return 200, DISCOVERY[path]
        namespace, plural, *name = path.partition("/namespaces/")[2].split("/")
        key = (namespace, plural, *name)
        if self.lacks == "definitions" and plural.startswith("dask"):
            return 404, {"message": "the server could not find the requested resource"}
        if method == "POST":
            return self.create(namespace, body)
        if not name:
            return 200, {"items": [v for k, v in self.objects.copy().items() if k[:2] == key]}
        if key not in self.objects:
            return 404, {"message": "not found"}
        found = self.objects[key]
        if method == "PATCH":
            found["spec"]["worker"] |= body["spec"]["worker"]
            self.replicas.append(found["spec"]["worker"]["replicas"])
            while len(self.servers) <= self.replicas[-1]:
                self.start(Worker, self.servers[0].address, nthreads=1)
        if method == "DELETE":
            self.objects = {}
        return 200, found

    def create(self, namespace, cluster):
        name, spec = cluster["metadata"]["name"], cluster["spec"]
        group = controller.build_default_worker_group_spec(name, dict(spec["worker"]), {}, {})
        if found := faults(cluster) + faults(group):
            return 422, {"message": f"DaskCluster is invalid: {found[0]}"}
        self.created.append((namespace, json.loads(json.dumps(cluster))))
        self.objects[namespace, "daskclusters", name] = cluster
        if self.lacks == "operator":
            return 201, cluster
        cluster["status"] = {"phase": "Running"}
        self.objects[namespace, "daskworkergroups", f"{name}-default"] = group
        if self.lacks != "image":
            self.publish_scheduler(namespace, f"{name}-scheduler", spec["scheduler"]["service"])
        return 201, cluster

    def publish_scheduler(self, namespace, name, service):
        """As a load balancer, since the client would look up any other service's name in DNS."""
        metadata, scheduler = {"name": name, "namespace": namespace}, self.start(Scheduler, port=0)
        ready = [{"type": kind, "status": "True"} for kind in ("Ready", "ContainersReady")]
        status = {"phase": "Running", "conditions": ready}
        self.objects[namespace, "pods", name] = {"metadata": metadata, "status": status}
        numbers = {"tcp-comm": scheduler.port, "http-dashboard": scheduler.http_server.port}
        ports = [port | {"port": numbers[port["name"]]} for port in service["ports"]]
        self.objects[namespace, "services", name] = {
            "metadata": metadata,
            "spec": service | {"type": "LoadBalancer", "ports": ports},
            "status": {"loadBalancer": {"ingress": [{"ip": "127.0.0.1"}]}},
        }


class Handler(BaseHTTPRequestHandler):
    def handle(self):
        with suppress(ConnectionError):  # a client that gives up hangs up on its open requests
            super().handle()

    def respond(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "null")
        path = urlsplit(self.path).path.rstrip("/")
        status, answer = self.server.kubernetes.answer(self.command, path, sent)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_GET = do_POST = do_PATCH = do_DELETE = respond

    def log_message(self, *arguments):
        pass


def kubeconfig(port):
    context = {"cluster": "mock", "user": "me", "namespace": "my-lab"}
    return json.dumps(
        {
            "current-context": "mock",
            "contexts": [{"name": "mock", "context": context}],
            "clusters": [{"name": "mock", "cluster": {"server": f"http://127.0.0.1:{port}"}}],
            "users": [{"name": "me", "user": {"token": "made-up"}}],
        }
    )


@contextmanager
def serving(config):
    """Writes the server's address to the kubeconfig file."""
    runner = LoopRunner()
    runner.start()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.kubernetes = Kubernetes(runner)
        config.write_text(kubeconfig(server.server_port))
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server.kubernetes
        server.shutdown()
    for each in reversed(server.kubernetes.servers):
        runner.run_sync(each.close)
    runner.stop()
