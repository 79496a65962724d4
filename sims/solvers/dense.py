"""The dense solver: the model on the whole lattice, short enough to read beside the paper.

Each step infects, heals and finds S as `sims.model.step` says, and then

    w ← Gw·(w + dt·C on the lattice's edges)
    v ← Gv·((1 − delta·dt)·v + dt·gamma·S) + w

where G = (I − dt·D·Δ/dx²)⁻¹ is one implicit step of diffusion. In a treated step, gamma is
multiplied by its factor, and added_cytokine is added to gamma·S.

The other solvers are tested against this one, so it shares no numerics with them.
"""

import numpy as np
from scipy import fft

from sims.arrays import Floats
from sims.model.noise import lattice_noise
from sims.model.step import Cells, Epithelium, Step
from sims.parameters import Parameters


def solve(p: Parameters) -> tuple[Epithelium, int]:
    """When each cell is infected and heals, and the number of steps taken."""
    epithelium, noise, cytokine = Epithelium(p), lattice_noise(p), Cytokine(p)
    epithelium.box = (slice(0, p.size), slice(0, p.size))
    if p.heterogeneity:
        next(noise)  # these draws have set each cell's alpha
    for number in range(1, p.max_steps + 1):
        step = Step(epithelium, number, cytokine.at)
        stopped = step.infect(next(noise).__getitem__)
        step.heal()
        cytokine.update(step.secretion())
        if stopped:
            break
    return epithelium, number


class Cytokine:
    """The fields v and w, zero at first."""

    def __init__(self, p: Parameters) -> None:
        self.p, self.step = p, 0
        self.v: Floats = np.zeros((p.size, p.size))
        self.w: Floats = np.zeros((p.size, p.size))
        wave = 4 * np.sin(np.pi * np.arange(p.size) / p.size) ** 2
        laplacian = -(wave[:, None] + wave[: p.size // 2 + 1]) / p.dx**2
        self.Gv, self.Gw = (1 / (1 - p.dt * D * laplacian) for D in (p.Dv, p.Dw))

    def at(self, cells: Cells) -> Floats:
        """v at some cells. Rounding could take it just below zero, where a rule may fail."""
        return np.maximum(self.v[cells], 0)

    def update(self, S: Floats) -> None:
        """Take one step."""
        p, self.step = self.p, self.step + 1
        source = p.dt * p.gamma * S
        if self.step in p.treated_steps:
            source = p.gamma_factor * source + p.dt * p.added_cytokine
        reacted = (1 - p.delta * p.dt) * self.v + source
        self.v = fft.irfft2(self.Gv * fft.rfft2(reacted), S.shape)
        if p.C:
            self.w[[0, -1]] += p.dt * p.C
            self.w[:, [0, -1]] += p.dt * p.C
            self.w = fft.irfft2(self.Gw * fft.rfft2(self.w), S.shape)
            self.v += self.w
