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
from typing import Any, NamedTuple

import numpy as np
from numpy import fft
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray

from sims.arrays import Floats, Indices, Records, Singles
from sims.cache import cached
from sims.compiled.jit import compiled
from sims.cytokine import limbus
from sims.cytokine.medium import Medium, eigenvalues, plane
from sims.cytokine.window import Window, reach
from sims.model.phases import Phase, phases_of
from sims.parameters import Parameters

FADED = 32.0  # what has faded by e to this power, about 1e-14, is lost in rounding
SPAN = 4  # the ratio of the oldest to the youngest age in one interpolation
NODES = 30  # over such a span, a polynomial through this many follows any exponential to 1e-14
FFT_COST = 125  # of one lattice cell, in a matrix product's multiplications


class Spectrum(NamedTuple):
    """A medium's waves, as (row wave, column wave), the smoothest first."""

    fading: Floats  # −ln(a·Ĝ), kept above zero and finite
    steady: Floats  # dt·Ĝ/(1 − a·Ĝ)


def exact_field(medium: Medium, phases: Sequence[Phase], events: Records, step: int) -> Floats:
    """The lesion's part of v after `step` updates."""
    values, events = np.zeros((medium.size, medium.size)), until(events, step)
    if len(events):
        window = Window.around(events, medium.size, reach(medium, step, FADED))
        medium, events = medium._replace(size=window.side), window.moved(events)
        _from_modes(_coefficients(medium, phases, events, step), values[window.lines()])
    return values


def added_level(medium: Medium, phases: Sequence[Phase], step: int) -> float:
    """The part of v that a treatment has added, which is the same in every cell."""
    sources = [phase._replace(gamma=phase.added_cytokine) for phase in phases]
    return float(_response(_spectrum(medium._replace(size=1)), sources, step, step + 1, 1)[0, 0])


def add_outside_sources(p: Parameters, values: Floats | Singles, step: int, stride: int) -> None:
    """Turn the lesion's part of v into v, by adding a treatment's part and the limbus's."""
    if p.added_cytokine:
        values += added_level(Medium.of(p), phases_of(p), step)
    if p.C:
        f: Any = (p.C * limbus.profile(p, step)[::stride]).astype(values.dtype)
        values += f[:, None]
        values += f
    values.clip(0, np.inf, out=values)


def until(events: Records, step: int) -> Records:
    """The events of all steps up to and including `step`."""
    return events[: bisect_right(events["step"], step)]


@cached
def wave_table(size: int, waves: int) -> Floats:
    """(cell, mode): the cosine and the negated sine of each wave number below `waves`, in turn."""
    circle = np.exp(-2j * np.pi / size * np.arange(size))
    return np.asarray(circle[np.outer(np.arange(size), np.arange(waves)) % size].view(float))


def _coefficients(medium: Medium, phases: Sequence[Phase], events: Records, step: int) -> Floats:
    """v in the modes of `wave_table`, as (row mode, column mode)."""
    size, spectrum = medium.size, _spectrum(medium)
    fading, waves = spectrum.fading[0], len(spectrum.fading)
    # Diffusion has already weakened a wave by Ĝ when it starts to fade.
    lifetimes = (FADED - (fading - fading[0])) / fading
    total = np.zeros((2 * waves, 2 * waves))
    R = _response(spectrum, phases, step, step + 1, waves)
    _add_product(total, _to_modes(events, events["change"], waves, size), R, 1.0)
    living = events[len(until(events, step - int(min(lifetimes[0], step)))) :]
    for cells, amounts, node in _shared_out(living, phases, step):
        waves = int(np.count_nonzero(lifetimes >= step + 1 - int(cells["step"][-1])))
        R = _response(spectrum, phases, step, node, waves)
        _add_product(total, _to_modes(cells, amounts, waves, size), R, -1.0)
    return total


@compiled
def _add_product(total: Floats, modes: Floats, spectrum: Floats, sign: float) -> None:
    """Add or take away the modes, each times its wave's value in the spectrum."""
    for i in range(len(modes)):
        for j in range(len(spectrum)):
            factor = sign * spectrum[i // 2, j]
            total[i, 2 * j] += factor * modes[i, 2 * j]
            total[i, 2 * j + 1] += factor * modes[i, 2 * j + 1]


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
    spectrum: Spectrum, phases: Sequence[Phase], step: int, before: float, waves: int
) -> Floats:
    """R(before) on the first waves: Σ dt·gamma·Ĝ·(a·Ĝ)^(step − s) over the steps s below it."""
    fading, total = spectrum.fading[:waves, :waves], np.zeros((waves, waves))
    for phase in phases:
        stop = min(phase.stop, before - 1)
        if phase.gamma and phase.start < stop:
            left = np.exp(np.maximum((stop - step) * fading, -600))  # subnormal numbers are slow
            if (stop - phase.start) * fading[0, 0] < 2 * FADED:
                left *= -np.expm1((phase.start - stop) * fading)
            left *= phase.gamma
            total += left
    total *= spectrum.steady[:waves, :waves]
    return total


@cached
def _spectrum(medium: Medium) -> Spectrum:
    spreading = medium.r * plane(eigenvalues(medium.size))
    fading = np.log1p(spreading) + (1e-100 - np.log1p(-medium.loss) if medium.loss < 1 else 100)
    return Spectrum(fading, medium.dt / ((1 + spreading) * -np.expm1(-fading)))


def _to_modes(cells: Records, amounts: Floats, waves: int, size: int) -> Floats:
    """Σ amount·(the cell's waves), by matrix products or by FFT, whichever is quicker."""
    (rows, row), (columns, column) = _lines(cells["row"]), _lines(cells["column"])
    if 2 * waves * len(columns) * (len(rows) + 2 * waves) < FFT_COST * size**2:
        table = wave_table(size, size // 2 + 1)[:, : 2 * waves]
        return table[rows].T @ _image(row, column, amounts, len(columns)) @ table[columns]
    along_columns = np.zeros((2 * waves, size))
    image = _image(column, cells["row"], amounts, size)
    along_columns[:, columns] = fft.rfft(image).view(float)[:, : 2 * waves].T
    return np.ascontiguousarray(fft.rfft(along_columns).view(float)[:, : 2 * waves])


def _from_modes(coefficients: Floats, out: Floats) -> None:
    """The inverse of `_to_modes` on all waves."""
    along_rows = fft.irfft(coefficients.view(complex), len(out))
    fft.irfft(along_rows.T.copy().view(complex), len(out), out=out.T)


def _lines(indices: NDArray[np.integer]) -> tuple[Indices, Indices]:
    """The distinct rows or columns, and the place of each index among them."""
    used = np.bincount(indices) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[indices]


def _image(rows: Indices, columns: NDArray[np.integer], amounts: Floats, width: int) -> Floats:
    """The amounts, summed by cell."""
    sums = np.bincount(rows * width + columns, amounts, (rows.max() + 1) * width)
    return np.asarray(sums, float).reshape(-1, width)
