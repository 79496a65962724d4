"""Workers that are closed in the middle of a run, as at the end of their lifetime."""

import asyncio
import time

import pytest
from distributed import Client, LocalCluster, Worker, get_worker

import sims
import study
from study.execution import monitor, progress
from tests.studies import assert_same_values, small

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


class Relay:
    """A cluster of one worker at a time."""

    def __init__(self, client):
        self.client, self.workers = client, []

    async def start(self):
        worker = Worker(self.client.scheduler.address, nthreads=1, **LOOPBACK)
        self.workers.append(worker)
        await worker

    def soon(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.client.loop.asyncio_loop)

    def expire(self):
        """Called in a run, which it holds until the scheduler has let its worker go."""
        worker = get_worker()
        # A worker hands its results on before it leaves, and there is none to take them.
        while worker.data:
            time.sleep(0.01)
        self.soon(worker.close_gracefully())
        while worker.address in self.client.cluster.scheduler.workers:
            time.sleep(0.01)
        self.soon(self.start())


@pytest.fixture
def relay():
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp://", **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        relay = Relay(client)
        yield relay
        for worker in relay.workers:
            relay.soon(worker.close()).result()


def test_a_run_that_meets_many_ends_of_life_is_not_blamed(relay, finished, tmp_path, monkeypatch):
    real, made = sims.simulate, []

    def simulate(parameters):
        if get_worker() in made:
            relay.expire()
        made.append(get_worker())
        return real(parameters)

    monkeypatch.setattr(sims, "simulate", simulate)
    relay.soon(relay.start())
    study.run(small(), tmp_path / "s.zarr", relay.client, progress=False)
    assert len(relay.workers) > 5
    assert_same_values(tmp_path / "s.zarr", finished)


def test_a_run_longer_than_a_lifetime_fails_alone(relay, tmp_path, monkeypatch, capsys):
    real = sims.simulate

    def simulate(parameters):
        if parameters.seed == 1:
            relay.expire()
        return real(parameters)

    monkeypatch.setattr(sims, "simulate", simulate)
    relay.soon(relay.start())
    with pytest.warns(UserWarning, match="1 run failed.*longer wall time"):
        runs = study.run(small(type="A", gamma=3.0, seed=[0, 1, 2]), tmp_path / "s", relay.client)
    assert runs.done.values.tolist() == [1, 0, 1]
    assert "closed before it had finished its first run" in capsys.readouterr().err


def test_a_study_without_workers_says_what_it_waits_for(relay, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(monitor, "PATIENCE_SECONDS", 0.1)
    real = progress.notice

    def notice(text):
        real(text)
        if text.startswith("Waiting") and not relay.workers:
            relay.soon(relay.start())

    monkeypatch.setattr(progress, "notice", notice)
    assert study.run(small(type="A", gamma=3.0), tmp_path / "s.zarr", relay.client).done.all()
    waiting = f"Waiting for a worker to join the scheduler at {relay.client.scheduler.address}"
    assert f"{waiting}; 2 runs to go." in capsys.readouterr().err
