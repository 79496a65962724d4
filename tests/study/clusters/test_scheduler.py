"""Studies on `dask scheduler` and `dask worker` processes that the user started."""

import json
import shutil
import signal
import sys
from collections import Counter

import dask
import pytest
import xarray as xr
from distributed import Client, Security

import study
from study.execution import admission, monitor
from study.execution.progress import Progress
from tests.studies import SMALL_TOML, assert_same_values, done_count, wait_for
from tests.study import own_models

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
NO_PACKAGE = ("--preload", "import sys; sys.modules['study'] = None")

# A worker notes each run that it starts, and stays in its third until the gate opens.
# Dask imports a copy of this file, and twice.
GATE = """
import itertools, os, pathlib, time, sims
from sims.simulation import simulate as real
count, here = itertools.count(1), pathlib.Path(%r)
def simulate(parameters):
    with open(here / "started", "a") as file:
        print(os.getpid(), file=file)
    if next(count) > 2:
        while not (here / "open").exists():
            time.sleep(0.05)
    return real(parameters)
sims.simulate = simulate
"""


class Site:
    def __init__(self, spawn, folder, *flags):
        self.spawn, self.folder, self.file = spawn, folder, folder / "scheduler.json"
        self.elsewhere = folder / "elsewhere"
        self.elsewhere.mkdir()
        (folder / "gate.py").write_text(GATE % str(folder))
        (folder / "started").touch()
        self.scheduler = self.dask("scheduler", "--port", 0, *flags)

    def dask(self, *words, **variables):
        shared = (*LOOPBACK, "--scheduler-file", self.file)
        return self.spawn("dask", *words, *shared, cwd=self.elsewhere, **variables)

    def worker(self, *flags, **variables):
        return self.dask("worker", "--no-nanny", "--nthreads", 1, *flags, **variables)

    def gated_worker(self):
        return self.worker("--preload", self.folder / "gate.py")

    def started(self, worker):
        return Counter((self.folder / "started").read_text().split())[str(worker.pid)]

    @property
    def address(self):
        return json.loads(wait_for(lambda: self.file.exists() and self.file.read_text()))["address"]


@pytest.fixture
def site(spawn, tmp_path):
    return Site(spawn, tmp_path)


@pytest.fixture
def tls(tmp_path, monkeypatch):
    """Dask's TLS settings, for the processes that are started from here on."""
    made, prefix = Security.temporary(), "DASK_DISTRIBUTED__COMM__"
    (tmp_path / "cert.pem").write_text(made.tls_ca_file)
    (tmp_path / "key.pem").write_text(made.tls_client_key)
    monkeypatch.setenv(f"{prefix}REQUIRE_ENCRYPTION", "True")
    monkeypatch.setenv(f"{prefix}TLS__CA_FILE", str(tmp_path / "cert.pem"))
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        monkeypatch.setenv(f"{prefix}TLS__{role}__CERT", str(tmp_path / "cert.pem"))
        monkeypatch.setenv(f"{prefix}TLS__{role}__KEY", str(tmp_path / "key.pem"))


def test_workers_die_and_join_and_the_values_are_those_of_a_local_run(
    tls, spawn, spec, client, tmp_path
):
    spec.write_text(SMALL_TOML % 8)
    site = Site(spawn, tmp_path, "--protocol", "tls")
    doomed, lasting = site.gated_worker(), site.gated_worker()
    driver = spawn("keratitis", "run", spec, "--scheduler", site.file, "--no-report")
    wait_for(lambda: site.started(doomed) == site.started(lasting) == 3)
    wait_for(lambda: done_count(tmp_path / "small.zarr"))

    doomed.kill()
    unfit, late = site.worker(*NO_PACKAGE), site.gated_worker()
    wait_for(lambda: site.started(late) and "gets no work" in driver.log.read_text())
    (tmp_path / "open").touch()

    assert driver.wait(120) == 0, driver.log.read_text()
    assert site.address.startswith("tls://")
    assert "cannot import keratitis-study" in driver.log.read_text()
    assert unfit.poll() is None
    assert not list(site.elsewhere.iterdir())
    study.run(spec, tmp_path / "local.zarr", client, progress=False)
    assert_same_values(tmp_path / "small.zarr", tmp_path / "local.zarr")


