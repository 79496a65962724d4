"""Any Dataset derived from a study gives each statistic its right answer, or an InputError.

The oracle is a plain table of the cells that are left, with each run's identity from `sims`.
"""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import analysis
import sims
import study
from analysis.ensemble import ends
from analysis.ensemble.bulbs import bulb_table, controlled_table, end_widths
from analysis.ensemble.crossings import find_boundaries
from analysis.ensemble.runs import run_table
from analysis.errors import InputError
from tests.studies import small
from tests.study.derivations import AVERAGING, KEEPING, LOSING, joined, pick

AXES = ["type", "gamma", "n", "C", "seed"]
LEVEL = 0.2
CHAINS = 60


@pytest.fixture(scope="module")
def studies(client, tmp_path_factory):
    """A grid, its list, and each joined to a second store's; and the table of all their cells."""
    gamma = {"start": 0.5, "stop": 4.5, "num": 3, "scale": "log"}
    opened = []
    for seeds in ([0, 1, 2], [2, 3]):
        path = tmp_path_factory.mktemp("derived") / "s.zarr"
        axes = {"gamma": gamma, "n": [5, 10], "C": [0, 0.002], "seed": seeds}
        spec = small({"significance_level": LEVEL}, size=200, max_steps=900, **axes)
        study.run(spec, path, client, progress=False)
        opened += [study.open_study(path), study.open_runs(path)]
    rows, traced = [], []
    for ds in opened:
        ds = ds.drop_vars(["infected_at", "u", "v"]).compute()
        tracer = len(rows) + np.arange(ds.done.size).reshape(ds.done.shape)
        traced.append(ds.assign(tracer=(ds.done.dims, tracer), mine=ds.gamma * ds.cells))
        for at in np.ndindex(ds.done.shape):
            rows.append(row_of(ds.isel(dict(zip(ds.done.dims, at, strict=True)))))
    grid, runs, other_grid, other_runs = traced
    starts = {
        "grid": grid,
        "list": runs,
        "grids": joined([grid, other_grid], "seed"),
        "lists": joined([runs, other_runs], "run"),
        "grids side by side": joined([grid, other_grid], "store"),
    }
    return starts, pd.DataFrame(rows)


def row_of(run):
    row = {name: run[name].item() for name in [*AXES, "cells", "morphology", "paper_class"]}
    eligible = run.eligible.item() == 1
    identity = sims.Parameters(**{name: row[name] for name in AXES}).canonical()
    differences = (run.tip - run.root).values
    swelling = run.tip_swelling.values
    is_tree = "dendritic" in (row["morphology"], row["paper_class"])
    return row | {
        "identity": identity,
        "is_pictured": is_tree and np.isfinite(ends.relative_widths(run.profile.values)).any(),
        "limbal": row["C"] > 0,
        "mine": row["gamma"] * row["cells"],
        "dendritic": float(row["morphology"] == "dendritic"),
        "differences": differences[np.isfinite(differences) & eligible],
        "tip_minus_root": pd.Series(differences).mean() if eligible else np.nan,
        "swelling": pd.Series(swelling).mean() if is_tree else np.nan,
    }


def distinct(cells, names):
    return cells.drop_duplicates([*names, "identity"]).groupby(names)


def by_type(table, cells):
    """The table's rows beside the runs that each should stand for."""
    names = [name for name in ("type", "limbal") if name in table]
    assert "type" in names or cells.type.nunique() <= 1
    expected = dict(iter(distinct(cells, names)))
    rows = {tuple(row[names]): row for _, row in table.iterrows()}
    assert set(expected) <= set(rows)
    return [(row, expected.get(key, cells[:0])) for key, row in rows.items()]


def check_paper(ds, cells):
    for row, runs in by_type(analysis.root_tip_table(ds), cells):
        branches = np.concatenate([[], *runs.differences])
        assert (row.n_branches, row.n_runs) == (len(branches), runs.tip_minus_root.count())
        assert (row.n_planned, row.n_unfinished) == (len(runs), 0)
        assert row.n_geographic == (runs.paper_class == "geographic").sum()
        assert row.run_mean == pytest.approx(runs.tip_minus_root.mean(), nan_ok=True)
        if len(branches) > 2:
            shift = stats.ttest_1samp(branches, 0).statistic * (-1 if row.limbal else 1)
            df = len(branches) - 1
            assert row.power == pytest.approx(stats.nct.sf(stats.t.isf(LEVEL, df), df, shift))


