"""The frames' compiled loops."""

import numpy as np
from numpy.typing import NDArray

from sims.arrays import Floats, Indices, Ints, Records, Singles
from sims.compiled.jit import compiled, inner
from sims.compiled.vectors import WIDTH, add_row

RATE = np.dtype([("start", "i8"), ("rate", "f8")])  # a phase, and its dt·gamma
TALLY = np.dtype(
    [
        ("events", "i8"),  # how many S holds
        ("total", "i8"),  # the sum of S
        ("most", "i8"),  # the most that this has been
        *((bound, "i8") for bound in ("top", "bottom", "left", "right")),  # of all events
    ]
)
LONG_PAUSE = 16  # from this many steps without an event, a geometric sum beats stepping
VANISHED = 1e-16  # of the most that was ever secreted in an update


@compiled
def add_events(S: NDArray[np.int8], tallies: Records, events: Records) -> None:
    """Bring S and its one tally up to the end of the events."""
    tally = tallies[0]
    for event in events[tally["events"] :]:
        row, column = event["row"], event["column"]
        S[row, column] += int(event["change"])
        tally["total"] += int(event["change"])
        tally["most"] = max(tally["most"], tally["total"])
        tally["top"], tally["bottom"] = min(tally["top"], row), max(tally["bottom"], row + 1)
        tally["left"], tally["right"] = min(tally["left"], column), max(tally["right"], column + 1)
    tally["events"] = len(events)


@compiled
def sum_smooth(
    total: Floats,
    kept: Floats,
    source: Singles,
    retention: Floats,
    basis: Singles,
    events: Records,
    rates: Records,
    step: int,
    most: float,
    negligible: float,
) -> float:
    """Σ rate·(a·Ĝ)^age·Ŝ into `total`, from `step` back, and the largest term over `most`.

    `source` is Ŝ, whose events are undone on the way, and `kept` is (a·Ĝ)^age. No term's
    mean is above `most`, which tells when to drop a mode.
    """
    modes, phase, count, largest = len(total), len(rates) - 1, len(events), VANISHED
    while count and modes:
        while rates[phase]["start"] >= step:
            phase -= 1
        rate = rates[phase]["rate"]
        largest = max(largest, rate * kept[0, 0] * source[0, 0] / most)
        steps = step + 1 - max(events[count - 1]["step"], rates[phase]["start"] + 1)
        if steps < LONG_PAUSE:
            steps = 1
            for i in range(modes):
                for j in range(modes):
                    total[i, j] += rate * kept[i, j] * source[i, j]
                    kept[i, j] *= retention[i, j]
        else:
            for i in range(modes):
                for j in range(modes):
                    fading = np.exp(steps * np.log(retention[i, j]))
                    gathered = (1 - fading) / (1 - retention[i, j])
                    total[i, j] += rate * kept[i, j] * source[i, j] * gathered
                    kept[i, j] *= fading
        step -= steps
        while modes and kept[0, modes - 1] < negligible * largest:
            modes -= 2
        last = count
        while count and events[count - 1]["step"] > step:
            count -= 1
        _undo(source, basis, events[count:last], modes)
    return largest


@inner
def _undo(source: Singles, basis: Singles, events: Records, modes: int) -> None:
    # Whole vectors are quicker than a remainder, and the modes beyond are never read again.
    width = min(-(-modes // 32) * 32, len(source))
    # Four at a time, since reading and writing `source` is most of the cost.
    for first in range(0, len(events), 4):
        (r0, c0, s0), (r1, c1, s1) = _event(events, first), _event(events, first + 1)
        (r2, c2, s2), (r3, c3, s3) = _event(events, first + 2), _event(events, first + 3)
        for i in range(modes):
            a0, a1 = s0 * basis[r0, i], s1 * basis[r1, i]
            a2, a3 = s2 * basis[r2, i], s3 * basis[r3, i]
            for j in range(width):
                one = a0 * basis[c0, j] + a1 * basis[c1, j]
                source[i, j] -= one + a2 * basis[c2, j] + a3 * basis[c3, j]


@inner
def _event(events: Records, index: int) -> tuple[np.uint64, np.uint64, np.float32]:
    """Its row, column and change. One past the end changes nothing."""
    event = events[min(index, len(events) - 1)]
    change = event["change"] if index < len(events) else 0
    return np.uint64(event["row"]), np.uint64(event["column"]), np.float32(change)


@compiled
def sum_sharp(
    sums: Ints,
    stamps: Ints,
    kernel: Floats,
    offsets: Indices,
    kernels: Singles,
    weights: Floats,
    S: NDArray[np.int8],
    tallies: Records,
    events: Records,
    step: int,
) -> None:
    """Σ weight·(an age's kernel convolved with S as it then was), into `sums`.

    That is the sum of all ages' kernels on today's S, less for each young event the sum of those
    from before it. `kernel` is the running sum; its last row and column stay zero.
    """
    first = len(events)
    while first and events[first - 1]["step"] > step + 1 - len(weights):
        first -= 1
    for age in range(len(weights) - 1, -1, -1):
        if first < len(events) and events[first]["step"] == step - age:
            _lay_out(stamps, kernel, offsets)
        while first < len(events) and events[first]["step"] == step - age:
            event = events[first]
            amount = -int(event["change"])
            _stamp(sums, stamps, len(offsets), len(S), event["row"], event["column"], amount)
            first += 1
        for i in range(kernels.shape[1]):
            for j in range(kernels.shape[2]):
                kernel[i, j] += weights[age] * kernels[age, i, j]
    _lay_out(stamps, kernel, offsets)
    for row in range(tallies[0]["top"], tallies[0]["bottom"]):
        for column in range(tallies[0]["left"], tallies[0]["right"]):
            if S[row, column]:
                _stamp(sums, stamps, len(offsets), len(S), row, column, int(S[row, column]))


@inner
def _lay_out(stamps: Ints, kernel: Floats, offsets: Indices) -> None:
    """The kernel's values at the nodes, for each position of a cell between them."""
    for position in range(len(stamps)):
        down, across = offsets[position // len(offsets)], offsets[position % len(offsets)]
        for i in range(WIDTH):
            line = kernel[down[i]]
            for j in range(WIDTH):
                stamps[position, i, j] = np.rint(line[across[j]])


@inner
def _stamp(
    sums: Ints, stamps: Ints, spacing: int, size: int, row: int, column: int, amount: int
) -> None:
    """Stamp a cell and its periodic images. `sums` has WIDTH spare nodes on every side."""
    reach = spacing * WIDTH // 2
    for y in (row - size, row + 0, row + size):
        for x in (column - size, column + 0, column + size):
            if -reach < y < size + reach and -reach < x < size + reach:
                down, across = -(-y // spacing), -(-x // spacing)
                values = stamps[(down * spacing - y) * spacing + across * spacing - x]
                for i in range(WIDTH):
                    add_row(sums, down + WIDTH // 2 + i, across + WIDTH // 2, values, i, amount)
