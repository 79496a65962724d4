"""`keratitis merge`."""

from typing import Annotated

from cyclopts import Parameter

from analysis.errors import InputError
from study.notices import notice


def merge(
    *stores: str,
    output: Annotated[str, Parameter(alias="-o")],
    sweep: list[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> int:
    """Write a new store with the runs of all the given ones, each once. Nothing is simulated.

    The given stores are only read. The first one's [analysis] settings hold, and runs that were
    measured under others are measured again.

    Args:
        stores: The studies' paths or URLs.
        output: The new store's path or URL.
        sweep: Keep only this sweep and its runs. Repeat the option for several.
        workers: The most worker processes to measure with. By default one per core.
        scheduler: The address or the scheduler file of a running Dask scheduler to measure on.
    """
    from study.cli.outputs import outside
    from study.clusters.choice import connection
    from study.execution.merging import merge_stores
    from study.execution.progress import Progress
    from study.store.location import Folder, locate

    if not stores:
        raise InputError("give the stores to merge, as in `keratitis merge A B -o NEW`")
    target, inputs = locate(output), list(map(locate, stores))
    for store, location in zip(stores, inputs, strict=True):
        if isinstance(target, Folder):
            outside(store, target.path)
        elif str(target).rstrip("/") == str(location).rstrip("/"):
            raise InputError(f"{target}: is one of the stores to merge; give a new one with -o")
    try:
        connect = connection(scheduler, workers)
        summary = merge_stores(inputs, target, sweep or [], connect, Progress(shown=True))
    except KeyboardInterrupt:
        notice("Stopped. Run the same command again to go on.")
        raise
    return 1 if summary.failures else 0
