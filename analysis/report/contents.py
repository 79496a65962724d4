"""What a report holds, in order: a section for each sweep, then how the study was made."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.ensemble.parameters import TREATMENT, has_treatment
from analysis.ensemble.runs import parameters
from analysis.page.blocks import Block, Listing, Note, Section, Table
from analysis.plots.cells import value_text
from analysis.plots.sweep import FAILED, PENDING, ignoring_twins, with_profiles
from analysis.report import curves, influence, maps, tables
from analysis.report.embedding import embedding_sections
from analysis.report.ends import branch_ends
from analysis.report.fields import fields
from analysis.report.gallery import gallery
from analysis.report.sweep import ArrangedSweep
from analysis.settings import Settings
from analysis.source import Source
from analysis.variables import CLASSES
from analysis.wording import counted, listed, number, shareable

# Each part decides for itself whether it suits a sweep.
_PARTS: tuple[Callable[[ArrangedSweep], Iterator[Block]], ...] = (
    gallery,
    fields,
    maps.class_map,
    curves.class_curves,
    tables.boundaries,
    maps.descriptor_maps,
    curves.descriptor_curves,
    influence.correlations,
    influence.indices,
    branch_ends,
    tables.conditions,
)
_MOST_DRAWN = 30
_MOST_LISTED = 6
_CURE = "`keratitis status --verify` finds all damage, and `keratitis run` mends it."
_TWINS = (
    "Runs that differ only in their treatment are twins: they share their noise. The tests of "
    "branches keep twins in separate groups, and the intervals of means and boundaries allow for "
    "them. Compare treatments pair by pair, and not by whether two intervals overlap."
)
_DESIGNS = {
    "grid": "grid",
    "cases": "list of cases",
    "sample": "sample",
    "sensitivity": "sensitivity design",
    "refine": "refinement",
}


def sections(grids: Mapping[str, xr.Dataset], source: Source) -> Iterator[Section]:
    """The report's sections. One about the whole study goes between the sweeps and the last."""
    for position, (name, grid) in enumerate(grids.items()):
        sweep = ArrangedSweep(with_profiles(grid) if position < _MOST_DRAWN else grid, source)
        states = sweep.state[sweep.distinct]
        tally = {state: int((states == state).sum()) for state in (*CLASSES, FAILED, PENDING)}
        tally = {state: count for state, count in tally.items() if count}
        yield Section(name, _blocks(sweep, tally, position < _MOST_DRAWN), _facts(sweep), tally)
    yield from embedding_sections(source)
    yield Section("Spec and versions", _provenance(next(iter(grids.values())).attrs))


def _blocks(sweep: ArrangedSweep, tally: dict[str, int], drawn: bool) -> Iterator[Block]:
    lacking = [f"{tally[state]:,} {state}" for state in (FAILED, PENDING) if state in tally]
    if lacking:
        outcome = "Figures and tables count finished runs only." if sweep.classes else ""
        total = counted(sum(tally.values()), "run")
        yield Note(f"Of {total}: {listed(lacking)}. {outcome or 'None is done.'}", warning=True)
    yield from tables.failures(sweep)
    if not drawn:
        yield Note(
            f"Only the first {_MOST_DRAWN} sweeps are drawn. `keratitis report --sweep` draws any."
        )
    elif sweep.dependent:
        yield Note(f"Along the figures' axes these runs also differ in {listed(sweep.dependent)}.")
    if drawn and sweep.holds_twins(np.flatnonzero(sweep.distinct)):
        yield Note(_TWINS)
    for part in _PARTS if drawn and sweep.classes else ():
        try:
            with ignoring_twins():
                blocks = list(part(sweep))
        except OSError:
            blocks = [Note(f"A part is left out: its profiles could not be read. {_CURE}", True)]
        yield from blocks
    if sweep.unreadable:
        yield Note(
            f"The images of {counted(len(sweep.unreadable), 'run')} could not be read. {_CURE}",
            warning=True,
        )


def _facts(sweep: ArrangedSweep) -> list[tuple[str, str]]:
    """The design, then the values of each parameter that varies, then those that do not."""
    facts, fixed = [("design", _DESIGNS[sweep.grid.attrs["design"]])], []
    for name in parameters(sweep.grid):
        values = np.unique(pd.unique(sweep.values(name)))
        if len(values) == 1 and name in TREATMENT and not has_treatment(sweep.grid):
            continue
        if len(values) == 1:
            text = value_text(values[0])
            fixed.append(f"{name} = {text[:80] + '…' * (len(text) > 80)}".replace(" ", "\xa0"))
        elif name in sweep.sampled:
            facts.append((name, f"sampled from {number(values[0])} to {number(values[-1])}"))
        elif len(values) > _MOST_LISTED:
            ends = " to ".join(map(value_text, values[[0, -1]]))
            facts.append((name, f"{ends}, {len(values):,} values"))
        else:
            facts.append((name, ", ".join(map(value_text, values))))
    return [*facts, ("fixed", ", ".join(fixed))]


def _provenance(attributes: Mapping[str, Any]) -> Iterator[Block]:
    specs = json.loads(attributes["specs"])
    for age, spec in enumerate(reversed(specs)):
        title = spec["file"] + (
            f" (an earlier spec, {len(specs) - age} of {len(specs)})" * (age > 0)
        )
        yield Listing(title, shareable(spec["text"]), folded=age > 0)
    used = json.loads(attributes["analysis"])
    rows = [
        (name, value_text(used.get(name, field.default)), value_text(field.default))
        for name, field in Settings.model_fields.items()
    ]
    settings = pd.DataFrame(rows, columns=["setting", "value", "default"])
    settings["meaning"] = [field.description for field in Settings.model_fields.values()]
    changed = settings.loc[settings["value"] != settings["default"], "setting"].tolist()
    caption = f"Not at the default: {listed(changed)}." if changed else "All are the defaults."
    yield Table("settings", "Measurement settings", caption, settings, settings, not changed)
    by_spec = pd.DataFrame([spec["versions"] for spec in specs] or [{}])
    versions = pd.DataFrame(
        [(name, ", ".join(by_spec[name].dropna().unique())) for name in by_spec],
        columns=["software", "version"],
    )
    yield Table("versions", "Versions", "The software that made the runs.", versions, versions)
