"""One finished run, read from the study and cut to the part of the lattice that it fills."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analysis.ensemble.parameters import has_treatment
from analysis.settings import Settings
from analysis.shape.tracing import Tracing, trace_lesion
from analysis.source import Source

_MARGIN = 0.08
_LEAST_SIDE = 24
# v is smooth, so more samples than a figure has pixels would only slow the slider.
_MOST_V_SAMPLES = 300
_AFTERMATH, _LEAST_AFTERMATH = 0.25, 20


@dataclass(frozen=True)
class Crop:
    """A square of the lattice, from its first `row` and `column`."""

    row: int
    column: int
    side: int

    @classmethod
    def around(cls, infected: NDArray[np.bool_], side: int = 0) -> "Crop":
        """The square, of at least that side, that shows all infected cells with a margin."""
        spans = [np.flatnonzero(infected.any(axis=axis))[[0, -1]] for axis in (1, 0)]
        needed = int(np.ceil((np.diff(spans).max() + 1) * (1 + 2 * _MARGIN)))
        side = min(max(side, needed, _LEAST_SIDE), len(infected))
        row, column = np.clip((np.sum(spans, axis=1) + 1 - side) // 2, 0, len(infected) - side)
        return cls(int(row), int(column), side)

    def cut(self, stride: int = 1) -> tuple[slice, slice]:
        """The square's rows and columns."""
        rows = slice(self.row, self.row + self.side, stride)
        return rows, slice(self.column, self.column + self.side, stride)


class Closeup:
    """What the figures of one run need. v is read for one step at a time."""

    def __init__(self, run: xr.Dataset, source: Source) -> None:
        # Read once here, the times serve every step of the trajectory too.
        self._run = run = run.assign(infected_at=run["infected_at"].compute())
        self._source = source
        self.steps, self.dx = int(run["steps"]), float(run["dx"])
        self._infected_at = run["infected_at"].transpose("y", "x").values
        self.crop = Crop.around(np.isfinite(self._infected_at))
        self.infected_at = self._infected_at[self.crop.cut()].astype(np.float32)
        self.last_growth = int(np.nanmax(self.infected_at))
        self.v_stride = -(-self.crop.side // _MOST_V_SAMPLES)

    def v(self, step: int) -> NDArray[np.float32]:
        """v in the crop, at every `v_stride`-th cell."""
        frame = self._trajectory["v"].isel(step=step).values
        return np.asarray(frame[self.crop.cut(self.v_stride)], np.float32)

    @cached_property
    def treated(self) -> range:
        """The steps of the run in which a treatment acted."""
        if not has_treatment(self._run):
            return range(0)
        steps = np.flatnonzero(self._trajectory["treated"].values).tolist()
        return range(steps[0], steps[-1] + 1) if steps else range(0)

    @cached_property
    def last_shown(self) -> int:
        """Where a playback ends: with the growth, or a while after a treatment's last change."""
        if not self.treated:
            # A lesion that never grew still secretes.
            return self.last_growth or self.steps
        change = self.treated.stop if self.treated.stop <= self.steps else self.treated.start
        settled = change + max(round(_AFTERMATH * change), _LEAST_AFTERMATH)
        return max(self.last_growth, min(settled, self.steps))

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
        return self._source.trajectory(self._run)

    def trace(self) -> Tracing:
        """The skeleton and branches, under the settings that the run was measured with."""
        rows, columns = np.nonzero(np.isfinite(self._infected_at))
        return trace_lesion(
            rows,
            columns,
            size=len(self._infected_at),
            foci=json.loads(self._run["foci"].item()),
            settings=Settings.model_validate_json(self._run.attrs["analysis"]),
        )

    def to_mm(self, cells: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """x and y of (row, column) pairs. Those beyond the periodic edge come round again."""
        rows, columns = np.transpose((cells + 0.5) % len(self._infected_at) - 0.5) * self.dx
        return float(self._run["x"][0]) + columns, float(self._run["y"][0]) + rows

    def image(self, values: NDArray[Any], stride: int = 1) -> dict[str, list[Any]]:
        """The columns with which Bokeh draws values of the crop where they belong."""
        x, y = self.to_mm(np.array([self.crop.row, self.crop.column]))
        half, side = stride * self.dx / 2, len(values) * stride * self.dx
        return {"image": [values], "x": [float(x - half)], "y": [float(y - half)], "side": [side]}
