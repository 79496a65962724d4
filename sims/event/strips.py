"""v stepped in time, for where a sum over events would cost more or has no steady value.

Each row of the lattice is kept as its Fourier modes, so an event adds one row of the basis and a
cell reads one. Down a column, the diffusion of a mode is then a problem in one dimension:

    1 + r·λ − r·Δ = (1 − q·z)(1 − q/z) / gain

where z moves by one row. Its solution is one recursion down the rows and one back up. A strip is
LANES modes of all rows, which stay in the processor's cache for a whole step. Nothing is
approximated, and no step needs a transform.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.cache import cached
from sims.event.course import CLOCK, FORGOTTEN, Course, limbal, rates_in, tick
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
from sims.event.lists import Records
from sims.event.rim import Rim, infect
from sims.event.tissue import Tissue
from sims.medium import Floats, Medium, eigenvalues, multiplicities

READING = np.dtype([("index", "i4"), ("row", "u2"), ("column", "u2"), ("value", "f8")])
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
    readings: Records  # room for one for each rim cell


def empty_strips(medium: Medium, rim: Rim) -> Strips:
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
        np.empty(len(rim.awake.items), READING),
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
    clock, drive, count = strips.clock[0], rates_in(course, step)["drive"], 0
    for index in range(rim.awake.length[0]):
        cell = rim.awake.items[index]
        own = drive * cell["factor"]
        cell["ceiling"] = own - strips.kept * max(own - cell["ceiling"], 0.0)
        if cell["eta"] < cell["ceiling"] - limbal(course, cell, step):
            reading, count = strips.readings[count], count + 1
            reading["index"], reading["value"] = index, 0.0
            reading["row"], reading["column"] = cell["row"], cell["column"]
    events = tissue.events.items[: tissue.events.length[0]]
    while clock["step"] < step - 1:
        first = tick(clock, course, events, step - 1)
        new = events[first : clock["events"]]
        _update(strips, new, course.a, tissue.span, count if clock["step"] == step - 1 else 0)
    for number in range(count - 1, -1, -1):
        reading = strips.readings[number]
        cell = rim.awake.items[reading["index"]]
        cell["ceiling"] = drive * cell["factor"] - reading["value"]
        if cell["eta"] < cell["ceiling"] - limbal(course, cell, step) - clock["level"]:
            infect(rim, reading["index"], tissue.infections, step)


@inner
def _update(strips: Strips, new: Records, a: float, span: NDArray[np.int64], count: int) -> None:
    """One field update, with the first `count` readings taken after it."""
    size = strips.field.shape[1]
    for strip in range(len(strips.field)):
        field, secretion, basis = strips.field[strip], strips.secretion[strip], strips.basis[strip]
        for event in new:
            row, wave = event["row"], load(basis, event["column"], 0)
            store(
                secretion, row, 0, times_plus(fill(event["change"]), wave, load(secretion, row, 0))
            )
        # Where the field is nothing at either end, the rows between may as well be a ring.
        top, end = span[0] - strips.margins[strip], span[1] + strips.margins[strip] + 1
        if top < 0 or end > size:
            top, end = 0, size
        rows, weight = slice(top, end), strips.clock[0]["weight"]
        _diffuse(
            field[rows], secretion[rows], strips.factors[strip], strips.run_in[strip], a, weight
        )
        for reading in strips.readings[:count]:
            reading["value"] += dot(
                load(field, reading["row"], 0), load(basis, reading["column"], 0)
            )


@inner
def _diffuse(
    field: Floats, secretion: Floats, factors: Floats, run_in: int, a: float, weight: float
) -> None:
    """field ← G·(a·field + dt·weight·S), on a ring of rows."""
    rows, q, closure = len(field), load(factors, Q, 0), load(factors, CLOSURE, 0)
    run_in, gain = min(run_in, rows), load(factors, GAIN, 0)
    kept, made = times(gain, fill(a)), times(times(gain, fill(weight)), load(factors, SOURCE, 0))
    carry = fill(0.0)
    for row in range(rows - run_in, rows):
        reacted = times_plus(kept, load(field, row, 0), times(made, load(secretion, row, 0)))
        carry = times_plus(q, carry, reacted)
    carry = times(carry, closure)
    for row in range(rows):
        secreted = times_plus(made, load(secretion, row, 0), fill(TRACE))
        carry = times_plus(q, carry, times_plus(kept, load(field, row, 0), secreted))
        store(field, row, 0, carry)
    carry = fill(0.0)
    for row in range(run_in - 1, -1, -1):
        carry = times_plus(q, carry, load(field, row, 0))
    carry = times(carry, closure)
    for row in range(rows - 1, -1, -1):
        carry = times_plus(q, carry, load(field, row, 0))
        store(field, row, 0, carry)
