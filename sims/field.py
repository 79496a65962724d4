"""The lesion's part of v at any step, straight from the events, in any medium.

Let R(e) be the spectrum of what a cell that secretes in all steps before e leaves of v at the step
asked for. An event in step e adds the field of a cell that has always secreted, less R(e):

    v = R(step + 1)·Ŝ − Σ change·R(e)·(the event's waves)

R is a geometric sum for each phase of a treatment, so nothing needs a steady state. It counts only
on the modes that outlast the event's age. And it is smooth in e, so that old events can be shared
out among a few steps by interpolation, each of which costs one transform.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray
from scipy import fft

from sims.event.lists import Records
from sims.medium import Floats, Medium, eigenvalues, plane
from sims.phases import Phase

FADED = 32.0  # what has faded by e to this power, about 1e-14, is lost in rounding
SPAN = 4  # the ratio of the oldest to the youngest age in one interpolation
NODES = 30  # over such a span, a polynomial through this many follows any exponential to 1e-14
FFT_COST = 500  # of one lattice cell, in a matrix product's multiplications


def exact_field(medium: Medium, phases: Sequence[Phase], events: Records, step: int) -> Floats:
    """The lesion's part of v after `step` updates."""
    size, events = medium.size, until(events, step).copy()
    if len(events) == 0:
        return np.zeros((size, size))
    top, left = int(events["row"].min()), int(events["column"].min())
    events["row"] -= top
    events["column"] -= left
    # Where the cytokine stays near the lesion, a smaller periodic lattice holds the same field.
    extent, reach = int(max(events["row"].max(), events["column"].max())) + 1, _reach(medium, step)
    side = min(size, fft.next_fast_len(extent + 2 * reach, real=True))
    values = _from_modes(_coefficients(medium._replace(size=side), phases, events, step), side)
    if side < size:
        values = np.pad(np.roll(values, (reach, reach), (0, 1)), (0, size - side))
        top, left = top - reach, left - reach
    return np.roll(values, (top, left), (0, 1))


def added_level(medium: Medium, phases: Sequence[Phase], step: int) -> float:
    """The part of v that a treatment has added, which is the same in every cell."""
    sources = [phase._replace(gamma=phase.added_cytokine) for phase in phases]
    return float(_response(medium, sources, step, np.zeros(1), step + 1)[0])


def until(events: Records, step: int) -> Records:
    """The events of all steps up to and including `step`."""
    return events[: bisect_right(events["step"], step)]


def waves_at(cells: NDArray[np.integer], waves: int, size: int) -> Floats:
    """(cell, mode): the cosine and the negated sine of each wave number below `waves`, in turn."""
    circle = np.exp(-2j * np.pi / size * np.arange(size))
    return np.asarray(circle[np.outer(cells, np.arange(waves)) % size].view(float))


def _coefficients(medium: Medium, phases: Sequence[Phase], events: Records, step: int) -> Floats:
    """v in the modes of `waves_at`, as (row mode, column mode)."""
    size, eigenvalue = medium.size, eigenvalues(medium.size)
    lifetimes = FADED / _fading(medium, eigenvalue)

    def field_of(cells: Records, amounts: Floats, before: float, waves: int) -> Floats:
        modes = _to_modes(cells, amounts, waves, size)
        R = _response(medium, phases, step, plane(eigenvalue[:waves]), before)
        by_wave = modes.reshape(waves, 2, 2 * waves)
        by_wave *= R.repeat(2, axis=1)[:, None]
        return modes

    total = field_of(events, events["change"], step + 1, len(eigenvalue))
    living = events[len(until(events, step - int(min(lifetimes[0], step)))) :]
    for cells, amounts, node in _shared_out(living, phases, step):
        waves = int(np.count_nonzero(lifetimes >= step + 1 - int(cells["step"][-1])))
        total[: 2 * waves, : 2 * waves] -= field_of(cells, amounts, node, waves)
    return total


