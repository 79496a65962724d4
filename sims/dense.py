"""The dense solver: the model on the whole lattice, short enough to read beside the paper.

In each step a rim cell is infected where η < dt·(alpha − beta·v), and then

    w ← Gw·(w + dt·C on the lattice's edges)
    v ← Gv·((1 − delta·dt)·v + dt·gamma·S) + w

where G = (I − dt·D·Δ/dx²)⁻¹ is one implicit step of diffusion. In a treated step, alpha and gamma
are multiplied by their factors, and added_cytokine is added to gamma·S.

This is the oracle of the event solver, so the two share no geometry and no numerics.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sims.noise import lattice_noise
from sims.parameters import Parameters
from sims.secretion import RULES, secretes_at_once
from sims.stopping import stop_lines

Mask = NDArray[np.bool_]
Lattice = NDArray[np.float64]


def solve(p: Parameters) -> tuple[NDArray[np.int32], int]:
    """The step at which each cell is infected (-1 for never), and the number of steps taken."""
    infected_at = np.full((p.size, p.size), -1, np.int32)
    infected_at[tuple(np.transpose(p.foci))] = 0
    noise, h, lines = lattice_noise(p), p.heterogeneity, stop_lines(p)
    alpha = p.alpha * (1 - h + 2 * h * next(noise)) if h else p.alpha
    cytokine = Cytokine(p)
    for step in range(1, p.max_steps + 1):
        u = infected_at >= 0
        drive = alpha * p.alpha_factor if step in p.treated_steps else alpha
        new = rim(u) & (next(noise) < p.dt * (drive - p.beta * cytokine.v))
        infected_at[new] = step
        cytokine.update(secretion(p, u, u | new))
        if new[lines].any() or new[:, lines].any():
            break
    return infected_at, step


def dilate(mask: Mask, n: int = 1) -> Mask:
    """The cells within Manhattan distance `n` of the mask."""
    for _ in range(min(n, len(mask))):
        vertical = np.roll(mask, 1, 0) | np.roll(mask, -1, 0)
        mask = mask | vertical | np.roll(mask, 1, 1) | np.roll(mask, -1, 1)
    return mask


def rim(u: Mask) -> Mask:
    """B: the uninfected cells beside an infected one."""
    return dilate(u) & ~u


def secretion(p: Parameters, before: Mask, after: Mask) -> Lattice:
    """S in the step that takes u from `before` to `after`."""
    rule, S = RULES[p.type], np.zeros(before.shape)
    if rule.infected:
        S += rule.infected * (after if secretes_at_once(p) else before)
    if rule.rim:
        S += rule.rim * rim(before)
    if rule.layers:
        S += rule.layers * (dilate(~before, p.n) & before)
    return S


class Cytokine:
    """The fields v and w, zero at first."""

    def __init__(self, p: Parameters) -> None:
        self.p, self.step = p, 0
        self.v: Lattice = np.zeros((p.size, p.size))
        self.w: Lattice = np.zeros((p.size, p.size))
        wave = 4 * np.sin(np.pi * np.arange(p.size) / p.size) ** 2
        laplacian = -(wave[:, None] + wave[: p.size // 2 + 1]) / p.dx**2
        self.Gv, self.Gw = (1 / (1 - p.dt * D * laplacian) for D in (p.Dv, p.Dw))

    def update(self, S: Lattice) -> None:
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
