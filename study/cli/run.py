"""`keratitis run`."""

import gc
from typing import Annotated

from cyclopts import Parameter

from analysis.errors import InputError
from study.cli.terminal import command
from study.notices import notice

# Modules that are needed at the end, and are imported while the workers are busy.
_LATER = ("study.reading.opening", "study.cli.outcome")


def run(
    spec: str,
    /,
    *,
    output: Annotated[str | None, Parameter(alias="-o")] = None,
    sweep: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    cluster: str | None = None,
    no_report: bool = False,
) -> int:
    """Run whatever the store lacks, which also resumes and extends a study.

    Args:
        spec: A TOML or YAML file, or the name of a bundled example.
        output: The store's path or URL. By default NAME.zarr.
        sweep: Run only this sweep.
        workers: The most worker processes to start. By default one per core.
        scheduler: The address or the scheduler file of a running Dask scheduler.
        cluster: A YAML file that describes a cluster to start, on Slurm for one.
        no_report: Write no HTML report.
    """
    gc.set_threshold(50_000)  # or a quarter of the imports' time goes to collecting
    try:
        from study.spec.loading import read_spec

        contents = read_spec(spec)

        from study.clusters.choice import connection
        from study.execution.progress import Progress
        from study.execution.running import run_study
        from study.store.location import locate

        store = output or contents.default_store
        connect = connection(scheduler, workers, cluster)
        summary = run_study(contents, sweep, locate(store), connect, Progress(shown=True), _LATER)
    except KeyboardInterrupt:
        notice("Stopped. Finished runs are kept: run the same command again to go on.")
        raise

    from study.cli.outcome import show_outcome

    show_outcome(store, sweep)
    if not no_report:
        _report(store)
    return 1 if summary.failures else 0


def _report(store: str) -> None:
    """Reports on the whole study. The runs are stored by now, whatever happens here."""
    from study.cli.report import report
    from study.store.location import locate

    again = f"`{command('report', locate(store))}`"
    try:
        report(store)
    except KeyboardInterrupt:
        notice(f"Stopped. The study is stored; {again} writes its report.")
        raise
    except Exception as error:
        cause = error if isinstance(error, InputError | OSError) else repr(error)
        notice(
            f"The study is stored, but its report was not written; {again} tries again.\n{cause}"
        )
