"""Standard streams whose reader may leave, as `head` does, without stopping the command."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast

# Windows calls a closed pipe an invalid argument.
_GONE = (errno.EPIPE, errno.ECONNRESET, *([errno.EINVAL] if sys.platform == "win32" else []))


@contextmanager
def lasting_streams() -> Iterator[None]:
    """Inside, what is printed for a reader that has left is dropped. Any other error is raised."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows code page lacks such characters as the minus sign.
        sys.stdout.reconfigure(errors="replace")
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            # A stream that was closed from the start is None.
            lasting = _Lasting(stream or io.StringIO())
            stack.enter_context(redirect(cast(TextIO, lasting)))
            stack.callback(lasting.finish)
        yield


class _Lasting:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def finish(self) -> None:
        """Leaves nothing that Python would fail to write as it exits, and change the status for."""
        try:
            self._stream.flush()
        except OSError:
            self._discard()

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            if error.errno not in _GONE:
                raise
            self._discard()

    def _discard(self) -> None:
        with suppress(io.UnsupportedOperation), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())