def check_bulbs(ds, cells):
    for row, runs in by_type(bulb_table(ds), cells):
        assert row.n_runs == runs.swelling.count()
        assert row.swelling == pytest.approx(runs.swelling.mean(), nan_ok=True)


def check_pictures(ds, cells):
    for row, runs in by_type(controlled_table(ds), cells):
        assert np.isnan(row.roughness) == (runs.tip_minus_root.count() == 0)
    counts = distinct(cells, ["type", "limbal"]).is_pictured.sum()
    assert sorted(end_widths(ds).query("distance == 0").n_runs) == sorted(counts[counts > 0])


def check_comparison(ds, cells):
    measured = pd.DataFrame({"image": ["a"], "branch": 0, "tip_root_ratio": 1.0})
    for row, runs in by_type(analysis.compare_with_study(measured, ds), cells):
        assert row.n_branches == sum(map(len, runs.differences))


def check_phases(quantity):
    def check(ds, cells):
        table = analysis.phase_table(ds, "gamma", "n", quantity=quantity).set_index(["gamma", "n"])
        expected = distinct(cells, ["gamma", "n"])[quantity].agg(["mean", "count", "size"])
        if "done" in ds:
            assert table.n_planned.to_dict() == expected["size"].to_dict()
        found, expected = table[table.n_runs > 0], expected[expected["count"] > 0]
        assert found.n_runs.to_dict() == expected["count"].to_dict()
        assert found.value.to_dict() == pytest.approx(expected["mean"].to_dict())

    return check


def check_boundaries(ds, cells):
    table = analysis.phase_boundaries(ds, "gamma")
    others = ["type", "n", "C"]
    # What moves one to one with gamma is part of that axis.
    others = [name for name in others if name in table or not in_step(cells, "gamma", name)]
    expected = [
        boundary.estimate
        for _, runs in distinct(cells.assign(all=0), ["all", *others])
        for boundary in find_boundaries(runs.gamma, runs.dendritic, np.ones(len(runs)), log=True)
    ]
    assert sorted(table.estimate.dropna()) == pytest.approx(sorted(pd.Series(expected).dropna()))


def in_step(cells, *names):
    return (cells[list(names)].nunique() == len(cells.drop_duplicates(list(names)))).all()


def check_diagram(ds, cells):
    import holoviews as hv

    diagram = analysis.phase_diagram(ds, "gamma", "type", quantity="morphology")
    drawn = sum(layer["n_runs"].sum() for layer in diagram.traverse(specs=[hv.Rectangles]))
    assert drawn == cells.identity.nunique()


def check_run_table(ds, cells):
    table = run_table(ds)
    if "cells" in table:
        assert sorted(table.cells.dropna()) == sorted(cells.drop_duplicates("identity").cells)


CHECKS = [
    *(check_paper, check_bulbs, check_pictures, check_comparison, check_boundaries),
    *(check_diagram, check_run_table),
    *map(check_phases, ["dendritic", "mine", "swelling", "tip_minus_root"]),
]


def derive(ds, rng, operations, length):
    """A chain of the operations that xarray accepts, and their names."""
    names = []
    while len(names) < length:
        name = pick(rng, operations)
        with suppress(Exception), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ds = operations[name](ds, rng)
            names.append(name)
    return ds, names


def left(ds, cells):
    tracer = ds.tracer.values.ravel()
    return cells.iloc[np.unique(tracer[np.isfinite(tracer)]).astype(int)]


def test_the_studies_hold_something_for_every_statistic(studies):
    starts, cells = studies
    assert cells.swelling.count() > 20
    assert set(cells.paper_class) == {"geographic", "dendritic"}
    assert analysis.phase_boundaries(starts["grid"], "gamma").estimate.count() > 4
    for check in CHECKS:
        check(starts["grids"], left(starts["grids"], cells))


@pytest.mark.parametrize("seed", range(CHAINS))
def test_a_chain_of_operations_gives_the_right_answer_or_a_refusal(studies, seed):
    starts, cells = studies
    rng = np.random.default_rng(seed)
    start = pick(rng, starts)
    operations = KEEPING | LOSING if seed % 2 else KEEPING
    ds, names = derive(starts[start], rng, operations, rng.integers(1, 5))
    print(start, names)
    for k in rng.permutation(len(CHECKS))[:3]:
        try:
            CHECKS[k](ds, left(ds, cells))
        except InputError:
            if KEEPING.keys() >= set(names) and len(left(ds, cells)):
                raise


