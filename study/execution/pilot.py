"""Time and disk, estimated by making a few of the runs in memory."""

import os
import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import ValidationError

from sims.model import ModelError
from study.design.catalogue import ModelCode
from study.design.runs import Columns, Numbers, describe, labels, rows, streams
from study.execution.compiling import warm_up
from study.execution.making import Pipeline, Run, Stopwatch
from study.notices import disk_size
from study.store.arrays import Arrays
from study.store.header import Header
from study.store.location import Folder
from study.store.schema import SIMULATED
from study.store.writer import Writer

_RUNS_PER_GROUP = 24
_SECONDS = 9.0
_LONGEST_SECONDS = 15.0
_REPEATED_BELOW_SECONDS = 3.0
_TABLE_BYTES_PER_RUN = 1_000
_GENEROUS_COMPRESSION = 10
_BLOCK = 4096


@dataclass(frozen=True)
class Trial:
    """One run's cost. `setup` is what it spent on kernels or noise that later runs reuse."""

    seconds: float
    setup: float
    measuring: float
    bytes: int


@dataclass(frozen=True)
class Estimate:
    """For all the runs, summed over the workers; a lower bound if the pilot was `cut_short`.

    `failure` says which run stopped the pilot by a fault of its model, if one did.
    """

    seconds: float
    bytes: int
    trials: int
    cut_short: bool
    failure: str


@dataclass
class _Group:
    """Runs of about one size, in the order in which they are tried."""

    numbers: Numbers
    trials: list[Trial] = field(default_factory=list)
    failure: str = ""


class _Scale(Folder):
    """A folder that keeps nothing, and weighs what is written to it in whole disk blocks."""

    def __init__(self) -> None:
        super().__init__(os.devnull)
        self.weight = 0

    def write(self, key: str, data: bytes) -> None:
        self.weight += len(data) + -len(data) % _BLOCK


def estimate(
    header: Header, runs: Columns, numbers: Numbers, workers: int = 1, code: ModelCode | None = None
) -> Estimate:
    """The cost of making the numbered runs. Those whose lattice is stored are only measured."""
    groups = _groups(runs, numbers)
    warm_up()
    # A compiled run cannot be interrupted, so one that takes minutes is left behind on its thread.
    pilot = threading.Thread(target=_try_in_turn, args=(header, runs, groups, code), daemon=True)
    pilot.start()
    pilot.join(_LONGEST_SECONDS)
    seconds = size = 0.0
    for group in groups:
        trials = list(group.trials) or [Trial(_LONGEST_SECONDS * pilot.is_alive(), 0, 0, 0)]
        new = group.numbers[runs["stage"][group.numbers] != SIMULATED]
        seconds += len(new) * np.mean([trial.seconds for trial in trials])
        seconds += (len(group.numbers) - len(new)) * np.mean([trial.measuring for trial in trials])
        # A stream is set up piecemeal, as far as each run needs it, and by every worker anew.
        setup = sum(trial.setup for trial in trials) / _setups(runs, group.numbers[: len(trials)])
        seconds += min(workers * _setups(runs, new), len(new)) * setup
        size += len(new) * (np.mean([trial.bytes for trial in trials]) + _TABLE_BYTES_PER_RUN)
    tried = sum(len(group.trials) for group in groups)
    cut_short = pilot.is_alive() or not all(group.trials for group in groups)
    return Estimate(
        float(seconds), int(size), tried, cut_short, max(group.failure for group in groups)
    )


def _groups(runs: Columns, numbers: Numbers) -> list[_Group]:
    """Each is shuffled, but keeps to one stream for as long as it can, as a worker does."""
    numbers = np.random.default_rng(0).permutation(numbers)
    numbers = numbers[np.argsort(streams(runs, numbers), kind="stable")]
    marks = (runs["model"], runs["stop_radius"], runs["C"] > 0, runs["foci"])
    kind = labels([each[numbers] for each in marks])
    # Sampled stop radii would make a group of each run.
    groups = [_Group(numbers[kind % 8 == k]) for k in np.unique(kind % 8)]
    return sorted(groups, key=lambda group: -len(group.numbers))


def _setups(runs: Columns, numbers: Numbers) -> int:
    stream = streams(runs, numbers)
    shared = labels([stream, *(runs[name][numbers] for name in ("Dv", "delta", "dt", "dx"))])
    return int(shared.max(initial=-1)) + 1


def _try_in_turn(
    header: Header, runs: Columns, groups: list[_Group], code: ModelCode | None
) -> None:
    """Tries a run of each group, and then more in proportion to the groups' sizes."""
    scale = _Scale()
    arrays = Arrays(scale, replace(header, runs=1).arrays())
    pipeline = Pipeline.of(arrays, header, code)
    parameters = {name: runs[name] for name in header.parameters}
    deadline = time.monotonic() + _SECONDS
    while left := [g for g in groups if len(g.trials) < min(len(g.numbers), _RUNS_PER_GROUP)]:
        group = min(left, key=lambda each: len(each.trials) / len(each.numbers))
        if group.trials and time.monotonic() > deadline:
            return
        order = Run(0, *rows(parameters, group.numbers[[len(group.trials)]]))
        try:
            group.trials.append(_trial(pipeline, scale, order))
        except (ModelError, ValidationError) as error:
            group.failure = f"{describe(order.parameters)}: {error}"
            return


def _trial(pipeline: Pipeline, scale: _Scale, order: Run) -> Trial:
    """If time allows, the run is made twice: then it finds its kernels and its noise ready."""
    first, before = Stopwatch(), scale.weight
    pipeline.make(order, first)
    size, second = scale.weight - before, first
    if first.seconds.total() < _REPEATED_BELOW_SECONDS:
        pipeline.make(order, second := Stopwatch())
    setup = max(first.seconds.total() - second.seconds.total(), 0)
    return Trial(second.seconds.total(), setup, second.seconds["measurement"], size)


def disk_warning(writer: Writer, numbers: Numbers, code: ModelCode | None = None) -> str | None:
    """A warning if the runs may not fit. The pilot runs only if a rough bound cannot tell."""
    location, geometry = writer.location, writer.header.geometry
    raw = geometry.frame_bytes + 4 * geometry.size**2
    generous = len(numbers) * (raw // _GENEROUS_COMPRESSION + 4 * _BLOCK)
    if not isinstance(location, Folder) or generous < location.free_bytes():
        return None
    needed = estimate(writer.header, writer.columns, numbers, code=code).bytes
    free = location.free_bytes()
    if needed * 1.25 < free:
        return None
    return (
        f"Warning: the runs need about {disk_size(needed)}, and the disk of {location} has "
        f"{disk_size(free)} free. If it fills, finished runs are kept; [output] frames = 0 in a "
        "new store takes far less."
    )
