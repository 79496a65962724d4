"""Studies on the clusters and clients that users of Dask make by habit."""

import asyncio
import atexit
import gc
import time
from contextlib import closing
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from distributed import Client, LocalCluster, Status, get_worker

import sims
import study
from study.clusters.cluster import Cluster
from study.clusters.local import started_processes
from study.execution import monitor, progress
from study.execution.admission import Requirements
from study.execution.dispatch import Dispatcher
from study.installation import versions
from tests.studies import assert_same_values, small, wait_for


def cluster_of(workers, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        host="tcp://127.0.0.1",
        dashboard_address="127.0.0.1:0",
        **options,
    )


def nap(seconds, timed):
    time.sleep(seconds)


def test_an_adaptive_cluster_starts_from_no_worker_and_keeps_nothing(
    finished, tmp_path, monkeypatch
):
    at_exit = []
    monkeypatch.setattr(atexit, "register", lambda function, *_, **__: at_exit.append(function))
    with cluster_of(0) as cluster:
        cluster.adapt(minimum=0, maximum=2, interval="100ms")
        study.run(small(), tmp_path / "s", cluster, progress=False)
        assert set(cluster.scheduler.task_prefixes) == {"batches of small"}
        wait_for(lambda: not cluster.scheduler.tasks and not cluster.scheduler.workers)
        assert cluster.status == Status.running
        assert not cluster.scheduler.worker_plugins.keys() - {"shuffle"}
    assert gc.freeze not in at_exit
    assert_same_values(tmp_path / "s", finished)


def test_new_settings_are_taken_on_an_adaptive_cluster(store, simulated):
    with cluster_of(0) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        assert study.run(small({"tip_start": 0.3}), store, cluster, progress=False).done.all()
    assert simulated == []


def test_a_million_runs_make_an_adaptive_cluster_grow_with_few_tasks():
    with cluster_of(1) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=1, maximum=4)
        dispatcher = Dispatcher(Cluster(client), "naps", Requirements(versions()), print)
        arrivals = dispatcher.map(nap, np.arange(10**6), lambda runs: [0.02] * len(runs))
        with closing(arrivals):
            wait_for(lambda: next(arrivals) is not None and len(cluster.scheduler.workers) == 4)
            assert len(cluster.scheduler.tasks) < 300
        wait_for(lambda: not cluster.scheduler.tasks)


def test_an_asynchronous_client_is_refused_at_once_but_works_from_a_thread(tmp_path):
    spec, store = small(type="A", gamma=3.0), tmp_path / "s"

    async def use():
        async with (
            cluster_of(1, asynchronous=True) as cluster,
            Client(cluster, asynchronous=True, set_as_default=False) as client,
        ):
            for blocked in (client, cluster):
                with pytest.raises(study.StudyError, match="to_thread"):
                    study.run(spec, store, blocked)
            assert not store.exists()
            return await asyncio.to_thread(study.run, spec, store, client)

    assert asyncio.run(use()).done.all()


def test_what_is_no_client_is_refused(tmp_path):
    with cluster_of(0) as closed, Client(closed, set_as_default=False) as client:
        pass
    for wrong, said in ((4, "give a Dask Client"), (closed, "closed"), (client, "closed")):
        with pytest.raises(study.StudyError, match=said):
            study.run(small(), tmp_path / "s", wrong)
    assert not (tmp_path / "s").exists()


def test_a_memory_limit_that_no_run_fits_in_is_named(tmp_path):
    with (
        cluster_of(1, memory_limit="200MB") as cluster,
        pytest.raises(study.StudyError, match=r"short of memory.*200 MB"),
    ):
        study.run(small(), tmp_path / "s", cluster)


@pytest.mark.parametrize("workers", [1, 2], ids=["the only one", "one of two"])
def test_a_paused_worker_is_named_and_holds_no_run_up(workers, finished, tmp_path, monkeypatch):
    real, paused, said = sims.simulate, [], []

    def use(worker, share):
        worker.monitor.get_process_memory = lambda: share * worker.memory_manager.memory_limit

    def simulate(parameters):
        if not paused:
            paused.append(get_worker())
            use(paused[0], 0.9)
            wait_for(lambda: any("short of memory" in text for text in said))
        return real(parameters)

    def notice(text):
        said.append(text)
        if text.startswith("Waiting") and "short of memory" in text:
            use(paused[0], 0.1)

    monkeypatch.setattr(sims, "simulate", simulate)
    monkeypatch.setattr(progress, "notice", notice)
    monkeypatch.setattr(monitor, "PATIENCE_SECONDS", 0.1)
    with cluster_of(workers, memory_limit="4GB") as cluster:
        study.run(small(), tmp_path / "s", cluster)
    assert any(text.startswith(f"The worker at {paused[0].address} is short of") for text in said)
    assert "lifetime" not in " ".join(said)
    assert_same_values(tmp_path / "s", finished)


def test_the_dashboard_of_a_local_study_opens():
    with started_processes(0) as cluster:
        for _ in range(2):
            page = build_opener(ProxyHandler({})).open(cluster.client.dashboard_link).read()
            assert b"Bokeh" in page
