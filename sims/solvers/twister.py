"""Single draws from the stream of `numpy.random.RandomState(seed)`, without making the rest.

The generator's state is a block of 624 words, which gives 312 draws. Twisting makes the next
block; only the words that are drawn need tempering. States met on the way are bookmarked, so that
later runs of the same seed jump over the rows that their lesion does not reach.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sims.arrays import Indices, Ints
from sims.compiled.jit import inner

WORDS, SHIFT = 624, 397
DRAWS = WORDS // 2
INTERVAL = 128  # blocks between the places that can be bookmarked
PLACES = 2**19
BOOKMARKS = 20_000  # 50 MB when all are in use

Words = NDArray[np.uint32]


class Twister(NamedTuple):
    """A generator that only moves forwards."""

    state: Words
    twists: Indices  # one number: how many have led to `state`
    slots: Ints  # the bookmark of each place, or 0; `slots[0]` counts them
    bookmarks: Words  # (bookmark, WORDS); the first is the seeded state


_idle: dict[int, Twister] = {}


def _twister(places: int, bookmarks: int) -> Twister:
    state, twists = np.empty(WORDS, np.uint32), np.zeros(1, np.int64)
    return Twister(
        state, twists, np.zeros(places, np.int32), np.empty((bookmarks, WORDS), np.uint32)
    )


UNUSED = _twister(0, 0)


@contextmanager
def borrow(seed: int) -> Iterator[Twister]:
    """A generator at the start of its stream, with the last run's bookmarks if it had this seed."""
    twister = _idle.pop(seed, None)  # taken out, so that no other thread writes to it
    if twister is None:
        _idle.clear()
        twister = _twister(PLACES, BOOKMARKS)
        twister.bookmarks[0] = np.random.RandomState(seed).get_state(legacy=False)["state"]["key"]
    twister.state[:], twister.twists[0] = twister.bookmarks[0], 0
    yield twister
    _idle[seed] = twister


@inner
def draw_at(twister: Twister, position: int) -> float:
    """The stream's draw number `position`, whose block must not be before the last one's."""
    block, offset = divmod(position, DRAWS)
    if twister.twists[0] <= block:
        _seek(twister, block + 1)
    high, low = _temper(twister.state[2 * offset]), _temper(twister.state[2 * offset + 1])
    return ((high >> 5) * 2**26 + (low >> 6)) / 2**53


@inner
def _seek(twister: Twister, twists: int) -> None:
    place, slots = twists // INTERVAL, twister.slots
    if twister.twists[0] < place * INTERVAL and place < len(slots):
        if slots[place]:
            _copy(twister.bookmarks[slots[place]], twister.state)
            twister.twists[0] = place * INTERVAL
        elif slots[0] + 1 < len(twister.bookmarks):
            _twist_until(twister, place * INTERVAL)
            slots[0] += 1
            slots[place] = slots[0]
            _copy(twister.state, twister.bookmarks[slots[place]])
    _twist_until(twister, twists)


@inner
def _copy(source: Words, target: Words) -> None:
    for i in range(WORDS):
        target[i] = source[i]


@inner
def _twist_until(twister: Twister, twists: int) -> None:
    state = twister.state
    for _ in range(twists - twister.twists[0]):
        for i in range(WORDS - SHIFT):
            state[i] = state[i + SHIFT] ^ _mix(state[i], state[i + 1])
        for i in range(WORDS - SHIFT, WORDS - 1):
            state[i] = state[i + SHIFT - WORDS] ^ _mix(state[i], state[i + 1])
        state[WORDS - 1] = state[SHIFT - 1] ^ _mix(state[WORDS - 1], state[0])
    twister.twists[0] = twists


@inner
def _mix(word: int, following: int) -> np.uint32:
    joined = np.uint32((word & 0x80000000) | (following & 0x7FFFFFFF))
    return np.uint32((joined >> 1) ^ (0x9908B0DF if following & 1 else 0))


@inner
def _temper(word: np.uint32) -> int:
    y = np.int64(word)
    y ^= y >> 11
    y ^= (y << 7) & 0x9D2C5680
    y ^= (y << 15) & 0xEFC60000
    return y ^ (y >> 18)  # type: ignore[return-value]
