"""Studies on a real Slurm of one node, which is private to this module and on loopback."""

import ipaddress
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import yaml

import study
from study.execution import monitor
from tests.studies import SMALL_TOML, assert_same_values, wait_for

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=shut Nodes=localhost State=DOWN
"""

# Runs take a known time, and the lifetime is counted from when a worker is ready for them.
SLOW = """
import os, time, sims
from study.execution import batch, compiling
compiling.warm_up()
from sims.simulation import simulate as real
def simulate(parameters):
    with open("preload/started", "a") as file:
        print(os.environ["SLURM_JOB_ID"], file=file)
    time.sleep(0.5)
    return real(parameters)
sims.simulate = simulate
"""


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


def queued():
    command = ["squeue", "--all", "--noheader", "--format=%T"]
    return subprocess.check_output(command, text=True, timeout=60).split()


def listening(*processes):
    """The addresses on which the processes and their children accept connections."""
    family = [each for p in processes for each in (p, *p.children(recursive=True))]
    pids = {each.pid for each in family}
    sockets = psutil.net_connections("tcp")
    return {s.laddr.ip for s in sockets if s.pid in pids and s.status == psutil.CONN_LISTEN}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module", autouse=True)
def slurm():
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    for program in ("munged", "slurmctld", "slurmd", "sbatch"):
        if shutil.which(program, path=path) is None:
            pytest.skip(f"{program} is not installed")
    if os.geteuid() != 0:
        pytest.skip("Slurm's daemons need root")
    if not ipaddress.ip_address(socket.gethostbyname(socket.gethostname())).is_loopback:
        pytest.skip("Slurm listens on the host name's address, which is not loopback here")

    with ExitStack() as stack:
        # A socket's path is too short to lie in pytest's folders.
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        home.chmod(0o755)
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        host, ports = socket.gethostname().split(".")[0], (free_port(), free_port())
        (home / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, home=home))
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        patch.setenv("PATH", path)
        log = stack.enter_context((home / "log").open("w"))

        def daemon(*command):
            process = psutil.Popen(command, stdout=log, stderr=log, cwd=home)
            stack.callback(process.wait, 30)
            stack.callback(process.terminate)
            return process

        files = (f"--{name}-file={home}/munge.{name}" for name in ("key", "pid", "seed"))
        daemon("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        wait_for((home / "munge.socket").exists, 30)
        daemons = daemon("slurmctld", "-D"), daemon("slurmd", "-D", "-N", "localhost")
        wait_for(lambda: ask("sinfo", "--noheader", "-p", "main", "--format=%t") == "idle", 60)
        assert listening(*daemons) == {"127.0.0.1"}
        yield
        ask("scancel", "--me")
        wait_for(lambda: not queued(), 30)


@pytest.fixture
def cluster_file(deploy, tmp_path):
    """The file of deploy/, cut down to the node."""

    def write(top=(), **settings):
        contents = yaml.safe_load((deploy / "slurm.yaml").read_text()) | {"workers": 2} | dict(top)
        contents["jobqueue"]["slurm"] |= {"cores": 2, "memory": "4GB"} | settings
        (tmp_path / "slurm.yaml").write_text(yaml.safe_dump(contents))
        return tmp_path / "slurm.yaml"

    return write


def test_workers_expire_and_are_replaced(cluster_file, spawn, spec, client, tmp_path):
    spec.write_text(SMALL_TOML % 6)
    for name in ("analysis", "sims", "study"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a file of the user was imported')")
    (tmp_path / "preload").mkdir()
    (tmp_path / "preload" / "slow.py").write_text(SLOW)
    file = cluster_file({"lifetime": "5s"}, worker_extra_args=["--preload", "preload/slow.py"])
    driver = spawn("keratitis", "run", spec, "--cluster", file, "--no-report")
    started = tmp_path / "preload" / "started"
    wait_for(lambda: started.exists() or driver.poll() is not None)
    nannies = [
        p for p in psutil.process_iter(["cmdline"]) if "preload/slow.py" in p.info["cmdline"]
    ]
    assert nannies, driver.log.read_text()
    assert listening(psutil.Process(driver.pid), *nannies) == {"127.0.0.1"}
    assert any(word.startswith("tls://") for word in nannies[0].info["cmdline"])

    assert driver.wait(240) == 0, driver.log.read_text()
    assert set(queued()) <= {"COMPLETING"}
    wait_for(lambda: not queued(), 30)
    assert len(set(started.read_text().split())) > 1
    logs = list((tmp_path / "keratitis-logs").iterdir())
    assert {log.suffix for log in logs} == {".err", ".out"}
    assert any("worker-lifetime-reached" in log.read_text() for log in logs)
    study.run(spec, tmp_path / "local.zarr", client, progress=False)
    assert_same_values(tmp_path / "small.zarr", tmp_path / "local.zarr")


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM], ids=["Ctrl-C", "SIGTERM"])
def test_a_stopped_study_cancels_its_jobs(sent, cluster_file, spawn, spec):
    file = cluster_file({"workers": 64}, job_script_prologue=["sleep 600"])
    driver = spawn("keratitis", "run", spec, "--cluster", file)
    # Eight runs need four jobs of two workers, and the node has room for one.
    wait_for(lambda: sorted(queued()) == ["PENDING"] * 3 + ["RUNNING"])
    os.killpg(driver.pid, sent)
    assert driver.wait(60) == 130
    assert "Traceback" not in driver.log.read_text()
    wait_for(lambda: not queued(), 30)


def test_a_waiting_study_gives_the_queues_reason(cluster_file, cli, spec, monkeypatch):
    from study.execution import progress

    def notice(text):
        if text.startswith("Waiting for Slurm to start 1 job") and "(PartitionDown)" in text:
            raise KeyboardInterrupt

    monkeypatch.setattr(monitor, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(monitor, "REMINDER_SECONDS", 0.1)
    monkeypatch.setattr(progress, "notice", notice)
    assert cli("run", spec, "--cluster", cluster_file(queue="shut"))[0] == 130
    assert not queued()


def test_a_users_own_adaptive_cluster_starts_from_no_job(spec, finished, tmp_path):
    from dask_jobqueue import SLURMCluster

    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with SLURMCluster(
        cores=1,
        memory="2GB",
        log_directory=str(tmp_path / "logs"),
        worker_extra_args=loopback,
        scheduler_options={"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        cluster.adapt(minimum=0, maximum=1)
        study.run(spec, tmp_path / "s.zarr", cluster, progress=False)
    assert_same_values(tmp_path / "s.zarr", finished)
    wait_for(lambda: not queued(), 30)


def test_a_rejected_job(cluster_file, refused, tmp_path):
    message = refused("--cluster", cluster_file(queue="nowhere"))
    assert "slurm.yaml: Slurm refused the job" in message
    assert "invalid partition specified: nowhere" in message
    assert not (tmp_path / "keratitis-logs").exists()


def test_a_job_that_ends_without_a_worker(cluster_file, refused):
    message = refused("--cluster", cluster_file(python="/no/such/python"))
    assert "ended before its workers joined" in message
    assert "/no/such/python: No such file" in message
    assert not queued()
