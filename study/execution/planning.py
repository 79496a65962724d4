"""What `run` would do, worked out without writing."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from study.design.runs import Columns, Numbers, no_runs, with_new
from study.execution.pending import edited_models, missing, refined, wanted_header
from study.spec.loading import Contents
from study.store import schema
from study.store.header import Header, measure_alike, read_header
from study.store.location import Location
from study.store.snapshot import read_snapshot
from study.store.writer import not_made, refuse_conflict, with_fields


@dataclass(frozen=True)
class Plan:
    """A spec set against a store. Runs that several sweeps share count once, except in `sweeps`.

    Attributes:
        columns: The parameters and state of all runs, as if the new ones were registered.
        missing: The runs to simulate or to measure again.
    """

    header: Header
    columns: Columns
    missing: Numbers
    sweeps: pd.DataFrame
    wanted: int
    stored: int
    to_measure: int
    notices: list[str]

    @property
    def new(self) -> int:
        """How many of the wanted runs have no stored lattice."""
        return self.wanted - self.stored


def make_plan(spec: Contents, only: str | None, location: Location) -> Plan:
    """Raises what `run` would for a store that does not suit the spec."""
    header = wanted_header(spec)
    stored, before = _stored(location, header)
    notices, numbers = edited_models(stored, header), {}
    header = replace(header, models=stored.models | header.models)
    before = with_fields(before, header)
    runs = {name: before[name] for name in header.parameters}
    for name, (sweep, curves) in refined(spec.chosen(only), runs, before).items():
        runs, held = with_new(runs, sweep.runs())
        numbers[name] = np.unique(held)
        if sweep.refinement:
            left = sum(sweep.refinement.budget - c.added for c in curves if not c.verdict)
            notices += [f"{name}: its refinement may add up to {left:,} more runs."] * bool(left)
    added = len(runs["type"]) - len(before["type"])
    state = ("done", "stage", "outdated")
    columns = runs | {name: np.pad(before[name], (0, added)) for name in state}
    is_stored = columns["stage"] == schema.SIMULATED
    wanted = np.unique(np.concatenate(list(numbers.values())))
    todo = missing(columns, wanted)
    table = [
        (name, len(held), (~is_stored[held]).sum(), is_stored[held].sum())
        for name, held in numbers.items()
    ]
    return Plan(
        header,
        columns,
        todo,
        pd.DataFrame(table, columns=["sweep", "runs", "new", "stored"]),
        wanted=len(wanted),
        stored=int(is_stored[wanted].sum()),
        to_measure=int(is_stored[todo].sum()),
        notices=notices,
    )


def _stored(location: Location, wanted: Header) -> tuple[Header, Columns]:
    if read_header(location) is None:
        return wanted, no_runs() | not_made(wanted, 0)
    stored = read_snapshot(location)
    refuse_conflict(location, stored.header, wanted)
    if not measure_alike(stored.header.analysis, wanted.analysis):
        stored.columns["done"][:] = 0
    return stored.header, stored.columns
