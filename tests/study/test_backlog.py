import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from study.execution.backlog import LARGEST_BATCH, Backlog


@given(st.sets(st.integers(0, 59), max_size=4), st.integers(1, 4), st.sampled_from([1, 4]))
def test_only_the_runs_that_kill_workers_are_blamed(fatal, threads, deaths):
    """At worst, a death takes every batch in flight with it."""
    backlog, finished, blamed = Backlog(np.arange(60)), [], []
    while backlog:
        flying = []
        while len(flying) < 2 * threads and (batch := backlog.take(threads, len(flying))):
            flying.append(batch)
        dies = any(fatal.intersection(batch) for batch in flying)
        for batch in flying:
            if dies:
                blamed += backlog.lost(batch, deaths)
            else:
                finished += batch
                backlog.timed(len(batch), 0.01 * len(batch))
    assert sorted(blamed) == sorted(fatal)
    assert sorted(finished + blamed) == list(range(60))


def test_a_million_free_runs_take_few_tasks_of_bounded_size():
    backlog, sizes = Backlog(np.arange(10**6)), []
    while batch := backlog.take(2, 0):
        sizes.append(len(batch))
        backlog.timed(len(batch), 0)
    assert (sum(sizes), max(sizes)) == (10**6, LARGEST_BATCH)
    assert len(sizes) < 1100
