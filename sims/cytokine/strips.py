"""v stepped in time, without a transform.

Each row of the lattice is kept as its Fourier modes, so an event adds one row of the basis and a
cell reads one. Down a column, the diffusion of a mode is then a problem in one dimension:

    1 + r·λ − r·Δ = (1 − q·z)(1 − q/z) / gain

where z moves by one row. Its solution is one recursion down the rows and one back up. A strip is
LANES modes of all rows, which stay in the processor's cache for a whole update.
"""

from typing import Any, NamedTuple

import numpy as np

from sims.arrays import Floats, Indices, Records
from sims.cache import cached
from sims.compiled.jit import inner
from sims.compiled.lanes import (
    LANES,
    TRACE,
    dot,
    fill,
    load,
    padded,
    store,
    times,
    times_plus,
    whole_lanes,
    zeros,
)
from sims.cytokine.forcing import CLOCK, FORGOTTEN, Forcing, tick
from sims.cytokine.medium import Medium, eigenvalues, multiplicities
from sims.model.secretion import EVENT

Q, GAIN, CLOSURE, SOURCE = range(4)


class Strips(NamedTuple):
    """The lesion's part of v, times the scale of its `Forcing`."""

    clock: Records  # one record
    field: Floats  # (strip, row, lane)
    secretion: Floats  # (strip, row, lane): S
    basis: Floats  # (strip, column, lane): a cosine and a negated sine of each wave number
    factors: Floats  # (strip, Q to SOURCE, lane)
    run_in: Indices  # (strip,) the rows after which a recursion forgets its start
    margins: Indices  # (strip,) the rows beyond the lesion that the field can reach
    kept: float  # the least share of its v that a cell keeps in a step
    rest: Floats  # (strip, row): the most that this strip and all later ones add to a cell
    events: Records  # room for an update's events, by row
    starts: Indices  # (row,) where each row's start


