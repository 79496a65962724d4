"""The model from its definition, for tiny lattices: matrices and distances, no FFT, no dilation.

It shares no code with `sims`. It knows only the published noise, and is given that of healing.
"""

import inspect
from typing import NamedTuple

import numpy as np


class Course(NamedTuple):
    infected_at: np.ndarray
    healed_at: np.ndarray
    steps: int
    v: list[np.ndarray]  # after each step, from step 0


def asked(rule, cells, **known):
    """A rule's value on the cells of a mask, and zero elsewhere."""
    names, values = inspect.signature(rule).parameters, np.zeros(len(cells))
    given = {name: known[name] if name == "step" else known[name][cells] for name in names}
    with np.errstate(all="ignore"):
        values[cells] = rule(**given)
    return values


def course(p, healing_noise=None):
    own = {rule for rule in ("infection", "healing", "secretion") if rule in vars(type(p))}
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
    infected_at, healed_at = np.full(size**2, -1), np.full(size**2, -1)
    x, y = (columns - size // 2) * p.dx, (rows - size // 2) * p.dx
    infected_at[[row * size + column for row, column in p.foci]] = 0
    v, w = [np.zeros(size**2)], np.zeros(size**2)
    for step in range(1, p.max_steps + 1):
        u = (infected_at >= 0) & (healed_at < 0)
        B = ~u & (distance[:, u] == 1).any(axis=1)
        Bn = u & (distance[:, ~u] <= p.n).any(axis=1)
        treated = p.treatment_start < step and (
            p.treatment_stop == "none" or step <= p.treatment_stop
        )
        drive = alpha * (p.alpha_factor if treated else 1)
        known = {"v": v[-1].clip(0), "neighbours": (distance[:, u] == 1).sum(axis=1), "step": step}
        known |= {"alpha": drive + np.zeros(size**2), "x": x, "y": y}
        exposed = B & (infected_at < 0)
        rate = (
            asked(p.infection, exposed, **known) if "infection" in own else drive - p.beta * v[-1]
        )
        new = exposed & (generator.rand(size**2) < p.dt * rate)
        infected_at[new], known["age"] = step, np.where(new, 0, step - infected_at)
        if "healing" in own:
            eta = healing_noise(step, (rows, columns))
            healed_at[u & (eta < p.dt * asked(p.healing, u, **known))] = step
        after = (u | new) & (healed_at < 0)
        infected = 1.0 * (after if p.secretion_timing == "published" else u)
        S = {"A": infected, "B": infected + B, "C": B, "D": Bn, "E": 1.0 * B + Bn}[p.type]
        if "secretion" in own:
            S = asked(p.secretion, after, **known)
        w = Gw @ (w + p.dt * p.C * limbus)
        source = p.gamma * p.gamma_factor * S + p.added_cytokine if treated else p.gamma * S
        v.append(Gv @ ((1 - p.delta * p.dt) * v[-1] + p.dt * source) + w)
        if np.isin(rows[new], lines).any() or np.isin(columns[new], lines).any():
            break
    lattices = [each.reshape(size, size) for each in (infected_at, healed_at, *v)]
    return Course(*lattices[:2], step, lattices[2:])
