"""The batch systems' files in deploy/. Mock commands are all that PATH holds here."""

import re
import sys

import pytest
import yaml

from study.clusters.queues import QUEUES
from study.execution import monitor, progress
from study.spec.place import Place

# Each system's commands to submit, list and cancel, and what the first two print.
SYSTEMS = {
    "slurm": ("sbatch", "squeue", "scancel", "Submitted batch job 71", "71 PENDING (Priority)"),
    "pbs": ("qsub", "qstat", "qdel", "71.head", "71.head  keratitis  me  0 Q normal"),
    "sge": ("qsub", "qstat", "qdel", "71", "   71 0.5 keratitis me qw"),
    "lsf": ("bsub", "bjobs", "bkill", "Job <71> is submitted", "71 me PEND normal"),
    "moab": ("msub", "showq", "canceljob", "71", "71 me Idle 8 1:00:00"),
    "oar": ("oarsub", "oarstat", "oardel", "OAR_JOB_ID=71", "71 W me 0:00:00"),
    "htcondor": (
        "condor_submit",
        "condor_q",
        "condor_rm",
        "submitted to cluster 71.",
        " 71.0 me I",
    ),
}


@pytest.fixture(autouse=True)
def command(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))

    def write(name, code):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{code}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    return write


@pytest.fixture
def cluster_file(deploy, tmp_path):
    def write(top=(), **settings):
        contents = yaml.safe_load((deploy / "pbs.yaml").read_text())
        contents["jobqueue"]["pbs"] |= settings
        (tmp_path / "pbs.yaml").write_text(yaml.safe_dump(contents | dict(top)))
        return "pbs.yaml"

    return write