def test_unfit_workers_are_named_before_any_run(site, refused, tmp_path):
    def refusal(worker, *flags):
        message = refused("--scheduler", site.address, *flags)
        worker.kill()
        wait_for(lambda: not watcher.nthreads())
        return message

    with Client(site.address, set_as_default=False) as watcher:
        message = refusal(site.worker(*NO_PACKAGE))
        assert "the worker at tcp://127.0.0.1" in message
        assert "cannot import keratitis-study" in message
        assert "pip install ." in message

        record = tmp_path / "older" / "keratitis_study-0.9.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text("Name: keratitis-study\nVersion: 0.9\n")
        message = refusal(site.worker(PYTHONPATH=str(record.parent)))
        assert "has keratitis-study 0.9" in message
        assert "Install the same version" in message

        # Like a node's own disk, this path leads somewhere else in each process.
        own = "/proc/self/cwd/own.zarr" if sys.platform == "linux" else "memory://own.zarr"
        assert "does not see this store" in refusal(site.worker(), "-o", own)


def test_an_unfit_scheduler_is_named(spawn, refused, tmp_path, monkeypatch):
    site = Site(spawn, tmp_path, *NO_PACKAGE)
    message = refused("--scheduler", site.address)
    assert f"the scheduler at {site.address} cannot import keratitis-study" in message

    ours = admission.versions() | {"python": "3.99.0"}
    monkeypatch.setattr(admission, "versions", lambda: ours)
    assert "and this machine has 3.99" in refused("--scheduler", site.address)


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_a_lost_scheduler_gets_a_message(fate, site, cli, spec, tmp_path, monkeypatch):
    def advance(self, runs):
        site.scheduler.send_signal(fate)
        # Dask allows no timeout below 11 s.
        monkeypatch.setattr(monitor, "_answer_seconds", lambda: 0.5)

    site.gated_worker()
    monkeypatch.setattr(Progress, "advance", advance)
    status, _, err = cli("run", spec, "--scheduler", site.address)
    assert status == 1
    assert err.splitlines()[-1].startswith("Error: the scheduler was lost")
    assert "Traceback" not in err
    assert done_count(tmp_path / "small.zarr") > 0


@pytest.mark.parametrize(
    ("scheduler", "expected"),
    [
        ("tcp://127.0.0.1:{port}", "no Dask scheduler answered"),
        ("127.0.0.1:{port}", "no Dask scheduler answered"),
        ("tls://127.0.0.1:{port}", "needs TLS certificates"),
        ("http://127.0.0.1:{port}/status", "is no scheduler's address"),
        ("tpc://127.0.0.1:{port}", "is no scheduler's address"),
        ("tcp://127.0.0.1", "is no scheduler's address"),
        ("127.0.0.1:99999", "is no scheduler's address"),
        ("missing.json", "missing.json: cannot be read"),
        ("small.toml", "holds no scheduler's address"),
    ],
)
def test_an_unusable_scheduler(scheduler, expected, refused, closed_port):
    with dask.config.set({"distributed.comm.timeouts.connect": "300ms"}):
        assert expected in refused("--scheduler", scheduler.format(port=closed_port))


def test_a_refusal_keeps_a_store_that_was_there(cli, spec, store, finished):
    spec.write_text(SMALL_TOML % 3)
    with dask.config.set({"distributed.comm.timeouts.connect": "1ms"}):
        assert cli("run", spec, "-o", store, "--scheduler", "missing.json")[0] == 2
    assert done_count(store) == done_count(finished)


def test_flags_that_exclude_each_other(refused, deploy, closed_port):
    scheduler = ("--scheduler", f"127.0.0.1:{closed_port}")
    assert "give one of them" in refused(*scheduler, "--cluster", deploy / "slurm.yaml")
    assert "leave it out" in refused(*scheduler, "--workers", 2)


def test_a_model_needs_no_file_on_the_workers_and_resumes_after_a_kill(
    site, spawn, client, tmp_path
):
    spec, store = own_models.write(tmp_path / "home", seeds=3), tmp_path / "own.zarr"
    study.run(spec, tmp_path / "undisturbed", client, progress=False)
    site.gated_worker()
    driver = spawn("keratitis", "run", spec, "--scheduler", site.address, "--no-report")
    wait_for(lambda: done_count(store))
    driver.kill()
    driver.wait()
    assert done_count(store) < 12
    loaded = study.load_spec(spec)
    shutil.rmtree(spec.parent)
    (tmp_path / "open").touch()
    assert study.run(loaded, store, site.address, progress=False).done.all()
    xr.testing.assert_equal(*map(study.open_study, (store, tmp_path / "undisturbed")))
