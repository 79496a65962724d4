"""The two parts of the field, added up for each frame."""

from collections.abc import Sequence

import numpy as np

from sims.arrays import Floats, Records, Singles
from sims.compiled.vectors import WIDTH
from sims.cytokine import exact
from sims.cytokine.frames.split import SharpKernels, node_spacing, sharp_kernels, smooth_modes
from sims.cytokine.frames.sums import RATE, TALLY, add_events, sum_sharp, sum_smooth
from sims.cytokine.medium import Medium
from sims.cytokine.window import Window, reach
from sims.model.phases import Phase
from sims.model.secretion import MOST_S

NEGLIGIBLE = 2e-4  # of the largest term of the sum
SPILL = 1.2e-3  # of the peak: the most that a window may leave out
MARGIN = 7.0  # a window ends where the field has fallen by e to this power


def coarse_fields(
    medium: Medium, phases: Sequence[Phase], events: Records, steps: Sequence[int], stride: int
) -> Singles:
    """(frame, row, column): the field at every `stride`-th cell, after each of the `steps`."""
    size, last = medium.size, max(steps, default=0)
    frames = np.zeros((len(steps), -(-size // stride), -(-size // stride)), np.float32)
    events = exact.until(events, last)
    if len(events) == 0:
        return frames
    margin = max(reach(medium, last, MARGIN), node_spacing(stride) * WIDTH // 2)
    window = Window.around(events, size, margin, stride)
    sums = _Sums(medium._replace(size=window.side), phases, window.moved(events), stride)
    for index in np.argsort(steps):
        frame = sums.at(steps[index])
        if frame is not None and window.side < size and _spills(frame):
            window, sums = Window(0, 0, size), _Sums(medium, phases, events, stride)
            frame = sums.at(steps[index])
        if frame is None:
            whole = exact.exact_field(medium, phases, events, steps[index])
            frames[index] = whole[::stride, ::stride]
        else:
            frames[index][window.lines(stride)] = frame
    return frames


def _spills(frame: Singles) -> bool:
    """Whether the field still counts at its window's edge, as it may once the peak has fallen."""
    return bool(max(frame[0].max(), frame[:, 0].max()) > SPILL * frame.max())


class _Sums:
    """One lesion's frames on one periodic lattice, in order of step."""

    def __init__(
        self, medium: Medium, phases: Sequence[Phase], events: Records, stride: int
    ) -> None:
        self.medium, self.events, self.stride = medium, events, stride
        self.rates = np.array([(phase.start, medium.dt * phase.gamma) for phase in phases], RATE)
        self.modes = smooth_modes(medium.size, stride)
        self.diffusion = 1 / (1 + medium.r * self.modes.eigenvalue)
        self.retention = np.minimum((1 - medium.loss) * self.diffusion, 1 - 1e-12)
        self.S = np.zeros((medium.size, medium.size), np.int8)
        self.tally = np.zeros(1, TALLY)
        self.tally["top"] = self.tally["left"] = medium.size

    def at(self, step: int) -> Singles | None:
        """The frame after `step` updates, or None where the split is too slow or too rough."""
        past, rates, synthesis = exact.until(self.events, step), self.rates, self.modes.synthesis
        add_events(self.S, self.tally, past)
        most = float(self.tally["most"][0] * rates["rate"][rates["start"] < step].max(initial=0))
        if most == 0:
            return np.zeros((len(synthesis),) * 2, np.float32)
        smooth, share = self._smooth(past, step, most)
        kernels = sharp_kernels(self.medium, node_spacing(self.stride), step, NEGLIGIBLE * share)
        if kernels is None:
            return None
        unit = most * share  # the largest term, so that single precision has the range
        frame = synthesis @ (smooth / unit).astype(np.float32) @ synthesis.T
        smooth_peak = frame.max()
        phase = np.searchsorted(rates["start"], step - np.arange(len(kernels.values))) - 1
        weights = rates["rate"][phase] / unit
        frame += self._sharp(past, step, kernels, weights)
        # Where v is not smooth on the grid's scale, the grid may miss the peak that sets the error.
        rough, one_cell = self.medium.r < self.stride**2, (weights * kernels.values[:, 0, 0]).max()
        if rough and frame.max() < 0.5 * max(float(smooth_peak), float(one_cell)):
            return None
        frame *= unit
        return frame

    def _smooth(self, past: Records, step: int, most: float) -> tuple[Floats, float]:
        """The field in the smooth modes, and its largest term's share of `most`."""
        basis, tally = self.modes.basis, self.tally[0]
        rows, columns = slice(tally["top"], tally["bottom"]), slice(tally["left"], tally["right"])
        source = basis[rows].T @ self.S[rows, columns].astype(np.float32) @ basis[columns]
        total, kept = np.zeros(source.shape), np.ones(source.shape)
        work = (total, kept, source, self.retention, basis)
        share = sum_smooth(*work, past, self.rates, step, most, NEGLIGIBLE)
        return total * self.diffusion, share

    def _sharp(self, past: Records, step: int, kernels: SharpKernels, weights: Floats) -> Singles:
        """The rest of the field, where each age's kernel has a weight."""
        spacing = len(kernels.offsets)
        # Stamps are whole numbers. This is the finest unit in which any sum of them fits an int32.
        unit = max(float(weights @ kernels.norms), 1e-30) * MOST_S / 2**30
        nodes = -(-self.medium.size // spacing)
        sums = np.zeros((nodes + 2 * WIDTH,) * 2, np.int32)
        stamps = np.empty((spacing**2, WIDTH, WIDTH), np.int32)
        work = (sums, stamps, np.zeros((kernels.values.shape[1] + 1,) * 2), kernels.offsets)
        sum_sharp(*work, kernels.values, weights / unit, self.S, self.tally, past, step)
        on_grid = slice(WIDTH, WIDTH + nodes, self.stride // spacing)
        return sums[on_grid, on_grid].astype(np.float32) * np.float32(unit)