@pytest.mark.parametrize(
    ("system", "header"),
    [
        ("slurm", "#SBATCH -t 01:00:00"),
        ("pbs", "#PBS -l walltime=01:00:00"),
        ("sge", "#$ -l h_rt=01:00:00"),
        ("lsf", "#BSUB -W 01:00"),
    ],
)
def test_a_job_is_submitted_awaited_and_cancelled(
    system, header, command, deploy, cli, spec, tmp_path, monkeypatch
):
    submit, listing, cancel, receipt, row = SYSTEMS[system]
    command(submit, f'for last; do :; done; /bin/cat $last >> script; echo "{receipt}"')
    command(listing, f'echo "{row}"')
    command(cancel, 'echo "$@" >> cancelled')
    state = " ".join(row.split()[1:])

    def notice(text):
        if f"Waiting for {QUEUES[system].name} to start 1 job; job 71 is {state};" in text:
            raise KeyboardInterrupt

    monkeypatch.setattr(monitor, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(monitor, "REMINDER_SECONDS", 0.1)
    monkeypatch.setattr(progress, "notice", notice)
    assert cli("run", spec, "--cluster", deploy / f"{system}.yaml")[0] == 130
    script = (tmp_path / "script").read_text()
    assert script.splitlines().count(header) == 1
    assert re.search(r"dask_worker tls://127\.0\.0\.1:\d+ .*--nthreads 1 .*--nworkers 8 ", script)
    assert "--lifetime 3300s" in script
    assert "--host 127.0.0.1" in script
    assert (tmp_path / "cancelled").read_text() == "71\n"
    assert not (tmp_path / "keratitis-logs").exists()


@pytest.mark.parametrize(
    ("system", "text", "seconds"),
    [
        ("slurm", "90", 5400),
        ("slurm", "10:30", 630),
        ("slurm", "2-12", 216_000),
        ("slurm", "1-00:00:01", 86_401),
        ("pbs", "90", 90),
        ("sge", "48:00:00", 172_800),
        ("lsf", "10:30", 37_800),
        ("oar", "1:30", 5400),
    ],
)
def test_each_system_reads_wall_times_its_own_way(system, text, seconds):
    assert QUEUES[system].wall_seconds(text, Place("file")) == seconds


def test_a_rejected_job(command, cluster_file, refused):
    command("qsub", "echo 'qsub: Job exceeds queue resource limits' >&2; exit 1")
    message = refused("--cluster", cluster_file())
    assert "pbs.yaml: PBS refused the job: qsub: Job exceeds queue resource limits" in message


@pytest.mark.parametrize(
    ("system", "settings", "expected"),
    [
        ("moab", {"walltime": "01:00:00"}, ["walltime=01:00:00", "--lifetime 3300s"]),
        ("oar", {"walltime": "2"}, ["core=8,walltime=2 ", "--lifetime 6900s"]),
        (
            "htcondor",
            {"disk": "1GB", "job-extra-directives": {"rank": "Memory"}},
            ["rank = Memory", "MY.DaskWorkerDisk = 1000000000"],
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:OAR Job memory")
def test_the_other_systems_of_dask_jobqueue(
    system, settings, expected, command, cli, spec, tmp_path, monkeypatch
):
    submit, listing, cancel, receipt, row = SYSTEMS[system]
    command(submit, f'echo "$@" >> script; /bin/cat "$1" >> script; echo "{receipt}"')
    command(listing, f'echo "{row}"')
    command(cancel, 'echo "$@" >> cancelled')
    section = {system: {"cores": 8, "memory": "16GB"} | settings}
    (tmp_path / "c.yaml").write_text(yaml.safe_dump({"workers": 8, "jobqueue": section}))

    def notice(text):
        if f" is {' '.join(row.split()[1:])};" in text:
            raise KeyboardInterrupt

    monkeypatch.setattr(monitor, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(monitor, "REMINDER_SECONDS", 0.1)
    monkeypatch.setattr(progress, "notice", notice)
    assert cli("run", spec, "--cluster", "c.yaml")[0] == 130
    assert all(words in (tmp_path / "script").read_text() for words in expected)
    assert float((tmp_path / "cancelled").read_text()) == 71


def test_each_system_of_dask_jobqueue_is_offered():
    import dask_jobqueue

    kinds = {name.lower() for name in vars(dask_jobqueue) if name.endswith("Cluster")}
    assert kinds == {f"{system}cluster" for system in (*QUEUES, "jobqueue")}


def test_lsf_gives_its_reason_for_a_refusal(command, deploy, refused):
    command("bsub", "echo 'Bad queue name. Job not submitted.' >&2; exit 255")
    assert "LSF refused the job: Bad queue name" in refused("--cluster", deploy / "lsf.yaml")


def test_a_machine_without_the_batch_system(cluster_file, refused):
    assert "this machine has no `qsub`" in refused("--cluster", cluster_file())


def test_a_missing_extra(cluster_file, refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "dask_jobqueue", None)
    assert 'pip install ".[hpc]"' in refused("--cluster", cluster_file())


def test_a_missing_file(refused):
    assert refused("--cluster", "absent.yaml").startswith("absent.yaml: ")


@pytest.mark.parametrize(
    ("top", "settings", "expected"),
    [
        ({"workers": 0}, {}, "workers: "),
        ({"workers": None}, {}, "'workers' is missing"),
        ({"workers": 4}, {}, "one job has 8 workers, and at most 4 are wanted"),
        ({"lifetime": "2h"}, {}, "lifetime: must be below the walltime"),
        ({"lifetime": "soon"}, {}, "lifetime: expected a time"),
        ({"kubernetes": {"image": "x"}}, {}, "give one section"),
        ({"jobqueue": {"torque": {}}}, {}, "torque"),
        ({}, {"core": 8}, "'cores'"),
        ({}, {"cores": None}, "'cores' is missing"),
        ({}, {"memory": 16}, "jobqueue.pbs.memory: expected an amount with its unit"),
        ({}, {"memory": "1GB"}, "too little for its 8 workers"),
        ({}, {"memory": "2400MB"}, "cannot make a run in 300 MB"),
        ({}, {"walltime": "1h"}, 'one hour is "01:00:00"'),
        ({}, {"interface": "absent0"}, "this machine has no interface 'absent0'"),
        ({}, {"log-directory": "my logs"}, "a path with spaces"),
    ],
)
def test_a_bad_file_is_named_with_its_key(top, settings, expected, cluster_file, refused):
    message = refused("--cluster", cluster_file(top, **settings))
    assert message.startswith("pbs.yaml: ")
    assert expected in message
