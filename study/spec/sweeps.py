"""A sweep's table, laid over `[parameters]`, becomes a Sweep."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from analysis.variables import CLASSES
from sims.parameters import default_foci
from study.design.runs import DEFAULTS, DTYPES, FIELDS, to_parameters
from study.design.sweep import Design, Refinement, Sweep
from study.spec import cases, samples, spreadsheet
from study.spec.axes import Axis, axis, is_axis, refuse_too_many
from study.spec.place import Place
from study.spec.values import number, parameter, reason, whole

DESIGNS = ("cases", "together", "sample", "refine")

Given = dict[str, tuple[Any, Place]]


@dataclass
class Context:
    """What the sweeps of one spec share: its folder, its notices, and the runs so far."""

    folder: Path
    notices: list[str] = field(default_factory=list)
    cells: int = 0


def entries(raw: object, place: Place) -> Given:
    """A table's raw values, each with its place."""
    table = place.table({} if raw in ("", None) else raw, [*FIELDS, *DESIGNS])
    return {key: (value, place / key) for key, value in table.items()}


def draft_sweep(shared: Given, own: Given, place: Place, context: Context) -> Callable[[], Sweep]:
    """Counts the sweep that `own` describes, with what it leaves out taken from `shared`.

    Calling the result makes its values, which waits until the whole spec is known to be in limits.
    """
    given = shared | own
    design, listed, sample = _cases(given, shared, own, context)
    taken = sample.intervals if sample else listed
    fixed: dict[str, Any] = {}
    axes: dict[str, Axis] = {}
    for name in (name for name in FIELDS if name not in taken):
        if name not in given:
            fixed |= _default(name, fixed, place)
        elif samples.is_interval(given[name][0]):
            raise given[name][1].error(
                'low and high need a sample, such as sample = { method = "sobol", points = 64 }; '
                "a grid takes start, stop and step"
            )
        elif is_axis(name, given[name][0]):
            axes[name] = axis(name, *given[name])
        else:
            fixed[name] = parameter(name, *given[name])
    count = sample.count if sample else max(map(len, listed.values()), default=1)
    context.cells += count * math.prod(each.count for each in axes.values())
    refuse_too_many(context.cells, place)
    spaced = axes | (sample.intervals if sample else {})

    def build() -> Sweep:
        sweep = Sweep(
            design,
            fixed,
            {name: sorted(set(each.values())) for name, each in axes.items()},
            sample.columns() if sample else listed,
            log=[name for name, each in spaced.items() if each.log],
        )
        _check_together(sweep, place)
        _note_mixed_stop_rules(sweep, place, context)
        return _refined(sweep, *given["refine"], context) if "refine" in given else sweep

    return build


def _default(name: str, fixed: dict[str, Any], place: Place) -> dict[str, Any]:
    if FIELDS[name].is_required():
        example = '"A"' if name == "type" else "3.0"
        raise place.error(f"{name} is missing, and has no default; add {name} = {example}")
    if name == "foci":
        return {name: json.dumps(default_foci(fixed["size"]))}
    return {name: DEFAULTS[name]} if name in DEFAULTS else {}


def _cases(
    given: Given, shared: Given, own: Given, context: Context
) -> tuple[Design, dict[str, list[Any]], samples.Sample | None]:
    """What lies along `case`. A sweep's own way of saying so replaces an inherited one."""
    level = own if own.keys() & DESIGNS[:3] else shared
    kinds = [kind for kind in DESIGNS[:3] if kind in level]
    if not kinds:
        return "grid", {}, None
    raw, place = level[kinds[0]]
    if len(kinds) > 1:
        raise place.error(f"a sweep takes only one of {' and '.join(kinds)}; use two sweeps")
    if kinds == ["sample"]:
        ranges = {n: given[n] for n in FIELDS if n in given and samples.is_interval(given[n][0])}
        sample = samples.sample(raw, ranges, place)
        return "sensitivity" if sample.method == "sensitivity" else "sample", {}, sample
    if kinds == ["together"]:
        return "cases", cases.as_columns(cases.together(raw, given, place), given, place), None
    if isinstance(raw, str | Path) and str(raw):
        path = context.folder / Path(str(raw).replace("\\", "/")).expanduser()
        found = spreadsheet.read_cases(path, context.notices)
    else:
        found = cases.listed(raw, place)
    columns = cases.as_columns(found, given, place)
    for name in columns:
        overrides = name in own and level is shared
        if overrides or (name in level and is_axis(name, given[name][0])):
            raise given[name][1].error(f"{name} is also set by {place.key}; keep one of the two")
    return "cases", columns, None


def _check_together(sweep: Sweep, place: Place) -> None:
    """Lets the model check the cells that come nearest to its joint limits."""
    values = sweep.coordinates()
    shape = tuple(sweep.sizes.values())
    for strain in (values["delta"] * values["dt"], values["seed"] * (values["rng"] == "mt19937")):
        cell = np.unravel_index(np.argmax(strain), np.shape(strain))
        try:
            to_parameters({n: np.broadcast_to(values[n], shape).item(*cell) for n in FIELDS})
        except ValidationError as error:
            raise place.error(reason(error)) from None


def _note_mixed_stop_rules(sweep: Sweep, place: Place, context: Context) -> None:
    given = "stop_radius" in sweep.fixed | sweep.axes | sweep.cases
    if not given and sweep.coordinates()["stop_radius"].size > 1:
        context.notices.append(
            f"{place}: runs with C = 0 stop at stop_radius 0.1, and those with C > 0 at 0.4. "
            "Set stop_radius to compare them at one size."
        )


def _refined(sweep: Sweep, raw: object, place: Place, context: Context) -> Sweep:
    keys = ("axis", "class", "tolerance", "budget")
    table = place.table(raw, keys)
    place.require(table, *keys)
    name = (place / "axis").choice(table["axis"], FIELDS, "parameter")
    values = sweep.axes.get(name, [])
    if DTYPES[name] == "str" or name == "seed" or len(values) < 2 or math.isinf(values[-1]):
        raise (place / "axis").error(
            f"{name} cannot be refined; name a numeric axis with at least two values"
        )
    if "seed" in sweep.cases or sweep.design in ("sample", "sensitivity"):
        raise place.error(
            "a refinement chooses its own runs; remove the sample, or the cases' seeds"
        )
    tolerance = float(number(table["tolerance"], place / "tolerance"))
    if tolerance <= 0:
        raise (place / "tolerance").error("give the interval's greatest width, a number above 0")
    refinement = Refinement(
        name,
        (place / "class").choice(table["class"], CLASSES, "class"),
        tolerance,
        whole(table["budget"], place / "budget", 1),
    )
    fixed = dict(sweep.fixed)
    axes = sweep.axes | ({"seed": [fixed.pop("seed")]} if "seed" in fixed else {})
    context.cells += refinement.budget * sweep.cells // (len(values) * len(axes["seed"]))
    refuse_too_many(context.cells, place / "budget")
    if (sweep.coordinates()["rng"] != "independent").any():
        context.notices.append(
            f"{place}: runs of one seed share their noise, so the boundary's interval may be too "
            'narrow. Use rng = "independent".'
        )
    return replace(sweep, design="refine", fixed=fixed, axes=axes, refinement=refinement)
