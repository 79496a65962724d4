"""Branches with a known answer, drawn as profiles: a hub, a rough shaft, an end and a cap."""

import numpy as np
from scipy import ndimage, signal


def smooth(rng, shape, sigma=5):
    noise = ndimage.gaussian_filter1d(rng.normal(size=shape), sigma, mode="wrap")
    return noise / noise.std()


def standard(values):
    return (values - values.mean()) / values.std()


def forks(rng, shape):
    knots = ndimage.gaussian_filter1d(1.0 * (rng.random(shape) < 0.025), 4, mode="wrap")
    return standard(standard(knots) + 0.4 * smooth(rng, shape, 2))


def jagged(rng, shape):
    noise = rng.normal(size=(*shape[:-1], shape[-1] + 50))
    return standard(signal.lfilter([1], [1, -0.9], noise)[..., 50:])


ROUGHNESS = {
    "smooth": smooth,
    "slow": lambda rng, shape: smooth(rng, shape, 12),
    "white": lambda rng, shape: rng.normal(size=shape),
    "jagged": jagged,
    "skewed": lambda rng, shape: standard(np.exp(0.6 * smooth(rng, shape))),
    "forks": forks,
}
# What each adds to a shaft of half-width 1, by the node.
HUBS = {
    "none": lambda node: 0 * node,
    "decay": lambda node: np.exp(-node / 10),
    "bell": lambda node: np.exp(-((node / 18) ** 2)),
    "body": lambda node: np.clip(2 - np.abs(node - 10) / 14, 0, None),
    "neck": lambda node: np.exp(-node / 8) - 0.15 * np.exp(-(((node - 28) / 8) ** 2)),
}
# What each leaves of the width, by the half-widths from the end.
CAPS = {
    "none": lambda back: 1 + 0 * back,
    "round": lambda back: np.sqrt(1 - np.clip(0.95 - back, 0, 1) ** 2),
    "spur": lambda back: np.clip(0.2 + 0.8 * back, 0, 1),
    "long": lambda back: 1 - 0.7 * np.clip(1 - back / 2.5, 0, 1) ** 2,
}
# Where the end is changed, from 0 to 1, by the nodes from it, the length and a uniform draw.
ENDS = {
    "bulb": lambda back, length, draw: np.exp(-0.5 * ((back - 10 - 22 * draw) / 6) ** 2),
    "knob": lambda back, length, draw: np.exp(-0.5 * ((back - 8) / 5) ** 2),
    "club": lambda back, length, draw: np.clip((40 - back) / 15, 0, 1),
    "cone": lambda back, length, draw: np.clip(1 - 3 * back / length, 0, 1),
    "wedge": lambda back, length, draw: 1 - back / length,
}


def profiles(
    rng,
    shape,
    *,
    roughness=smooth,
    deviation=0.2,
    shared=0.3,
    hub=HUBS["decay"],
    cap=CAPS["spur"],
    end=ENDS["bulb"],
    change=0.0,
    lengths=(100, 160),
    widths=(5, 9),
):
    """(*shape, 3, node) half-widths. A run's branches share that part of their roughness."""
    length = rng.integers(*lengths, (*shape, 3, 1))
    width = rng.uniform(*widths, (*shape, 1, 1))
    node = np.arange(lengths[1])
    back = np.maximum(length - 1 - node, 0)
    own, common = (roughness(rng, (*shape, count, len(node))) for count in (3, 1))
    rough = np.take_along_axis(np.sqrt(1 - shared) * own + np.sqrt(shared) * common, back, -1)
    shaft = (1 + deviation * rough) * (1 + change * end(back, length, rng.random(length.shape)))
    drawn = width * (shaft + hub(node)) * cap(back / width)
    return np.where(node < length, np.maximum(drawn, 1), np.nan)
