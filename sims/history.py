"""What follows from a lesion's infection times alone, whichever solver found them."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sims import dense, field, limbus
from sims.event.lists import Records, contents
from sims.event.tissue import INFECTION, healthy_tissue, replay
from sims.frames.fields import coarse_fields
from sims.medium import Floats, Medium
from sims.noise import lattice_noise
from sims.parameters import Parameters
from sims.phases import Phase, phases_of

NO_CHANCE = 1e-12  # a chance below this is rounding error


def events_of(p: Parameters, infections: Sequence[NDArray[np.intp]], steps: int) -> Records:
    """The changes of S, from the rows, columns and steps of the infections."""
    history = np.empty(len(infections[0]), INFECTION)
    history["row"], history["column"], history["step"] = infections
    tissue = healthy_tissue(p)
    last = min(steps, int(history["step"].max()) + 1)
    replay(tissue, history[np.argsort(history["step"], kind="stable")], last)
    return contents(tissue.events)


def v_at(p: Parameters, events: Records, step: int) -> Floats:
    """v on the whole lattice."""
    v = field.exact_field(Medium.of(p), phases_of(p), events, step)
    _complete(p, v, step, 1)
    return v


def v_frames(p: Parameters, events: Records, steps: list[int], stride: int) -> NDArray[np.float32]:
    """v at every `stride`-th cell."""
    frames = coarse_fields(Medium.of(p), phases_of(p), events, steps, stride)
    for frame, step in zip(frames, steps, strict=True):
        _complete(p, frame, step, stride)
    return frames


def is_arrested(p: Parameters, u: NDArray[np.bool_], events: Records, step: int) -> bool:
    """Whether no rim cell has a chance after `step`, now or in any phase still to come.

    The last phase ends once v has settled. The limbus's part, which never falls, is held.
    """
    h, rim, medium, phases = p.heterogeneity, dense.rim(u), Medium.of(p), phases_of(p)
    if not rim.any():
        return True
    spread = 1 - h + 2 * h * next(lattice_noise(p))[rim] if h else 1
    f, (rows, columns) = p.C * limbus.profile(p, step), np.nonzero(rim)
    own = cache(lambda moment: field.exact_field(medium, phases, events, moment)[rim])

    def has_chance(phase: Phase, moments: list[int]) -> bool:
        """With each part of v at its lowest among the moments."""
        added = min(field.added_level(medium, phases, moment) for moment in moments)
        v = np.min([own(moment) for moment in moments], axis=0) + added + f[rows] + f[columns]
        return bool((p.dt * (phase.alpha * spread - p.beta * v.clip(0)) > NO_CHANCE).any())

    for phase in (phase for phase in phases if phase.stop > step and phase.alpha):
        first, last = max(step, phase.start), phase.stop - 1
        # After a switch, one part may fall before the other has risen.
        checks = [[first, last]] if phase.start >= step else [[first], [last]]
        if any(has_chance(phase, moments) for moments in checks):
            return False
    return True


def _complete(p: Parameters, values: NDArray[np.floating], step: int, stride: int) -> None:
    """Turn the lesion's part of v into v."""
    if p.added_cytokine:
        values += field.added_level(Medium.of(p), phases_of(p), step)
    if p.C:
        f = (p.C * limbus.profile(p, step)[::stride]).astype(values.dtype)
        values += f[:, None]
        values += f
    values.clip(0, np.inf, out=values)
