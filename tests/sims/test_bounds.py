"""The bounds on which the event solver's exactness rests.

A bound that is a little too tight flips about one decision in a million, which a comparison of
lesions would miss.
"""

import numpy as np
import pytest

from sims import Parameters
from sims.compiled.jit import compiled
from sims.compiled.lanes import LANES
from sims.compiled.vectors import ORDER, WIDTH
from sims.cytokine import strips
from sims.cytokine.medium import Medium, eigenvalues, plane
from sims.cytokine.waves import waves
from sims.model.secretion import EVENT
from sims.solvers.event.sums import mesh
from sims.solvers.event.sums.drop import no_drop
from sims.solvers.event.sums.stamps import steady_stamps

MEDIA = [
    {"size": 400},
    {"size": 333, "delta": 0.01},
    {"size": 257, "Dv": 0.002},
    {"size": 130, "Dv": 5, "delta": 1},
    {"size": 64, "Dv": 0},
    {"size": 33, "delta": 1e-4},
    {"size": 3},
]


def steady_field(p, S):
    wave = 4 * np.sin(np.pi * np.arange(p.size) / p.size) ** 2
    rate = p.delta + p.Dv / p.dx**2 * np.add.outer(wave, wave)
    return np.fft.ifft2(np.fft.fft2(S) / rate).real


def sources(size):
    """Up to the largest S anywhere: full, at random, in stripes, in one corner."""
    rows, columns = np.indices((size, size))
    speckles = np.random.default_rng(size).integers(3, size=(size, size))
    corner = (rows == 0) & (columns == size - 1)
    return [np.full((size, size), 2), speckles, 2 * (rows % 6 < 3), 2 * corner]


@compiled
def stamp(meshes, events):
    mesh.stamp_events(meshes, events)


def stamped(meshes, S):
    events = np.zeros(np.count_nonzero(S), EVENT)
    events["row"], events["column"] = np.nonzero(S)
    events["change"] = S[S > 0]
    stamp(meshes, events)
    return meshes


def read(meshes, cells):
    """`mesh.interpolate` at these rows and columns."""
    total = 0.0
    for level, splines in zip(meshes.levels, meshes.splines, strict=True):
        nodes, top = level["nodes"], level["top"]
        weights = np.zeros((len(cells), nodes))
        for index, cell in enumerate(cells):
            node, position = divmod(cell, level["spacing"])
            node -= cells[0] // level["spacing"]
            weights[index, node : node + ORDER] = splines[position]
        sums = meshes.sums[top : top + nodes, WIDTH : WIDTH + nodes]
        total += level["unit"] * weights @ sums @ weights.T
    return total


@pytest.mark.parametrize("share", [1, 0.8, 0.45, 0.2])
@pytest.mark.parametrize("values", MEDIA, ids=str)
def test_the_meshes_give_the_steady_field_within_their_bound(values, share):
    p = Parameters(type="B", gamma=1, **values)
    low = round(p.size * (1 - share) / 2)
    high = p.size - 1 - low
    stamps, error = steady_stamps(Medium.of(p), high - low)
    assert error.summed < 1e-3 / p.delta
    for inside in sources(high - low + 1):
        S = np.pad(inside, low)
        meshes = stamped(mesh.blank_mesh(stamps, p.size, low, high), S)
        true = steady_field(p, S)[low : high + 1, low : high + 1]
        bound = min(2 * error.summed, S.sum() * error.largest) + S.sum() * error.rounding
        assert np.abs(read(meshes, range(low, high + 1)) - true).max() <= bound


@pytest.mark.parametrize("values", MEDIA, ids=str)
def test_the_relief_is_no_less_than_the_true_effect(values):
    p = Parameters(type="B", gamma=1, **values)
    for S in sources(p.size):
        drop = no_drop(Medium.of(p), 0, p.size - 1)
        sums = stamped(drop.tiles, S).sums[np.ix_(drop.nodes, drop.nodes + WIDTH)]
        most = drop.unit * sums + drop.beyond * S.sum()
        assert (most >= steady_field(p, S) - 1e-14 / p.delta).all()


@pytest.mark.parametrize("size", [40, 333, 1000, 2001])
@pytest.mark.parametrize(("loss", "r"), [(0.5, 347), (1e-4, 2), (0.5, 0.3), (0.01, 1e5), (0.1, 0)])
def test_a_few_waves_give_the_kernels_of_all(size, loss, r):
    medium, few = Medium(size, 1.0, loss, r), waves(size, 32)
    for age in (0, 1, 5, 63):
        every, some = (
            medium.steady(plane(each)) * medium.retention(plane(each)) ** age
            for each in (eigenvalues(size), few.eigenvalues)
        )
        true = np.fft.irfft(np.fft.irfft(every, size)[:, :20].T, size)[:, :20]
        assert np.abs(few.kernel(some, 20) - true).max() <= 1e-14 * true[0, 0]


@pytest.mark.parametrize(("loss", "r"), [(0, 0), (0, 0.02), (0, 1), (0.01, 0.3), (0.5, 3), (1, 20)])
def test_no_strip_s_field_passes_its_margin(loss, r):
    """One row secretes at unit rate. Matrices of positive entries keep the tails accurate."""
    size, steps = 600, 40
    margins, apart = strips.margins(Medium(size, 1.0, loss, r), steps), np.arange(size)
    assert margins[-1] < size // 2
    for margin, eigenvalue in zip(margins, eigenvalues(size)[:: LANES // 2], strict=True):
        middle = 1 + r * eigenvalue + 2 * r
        root = np.sqrt(middle**2 - 4 * r**2)
        G = (2 * r / (middle + root)) ** np.abs(apart[:, None] - apart) / root
        v = np.zeros(size)
        for _ in range(steps):
            v = G @ ((1 - loss) * v + (apart == size // 2))
        assert v[size // 2 + margin :].sum() < 1e-18
