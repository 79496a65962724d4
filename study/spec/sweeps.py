"""A sweep's table, laid over `[parameters]`, becomes a Sweep."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from analysis.variables import CLASSES
from sims.parameters import default_foci
from study.design.formulas import names_in, sources
from study.design.models import name_of
from study.design.runs import DEFAULTS, FIELDS
from study.design.sweep import Design, Refinement, Sweep
from study.spec import cases, samples, spreadsheet
from study.spec.axes import Axis, axis, is_axis, refuse_too_many
from study.spec.cases import Given
from study.spec.checks import check
from study.spec.models import Loader
from study.spec.names import DESIGNS
from study.spec.place import Place, spelled
from study.spec.values import Declarations, number, whole
from study.spec.vocabulary import Vocabulary, cases_file, no_value, refuse_circles, vocabulary

_CASE_DESIGNS = DESIGNS[:3]


@dataclass
class Context:
    """What the sweeps of one spec share: its models, its notices, and the runs so far."""

    loader: Loader
    notices: list[str] = field(default_factory=list)
    cells: int = 0


def read_sweeps(
    shared: Given, tables: dict[str, tuple[Given, Place]], place: Place, context: Context
) -> dict[str, Sweep]:
    """Each table's sweep, with what it leaves out taken from `shared`, which stands at `place`."""
    words = {
        name: vocabulary(_overlaid(shared, own), context.loader)
        for name, (own, _) in tables.items()
    }
    allowed = list(dict.fromkeys(name for each in words.values() for name in each.known))
    for key in shared:
        place.choice(key, [*allowed, *DESIGNS], "key")
    drafts = {
        name: _draft(shared, own, words[name], here, context)
        for name, (own, here) in tables.items()
    }
    return {name: build() for name, build in drafts.items()}


def _overlaid(shared: Given, own: Given) -> Given:
    """A sweep's own way of choosing its cases replaces an inherited one."""
    replaced = [*own, *(_CASE_DESIGNS if own.keys() & _CASE_DESIGNS else ())]
    return {key: each for key, each in shared.items() if not spelled(key, replaced)} | own


def _draft(
    shared: Given, own: Given, words: Vocabulary, place: Place, context: Context
) -> Callable[[], Sweep]:
    """Counts a sweep's runs.

    Calling the result makes its values, which waits until the whole spec is known to be in limits.
    """
    known, keys = words.known, [*words.known, *DESIGNS]
    # A shared key may be meant for the model or the formula of another sweep.
    shared = {name: each for key, each in shared.items() if (name := spelled(key, keys))}
    own = {place.choice(key, keys, "key"): each for key, each in own.items()}
    given = _overlaid(shared, own)
    design, listed, sample = _cases(given, shared, own, words, context)
    taken = sample.intervals if sample else listed
    formulas = {name: each for name, each in words.formulas.items() if name not in taken}
    used = sources([*FIELDS, *(n for r in words.records.values() for n in r.fields)], formulas)
    formulas = {name: each for name, each in formulas.items() if name in used}
    refuse_circles(formulas, given)
    fixed: dict[str, Any] = {}
    axes: dict[str, Axis] = {}
    for name in (name for name in known if name in used and name not in (*taken, *formulas)):
        if name not in given:
            _refuse_if_required(name, known, formulas, given, place)
            if (value := _default(name, words, fixed, place)) is not None:
                fixed[name] = value
        elif samples.is_interval(given[name][0]):
            raise given[name][1].error(
                'low and high need a sample, such as sample = { method = "sobol", points = 64 }; '
                "a grid takes start, stop and step"
            )
        elif is_axis(name, given[name][0]):
            axes[name] = axis(known[name], *given[name])
        else:
            fixed[name] = known[name].read(*given[name])
    count = sample.count if sample else max(map(len, listed.values()), default=1)
    context.cells += count * math.prod(each.count for each in axes.values())
    refuse_too_many(context.cells, place)
    spaced = axes | (sample.intervals if sample else {})

    def build() -> Sweep:
        sweep = Sweep(
            design,
            fixed,
            {
                name: sorted(set(each.values()), key=name_of if name == "model" else None)
                for name, each in axes.items()
            },
            sample.columns() if sample else listed,
            log=[name for name, each in spaced.items() if each.log],
            models=words.records,
            formulas=formulas,
        )
        check(sweep, words, given, place)
        _note_mixed_stop_rules(sweep, place, context)
        return _refined(sweep, known, *given["refine"], context) if "refine" in given else sweep

    return build


