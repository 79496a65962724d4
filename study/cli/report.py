"""`keratitis report`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from analysis.errors import InputError
from study.notices import notice, printable

_NARROWEST, _WIDEST = 80, 500


def report(
    store: str,
    /,
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    sweep: str | None = None,
    export: Path | None = None,
    width: float | None = None,
    model: list[str] | None = None,
) -> None:
    """Write a study's figures and tables as one HTML file that works offline.

    Args:
        store: The study's path or URL.
        output: The file to write. By default the store's name with .html.
        sweep: Only this sweep.
        export: A folder that also gets each figure as PNG and PDF, and each table as CSV.
        width: Lay out every figure at this width in mm, such as a journal's column of 85.
        model: The file of your own model, which its exact v needs. Repeat it for several.
    """
    if width is not None and not _NARROWEST <= width <= _WIDEST:
        raise InputError(f"--width is {width:g}; give a width in mm from {_NARROWEST} to {_WIDEST}")

    from study.reading.opening import source

    study = source(store, model)

    from analysis.page.writing import is_page
    from analysis.report.writing import write_report
    from study.cli.outputs import beside, outside

    path = outside(store, output) if output else beside(store, ".html")
    if not output and path.exists() and not is_page(path):
        raise InputError(f"{path}: exists and is no report, so it is left as it is. Give -o FILE")
    write_report(study, path, sweep=sweep, export=export and outside(store, export), width=width)
    if export:
        notice(f"Wrote the figures and tables to {export}.")
    print(printable(str(path)))
