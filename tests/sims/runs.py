"""Random runs, both solvers on one, and v by stepping the whole lattice."""

import numpy as np

from sims import Parameters, simulate
from sims.model.step import secretion_of_type
from sims.solvers import dense


def random_run(number, sizes=(3, 72), **fixed):
    """The same run for the same number. Most have an inhibition that matters."""
    random = np.random.default_rng(number)

    def pick(*options):
        return options[random.integers(len(options))]

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    size, dt = int(random.integers(*sizes)), pick(1.0, 1.0, 0.5, 0.1, 1.7)
    loss = pick(0.5, 1.0, spread(0.02, 1), spread(0.02, 1), spread(1e-5, 1))
    r, chance = pick(0.0, *(spread(0.01, 3000) for _ in range(9))), pick(0.5, spread(0.05, 1.5))
    beta = spread(0.3, 3)
    # Roughly the secretion at which the lesion's own cytokine cancels its drive.
    balance = chance / (dt**2 * beta) * (loss + 1 / (1 / (r + 1e-9) + 1 / (loss * size**2)) / 30)
    values = {
        "type": pick(*"ABCDE"),
        "gamma": pick(0.0, *(balance * spread(0.2, 8) for _ in range(19))),
        "n": pick(1, 2, 3, 10, 200),
        "C": pick(0.0, 0.0, spread(1e-4, 0.1)),
        "seed": int(random.integers(2**32)),
        "alpha": chance / dt,
        "beta": beta,
        "delta": loss / dt,
        "Dv": r * 0.012**2 / dt,
        "Dw": pick(50.0, 0.0, spread(1e-4, 1)),
        "dt": dt,
        "size": size,
        "max_steps": pick(1, 20, 60, 60, 120, 120, 300),
        "stop_radius": pick("none", "none", random.uniform(0.05, 0.4999)),
        "rng": pick("independent", "common", "mt19937"),
        "heterogeneity": pick(0.0, 0.0, random.uniform(), 1.0),
        "secretion_timing": pick("published", "equations"),
    }
    foci = pick(
        None, None, [[0, size - 1]], random.integers(size, size=(pick(1, 2, 5), 2)).tolist()
    )
    return Parameters(**values | ({"foci": foci} if foci else {}) | fixed)


def treated_run(number, **options):
    """`random_run` with a random treatment. Many are held back before it or by it."""
    p, random = random_run(number, **options), np.random.default_rng([number, 1])

    def pick(*options):
        return options[random.integers(len(options))]

    start = pick(0, *random.integers(p.max_steps, size=4).tolist())
    later = start + int(random.integers(1, p.max_steps + 1))
    # Kept up, this much would cancel the drive.
    enough = p.alpha / max(p.beta, 1e-9) * max(p.delta, 0.02 / p.dt)
    treatment = {
        "treatment_start": start,
        "treatment_stop": pick("none", start + 1, start + 2, later, (start + later + 1) // 2),
        "gamma_factor": pick(1.0, 0.0, random.uniform(), random.uniform(1, 6)),
        "alpha_factor": pick(1.0, 1.0, 0.0, random.uniform(0, 3)),
        "added_cytokine": pick(0.0, 0.0, enough * random.uniform(0, 3)),
    }
    return Parameters(**dict(p) | treatment)


def agreed(p):
    """The run's lesion, once both solvers have been seen to give it."""
    fast, plain = simulate(p), simulate(p, solver="dense")
    assert np.array_equal(fast.infected_at, plain.infected_at), repr(p)
    assert (fast.steps, fast.stop_reason) == (plain.steps, plain.stop_reason), repr(p)
    return fast


def stepped_v(lesion, steps):
    """The dense solver's v after each of `steps`, along the lesion's own history."""
    p, wanted = lesion.parameters, {}
    cytokine = dense.Cytokine(p)
    for step in range(max(steps) + 1):
        if step:
            cytokine.update(secretion_of_type(p, lesion.u(step - 1), lesion.u(step)))
        if step in steps:
            wanted[step] = cytokine.v.copy()
    return [wanted[step] for step in steps]