def _refuse_if_required(
    name: str, known: Declarations, formulas: dict[str, str], given: Given, place: Place
) -> None:
    if not known[name].is_required:
        return
    if name not in FIELDS and (users := [n for n, f in formulas.items() if name in names_in(f)]):
        raise no_value(name, users[0], known, given[users[0]][1])
    example = {"type": '"A"', "gamma": "3.0"}.get(name, "…")
    raise place.error(f"{name} is missing, and has no default; add {name} = {example}")


def _default(name: str, words: Vocabulary, fixed: dict[str, Any], place: Place) -> Any:
    """The default that the sweep's models share. None leaves it to each cell's model."""
    usual = json.dumps(default_foci(fixed["size"])) if name == "foci" else DEFAULTS.get(name)
    found = {
        each.record.defaults.get(name, usual) if each else usual for each in words.models.values()
    }
    if len(found) > 1 and name in ("size", "foci"):
        raise place.error(f"the models have different defaults for {name}; give it one value")
    return found.pop() if len(found) == 1 else None


def _cases(
    given: Given, shared: Given, own: Given, words: Vocabulary, context: Context
) -> tuple[Design, dict[str, list[Any]], samples.Sample | None]:
    """What lies along `case`."""
    known, level = words.known, own if own.keys() & _CASE_DESIGNS else shared
    kinds = [kind for kind in _CASE_DESIGNS if kind in level]
    if not kinds:
        return "grid", {}, None
    raw, place = level[kinds[0]]
    if len(kinds) > 1:
        raise place.error(f"a sweep takes only one of {' and '.join(kinds)}; use two sweeps")
    if kinds == ["sample"]:
        ranges = {n: given[n] for n in known if n in given and samples.is_interval(given[n][0])}
        sample = samples.sample(raw, ranges, known, place)
        return "sensitivity" if sample.method == "sensitivity" else "sample", {}, sample
    if kinds == ["together"]:
        found = cases.together(raw, given, known, place)
    elif path := cases_file(raw, context.loader.folder):
        found = spreadsheet.read_cases(path, known, context.notices)
    else:
        found = cases.listed(raw, known, place)
    default = partial(_default, words=words, fixed={}, place=place)
    columns = cases.as_columns(found, given, known, default, place)
    for name in columns if kinds == ["cases"] else ():
        overrides = name in own and level is shared
        varies = name in level and (is_axis(name, given[name][0]) or name in words.formulas)
        if overrides or varies:
            raise given[name][1].error(f"{name} is also set by {place.key}; keep one of the two")
    return "cases", columns, None


def _note_mixed_stop_rules(sweep: Sweep, place: Place, context: Context) -> None:
    given = "stop_radius" in sweep.fixed | sweep.axes | sweep.cases | sweep.formulas
    given |= any("stop_radius" in each.defaults for each in sweep.models.values())
    if not given and sweep.coordinates()["stop_radius"].size > 1:
        context.notices.append(
            f"{place}: runs with C = 0 stop at stop_radius 0.1, and those with C > 0 at 0.4. "
            "Set stop_radius to compare them at one size."
        )


def _refined(
    sweep: Sweep, known: Declarations, raw: object, place: Place, context: Context
) -> Sweep:
    keys = ("axis", "class", "tolerance", "budget")
    table = place.table(raw, keys)
    place.require(table, *keys)
    name = (place / "axis").choice(table["axis"], known, "parameter")
    values = sweep.axes.get(name, [])
    if known[name].is_text or name == "seed" or len(values) < 2 or math.isinf(values[-1]):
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
