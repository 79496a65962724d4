"""The measured branches of an ensemble: which runs count, in which groups, and their profiles."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from analysis.arrays import Floats
from analysis.ensemble import twins
from analysis.ensemble.groups import Groups, codes
from analysis.ensemble.parameters import TREATMENT, parameter_names
from analysis.ensemble.runs import Cells, checked_names, varying
from analysis.ensemble.selections import (
    attribute,
    is_from_a_study,
    lacks,
    per_branch,
    per_run,
    require,
)
from analysis.errors import InputError
from analysis.settings import Settings

Measure = Callable[[Floats], Floats]
_BRANCHES_AT_ONCE = 600
_CUT = "'profile' has been cut, reordered or masked along 'node'; keep whole profiles"


def branch_groups(cells: Cells, by: str | Sequence[str] | None) -> tuple[list[str], Groups]:
    """The names that runs are grouped by, and the groups, whose keys end with `limbal`.

    By default the runs are grouped by model and type. Those with C = 0 and C > 0 never share a
    group, and nor do twins: where `by` would pool them, it gains the treatment's parameters.
    """
    ds = cells.ds
    if is_from_a_study(ds):
        require(ds, ["C"], "to tell limbal runs from the others")
        # Only a grid shows that a parameter which it lacks does not vary.
        listed = not set(cells.dims) <= set(parameter_names(ds)).difference(["type"])
        if by is None and listed and "type" not in ds.variables:
            raise lacks(["type"], "unless `by` is given")
    if by is None:
        by = ["model"] * ("model" in varying(ds)) + ["type"] * ("type" in ds.variables)
    names = checked_names(ds, by, "by")
    limbal = cells.values("C") > 0 if "C" in ds.variables else False
    groups = cells.grouped(cells.table(names).assign(limbal=limbal))
    if twins.are_pooled(cells, groups):
        varied = cells.effective(name for name in varying(ds) if name in TREATMENT)
        # A parameter with one effective value is needed only if it alone marks the untreated runs.
        for added in (varied.columns[varied.nunique() > 1], varied.columns):
            if twins.are_pooled(cells, groups):
                names += [name for name in added if name not in names]
                groups = cells.grouped(cells.table(names).assign(limbal=limbal))
    return names, groups


def in_paper_order(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its limbal groups last."""
    return table.sort_values("limbal", kind="stable", ignore_index=True)


def settings_of(ds: xr.Dataset) -> Settings:
    """The settings under which the runs were measured."""
    return Settings.model_validate_json(attribute(ds, "analysis", "{}"))


def counted_runs(cells: Cells, *, all_dendritic: bool) -> NDArray[np.bool_]:
    """The cells whose run is dendritic by either rule, or else passes the paper's filter."""
    wanted: dict[str, object] = {"eligible": 1}
    # A selection that has kept only the paper's filter means that.
    if all_dendritic and (
        {"paper_class", "morphology"} <= set(cells.ds.variables)
        or "eligible" not in cells.ds.variables
    ):
        wanted = {"paper_class": "dendritic", "morphology": "dendritic"}
    if is_from_a_study(cells.ds):
        require(cells.ds, list(wanted), "to choose the runs that count")
    passes = []
    for name in filter(cells.ds.variables.__contains__, wanted):
        per_run(cells.ds, name)
        passes.append(cells.measured(name) == wanted[name])
    return np.any(passes, axis=0) if passes else cells.done


def by_branch(cells: Cells, name: str) -> Floats:
    """A variable as (cell, branch); NaN where the run is not done."""
    per_branch(cells.ds, name, ["branch"])
    return np.column_stack([cells.measured(name)]).astype(float)


def by_tip(cells: Cells, name: str) -> Floats:
    """A variable as (cell, free tip); NaN where the run is not done, and beyond its last tip."""
    require(cells.ds, [name])
    own = set(map(str, cells.ds.variables[name].dims)).difference(cells.dims)
    if own != {"free_tip"} and (
        own or "free_tip" not in cells.ds.coords or cells.ds["free_tip"].ndim
    ):
        raise InputError(
            f"{name!r} has to lie along 'free_tip' and no other dimension of a run; "
            "leave that whole, and neither average nor stack it"
        )
    return np.column_stack([cells.measured(name)]).astype(float)


