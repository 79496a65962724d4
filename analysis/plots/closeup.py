"""One finished run, read from the study and cut to the part of the lattice that it fills."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analysis.ensemble.branches import settings_of
from analysis.ensemble.parameters import has_treatment
from analysis.shape.tracing import Tracing, trace_lesion
from analysis.source import Source

_MARGIN = 0.08
_LEAST_SIDE = 24
# v is smooth, so more samples than a figure has pixels would only slow the slider.
_MOST_V_SAMPLES = 300
# A playback goes on after a treatment's last change, for this share of the steps before it.
_SETTLING_SHARE, _LEAST_SETTLING_STEPS = 0.25, 20


@dataclass(frozen=True)
class Crop:
    """A square of the lattice, from its first `row` and `column`."""

    row: int
    column: int
    side: int

    @classmethod
    def around(cls, marked: NDArray[np.bool_], side: int = 0) -> "Crop":
        """The square, of at least that side, that shows all marked cells with a margin."""
        spans = [np.flatnonzero(marked.any(axis=axis))[[0, -1]] for axis in (1, 0)]
        needed = int(np.ceil((np.diff(spans).max() + 1) * (1 + 2 * _MARGIN)))
        side = min(max(side, needed, _LEAST_SIDE), len(marked))
        row, column = np.clip((np.sum(spans, axis=1) + 1 - side) // 2, 0, len(marked) - side)
        return cls(int(row), int(column), side)

    def cut(self, stride: int = 1) -> tuple[slice, slice]:
        """The square's rows and columns."""
        rows = slice(self.row, self.row + self.side, stride)
        return rows, slice(self.column, self.column + self.side, stride)


class Closeup:
    """A run's history of infection and healing, within the square that holds it.

    Args:
        run: One finished run.
        reach: The square also holds every cell within this many mm of a focus. Runs with the
            same foci and a reach beyond their radii therefore share one square.

    Attributes:
        infected_at: The step that infected each cell of the square; NaN if none did.
        healed_at: The step that healed it, likewise.
        last_change: The last step that infected or healed a cell.
    """

    def __init__(self, run: xr.Dataset, reach: float = 0) -> None:
        # Read once here, the times serve every step of a trajectory too.
        times = [name for name in ("infected_at", "healed_at") if name in run]
        self.run = run = run.assign({name: run[name].variable.compute() for name in times})
        self.steps, self.dx = int(run["steps"]), float(run["dx"])
        self._foci = json.loads(run["foci"].item())
        infected_at, *healed_at = (run[name].transpose("y", "x").values for name in times)
        self.size, shown = len(infected_at), np.isfinite(infected_at)
        for focus in self._foci if reach else ():
            corners = np.add.outer([-reach / self.dx, reach / self.dx], focus).astype(int)
            shown[tuple(corners.clip(0, self.size - 1).T)] = True
        self.crop = Crop.around(shown)
        self.infected_at = infected_at[self.crop.cut()].astype(np.float32)
        self.healed_at = np.full_like(self.infected_at, np.nan)
        if healed_at:
            self.healed_at[:] = healed_at[0][self.crop.cut()]
        self.heals = bool(np.isfinite(self.healed_at).any())
        self.last_growth = int(np.nanmax(self.infected_at))
        self.last_change = int(np.nanmax(self.healed_at, initial=self.last_growth))

    def infected(self, step: int) -> NDArray[np.bool_]:
        """u in the square, after that step."""
        return (self.infected_at <= step) & ~(self.healed_at <= step)

    def trace(self) -> Tracing | None:
        """The skeleton and branches, as they were measured. None if the lesion has healed."""
        rows, columns = np.nonzero(self.infected(self.steps))
        if not len(rows):
            return None
        return trace_lesion(
            rows + self.crop.row,
            columns + self.crop.column,
            size=self.size,
            foci=self._foci,
            settings=settings_of(self.run),
        )

    def to_mm(self, cells: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """x and y of (row, column) pairs. Those beyond the periodic edge come round again."""
        rows, columns = np.transpose((cells + 0.5) % self.size - 0.5) * self.dx
        return columns, rows

    def corner(self, stride: int = 1) -> tuple[float, float]:
        """x and y in mm of the first corner of an image of every `stride`-th cell of the square."""
        return (self.crop.column - stride / 2) * self.dx, (self.crop.row - stride / 2) * self.dx


class Playback(Closeup):
    """A closeup that also gives v, one step at a time, and the steps that were treated."""

    def __init__(self, run: xr.Dataset, source: Source, reach: float = 0) -> None:
        super().__init__(run, reach)
        self._source = source
        self.v_stride = -(-self.crop.side // _MOST_V_SAMPLES)

    def v(self, step: int) -> NDArray[np.float32]:
        """v in the square, at every `v_stride`-th cell."""
        return self._last_v if step == self.steps else self._read_v(step)

    @cached_property
    def last_peak(self) -> float:
        """The greatest v at the last step."""
        return float(self._last_v.max())

    @cached_property
    def why_no_v(self) -> str:
        """What the user has to do to see v, which may need the code of a model; or ""."""
        return self._source.why_no_v(self.run)

    @cached_property
    def _last_v(self) -> NDArray[np.float32]:
        return self._read_v(self.steps)

    def _read_v(self, step: int) -> NDArray[np.float32]:
        frame = self._trajectory["v"].isel(step=step).values
        return np.asarray(frame[self.crop.cut(self.v_stride)], np.float32)

    @cached_property
    def treated(self) -> range:
        """The steps of the run in which a treatment acted."""
        if not has_treatment(self.run):
            return range(0)
        steps = np.flatnonzero(self._trajectory["treated"].values).tolist()
        return range(steps[0], steps[-1] + 1) if steps else range(0)

    @cached_property
    def last_shown(self) -> int:
        """Where a playback ends: with the lesion's last change, or a while after a treatment's."""
        if not self.treated:
            # A lesion that never grew still secretes.
            return self.last_change or self.steps
        change = self.treated.stop if self.treated.stop <= self.steps else self.treated.start
        settled = change + max(round(_SETTLING_SHARE * change), _LEAST_SETTLING_STEPS)
        return max(self.last_change, min(settled, self.steps))

    def treatment(self) -> str:
        """As in "treated in steps 101 to 300"; "" where no treatment acted."""
        if len(self.treated) == 1:
            return f"treated in step {self.treated[0]:,}"
        if self.steps in self.treated:
            return f"treated from step {self.treated[0]:,} on"
        return (
            f"treated in steps {self.treated[0]:,} to {self.treated[-1]:,}" if self.treated else ""
        )

    @cached_property
    def _trajectory(self) -> xr.Dataset:
        return self._source.trajectory(self.run)
