"""The model from its definition, for tiny lattices: matrices and distances, no FFT, no dilation.

It shares no code with `sims`, and knows only the published noise.
"""

from typing import NamedTuple

import numpy as np


class Course(NamedTuple):
    infected_at: np.ndarray
    steps: int
    v: list[np.ndarray]  # after each step, from step 0


def course(p):
    size = p.size
    rows, columns = np.divmod(np.arange(size**2), size)
    apart = [np.abs(index[:, None] - index) for index in (rows, columns)]
    distance = sum(np.minimum(each, size - each) for each in apart)
    laplacian = ((distance == 1) - 4 * np.eye(size**2)) / p.dx**2
    Gv, Gw = (np.linalg.inv(np.eye(size**2) - p.dt * D * laplacian) for D in (p.Dv, p.Dw))
    limbus = sum(np.isin(index, (0, size - 1)).astype(float) for index in (rows, columns))
    radii = [] if p.stop_radius == "none" else [-p.stop_radius, p.stop_radius]
    lines = [round(size * (0.5 + radius)) % size for radius in radii]

    generator, h = np.random.RandomState(p.seed), p.heterogeneity
    alpha = p.alpha * generator.uniform(1 - h, 1 + h, size**2) if h else p.alpha
    infected_at = np.full(size**2, -1)
    infected_at[[row * size + column for row, column in p.foci]] = 0
    v, w = [np.zeros(size**2)], np.zeros(size**2)
    for step in range(1, p.max_steps + 1):
        u = infected_at >= 0
        B = ~u & (distance[:, u] == 1).any(axis=1)
        Bn = u & (distance[:, ~u] <= p.n).any(axis=1)
        treated = p.treatment_start < step and (
            p.treatment_stop == "none" or step <= p.treatment_stop
        )
        drive = alpha * (p.alpha_factor if treated else 1)
        new = B & (generator.rand(size**2) < p.dt * (drive - p.beta * v[-1]))
        infected_at[new] = step
        infected = 1.0 * (u | new if p.secretion_timing == "published" else u)
        S = {"A": infected, "B": infected + B, "C": B, "D": Bn, "E": 1.0 * B + Bn}[p.type]
        w = Gw @ (w + p.dt * p.C * limbus)
        source = p.gamma * p.gamma_factor * S + p.added_cytokine if treated else p.gamma * S
        v.append(Gv @ ((1 - p.delta * p.dt) * v[-1] + p.dt * source) + w)
        if np.isin(rows[new], lines).any() or np.isin(columns[new], lines).any():
            break
    return Course(infected_at.reshape(size, size), step, [each.reshape(size, size) for each in v])
