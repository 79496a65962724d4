"""`keratitis stats`."""

from study.cli.terminal import show_table

_SHOWN = (
    *("limbal", "n_branches", "n_runs", "effect_size", "p_value", "test", "power"),
    *("run_mean", "run_low", "run_high"),
)


def stats(
    store: str, /, *, sweep: str | None = None, by: str | None = None, csv: bool = False
) -> None:
    """Print the root–tip table of each sweep.

    Args:
        store: The study's path or URL.
        sweep: Only this sweep.
        by: The parameters to group by, such as type,C. By default type.
        csv: Print CSV, with every column at full precision.
    """
    import pandas as pd

    from analysis import root_tip_table
    from analysis.tables import to_csv
    from study.design.runs import FIELDS
    from study.reading.opening import open_sweeps
    from study.spec.place import spelled

    words = [word.strip() for word in ("type" if by is None else by).split(",") if word.strip()]
    names = [spelled(word, FIELDS) or word for word in words]
    tables = {name: root_tip_table(ds, by=names) for name, ds in open_sweeps(store, sweep).items()}
    if csv:
        whole = pd.concat([table.assign(sweep=name) for name, table in tables.items()])
        print(to_csv(whole), end="")
        return
    for name, table in tables.items():
        groups = list(table.columns[: table.columns.get_loc("n_branches")])
        shown = table[[*groups, *(column for column in _SHOWN if column not in groups)]]
        show_table(shown, f"{name}: tip − root, by branch and by run (px, with 95% interval)")
