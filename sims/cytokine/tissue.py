"""The lesion's geometry, kept up to date cell by cell, and the changes of S that follow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from sims.arrays import Indices, Records
from sims.compiled.jit import compiled, inner
from sims.compiled.lists import List, contents, empty_list, push
from sims.model.secretion import EVENT, Secretion, Weights, secretes_at_once
from sims.parameters import Parameters

CELL = np.dtype([("row", "i2"), ("column", "i2")])
INFECTION = np.dtype([("row", "i2"), ("column", "i2"), ("step", "i4")])
SITE = np.dtype(
    [
        ("depth", "i2"),  # distance to the nearest uninfected cell, up to n + 1
        ("mark", "u1"),
        ("unrecorded", "i1"),  # change of S since the last step's events
    ]
)
ON_RIM, QUEUED = 1, 2
# By a type's weights, a cell's S changes as it joins the rim, as it is infected, as it becomes part
# of the layers, and as it is buried below them.
CHANGES_BY_TYPE = 4


class Tissue(NamedTuple):
    """The state of every cell, and the history so far."""

    sites: Records  # (size, size)
    infections: List  # in order of step
    events: List  # in order of step
    exposed: List  # the cells that the latest infections brought on to the rim
    changed: List  # the cells with an unrecorded change, some of them more than once
    queue: List  # the cells whose depth may be too low
    span: Indices  # the lowest and highest row or column that the solver has infected
    weights: Weights
    schedule: Records  # the changes of a cell's S with its age
    scheduled: Indices  # for each of those, how many of the infections have had it
    duration: int  # the most steps from an infection to its last event
    at_once: bool
    n: int


def healthy_tissue(p: Parameters, secretion: Secretion, width: int | None = None) -> Tissue:
    """Tissue with nothing infected, for a lesion that stays within a square of this width."""
    area = min(p.size, (width or p.size) + 2) ** 2
    return Tissue(
        np.zeros((p.size, p.size), SITE),
        empty_list(INFECTION, area),
        empty_list(EVENT, (len(secretion.schedule) or CHANGES_BY_TYPE) * area),
        empty_list(CELL, area),
        empty_list(CELL, CHANGES_BY_TYPE * area),
        empty_list(CELL, area),
        np.array([p.size, 0], np.int64),
        secretion.weights,
        secretion.schedule,
        np.zeros(len(secretion.schedule), np.int64),
        secretion.duration,
        secretes_at_once(p),
        min(p.n, p.size),
    )


def events_of(p: Parameters, secretion: Secretion, infections: Sequence[Indices]) -> Records:
    """The changes of S in a finished run, from the rows, columns and steps of its infections."""
    history = np.empty(len(infections[0]), INFECTION)
    history["row"], history["column"], history["step"] = infections
    width = int(max(np.ptp(infections[0]), np.ptp(infections[1]))) + 1
    tissue, last = healthy_tissue(p, secretion, width), int(history["step"].max())
    replay(tissue, history[np.argsort(history["step"], kind="stable")], last + secretion.duration)
    return contents(tissue.events)


@register_jitable
def last_growth(tissue: Tissue) -> int:
    """The step of the latest infection."""
    return int(tissue.infections.items[tissue.infections.length[0] - 1]["step"])


@register_jitable
def last_event(tissue: Tissue) -> int:
    """The last step in which S can change, unless another cell is infected."""
    return last_growth(tissue) + tissue.duration


@inner
def settle(tissue: Tissue, first: int, step: int) -> None:
    """Finish a step, whose infections are those from `first` on: record S, then move the rim."""
    weights, new = tissue.weights, tissue.infections.items[first : tissue.infections.length[0]]
    early = weights.infected if tissue.at_once and step > 0 else 0
    for cell in new:
        _change(tissue, cell["row"], cell["column"], early)
    _record(tissue, step)
    _record_scheduled(tissue, step)
    for cell in new:
        site = tissue.sites[cell["row"], cell["column"]]
        change = (
            weights.infected
            - early
            + weights.layers
            - (weights.rim if site["mark"] == ON_RIM else 0)
        )
        _change(tissue, cell["row"], cell["column"], change)
        site["depth"], site["mark"] = 1, 0
    tissue.exposed.length[0] = 0
    for cell in new:
        _expose_neighbours(tissue, cell["row"], cell["column"])
    if weights.layers:
        for cell in new:
            _enqueue(tissue, cell["row"] + 0, cell["column"] + 0)  # as int64, like other calls
        _deepen(tissue)


@compiled
def replay(tissue: Tissue, history: Records, steps: int) -> None:
    """Record the events of a known history, which is in order of step."""
    done = 0
    for step in range(steps + 1):
        first = done
        while done < len(history) and history[done]["step"] == step:
            push(tissue.infections)
            tissue.infections.items[done] = history[done]
            done += 1
        settle(tissue, first, step)


@inner
def _change(tissue: Tissue, row: int, column: int, change: int) -> None:
    if change:
        tissue.sites[row, column]["unrecorded"] += change
        cell = push(tissue.changed)
        cell["row"], cell["column"] = row, column


@inner
def _record(tissue: Tissue, step: int) -> None:
    """Make one event of each cell's net change."""
    for cell in tissue.changed.items[: tissue.changed.length[0]]:
        site = tissue.sites[cell["row"], cell["column"]]
        if site["unrecorded"]:
            event = push(tissue.events)
            event["row"], event["column"] = cell["row"], cell["column"]
            event["step"], event["change"] = step, site["unrecorded"]
            site["unrecorded"] = 0
    tissue.changed.length[0] = 0


