"""One stored run, picked by text such as "type=A,gamma=3,seed=0"."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.ensemble.parameters import parameter_names, without_effect
from analysis.ensemble.runs import MEASURED_WITH, Cells
from analysis.plots.cells import value_text
from sims.parameters import default_foci, default_stop_radius
from study.design.runs import DEFAULTS, FIELDS
from study.reading.models import ModelSource
from study.reading.opening import open_runs, open_study
from study.spec.place import Place, shown, spelled
from study.spec.values import number, parameter, whole
from study.store.location import StorePath, locate

_LABELS = ("run", "case")
_MOST_LISTED = 12
# A comma separates two conditions only before a name and its equals sign, unlike those in `foci`.
_SEPARATOR = re.compile(r"[,;\s]+(?=\w+\s*=)")
# Reports print six digits, which is too few to spell a sampled or a logarithmic value exactly.
_PRINTED = 1e-5


def select_run(
    store: StorePath, where: str, sweep: str | None = None, model: ModelSource = None
) -> xr.Dataset:
    """The one run that fits, with its images still lazy.

    Args:
        store: The study's path or URL.
        where: Values of parameters, of `run` or of a sweep's `case`. Where several runs have them,
            each parameter left out is taken at its default; all but `seed`, which must be given.
        sweep: Look in this sweep only.
        model: As `open_study` takes it.
    """
    place = Place(str(locate(store)), "--where")
    pairs = _pairs(where, place)
    by_sweep = sweep is not None or any(spelled(key, ["case"]) for key, _ in pairs)
    ds = open_study(store, sweep, model=model) if by_sweep else open_runs(store, model=model)
    wanted = _conditions(pairs, ds, place)
    if "case" in wanted and "case" not in ds.dims:
        raise place.error("this sweep has no cases; give values of its parameters")
    cells = Cells(ds)
    runs = cells.table(_names(ds))
    met: list[str] = []
    for name, value in wanted.items():
        if not (fits := _fits(ds, runs, name, wanted)).any():
            scope = f"with {', '.join(met)}, " if met else ""
            raise place.error(
                f"no run has {name}={value_text(value)}; {scope}{name} is {_listed(runs[name])}"
            )
        runs = runs[fits]
        met.append(f"{name}={value_text(value)}")
    # Whoever names a treatment's window means a treated run, if one has it.
    exact = runs[(runs[list(wanted)] == list(wanted.values())).all(axis=1)]
    runs = (exact if len(exact) else runs).drop_duplicates("run")
    usual = runs[_at_defaults(ds, runs, [name for name in _open(ds, runs) if name not in wanted])]
    if len(runs := usual if len(usual) else runs) != 1:
        choices = "; ".join(f"{name} ({_listed(runs[name])})" for name in _open(ds, runs))
        raise place.error(f"{len(runs):,} runs fit. Also give {choices or 'a study with runs'}")
    return ds.isel(cells.index(int(runs.index[0])))


def _names(ds: xr.Dataset) -> list[str]:
    """The coordinates that a run can be picked by."""
    dims, others = set(ds["run"].dims), ("model_id", MEASURED_WITH)
    return [str(n) for n, each in ds.coords.items() if set(each.dims) <= dims and n not in others]


def _pairs(where: str, place: Place) -> list[tuple[str, str]]:
    pairs = []
    for part in filter(None, _SEPARATOR.split(where.strip(" ,;"))):
        key, equals, text = part.partition("=")
        if not equals:
            raise place.error(f"expected pairs such as type=A,gamma=3,seed=0, not {shown(part)}")
        pairs.append((key, text.strip(" \"'")))
    return pairs


def _conditions(pairs: list[tuple[str, str]], ds: xr.Dataset, place: Place) -> dict[str, Any]:
    wanted: dict[str, Any] = {}
    for key, text in pairs:
        name = place.choice(key, dict.fromkeys([*_names(ds), *_LABELS]), "parameter")
        if name in wanted:
            raise place.error(f"{name} is given twice; a movie shows one run")
        wanted[name] = _value(name, text, ds, place / name)
    return wanted


def _value(name: str, text: str, ds: xr.Dataset, place: Place) -> Any:
    if name in _LABELS:
        return whole(text, place, least=0)
    if name in FIELDS and name != "model":
        return parameter(name, text, place)
    if ds[name].dtype.kind in "iuf":
        truth = spelled(text, ("false", "true"))
        return float(truth == "true" if truth else number(text, place))
    held = set(ds[name].values.ravel().tolist())
    return text if text in held else spelled(text, sorted(held)) or text


def _fits(
    ds: xr.Dataset, runs: pd.DataFrame, name: str, wanted: dict[str, Any]
) -> NDArray[np.bool_]:
    """The runs that have the wanted value, or that would be the same runs with it."""
    own = {key: runs[key].to_numpy() for key in runs}
    column, value = own[name], wanted[name]
    fits = column == value
    if isinstance(value, float) and not fits.any():
        fits = np.isclose(column, value, rtol=_PRINTED, atol=0)
    if name in (idle := without_effect(ds, own.__getitem__, whole=True)):
        would_be = own | {key: np.full(len(runs), each) for key, each in wanted.items()}
        would_be_idle = without_effect(ds, would_be.__getitem__, whole=True)[name]
        if name in DEFAULTS:
            fits = np.where(would_be_idle, idle[name] | (column == DEFAULTS[name]), fits)
        else:
            fits = fits & ~idle[name] | would_be_idle & ("model" in wanted)
    return np.asarray(fits)


def _open(ds: xr.Dataset, runs: pd.DataFrame) -> list[str]:
    return [name for name in parameter_names(ds) if runs[name].nunique() > 1]


def _at_defaults(ds: xr.Dataset, runs: pd.DataFrame, names: list[str]) -> NDArray[np.bool_]:
    usual = np.ones(len(runs), bool)
    for name in names:
        if name == "stop_radius":
            usual &= runs[name].to_numpy() == default_stop_radius(runs["C"])
        elif name == "foci":
            usual &= runs[name].to_numpy() == json.dumps(default_foci(int(runs["size"].iloc[0])))
        elif name != "seed" and name in DEFAULTS:
            usual &= _fits(ds, runs, name, {name: DEFAULTS[name]})
    return usual


def _listed(column: pd.Series) -> str:
    values = [value_text(value) for value in np.unique(column.dropna().to_numpy())]
    if len(values) > _MOST_LISTED:
        return f"one of {len(values):,} values from {values[0]} to {values[-1]}"
    return " or ".join(filter(None, [", ".join(values[:-1]), *values[-1:]]))
