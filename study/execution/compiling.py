"""Compiles the kernels once per machine, however many workers start on it."""

import hashlib
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import locket


@cache
def warm_up() -> None:
    """The first process compiles into Numba's cache. The others wait, then load side by side."""
    from analysis.shape import measurement
    from sims import simulation

    for package in (simulation, measurement):
        name = hashlib.sha256(str(package.__file__).encode()).hexdigest()[:16]
        path = str(Path(tempfile.gettempdir()) / f"keratitis-{name}.lock")
        with suppress(OSError):
            try:
                with locket.lock_file(path, timeout=0):
                    package.warm_up()
            except locket.LockError:
                with suppress(locket.LockError), locket.lock_file(path, timeout=120):
                    pass
        package.warm_up()