def mean_over_branches(values: Floats) -> Floats:
    """Each run's mean; NaN for a run without any value."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1))


def over_profiles(cells: Cells, wanted: NDArray[np.intp], measure: Measure) -> Floats:
    """Measures the branches of the wanted cells, giving (wanted, branch, values).

    `measure` turns (branch, node) profiles into a value, or a row of values, for each branch. Lazy
    profiles are read chunk by chunk, and only the chunks that hold a wanted cell.
    """
    ds = cells.ds
    per_branch(ds, "profile", ["branch", "node"])
    if "node" in ds.variables and (np.diff(ds["node"].values) != 1).any():
        raise InputError(_CUT)
    nodes = by_branch(cells, "branch_nodes")[wanted] if is_from_a_study(ds) else None
    # A leading dimension of one gives even a single run a position.
    sizes = {"": 1} | {dim: ds.sizes[dim] for dim in cells.dims}
    within = {"branch": ds.sizes.get("branch", 1), "node": ds.sizes["node"]}
    profiles: Any = ds.variables["profile"].set_dims(sizes | within).data
    at = np.array([0 * wanted, *(cells.positions[dim][wanted] for dim in cells.dims)])
    if not len(wanted):
        return np.empty((0, within["branch"], 1))
    if isinstance(profiles, np.ndarray):
        return _measured(profiles, at, nodes, measure)

    from dask.base import compute
    from dask.delayed import delayed

    profiles = profiles.rechunk({-2: -1, -1: -1})
    starts = [np.cumsum([0, *lengths]) for lengths in profiles.chunks[:-2]]
    chunk = np.array([np.searchsorted(*pair, "right") - 1 for pair in zip(starts, at, strict=True)])
    at = at - [first[which] for first, which in zip(starts, chunk, strict=True)]
    number = codes(pd.DataFrame(chunk.T))
    order = np.argsort(number, kind="stable")
    chunks = profiles.to_delayed()[..., 0, 0]
    tasks = [
        delayed(_measured)(
            chunks[*chunk[:, some[0]]], at[:, some], None if nodes is None else nodes[some], measure
        )
        for some in np.split(order, np.cumsum(np.bincount(number))[:-1])
    ]
    return _joined(compute(*tasks))[np.argsort(order)]


def _measured(
    profiles: Floats, at: NDArray[np.intp], nodes: Floats | None, measure: Measure
) -> Floats:
    known = (profiles > 0)[*at]
    length = np.count_nonzero(known, axis=2)
    is_cut = nodes is not None and (length != np.nan_to_num(nodes)).any()
    if is_cut or (known[..., 1:] > known[..., :-1]).any():
        raise InputError(_CUT)
    # Branches of like length are measured together, which spares most of the padding.
    order = np.argsort(length, axis=None)
    found = []
    for some in np.array_split(order, 1 + len(order) // _BRANCHES_AT_ONCE):
        run, branch = np.divmod(some, length.shape[1])
        held = slice(max(length.flat[some[-1]], 1))
        values = np.where(known[run, branch, held], profiles[*at[:, run], branch, held], np.nan)
        found.append(measure(values.astype(float, copy=False)).reshape(len(some), -1))
    return _joined(found)[np.argsort(order)].reshape(*length.shape, -1)


def _joined(parts: Sequence[Floats]) -> Floats:
    """One above the other, the last dimension padded with NaN."""
    shape = (sum(map(len, parts)), *parts[0].shape[1:-1], max(part.shape[-1] for part in parts))
    joined, start = np.full(shape, np.nan), 0
    for part in parts:
        joined[start : start + len(part), ..., : part.shape[-1]] = part
        start += len(part)
    return joined
