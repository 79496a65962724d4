"""Branches with a known answer, drawn as profiles or as lesions: hub, rough shaft, end and cap."""

import numpy as np
from scipy import ndimage, signal

from tests.analysis.ensembles import grid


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


def lesion(
    rng, *, hub=HUBS["none"], deviation=0.15, ragged=0.6, end=ENDS["bulb"], change=0.0, disc=0.0
):
    """The cells of a hub with four winding arms, whose edges are `ragged` by so many cells.

    With `disc`, each arm ends in a disc that much wider than itself.
    """
    size, length = 260, 116
    y, x = np.mgrid[:size, :size].astype(np.float32) - size // 2
    depth = rng.uniform(9, 12) - np.hypot(x, y)
    width = rng.uniform(3.5, 6)
    for angle in rng.uniform(0, 2 * np.pi) + np.arange(4) * np.pi / 2 + rng.normal(0, 0.1, 4):
        along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        near = (along > 0) & (np.abs(across) < 25)
        along, across, last = along[near], across[near], rng.integers(88, length)
        # A cell is 1.26 nodes long.
        back = 1.26 * np.maximum(last - np.arange(length), 0)
        radius = width * (1 + deviation * smooth(rng, length, 4))
        radius *= 1 + change * end(back, back[0], rng.random())
        radius += width * hub(1.26 * np.arange(length))
        bend = 2 * smooth(rng, length, 15) * np.minimum(np.arange(length) / 30, 1)
        at = np.minimum(along, last).astype(int)
        arm = radius[at] - np.hypot(np.maximum(along - last, 0), across - bend[at])
        knob = (1 + disc) * radius[last] - np.hypot(along - last, across - bend[last])
        depth[near] = np.maximum(depth[near], np.maximum(arm, knob) if disc else arm)
    noise = ndimage.uniform_filter(rng.standard_normal(depth.shape, np.float32), 3)
    return depth + 3 * ragged * noise > 0


def ensemble(drawn):
    """(group, run, branch, node) profiles as a Dataset with a group at each gamma."""
    ds = grid(gamma=np.arange(float(len(drawn))), seed=np.arange(drawn.shape[1]))
    return ds.assign(profile=(("gamma", "seed", "branch", "node"), drawn), eligible=ds.done)