@inner
def _record_scheduled(tissue: Tissue, step: int) -> None:
    """Make an event of each cell that has reached an age at which its S changes."""
    infections = tissue.infections.items[: tissue.infections.length[0]]
    for index, entry in enumerate(tissue.schedule):
        for cell in infections[tissue.scheduled[index] :]:
            if cell["step"] + entry["age"] > step:
                break
            tissue.scheduled[index] += 1
            if change := entry["change"] if cell["step"] else entry["of_focus"]:
                event = push(tissue.events)
                event["row"], event["column"] = cell["row"], cell["column"]
                event["step"], event["change"] = step, change


@inner
def _neighbours(row: int, column: int, size: int) -> tuple[tuple[int, int], ...]:
    y, x, last = np.int64(row), np.int64(column), size - 1
    up, down = y - 1 if y else last, y + 1 if y < last else 0
    left, right = x - 1 if x else last, x + 1 if x < last else 0
    return (up, x), (down, x), (y, left), (y, right)  # type: ignore[return-value]


@inner
def _expose_neighbours(tissue: Tissue, row: int, column: int) -> None:
    for y, x in _neighbours(row, column, len(tissue.sites)):
        site = tissue.sites[y, x]
        if site["depth"] == 0 and site["mark"] != ON_RIM:
            site["mark"] = ON_RIM
            cell = push(tissue.exposed)
            cell["row"], cell["column"] = y, x
            _change(tissue, cell["row"], cell["column"], tissue.weights.rim)


@inner
def _enqueue(tissue: Tissue, row: int, column: int) -> None:
    tissue.sites[row, column]["mark"] = QUEUED
    cell = push(tissue.queue)
    cell["row"], cell["column"] = row, column


@inner
def _deepen(tissue: Tissue) -> None:
    """Raise depths until each is one more than its shallowest neighbour's, or n + 1."""
    sites, queue = tissue.sites, tissue.queue
    while queue.length[0]:
        queue.length[0] -= 1
        row, column = queue.items[queue.length[0]]["row"], queue.items[queue.length[0]]["column"]
        site, around = sites[row, column], _neighbours(row, column, len(sites))
        site["mark"], depth = 0, tissue.n + 1
        for y, x in around:
            depth = min(depth, sites[y, x]["depth"] + 1)
        site["depth"] = depth
        if depth > tissue.n:
            _change(tissue, row, column, -tissue.weights.layers)
        for y, x in around:
            other = sites[y, x]
            affected = other["mark"] == 0 and 0 < other["depth"] <= min(depth, tissue.n)
            if affected and _can_deepen(sites, y, x):
                _enqueue(tissue, y, x)


@inner
def _can_deepen(sites: Records, row: int, column: int) -> bool:
    depth, enclosed = sites[row, column]["depth"], True
    for y, x in _neighbours(row, column, len(sites)):
        enclosed &= sites[y, x]["depth"] >= depth
    return enclosed
