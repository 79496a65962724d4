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
    source: str | None = None,
) -> None:
    """Write one row per run, with its parameters and measurements, as CSV.

    Args:
        store: The study's path or URL.
        output: The file to write. By default the CSV is printed.
        sweep: Only this sweep's runs.
        source: Write the code of this model in place of the table, as it was when it was run.
    """
    from analysis.files import replacing
    from analysis.tables import to_csv
    from study.cli.outputs import outside
    from study.reading.models import source_of
    from study.reading.opening import open_runs, open_study, run_table
    from study.store.location import locate
    from study.store.snapshot import open_arrays

    if source is None:
        table = run_table(open_runs(store) if sweep is None else open_study(store, sweep))
        text, what = to_csv(table), plural(len(table), "run")
    else:
        location = locate(store)
        text = source_of(open_arrays(location)[0].models, source, location)
        what = f"the code of {source}"
    if output is None:
        print(text, end="")
        return
    with replacing(outside(store, output)) as partial:
        partial.write_text(text, encoding="utf-8", newline="")
    notice(f"Wrote {what} to {output}.")
