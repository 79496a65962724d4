import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import sims
import study
from study.store import lock
from study.store.location import locate
from tests.studies import small


@pytest.fixture
def location(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.1)
    monkeypatch.setattr(lock, "DEAD_AFTER_SECONDS", 2)
    return locate(tmp_path / "s")


def test_a_second_writer_is_told_who_holds_the_store(client, store):
    with lock.Lock(locate(store), print):
        with pytest.raises(study.StudyError, match=f"written by process {os.getpid()} of"):
            study.run(small(seed=5), store, client)
        assert study.open_study(store).done.all()
    assert lock.records(locate(store)) == {}


def test_a_dead_writer_on_this_host_does_not_block(location):
    code = "import os, sys\nfrom study.store import lock, location\n"
    code += "lock.Lock(location.locate(sys.argv[1]), print).__enter__()\nos._exit(9)"
    assert subprocess.run([sys.executable, "-c", code, str(location)]).returncode == 9
    said = []
    assert len(lock.records(location)) == 1
    with lock.Lock(location, said.append) as held:
        assert (said, list(lock.records(location))) == ([], [held.key])


@pytest.mark.parametrize("left", [json.dumps({"host": "elsewhere", "holding": True}), "{cut"])
def test_a_silent_writer_on_another_host_is_waited_out(location, left):
    location.write(f"{lock.LOCKS}/old", left.encode())
    said = []
    with lock.Lock(location, said.append) as held:
        assert list(lock.records(location)) == [held.key]
    assert "Waiting to see" in said[0]


def test_a_living_writer_on_another_host_keeps_its_lock(location, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("socket.gethostname", lambda: "elsewhere")
        first = lock.Lock(location, print)
    with first:
        with pytest.raises(study.StudyError, match="on elsewhere"), lock.Lock(location, print):
            pass
        first.confirm()


def test_a_writer_that_was_taken_for_dead_writes_no_more(client, store, monkeypatch):
    real = sims.simulate
    monkeypatch.setattr(lock, "BEAT_SECONDS", 60)
    monkeypatch.setattr(sims, "simulate", lambda p: locate(store).remove(lock.LOCKS) or real(p))
    with pytest.raises(study.StudyError, match=r"lost its lock|does not see"):
        study.run(small(seed=5), store, client)
    assert study.open_runs(store).done.sum() == 8


@pytest.mark.parametrize("step", [-3, 3600])
def test_a_step_of_the_clock_evicts_no_living_writer(location, monkeypatch, step):
    """On macOS and Windows the boot time follows the clock, and a process's start does not."""
    with lock.Lock(location, print) as first:
        booted, started = psutil.boot_time(), psutil.Process().create_time()
        monkeypatch.setattr(psutil, "boot_time", lambda: booted + step)
        monkeypatch.setattr(psutil.Process, "create_time", lambda self: started)
        with pytest.raises(study.StudyError, match="being written"), lock.Lock(location, print):
            pass
        first.confirm()


def test_a_dead_writer_whose_number_was_given_to_another_process_is_waited_out(location):
    with lock.Lock(location, print) as first:
        record = lock.records(location)[first.key]
    location.write(first.key, json.dumps(record | {"started": record["started"] - 60}).encode())
    with lock.Lock(location, print) as second:
        assert list(lock.records(location)) == [second.key]


def test_contenders_never_hold_it_together(location):
    start, inside, seen = threading.Barrier(4), [], []

    def contend(_):
        start.wait()
        try:
            with lock.Lock(location, print):
                inside.append(1)
                time.sleep(0.1)
                seen.append(len(inside))
                inside.pop()
        except study.StudyError:
            pass

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(contend, range(20)))
    assert set(seen) == {1}
