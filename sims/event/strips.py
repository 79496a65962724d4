"""v stepped in time, for where a sum over events would cost more or has no steady value.

Each row of the lattice is kept as its Fourier modes, so an event adds one row of the basis and a
cell reads one. Down a column, the diffusion of a mode is then a problem in one dimension:

    1 + r·λ − r·Δ = (1 − q·z)(1 − q/z) / gain

where z moves by one row. Its solution is one recursion down the rows and one back up. A strip is
LANES modes of all rows, which stay in the processor's cache for a whole update. A cell reads them
from the smoothest on, until the rest cannot change its outcome. No step needs a transform.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.cache import cached
from sims.event.course import CLOCK, FORGOTTEN, Course, rates_in, tick
from sims.event.jit import inner
from sims.event.lanes import (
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
from sims.event.limbal import limbal
from sims.event.lists import Records
from sims.event.rim import Rim, infect
from sims.event.tissue import Tissue
from sims.medium import Floats, Medium, eigenvalues, multiplicities

Q, GAIN, CLOSURE, SOURCE = range(4)


class Strips(NamedTuple):
    """The lesion's part of dt·beta·v. A rim cell's ceiling counts that part alone."""

    clock: Records  # one record
    field: Floats  # (strip, row, lane)
    secretion: Floats  # (strip, row, lane): S
    basis: Floats  # (strip, column, lane): a cosine and a negated sine of each wave number
    factors: Floats  # (strip, Q to SOURCE, lane)
    run_in: NDArray[np.int64]  # (strip,) the rows after which a recursion forgets its start
    margins: NDArray[np.int64]  # (strip,) the rows beyond the lesion that the field can reach
    kept: float  # the least share of its v that a cell keeps in a step
    rest: Floats  # (strip, row): the most that this strip and all later ones add to a cell
    events: Records  # room for an update's events, by row
    starts: NDArray[np.int64]  # (row,) where each row's start


def empty_strips(medium: Medium, tissue: Tissue) -> Strips:
    """The state before any event, as yet without `margins`."""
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
        np.empty_like(tissue.events.items),
        np.empty(size + 1, np.int64),
    )


def margins(medium: Medium, steps: int) -> NDArray[np.int64]:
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


def on_lattice(field: Floats) -> Floats:
    """The strips' field at every cell."""
    size = field.shape[1]
    spectra = field.transpose(1, 0, 2).reshape(size, -1).view(complex)[:, : size // 2 + 1]
    return np.fft.irfft(spectra * (size / multiplicities(size)), size)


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
def decide(strips: Strips, course: Course, tissue: Tissue, rim: Rim, step: int) -> None:
    """Take the updates before `step`, and infect the cells whose draw is below their chance."""
    clock, events = strips.clock[0], tissue.events.items[: tissue.events.length[0]]
    while clock["step"] < step - 1:
        first = tick(clock, course, events, step - 1)
        _sort_by_row(events[first : clock["events"]], strips.events, strips.starts)
        for strip in range(len(strips.field) - 1, -1, -1):
            _update(strips, strip, course.a, tissue.span)
    field, basis, rest = strips.field, strips.basis, strips.rest
    drive = rates_in(course, step)["drive"]
    for index in range(rim.awake.length[0] - 1, -1, -1):
        cell = rim.awake.items[index]
        chance = drive * cell["factor"]
        cell["ceiling"] = chance - strips.kept * max(chance - cell["ceiling"], 0.0)
        eta = cell["eta"] + clock["level"]
        if eta >= cell["ceiling"]:
            continue
        eta += limbal(course.limbus, cell)
        strip, row, column = 0, cell["row"], cell["column"]
        while -rest[strip, row] <= eta - chance < rest[strip, row]:
            chance -= dot(load(field[strip], row, 0), load(basis[strip], column, 0))
            strip += 1
        cell["ceiling"] = min(cell["ceiling"], chance + rest[strip, row])
        if eta < chance:
            infect(rim, index, tissue.infections, step)


@inner
def _sort_by_row(events: Records, target: Records, starts: NDArray[np.int64]) -> None:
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
def _update(strips: Strips, strip: int, a: float, span: NDArray[np.int64]) -> None:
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
