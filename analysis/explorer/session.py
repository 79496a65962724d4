"""One visitor's place in a study. The page's parts read it, change it and are told of changes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from panel.io import hold

from analysis.arrays import Mask
from analysis.errors import InputError
from analysis.explorer.sweep import KeyedSweep
from analysis.explorer.view import View
from analysis.source import Source


class Library:
    """A study's sweeps and embeddings, opened once for all visitors and again after a change."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._progress = source.progress()
        self.sweeps, self.embeddings = self._open(), source.embeddings()

    def refresh(self) -> None:
        """Picks up new runs. `sweeps` stays the same object if there are none."""
        # Progress is read first, so that a run which lands meanwhile is seen next time.
        if (progress := self.source.progress()) != self._progress:
            self.sweeps, self.embeddings = self._open(), self.source.embeddings()
            self._progress = progress

    def _open(self) -> dict[str, KeyedSweep]:
        sweeps = {name: KeyedSweep(name, grid) for name, grid in self.source.sweeps().items()}
        if not sweeps:
            raise InputError(f"{self.source.location} holds no sweep yet; run a spec on it first")
        return sweeps


class Session:
    """A settled `view`, and the `sweep` that it is of.

    Attributes:
        trouble: Why the study could not be read again, or "".
    """

    view: View

    def __init__(self, library: Library, view: View) -> None:
        self.library, self.source, self.trouble = library, library.source, ""
        self._listeners: list[Callable[[], None]] = []
        self._settle(view)

    def listen(self, show: Callable[[], None]) -> None:
        """Calls `show` now and after every change."""
        self._listeners.append(show)
        show()

    def change(self, **changes: Any) -> None:
        """Changes fields of the view. The rest stays as far as it still fits."""
        view = replace(self.view, **changes)
        if view == self.view:
            return
        if changes.keys() <= {"step", "tab", "encoder", "colour"} and view.run is not None:
            self.view = view
        else:
            self._settle(view)
        self._tell()

    def open(self, view: View) -> None:
        """Goes to another view altogether."""
        self._settle(view)
        self._tell()

    def choose_run(self, run: int) -> None:
        """Shows a run, and moves the selectors, the chosen cell and if need be the sweep to it."""
        if run not in self.sweep.cells.run:
            homes = [sweep for sweep in self.sweeps.values() if run in sweep.cells.run]
            if not homes:
                return
            home = max(homes, key=lambda sweep: len(sweep.cells.run))
            self._settle(replace(self.view, sweep=home.name, x="", y="", at={}))
        holding = self.sweep.cells.run == run
        cell = int(np.argmax(holding * (1 + self.shown() + self.replicates())))
        moved = self.view.axes if self.shown()[cell] else [*self.view.axes, *self.view.fixed]
        at = {**self.view.at, **self.sweep.keys(cell, moved)}
        is_twin = run in self.sweep.cells.run[self.sweep.twins(self.view.run)]
        self.open(replace(self.view, at=at, run=run, step=self.view.step if is_twin else None))

    def refresh(self) -> None:
        """Picks up new runs. If the study cannot be read, the last view of it stays."""
        before = self.trouble
        try:
            self.library.refresh()
            self.trouble = ""
        except Exception as error:
            self.trouble = str(error)
        if self.library.sweeps is not self.sweeps or self.trouble != before:
            self.open(self.view)

    def shown(self) -> Mask:
        """The grid's cells that the selectors leave."""
        return self.sweep.where(self.view.fixed)

    def replicates(self) -> Mask:
        """The grid's cells that make up the diagram's chosen cell."""
        return self.sweep.where(self.view.at)

    def cell(self) -> int | None:
        """The grid's cell that holds the chosen run."""
        found = np.flatnonzero(self.replicates() & (self.sweep.cells.run == self.view.run))
        return int(found[0]) if len(found) else None

    def _settle(self, view: View) -> None:
        self.sweeps, self.embeddings = self.library.sweeps, self.library.embeddings
        largest = max(self.sweeps.values(), key=lambda sweep: len(sweep.cells.run))
        self.sweep = self.sweeps.get(view.sweep, largest)
        self.view = view.settled(self.sweep)

    def _tell(self) -> None:
        # Sent together, the changes cost the browser one layout.
        with hold():
            for show in self._listeners:
                show()
