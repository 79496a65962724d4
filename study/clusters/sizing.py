"""How many workers to start, and the memory that each needs."""

from dask.system import CPU_COUNT

from study.errors import StudyError

_LEAST_BYTES = 400e6


def worker_count(asked: int | None) -> int:
    """As many as were asked for, or one per core that this process may use."""
    if asked is not None and asked < 1:
        raise StudyError(f"workers is {asked}; give at least 1")
    return asked or int(CPU_COUNT)


def too_little_memory(limit: float | None) -> str:
    """A complaint if Dask would kill a worker with this limit, whatever its runs."""
    if not limit or limit >= _LEAST_BYTES:
        return ""
    return f"a worker cannot make a run in {limit / 1e6:.0f} MB. Give each about 2GB"
