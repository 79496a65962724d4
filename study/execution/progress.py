"""Notices and the progress bar, on stderr."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as columns
from rich.console import Console

from study.notices import duration, notice

_FIRST_LINE_SECONDS = 10.0
_LONGEST_SILENCE_SECONDS = 600.0


class Progress:
    """A live bar on a terminal or in a notebook, and a line now and then in a log."""

    def __init__(self, *, shown: bool) -> None:
        self._shown = shown
        self._live: columns.Progress | None = None
        self._total = self._finished = 0
        self._first: tuple[float, int] | None = None
        self._began = self._next_line = 0.0

    def notice(self, text: str) -> None:
        """One message, above the bar."""
        if self._shown:
            notice(text)

    @contextmanager
    def bar(self, total: int) -> Iterator[None]:
        """Counts up to `total` runs."""
        self._total, self._finished, self._first = total, 0, None
        self._began = time.monotonic()
        self._next_line = self._began + _FIRST_LINE_SECONDS
        console = Console(stderr=True)
        if not (self._shown and console.is_terminal):
            yield
            return
        parts = (columns.BarColumn(), columns.TextColumn("{task.description}"))
        with columns.Progress(*parts, console=console, redirect_stdout=False) as self._live:
            self._live.add_task("starting workers; the first start compiles", total=total)
            yield
        self._live = None

    def advance(self, runs: int) -> None:
        """Counts finished runs."""
        now = time.monotonic()
        self._finished += runs
        # The rate is taken from the first result on, so that start-up does not count.
        since, before = self._first = self._first or (now, self._finished)
        text = f"{self._finished:,} of {self._total:,} runs"
        if self._total > self._finished > before and now > since:
            rate = (self._finished - before) / (now - since)
            left = duration((self._total - self._finished) / rate)
            text += f", {rate:,.1f} a second, about {left} left"
        if self._live:
            self._live.update(self._live.task_ids[0], completed=self._finished, description=text)
        elif now > self._next_line:
            pause = max((now - self._began) / 4, _FIRST_LINE_SECONDS)
            self._next_line = now + min(pause, _LONGEST_SILENCE_SECONDS)
            self.notice(text)
