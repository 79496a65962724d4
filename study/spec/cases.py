"""Lists of cases: typed in the spec, or made of axes that move together."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from study.spec.axes import axis, is_axis, refuse_if_fixed, refuse_too_many
from study.spec.place import Place, shown
from study.spec.values import Declarations, is_formula, is_list

Case = dict[str, Any]
Given = dict[str, tuple[Any, Place]]
"""The raw values of a sweep's keys, each with its place."""


def listed(raw: Any, known: Declarations, place: Place) -> list[Case]:
    """Cases from a list of tables. A list or a range in one stands for a case per value."""
    if not is_list(raw) or not len(raw):
        raise place.error(
            'expected at least one case, as in [{ type = "D", gamma = 3.6 }], or the name of a '
            f"CSV file, not {shown(raw)}"
        )
    cases: list[Case] = []
    for position, entry in enumerate(raw):
        here = place.item(position)
        table = here.table(entry, known)
        axes = {}
        for name, value in table.items():
            refuse_if_fixed(name, here / name)
            axes[name] = axis(known[name], value if is_axis(name, value) else [value], here / name)
        refuse_too_many(len(cases) + math.prod(each.count for each in axes.values()), here)
        combinations = itertools.product(*(each.values() for each in axes.values()))
        cases += [dict(zip(axes, values, strict=True)) for values in combinations]
    return cases


def together(raw: Any, given: Given, known: Declarations, place: Place) -> list[Case]:
    """One case per position along the named axes, in the order their values were given."""
    if not is_list(raw) or len(raw) < 2:
        raise place.error(f'expected two or more axes, as in ["gamma", "C"], not {shown(raw)}')
    axes = {}
    for entry in raw:
        name = place.choice(entry, known, "parameter")
        if name not in given or not is_axis(name, given[name][0]):
            raise place.error(f"{name} is not an axis; give it a list or a range")
        axes[name] = axis(known[name], *given[name])
    if len({each.count for each in axes.values()}) > 1:
        counts = ", ".join(f"{name} has {each.count}" for name, each in axes.items())
        raise place.error(f"axes that move together need as many values each, but {counts}")
    columns = [each.values() for each in axes.values()]
    return [dict(zip(axes, values, strict=True)) for values in zip(*columns, strict=True)]


def as_columns(
    cases: list[Case],
    given: Given,
    known: Declarations,
    default: Callable[[str], Any],
    place: Place,
) -> dict[str, list[Any]]:
    """The distinct cases as columns. What a case leaves out is the sweep's value or the default."""
    named = set().union(*cases)
    names = [name for name in known if name in named]
    if not names:
        raise place.error("no case sets a parameter; set one, or remove the cases")
    fallback = {}
    for name in names:
        lacking = next((k for k, case in enumerate(cases) if name not in case), None)
        if lacking is None:
            continue
        raw = given[name][0] if name in given else None
        if name in given and not (is_axis(name, raw) or is_formula(known[name], raw)):
            fallback[name] = known[name].read(*given[name])
        elif name in given or known[name].is_required:
            raise place.error(
                f"case {lacking + 1} lacks {name}, which others set; give it in every case, or "
                "give it one value outside the cases"
            )
        else:
            fallback[name] = default(name)
    rows = dict.fromkeys(tuple((fallback | case)[name] for name in names) for case in cases)
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
