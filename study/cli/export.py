"""`keratitis export`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from study.notices import notice, plural


def export(
    store: str,
    /,
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    sweep: str | None = None,
) -> None:
    """Write one row per run, with its parameters and measurements, as CSV.

    Args:
        store: The study's path or URL.
        output: The file to write. By default the CSV is printed.
        sweep: Only this sweep's runs.
    """
    from analysis.files import replacing
    from analysis.tables import to_csv
    from study.cli.outputs import outside
    from study.reading.opening import open_runs, open_study, run_table

    table = run_table(open_runs(store) if sweep is None else open_study(store, sweep))
    if output is None:
        print(to_csv(table), end="")
        return
    with replacing(outside(store, output)) as partial:
        partial.write_text(to_csv(table), encoding="utf-8", newline="")
    notice(f"Wrote {plural(len(table), 'run')} to {output}.")
