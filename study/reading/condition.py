"""How far a store has come: what `keratitis status` reports."""

from contextlib import suppress
from typing import Any

import numpy as np

from study.design.models import labels_of
from study.design.runs import Numbers, describe
from study.errors import DamageError
from study.store import lock
from study.store.files import InMemoryOverlay, Location
from study.store.schema import PLANNED
from study.store.snapshot import Snapshot, read_snapshot
from study.store.verification import Findings


def condition(location: Location, findings: Findings | None) -> dict[str, Any]:
    """The store's counts, failures and damage, as plain values.

    A run is `withdrawn` if it was never made and no sweep asks for it any more.
    """
    stored = read_snapshot(findings.location if findings else location)
    sweeps = {}
    for name in stored.header.sweeps:
        with suppress(*([DamageError] if findings else [])):
            sweeps[name] = np.unique(stored.numbers(stored.sweep(name)))
    once_stored = np.flatnonzero(stored.columns["stage"] != PLANNED)
    wanted = np.unique(np.concatenate([once_stored, *sweeps.values()]))
    failures = {run: stored.columns["failure"][run] for run in _failed(stored, wanted).tolist()}
    holders = lock.records(location).values()
    return {
        "name": stored.header.name,
        "store": str(location),
        **_counts(stored, wanted),
        "withdrawn": stored.header.runs - len(wanted),
        "sweeps": {name: _counts(stored, numbers) for name, numbers in sweeps.items()},
        "models": _models(stored, wanted),
        "failures": _named(stored, failures, "reason"),
        "writer": next((lock.describe(h) for h in holders if lock.is_alive(h) is not False), None),
    } | (
        {
            "damaged": _named(stored, findings.runs, "variables"),
            "repairs": findings.notes,
            "read_only": isinstance(findings.location, InMemoryOverlay),
        }
        if findings
        else {}
    )


def _models(stored: Snapshot, wanted: Numbers) -> dict[str, dict[str, Any]]:
    """The key and the counts of each model that has runs, by the name that Datasets give it."""
    keys = stored.columns["model"][wanted]
    return {
        label: {"model_id": key, **_counts(stored, wanted[keys == key])}
        for key, label in labels_of(stored.header.models).items()
        if key in keys
    }


def _failed(stored: Snapshot, numbers: Numbers) -> Numbers:
    return np.extract((stored.columns["failure"][numbers] != "") & ~stored.done[numbers], numbers)


def _counts(stored: Snapshot, numbers: Numbers) -> dict[str, int]:
    done, failed = int(stored.done[numbers].sum()), len(_failed(stored, numbers))
    pending = len(numbers) - done - failed
    return {"runs": len(numbers), "done": done, "failed": failed, "pending": pending}


def _named(stored: Snapshot, by_run: dict[int, Any], key: str) -> list[dict[str, Any]]:
    runs = sorted(by_run)
    return [
        {"run": run, "parameters": describe(row), key: by_run[run]}
        for run, row in zip(runs, stored.rows(runs), strict=True)
    ]
