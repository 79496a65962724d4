"""v at any step of a finished run, from when its cells were infected and healed."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from sims.arrays import Floats, Indices, Records, Singles
from sims.cytokine import exact
from sims.cytokine.forcing import memory_of
from sims.cytokine.frames.fields import coarse_fields
from sims.cytokine.medium import Medium
from sims.cytokine.stepped import SteppedCytokine
from sims.cytokine.tissue import events_of
from sims.model.phases import phases_of
from sims.model.secretion import Secretion
from sims.model.step import Epithelium, Step
from sims.parameters import Parameters

UPDATES_PER_FIELD = 100  # one field straight from the events costs about as much as this many


class PastCytokine(Protocol):
    """The cytokine of a finished run. Steps are given in ascending order."""

    def series(self, steps: Sequence[int], stride: int) -> Iterator[Floats]:
        """v at every `stride`-th row and column, after each of the steps."""

    def frames(self, steps: Sequence[int], stride: int) -> Singles:
        """The same in one array, and within 0.2% of each frame's peak."""


class FromEvents:
    """Where S changes only a few times in a cell's life, v at one step needs no other step."""

    def __init__(
        self,
        p: Parameters,
        secretion: Secretion,
        infections: Sequence[Indices],
        events: Records | None = None,
    ) -> None:
        self.p, self.secretion = p, secretion
        self.events = events_of(p, secretion, infections) if events is None else events

    def series(self, steps: Sequence[int], stride: int) -> Iterator[Floats]:
        """v after each of the steps, by stepping if they are close enough together."""
        updates = sum(min(b - a, memory_of(self.p)) for a, b in pairwise([0, *steps]))
        if len(steps) == 1 or updates > UPDATES_PER_FIELD * len(steps):
            for step in steps:
                values = np.ascontiguousarray(self.from_lesion(step)[::stride, ::stride])
                exact.add_outside_sources(self.p, values, step, stride)
                yield values
            return
        cytokine, taken = SteppedCytokine(self.p), 0
        for step in steps:
            past = exact.until(self.events, step)
            cytokine.advance(step, past[taken:])
            taken = len(past)
            yield cytokine.on_lattice(stride)

    def frames(self, steps: Sequence[int], stride: int) -> Singles:
        """The frames, by the quick approximation wherever that applies."""
        if not self.secretion.is_whole:
            return _stacked(self, self.p.size, steps, stride)
        frames = coarse_fields(Medium.of(self.p), phases_of(self.p), self.events, steps, stride)
        for frame, step in zip(frames, steps, strict=True):
            exact.add_outside_sources(self.p, frame, step, stride)
        return frames

    def from_lesion(self, step: int) -> Floats:
        """The part of v that the lesion has secreted, also at a step beyond the run's last."""
        return exact.exact_field(Medium.of(self.p), phases_of(self.p), self.events, step)


class Replayed:
    """Under any other secretion, the run's steps are taken again with their known outcomes."""

    def __init__(self, epithelium: Epithelium, last_change: int) -> None:
        self.epithelium, self.last_change = epithelium, last_change

    def series(self, steps: Sequence[int], stride: int) -> Iterator[Floats]:
        """v after each of the steps."""
        cytokine, constant = SteppedCytokine(self.epithelium.p), False
        needs = set(self.epithelium.rules.get("secretion", ())) - {"neighbours", "x", "y"}
        for goal in steps:
            while cytokine.step < goal and not constant:
                step = Step(self.epithelium, cytokine.step + 1, cytokine.at)
                cytokine.secrete(step.secretion(), step.box)
                steady = needs <= {"v", "alpha"} and cytokine.is_steady
                if step.number > self.last_change:
                    constant = not needs or steady or not step.before.any()
            cytokine.advance(goal)
            yield cytokine.on_lattice(stride)

    def frames(self, steps: Sequence[int], stride: int) -> Singles:
        """The frames, which are exact here."""
        return _stacked(self, self.epithelium.p.size, steps, stride)


def _stacked(cytokine: PastCytokine, size: int, steps: Sequence[int], stride: int) -> Singles:
    frames = np.empty((len(steps), -(-size // stride), -(-size // stride)), np.float32)
    for frame, values in zip(frames, cytokine.series(steps, stride), strict=True):
        frame[:] = values
    return frames