AFTER_A_LOSS = {
    "paper": check_paper,
    "bulbs": check_bulbs,
    "boundaries": check_boundaries,
    "phases": check_phases("mine"),
}
# The statistics that need what each operation takes away. All others have to answer.
REFUSING = {
    "variables": "paper",
    "two variables": "paper bulbs boundaries phases",
    "drop a coordinate": "boundaries phases",
    "drop coordinates": "paper bulbs boundaries phases",
    "drop_attrs": "paper boundaries",
    "set_index to one": "boundaries phases",
    "index apart": "paper bulbs boundaries phases",
    "mean of branches": "paper",
    "branch twice": "paper",
    "stack branches": "paper",
    "where by branch": "paper bulbs boundaries phases",
}


@pytest.mark.parametrize("name", LOSING)
def test_each_loss_alone_is_refused_only_by_what_needs_it(studies, name):
    starts, cells = studies
    ds = LOSING[name](starts["list" if "index" in name else "grid"], np.random.default_rng(0))
    for statistic, check in AFTER_A_LOSS.items():
        if statistic in REFUSING.get(name, ""):
            with pytest.raises(InputError):
                check(ds, left(ds, cells))
        else:
            check(ds, left(ds, cells))


@pytest.mark.parametrize("name", AVERAGING)
@pytest.mark.parametrize("seed", range(3))
def test_an_average_over_runs_is_refused(studies, name, seed):
    starts, cells = studies
    start = starts["list" if seed == 2 and name != "median" else "grid"]
    ds = AVERAGING[name](start, np.random.default_rng(seed))
    for check in CHECKS:
        with pytest.raises(InputError, match="single runs"):
            check(ds, cells)


@pytest.mark.parametrize(
    ("derive", "quantity", "named"),
    [
        (lambda ds: ds[["tip", "root"]], "tip_minus_root", "'eligible'"),
        (lambda ds: ds[["tip", "root"]], "dendritic", "'morphology'"),
        (lambda ds: ds.drop_vars(["profile", "tip_swelling"]), "swelling", "'tip_swelling'"),
        (lambda ds: ds.mean("free_tip"), "swelling", "'free_tip'"),
        (lambda ds: ds.drop_vars("tip_swelling").isel(node=slice(30)), "swelling", "'node'"),
        (lambda ds: ds.drop_vars("gamma"), "area", "'gamma'"),
        (lambda ds: ds.sel(gamma=slice(3, 2)), "area", "no run.*'gamma'"),
        (lambda ds: ds[["area"]].coarsen(seed=2, boundary="trim").mean(), "area", "averaged"),
        (lambda ds: ds.assign(mine=ds.area * xr.DataArray([1, 2], dims="t")), "mine", "'t'"),
        (lambda ds: ds.assign(mine=ds.area * ds.n), "mine", "several values for one run"),
        (lambda ds: ds, "paper_class", "not a number"),
    ],
)
def test_a_refusal_names_what_is_missing(studies, derive, quantity, named):
    with pytest.raises(InputError, match=named):
        analysis.phase_diagram(derive(studies[0]["grid"]), "gamma", quantity=quantity)


def test_one_branch_of_each_run_is_a_sample_like_any_other(studies):
    ds = studies[0]["list"]
    first = analysis.root_tip_table(ds.isel(branch=0))
    assert first.n_branches.sum() == ds.tip.isel(branch=0).where(ds.eligible == 1).count() > 0
    assert list(run_table(ds.sel(branch=[2, 1])).filter(regex=r"^root_\d")) == ["root_2", "root_1"]
    assert bulb_table(ds.isel(branch=0)).equals(bulb_table(ds.isel(branch=[0])))


def test_a_list_and_its_grid_agree_on_what_the_axes_are(client, tmp_path):
    """The list has the default `Dw` at C = 0, and a `stop_radius` that follows C."""
    parameters = {
        "type": "A",
        "gamma": 3,
        "C": [0, 0.1, 0.5],
        "Dw": 20,
        "size": 64,
        "max_steps": 99,
    }
    study.run({"name": "s", "parameters": parameters}, tmp_path / "s", client, progress=False)
    grid, runs = (
        analysis.phase_boundaries(opener(tmp_path / "s"), "C")
        for opener in (study.open_study, study.open_runs)
    )
    assert grid.n_runs[0] == 3
    pd.testing.assert_frame_equal(grid, runs)