def empty_strips(medium: Medium, capacity: int) -> Strips:
    """The state before any event, as yet without `margins`. An update takes `capacity` events."""
    size, r, basis = medium.size, medium.r, _basis(medium.size)
    diagonal = 1 + r * eigenvalues(size)
    q = np.minimum(2 * r / (diagonal + 2 * r + np.sqrt(diagonal * (diagonal + 4 * r))), 1 - 1e-15)
    fading = -np.log(np.maximum(q, FORGOTTEN))
    # The closure sums a recursion's start over all turns round the periodic lattice.
    gain, closure = (1 - q) ** 2 / diagonal, -1 / np.expm1(-size * fading)
    factors = np.array([q, gain, closure, medium.dt * multiplicities(size) / size])
    run_in = np.minimum(-np.log(FORGOTTEN) / fading[:: LANES // 2] + 1, size).astype(np.int64)
    return Strips(
        np.zeros(1, CLOCK),
        zeros(*basis.shape),
        zeros(*basis.shape),
        basis,
        _in_strips(factors.repeat(2, axis=1)),
        run_in,
        np.zeros_like(run_in),
        (1 - medium.loss) / (1 + 4 * r),
        np.zeros((len(basis) + 1, size)),
        np.empty(capacity, EVENT),
        np.empty(size + 1, np.int64),
    )


def margins(medium: Medium, steps: int) -> Indices:
    """How many rows each strip's field spreads in so many steps, but for a forgotten share.

    This is Chernoff's bound: weighted by exp(θ·rows), an update multiplies a field's sum by
    1/divisor, whatever θ is.
    """
    theta = np.geomspace(40 / medium.size, 40, 48)[:, None]
    divisor = 1 + medium.r * (eigenvalues(medium.size)[:: LANES // 2] - 2 * (np.cosh(theta) - 1))
    first = np.maximum(divisor, FORGOTTEN)
    growth = steps * np.log(np.maximum((1 - medium.loss) / first, 1)) + np.log(steps / first)
    rows = np.where(divisor > FORGOTTEN, (growth - np.log(FORGOTTEN)) / theta, medium.size)
    return np.asarray(rows.min(axis=0).clip(0, medium.size) + 2, np.int64)


def on_lattice(field: Floats, stride: int = 1) -> Floats:
    """The strips' field at every `stride`-th row and column."""
    size = field.shape[1]
    rows = field[:, ::stride].transpose(1, 0, 2)
    spectra = rows.reshape(len(rows), -1).view(complex)[:, : size // 2 + 1]
    # The strips count each wave for itself and its mirror image, but for the first and the last.
    spectra = spectra.copy() if np.shares_memory(spectra, field) else spectra
    spectra[:, multiplicities(size) == 1] *= 2
    return 0.5 * np.fft.irfft(spectra, size, norm="forward")[:, ::stride]


@cached
def _basis(size: int) -> Floats:
    turns = np.exp(-2j * np.pi / size * np.arange(size))
    index = np.outer(*(np.arange(count, dtype=np.int32) for count in (size, size // 2 + 1))) % size
    return _in_strips(turns[index].view(float))


def _in_strips(values: Floats) -> Floats:
    """(row, mode) as (strip, row, lane)."""
    rows, modes = len(values), whole_lanes(values.shape[1])
    strips = padded(values, rows, modes).reshape(rows, -1, LANES).transpose(1, 0, 2)
    return padded(strips, *strips.shape)


@inner
def take_updates(
    strips: Strips, forcing: Forcing, events: Records, span: Indices, goal: int
) -> None:
    """Take the updates up to step `goal`. `span` is the first and last row that has secreted."""
    clock = strips.clock[0]
    while clock["step"] < goal:
        first = tick(clock, forcing, events, goal)
        _sort_by_row(events[first : clock["events"]], strips.events, strips.starts)
        for strip in range(len(strips.field) - 1, -1, -1):
            _update(strips, strip, forcing.a, span)


@inner
def read(strips: Strips, strip: int, cell: Any) -> float:
    """What one strip adds to the field at a cell."""
    modes = load(strips.field[strip], cell["row"], 0)
    return dot(modes, load(strips.basis[strip], cell["column"], 0))  # type: ignore[no-any-return]


@inner
def _sort_by_row(events: Records, target: Records, starts: Indices) -> None:
    if len(events) > len(target):
        raise IndexError("an update has more events than the strips have room for")
    for row in range(len(starts)):
        starts[row] = 0
    for event in events:
        starts[event["row"]] += 1
    for row in range(1, len(starts)):
        starts[row] += starts[row - 1]
    for event in events:
        starts[event["row"]] -= 1
        target[starts[event["row"]]] = event


@inner
def _update(strips: Strips, strip: int, a: float, span: Indices) -> None:
    """v ← G·(a·v + dt·weight·S), with S changed by the update's events."""
    v, S, basis = strips.field[strip], strips.secretion[strip], strips.basis[strip]
    factors, rest = strips.factors[strip], strips.rest
    q, gain, closure = load(factors, Q, 0), load(factors, GAIN, 0), load(factors, CLOSURE, 0)
    kept, weight = times(gain, fill(a)), fill(strips.clock[0]["weight"])
    made = times(times(gain, weight), load(factors, SOURCE, 0))
    # Only a field that reaches the lattice's edge comes round again.
    top, end, run_in = span[0] - strips.margins[strip], span[1] + strips.margins[strip] + 1, 0
    if top < 0 or end > len(v):
        top, end, run_in = 0, len(v), strips.run_in[strip]

    carry = fill(0.0)
    for row in range(top, end):
        source = load(S, row, 0)
        for index in range(strips.starts[row], strips.starts[row + 1]):
            event = strips.events[np.uint64(index)]
            source = times_plus(fill(event["change"]), load(basis, event["column"], 0), source)
            store(S, row, 0, source)
        reacted = times_plus(kept, load(v, row, 0), times_plus(made, source, fill(TRACE)))
        carry = times_plus(q, carry, reacted)
        store(v, row, 0, carry)
    carry = times(carry, closure)
    for row in range(run_in):
        store(v, row, 0, times_plus(q, carry, load(v, row, 0)))
        carry = times(q, carry)

    carry = fill(0.0)
    for row in range(run_in - 1, -1, -1):
        carry = times_plus(q, carry, load(v, row, 0))
    carry = times(carry, closure)
    for row in range(end - 1, top - 1, -1):
        carry = times_plus(q, carry, load(v, row, 0))
        store(v, row, 0, carry)
        # Cauchy–Schwarz: a cosine's and a sine's squares sum to 1.
        rest[strip, row] = rest[strip + 1, row] + np.sqrt(dot(carry, carry) * (LANES // 2))
