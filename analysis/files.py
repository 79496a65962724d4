"""Files that are written whole or not at all, on file systems that refuse now and then."""

import errno
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from analysis.errors import InputError

Result = TypeVar("Result")

# NFS calls a file stale that another client has just replaced. Windows denies access to one that a
# reader, an indexer or a virus scanner has open.
_PASSING = (errno.ESTALE, errno.EACCES, errno.EPERM, errno.EBUSY, errno.EAGAIN)
_PAUSES = (0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8)


def patiently(action: Callable[[], Result]) -> Result:
    """The action's result. It is tried again for two seconds while a refusal may pass."""
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if error.errno not in _PASSING and not isinstance(error, PermissionError):
                raise
        time.sleep(pause)
    return action()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, which takes its place if the block ends well.

    A place that cannot be written is refused on entry, before any work is spent.
    """
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file's name")
    if path.exists() and not path.is_file():
        # A device or a pipe, such as /dev/stdout, is written to and never replaced.
        # Its reader, such as `head`, may leave once it has seen enough.
        with suppress(BrokenPipeError):
            yield path
        return
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        partial.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Give another") from None
    try:
        yield partial
        patiently(lambda: partial.replace(target))
    finally:
        partial.unlink(missing_ok=True)
