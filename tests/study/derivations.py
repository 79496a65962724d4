"""What users do to a Dataset by habit. Each takes it and a generator, and may not apply.

The variable `tracer` numbers the cells, and goes through every operation like a measurement, so it
shows afterwards which of them are left.
"""

import xarray as xr

WITHIN = ("branch", "node", "frame", "x", "y", "x_v", "y_v")


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def some(rng, options, share=0.7):
    return [option for option in options if rng.random() < share]


def axis(ds, rng):
    return pick(rng, [dim for dim in ds.tracer.dims if dim not in WITHIN])


def condition(ds, rng):
    name = pick(rng, [name for name in ("gamma", "seed", "cells", "C") if name in ds.variables])
    return ds[name] >= pick(rng, ds[name].values.ravel())


def take(ds, rng):
    dim = axis(ds, rng)
    return ds.isel({dim: rng.integers(ds.sizes[dim], size=ds.sizes[dim] + 1)})


def single(ds, rng, drop=False):
    dim = axis(ds, rng)
    return ds.isel({dim: rng.integers(ds.sizes[dim])}, drop=drop)


def pointwise(ds, rng):
    dims = [dim for dim in ds.tracer.dims if dim not in WITHIN]
    return ds.isel(
        {dim: xr.Variable("picked", rng.integers(ds.sizes[dim], size=60)) for dim in dims}
    )


def rejoined(ds, rng):
    dim = axis(ds, rng)
    half = ds.sizes[dim] // 2
    parts = [ds.isel({dim: slice(half, None)}), ds.isel({dim: slice(half + 1)})]
    return xr.concat(parts, dim, data_vars="minimal", coords="minimal", compat="override")


def joined(datasets, dim):
    return xr.concat(
        datasets, dim, data_vars="all", coords="different", compat="equals", join="outer"
    )


def stacked(ds, rng):
    return ds.stack(cell=list({axis(ds, rng): None, axis(ds, rng): None}))


KEEPING = {
    "take": take,
    "single": single,
    "pointwise": pointwise,
    "where": lambda ds, rng: ds.where(condition(ds, rng)),
    "where and drop": lambda ds, rng: ds.where(condition(ds, rng), drop=True),
    "dropna": lambda ds, rng: ds.dropna(axis(ds, rng), how="all", subset=["tracer"]),
    "transpose": lambda ds, rng: ds.transpose(*rng.permutation(list(ds.dims)).tolist()),
    "sortby": lambda ds, rng: ds.sortby("gamma", ascending=False),
    "stack": stacked,
    "unstack": lambda ds, rng: ds.unstack(),
    "stack and reset": lambda ds, rng: stacked(ds, rng).reset_index("cell"),
    "set_index": lambda ds, rng: ds.set_index(run=["type", "gamma", "n", "C", "seed"]),
    "swap_dims": lambda ds, rng: ds.swap_dims(run=pick(rng, ["gamma", "seed"])),
    "reset_coords": lambda ds, rng: ds.reset_coords(),
    "expand_dims": lambda ds, rng: ds.expand_dims(pick(rng, ["alpha", "mine"])),
    "squeeze": lambda ds, rng: ds.squeeze(),
    "concat": rejoined,
    "concat with itself": lambda ds, rng: joined([ds, ds], "copy"),
    "chunk": lambda ds, rng: ds.assign(profile=ds.profile.chunk(node=100, branch=2)),
    "derived coordinate": lambda ds, rng: ds.assign_coords(ratio=ds.gamma / (1 + ds.seed)),
    "own curve": lambda ds, rng: ds.assign(curve=ds.cells * xr.DataArray([1, 2], dims="time")),
    "drop run": lambda ds, rng: (
        ds if "type" in ds.indexes and "run" in ds.dims else ds.drop_vars("run")
    ),
    "rename run": lambda ds, rng: ds.rename(run="number"),
    "mean of frames": lambda ds, rng: ds.mean("frame"),
}
"""These lose nothing that a statistic needs, so it has to answer."""

LOSING = {
    "empty": lambda ds, rng: ds.isel({axis(ds, rng): []}),
    "variables": lambda ds, rng: ds[[*some(rng, sorted(set(ds) - {"tracer"})), "tracer"]],
    "two variables": lambda ds, rng: ds[["tip", "root", "tracer"]],
    "single and drop": lambda ds, rng: single(ds, rng, drop=True),
    "drop a coordinate": lambda ds, rng: ds.drop_vars(
        pick(rng, ["type", "C", "n", "seed", "gamma"])
    ),
    "drop coordinates": lambda ds, rng: ds.reset_coords(drop=True),
    "drop_attrs": lambda ds, rng: ds.drop_attrs(),
    "set_index to one": lambda ds, rng: ds.set_index(run=pick(rng, ["gamma", "seed", "n"])),
    "index apart": lambda ds, rng: ds.rename_dims(run="cell").set_index(run=["gamma", "seed"]),
    "mean of branches": lambda ds, rng: ds.mean("branch"),
    "max of nodes": lambda ds, rng: ds.max("node"),
    "first nodes": lambda ds, rng: ds.isel(node=slice(40)),
    "nodes reversed": lambda ds, rng: ds.isel(node=slice(None, None, -1)),
    "branch twice": lambda ds, rng: ds.isel(branch=[0, 0, 1, 2]),
    "stack branches": lambda ds, rng: ds.stack(limb=[axis(ds, rng), "branch"]),
    "where by branch": lambda ds, rng: ds.where(ds.branch >= 0),
}
"""These leave the runs as they are, but may take what a statistic needs."""


def mean(ds, rng):
    dim = pick(rng, [dim for dim in ds.tracer.dims if dim in ("seed", "gamma", "run")])
    return ds.mean(dim, keep_attrs=bool(rng.integers(2)))


AVERAGING = {
    "mean": mean,
    "groupby": lambda ds, rng: ds.groupby(ds.gamma > 1).mean(),
    "median": lambda ds, rng: ds.drop_vars("profile").median("seed"),
}
"""After these a cell is no run, and no statistic of runs is right."""
