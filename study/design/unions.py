"""The sweeps of several stores, under the names that they get in one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import count

from study.design.runs import no_runs, with_new
from study.design.sweep import Sweep


def gather_sweeps(
    stores: Sequence[tuple[str, Mapping[str, Sweep]]], notify: Callable[[str], None]
) -> dict[str, Sweep]:
    """Sweeps of one name become one where their runs fill a grid. Otherwise the later is NAME-2."""
    named: dict[str, list[tuple[str, Sweep]]] = {}
    for store, sweeps in stores:
        for name, sweep in sweeps.items():
            named.setdefault(name, []).append((store, sweep))
    gathered: dict[str, Sweep] = {}
    for name, group in named.items():
        if whole := _union([sweep for _, sweep in group]):
            gathered[name] = whole
            continue
        gathered[name], seen = group[0][1], [group[0][1]]
        for store, sweep in group[1:]:
            if sweep not in seen:
                taken = named.keys() | gathered.keys()
                label = next(f"{name}-{k}" for k in count(2) if f"{name}-{k}" not in taken)
                notify(f"The sweep {name} of {store} has another layout, and is kept as {label}.")
                gathered[label] = sweep
                seen.append(sweep)
    return gathered


def _union(sweeps: Sequence[Sweep]) -> Sweep | None:
    """The grid over all the sweeps' values, if it holds their runs and no others."""
    first = sweeps[0]
    if all(sweep == first for sweep in sweeps):
        return first
    if any(
        (each.design, each.cases, each.formulas) != (first.design, first.cases, first.formulas)
        or each.picked is not None
        for each in sweeps
    ):
        return None
    given = [each.axes | {name: [v] for name, v in each.fixed.items()} for each in sweeps]
    axes, fixed = {}, {}
    # A name that one sweep leaves out has its default, which the count below checks.
    for name in dict.fromkeys(name for each in given for name in each):
        values = [value for each in given for value in each.get(name, [])]
        values = list({repr(value): value for value in values}.values())
        if all(isinstance(value, int | float) for value in values):
            values = sorted(set(values))
        if len(values) > 1 or any(name in each.axes for each in sweeps):
            axes[name] = values
        else:
            (fixed[name],) = values
    if any(None in values for values in axes.values()):
        return None
    models = {key: record for each in sweeps for key, record in each.models.items()}
    union = replace(first, axes=axes, fixed=fixed, models=models)
    held = no_runs()
    for sweep in sweeps:
        held, _ = with_new(held, sweep.runs())
    both, numbers = with_new(held, union.runs())
    return union if len(both["type"]) == len(held["type"]) == len(set(numbers)) else None
