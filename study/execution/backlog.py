"""Which runs go out next, and how many at once."""

from collections import Counter, deque

import numpy as np

from study.design.runs import Columns, Numbers, streams

BATCH_SECONDS = 0.5
LARGEST_BATCH = 1000
_ALONE, _KILLS_WHEN_ALONE = 2, 2
_LIFETIMES = 3


def in_working_order(runs: Columns, numbers: Numbers) -> Numbers:
    """Large lesions first, then runs that share kernels, then those that share a noise stream."""
    stream = streams(runs, numbers)
    kernels = [runs[name][numbers] for name in ("Dw", "dt", "delta", "Dv", "dx")]
    return numbers[np.lexsort([stream, *kernels, -runs["stop_radius"][numbers]])]


class Backlog:
    """The runs that are not finished and not submitted.

    A worker's death does not say which of its runs caused it, if any did. So each of them is tried
    in a batch of its own, and then with nothing else in flight, before it is blamed.
    """

    def __init__(self, numbers: Numbers) -> None:
        self._waiting: deque[int] = deque(numbers.tolist())
        self._singly: deque[int] = deque()
        self._alone: deque[int] = deque()
        self._suspicion: Counter[int] = Counter()
        self._lifetimes: Counter[int] = Counter()
        self._size = 1.0

    def __len__(self) -> int:
        return len(self._waiting) + len(self._singly) + len(self._alone)

    def take(self, threads: int, in_flight: int) -> list[int]:
        """The next batch, or nothing if none may start now."""
        if self._singly:
            return [self._singly.popleft()]
        if self._waiting:
            # Batches shrink towards the end, so that the workers finish together.
            size = max(min(int(self._size), len(self._waiting) // (2 * threads)), 1)
            return [self._waiting.popleft() for _ in range(size)]
        return [self._alone.popleft()] if self._alone and not in_flight else []

    def timed(self, runs: int, seconds: float) -> None:
        """Learns from a finished batch. One quick run is weak evidence, so sizes grow gradually."""
        fitting = BATCH_SECONDS * runs / max(seconds, 1e-6)
        self._size = min(fitting, 3 * self._size + 1, LARGEST_BATCH)

    def put_back(self, runs: list[int]) -> None:
        """Returns runs that a batch did not start."""
        self._waiting.extendleft(reversed(runs))

    def outlived(self, run: int) -> bool:
        """Counts a worker's whole life that was spent on the run. Gives whether it is too long."""
        self._lifetimes[run] += 1
        return self._lifetimes[run] >= _LIFETIMES

    def lost(self, runs: list[int], deaths: int = 1) -> list[int]:
        """Returns a batch under which that many workers died. Gives the runs that are to blame."""
        guilty = []
        for run in runs:
            before = self._suspicion[run]
            after = before + (deaths if len(runs) == 1 else 1)
            self._suspicion[run] = after if before >= _ALONE else min(after, _ALONE)
            if self._suspicion[run] >= _ALONE + _KILLS_WHEN_ALONE:
                guilty.append(run)
            else:
                (self._singly if self._suspicion[run] < _ALONE else self._alone).append(run)
        return guilty
