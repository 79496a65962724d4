"""Values that arithmetic has left a rounding error from the ones that were meant.

0.30000000000000004 is another run than 0.3, and has to stay one, since stores hold such values. So
they are pointed out, and never changed.
"""

import warnings
from collections.abc import Iterable

import numpy as np

from study.design.runs import Columns
from study.design.sweep import Sweep

_SHORT_DIGITS = 8
_FEW_ROUNDINGS = 1e-14
# Logarithmic ranges are kept to 12 digits, and samples, which may lie close by right, to 9.
_SAME_VALUE = 1e-11


def warn_of_long_decimals(sweeps: Iterable[Sweep], file: str) -> None:
    """Warns once if any value is a rounding error from a short decimal."""
    found = {
        (name, value): meant
        for sweep in sweeps
        for name, values in (sweep.fixed | sweep.axes | sweep.cases).items()
        if not sweep.samples(name)
        for value, meant in _long_decimals(values if isinstance(values, list) else [values]).items()
    }
    if found:
        (name, value), meant = next(iter(found.items()))
        warnings.warn(
            f"{file}: {name} = {value!r} is a rounding error from {meant!r}{_others(len(found))}. "
            f"It is another run, which .sel({name}={meant!r}) does not find. Unless a store has "
            f"it already, give np.round(values, {_SHORT_DIGITS}) or a range with start, stop "
            "and step",
            stacklevel=4,
        )


def warn_of_near_twins(known: Columns, added: Columns, store: str) -> None:
    """Warns once if a store gains a value that is a rounding error from one that it has."""
    found: list[tuple[str, float, float]] = []
    for name in (name for name in known if known[name].dtype == np.float64):
        old = np.unique(known[name][np.isfinite(known[name])])
        new = np.setdiff1d(added[name], old)
        if len(old):
            above = np.searchsorted(old, new)
            for near in (old[np.maximum(above - 1, 0)], old[np.minimum(above, len(old) - 1)]):
                close = np.isclose(new, near, rtol=_SAME_VALUE, atol=0)
                found += [(name, value, held) for value, held in np.c_[new, near][close].tolist()]
    if found:
        name, value, held = found[0]
        warnings.warn(
            f"{store}: gains {name} = {value!r}, a rounding error from the {held!r} that it has"
            f"{_others(len(set(found)))}. They are different runs. To use the stored ones, give "
            f"exactly {held!r}",
            stacklevel=5,
        )


def _long_decimals(values: list[object]) -> dict[float, float]:
    """Each value that is a rounding error from a short decimal, and that decimal."""
    finite = sorted({value for value in values if isinstance(value, float) and 0 < value < np.inf})
    found = {}
    for value in finite:
        short = float(f"{value:.{_SHORT_DIGITS}g}")
        if short == value:
            continue
        if abs(value - short) <= _FEW_ROUNDINGS * value:
            found[value] = short
        elif value < _FEW_ROUNDINGS * finite[-1] and float(f"{value:.12g}") != value:
            found[value] = 0.0
        elif _is_widened(value):
            found[value] = float(f"{value:.6g}")
    return found


def _is_widened(value: float) -> bool:
    """Whether it is a short decimal that was held in single precision, and is not exact there."""
    is_long = 1e-30 < value < 1e30 and float(f"{value:.12g}") != value
    return is_long and float(np.float32(f"{value:.6g}")) == value


def _others(count: int) -> str:
    return f", and {count - 1:,} more like it" if count > 1 else ""
