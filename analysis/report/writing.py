"""Writes a study's report."""

from pathlib import Path

import numpy as np

from analysis.errors import InputError, unknown
from analysis.page.writing import write_page
from analysis.report.contents import sections
from analysis.source import Source
from analysis.wording import counted


def write_report(
    source: Source,
    path: Path,
    *,
    sweep: str | None = None,
    export: Path | None = None,
    width: float | None = None,
) -> None:
    """Writes one HTML file that needs no other, and replaces an older one only once it is whole.

    Args:
        source: The study.
        path: The file to write.
        sweep: Report on this sweep only.
        export: A folder for every figure as PNG and PDF, and every table as CSV.
        width: The width of every figure in mm.
    """
    grids = source.sweeps()
    if sweep is not None and sweep not in grids:
        raise InputError(f"{source.location}: {unknown('sweep', sweep, grids)}")
    if not grids:
        raise InputError(f"{source.location}: holds no sweep yet; `keratitis run` adds them")
    grids = grids if sweep is None else {sweep: grids[sweep]}
    runs = np.concatenate([grid["run"].values.ravel() for grid in grids.values()])
    done = np.concatenate([grid["done"].values.ravel() for grid in grids.values()]) == 1
    write_page(
        path,
        sections(grids, source),
        kind="Dendritic keratitis · parameter study",
        title=next(iter(grids.values())).attrs["name"],
        summary=_summary(len(grids), len(set(runs[runs >= 0])), len(set(runs[done]))),
        export=export,
        width=width,
    )


def _summary(sweeps: int, runs: int, done: int) -> str:
    finished = f", of which {done:,} {'is' if done == 1 else 'are'} done" * (done < runs)
    return f"{counted(sweeps, 'sweep')}, {counted(runs, 'run')}{finished}."
