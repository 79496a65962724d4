"""Random models: rules of many forms, with random constants, on the random runs of `runs`."""

import numpy as np
from scipy.special import expit

from sims import Model
from tests.sims.runs import random_run, treated_run


def infections(k, w):
    """Rules that the event solver can bound. `k` is a v that matters, and `w` is within 0 and 1."""

    def in_place(self, v, alpha):
        rate = alpha * 1.0
        rate -= v / k * alpha
        rate *= 1 + w
        return rate.clip(0)

    return [
        lambda self, v, alpha: alpha - self.beta * v,
        lambda self, v, alpha: alpha / (1 + (v / k) ** (1 + 7 * w)),
        lambda self, v, alpha: alpha * k**3 / (k**3 + v**3) - 0.05 * w,
        lambda self, v, alpha: alpha * (1 - 1 / (1 + (k / v) ** 2)),
        lambda self, v, alpha: alpha * np.exp(-v / k),
        lambda self, v, alpha: np.where(v < k, alpha, 0),
        lambda self, v, alpha: alpha * expit((k - v) / (0.001 * k)),
        # Narrow bumps, where a falling rule would long have given no chance.
        lambda self, v, alpha: alpha * (1 - v / k) + 9 * np.exp(-(((v / k - 1 - w) / 0.02) ** 2)),
        lambda self, v, alpha: alpha * ((v < k) | ((v > 1.5 * k) & ~(v >= (1.52 + w / 9) * k))),
        lambda self, v, alpha: alpha * ((v < k) + (v < 2 * k) + 0.0) / 2,
        lambda self, v, alpha: alpha * np.cos(3 * v / k) * np.maximum(0, 1 - (v / k - w) ** 3 / 9),
        lambda self, v, alpha: np.sqrt(alpha) * (0.1 + np.tanh(v / k)) - np.log1p(v / k) * w,
        lambda self, v: np.clip(1 - np.floor(3 * v / k) / 3, None, 0.4) / self.dt,
        lambda self, alpha: alpha * w,
        lambda self: w / self.dt,
        in_place,
    ]


def secretions(k, w):
    """Rules of age alone, with few changes."""
    lag = int(12 * w)
    return [
        lambda self: 1,
        lambda self: 3 * w,
        lambda self, age: age >= lag,
        lambda self, age: age <= 3 * lag,
        lambda self, age: 2 * (age == lag),
        lambda self, age: np.minimum(age / (1 + lag), 1),
        lambda self, age: np.where(age < lag, 40 * w, 0.3),
        lambda self, age: (age % 2) * (age < 20),
    ]


def others(k, w):
    """Rules that only the general solver can serve."""
    return {
        "infection": [
            lambda self, v, alpha, neighbours: alpha * (neighbours / 2 - v / k),
            lambda self, alpha, x, y, v: alpha * (1 + np.tanh((x - 2 * y) / 0.05) - v / k),
            lambda self, v, alpha, step: alpha * (1 - v / k) if step % 3 else 0,
            lambda self, v, alpha: alpha * np.interp(v, [0, k, 2 * k], [1, 0, w]),
        ],
        "healing": [
            lambda self: 0.1 * w,
            lambda self, neighbours: w * (4 - neighbours) / 20,
            lambda self, v, age: (age > 4) * v / k * w,
            lambda self, age: np.where(age == 3 + int(9 * w), np.inf, 0),
            lambda self, x, step, alpha: alpha * w * (x > 0) * (step > 10),
        ],
        "secretion": [
            lambda self, v: 1 + 2 * v**2 / (k**2 + v**2),
            lambda self, age: np.exp(-age * w / 5),
            lambda self, neighbours, age: (neighbours < 4) + 0.1 * np.sqrt(age),
            lambda self, alpha, y, step: alpha * (y > 0) + (step < 9),
        ],
    }


def random_model(number, *, general, sizes=(3, 72), **fixed):
    """The same model and run for the same number. Every other run is treated."""
    random = np.random.default_rng([number, 2])
    p = (random_run, treated_run)[number % 2](number, sizes=sizes, **fixed)
    constants = p.alpha / p.beta * random.uniform(0.5, 1.5), random.uniform()
    forms = {"infection": infections(*constants), "secretion": secretions(*constants)}
    rules = {rule: random.choice(each) for rule, each in forms.items() if random.random() < 0.7}
    if general:
        forms = others(*constants)
        for rule in random.choice(list(forms), random.integers(1, 4)):
            rules[str(rule)] = random.choice(forms[rule])
    return type(f"Random{number}", (Model,), rules | {"__module__": __name__})(**dict(p))
