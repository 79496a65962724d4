"""`keratitis stats`."""

from typing import Annotated

from cyclopts import Parameter

from study.cli.terminal import show_table

_BULBS = ("swelling", "swelling_low", "swelling_high", "swelling_p", "swelling_p_holm", "verdict")
_PAPER = (
    *("n_branches", "n_runs", "effect_size", "p_value", "test", "power"),
    *("run_mean", "run_low", "run_high", "roughness"),
)


def stats(
    store: str,
    /,
    *,
    sweep: str | None = None,
    by: str | None = None,
    csv: bool = False,
    all_dendritic: Annotated[bool, Parameter(negative="--eligible")] = True,
) -> None:
    """Print each sweep's test for bulbs, and the paper's root–tip test.

    Args:
        store: The study's path or URL.
        sweep: Only this sweep.
        by: The parameters to group by, such as type,C. By default model and type.
        csv: Print CSV, with every column at full precision.
        all_dendritic: Test every dendritic run for bulbs, or only the paper's eligible ones.
    """
    import pandas as pd

    from analysis.ensemble.bulbs import controlled_table
    from analysis.tables import to_csv
    from study.design.runs import FIELDS
    from study.reading.opening import open_sweeps
    from study.spec.place import spelled

    words = [word.strip() for word in (by or "").split(",") if word.strip()]
    names = None if by is None else [spelled(word, FIELDS) or word for word in words]
    tables = {
        name: controlled_table(ds, names, all_dendritic=all_dendritic)
        for name, ds in open_sweeps(store, sweep).items()
    }
    if csv:
        for name, table in tables.items():
            table.insert(table.columns.get_loc("roughness"), "sweep", name)
        print(to_csv(pd.concat(tables.values())), end="")
        return
    for name, table in tables.items():
        groups = [*table.columns[: table.columns.get_loc("n_branches")], "limbal"]
        show_table(
            table[[*groups, *_PAPER]],
            f"{name}: the paper's test of tip − root, by branch and by run (px, with 95% interval)."
            "\nRoughness alone gives the last column, so tip > root is no sign of a bulb.",
        )
        bulbs = table[[*groups, "swelling_runs", *_BULBS]]
        show_table(
            bulbs.rename(columns=lambda column: column.removeprefix("swelling_")),
            f"{name}: bulb or taper? The end against the shaft (0 is alike, with 95% interval).",
        )