def _shared_out(
    events: Records, phases: Sequence[Phase], step: int
) -> Iterator[tuple[Records, Floats, float]]:
    """Cells, their amounts and a step e, such that Σ amount·R(e) is Σ change·R(e) in each cell."""
    while len(events):
        last = int(events["step"][-1])
        start = max(phase.start for phase in phases if phase.start < last)
        older = len(until(events, max(start, step + 1 - SPAN * (step + 1 - last))))
        events, group = events[:older], events[older:]
        steps, firsts, index = np.unique(group["step"], return_index=True, return_inverse=True)
        if len(steps) <= NODES:
            for node, cells in zip(steps.tolist(), np.split(group, firsts[1:]), strict=True):
                yield cells, cells["change"], node
            continue
        nodes = steps[0] + (last - steps[0]) * (1 + chebpts1(NODES)) / 2
        at_nodes, at_steps = (
            chebvander(2 * (x - steps[0]) / (last - steps[0]) - 1, NODES - 1).T
            for x in (nodes, steps)
        )
        for node, shares in zip(nodes, np.linalg.solve(at_nodes, at_steps), strict=True):
            yield group, group["change"] * shares[index], node


def _response(
    medium: Medium, phases: Sequence[Phase], step: int, eigenvalue: Floats, before: float
) -> Floats:
    """R(before): Σ dt·gamma·Ĝ·(a·Ĝ)^(step − s) over the steps s below `before`."""
    fading, total = _fading(medium, eigenvalue), np.zeros_like(eigenvalue)
    for phase in phases:
        stop = min(phase.stop, before - 1)
        if phase.gamma and phase.start < stop:
            gathered = np.expm1((phase.start - stop) * fading)
            total += phase.gamma * gathered * np.exp((stop - step) * fading)
    return np.asarray(total * medium.dt / ((1 + medium.r * eigenvalue) * np.expm1(-fading)))


def _fading(medium: Medium, eigenvalue: Floats) -> Floats:
    """−ln(a·Ĝ), kept above zero and finite."""
    decay = -np.log1p(-medium.loss) if medium.loss < 1 else 100.0
    return np.asarray(np.log1p(medium.r * eigenvalue) + (decay + 1e-100))


def _reach(medium: Medium, step: int) -> int:
    """An offset beyond which all that a cell has secreted up to `step` is lost in rounding.

    This is Chernoff's bound. Weighted by exp(θ·offset), the field grows in each update as a mode
    of eigenvalue −4·sinh²(θ/2) would, and any θ for which that is finite gives a bound.
    """
    r = max(medium.r, 1e-100)
    eigenvalue = -np.geomspace(1e-10, 0.9, 64) / r
    growth = step * np.maximum(-_fading(medium, eigenvalue), 0) - np.log1p(r * eigenvalue)
    theta = 2 * np.arcsinh(np.sqrt(-eigenvalue) / 2)
    return int(min(((FADED + growth) / theta).min() + 1, medium.size))


def _to_modes(cells: Records, amounts: Floats, waves: int, size: int) -> Floats:
    """Σ amount·(the cell's waves), by matrix products or by FFT, whichever is quicker."""
    (rows, row), (columns, column) = _lines(cells["row"]), _lines(cells["column"])
    if 2 * waves * len(columns) * (len(rows) + 2 * waves) < FFT_COST * size**2 // 4:
        image = _image(row, column, amounts)
        return waves_at(rows, waves, size).T @ image @ waves_at(columns, waves, size)
    image = _image(cells["column"], cells["row"], amounts)
    for _ in range(2):
        image = np.ascontiguousarray(fft.rfft(image, size)[:, :waves]).view(float).T
    return np.ascontiguousarray(image.T)


def _from_modes(coefficients: Floats, size: int) -> Floats:
    """The inverse of `_to_modes` on all waves."""
    along_rows = fft.irfft(coefficients.view(complex), size)
    return np.asarray(fft.irfft(along_rows[0::2] + 1j * along_rows[1::2], size, axis=0))


def _lines(indices: NDArray[np.integer]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The distinct rows or columns, and the place of each index among them."""
    used = np.bincount(indices) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[indices]


def _image(rows: NDArray[np.integer], columns: NDArray[np.integer], amounts: Floats) -> Floats:
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    sums = np.bincount(rows.astype(np.intp) * width + columns, amounts, height * width)
    return np.asarray(sums, float).reshape(height, width)
