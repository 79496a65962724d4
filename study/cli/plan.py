"""`keratitis plan`."""

from typing import Annotated

from cyclopts import Parameter

from analysis.errors import InputError
from study.cli.terminal import show_table
from study.notices import disk_size, duration, notice, plural, printable

_START_UP_SECONDS = 5.0


def plan(
    spec: str,
    /,
    *,
    output: Annotated[str | None, Parameter(alias="-o")] = None,
    sweep: str | None = None,
    workers: int | None = None,
) -> None:
    """Count a spec's runs, new and stored, and estimate time and disk. Nothing is written.

    Args:
        spec: A TOML or YAML file, or the name of a bundled example.
        output: The store's path or URL. By default NAME.zarr.
        sweep: Plan only this sweep.
        workers: Estimate for this many workers. By default one per core.
    """
    from study.spec.loading import read_spec

    contents = read_spec(spec)

    from study.clusters.sizing import worker_count
    from study.execution.pilot import estimate
    from study.execution.planning import make_plan
    from study.store.location import Folder, locate

    count = worker_count(workers)
    location = locate(output or contents.default_store)
    found = make_plan(contents, sweep, location)
    for text in contents.notices + found.notices:
        notice(text)
    if len(found.sweeps) > 1:
        show_table(found.sweeps)
    again = f", {found.to_measure:,} to measure again" if found.to_measure else ""
    counts = f"{plural(found.wanted, 'run')}: {found.new:,} new, {found.stored:,} stored{again}"
    print(printable(f"{contents.name}, in {location}"))
    print(counts, flush=True)
    if not len(found.missing):
        return
    cost = estimate(found.header, found.columns, found.missing, count, contents.code)
    if cost.failure:
        raise InputError(f"{contents.file}: a trial run failed. {cost.failure}")
    about = "at least" if cost.cut_short else "about"
    wall = duration(_START_UP_SECONDS + cost.seconds / min(count, len(found.missing)))
    free = f", of {disk_size(location.free_bytes())} free" if isinstance(location, Folder) else ""
    print(f"Time: {about} {wall} on {plural(count, 'worker')}, without the report")
    print(f"Disk: {about} {disk_size(cost.bytes)}{free}")
    notice(f"Estimated from a pilot of {plural(cost.trials, 'run')} on this machine.")
