"""A run's chunks, which are compressed without filling the lattice."""

import numpy as np
import pytest
import xarray as xr
from numcodecs import Zstd

import sims
import study
from study.store.sparse import compress_sparse


@pytest.mark.parametrize(("dtype", "blank"), [("i1", 0), ("<i4", -1)])
def test_a_sparse_array_is_one_zstandard_frame_of_the_same_values(dtype, blank):
    random = np.random.default_rng(0)
    for _ in range(150):
        parts = []
        for _ in range(random.integers(1, 5)):
            # Short periods make the compressor use the match offsets that a frame starts with.
            length, period = (
                int(10 ** random.uniform(0, 5.6)),
                random.choice([1, 2, 4, 8, 9, 10**6]),
            )
            band = np.resize(random.integers(1, 100, min(length, period)), length)
            band[random.random(length) < random.choice([0, 0.001, 0.9])] = blank
            parts += [
                np.full(random.choice([0, 1, 2**16 - 1, 2**16, 2**17, 300_000]), blank),
                [1],
                band,
            ]
        whole = np.concatenate([*parts, np.full(random.choice([0, 1, 2**17]), blank)]).astype(dtype)
        cells = np.flatnonzero(whole != blank)
        frame = compress_sparse(cells, whole[cells], len(whole), blank)
        assert Zstd().decode(frame) == whole.tobytes()
        assert frame.count(frame[:4]) == 1


@pytest.mark.parametrize(
    ("size", "foci"),
    [(400, [[200, 200]]), (400, [[0, 0], [399, 399]]), (400, [[3, 9], [300, 9]]), (30, [[3, 9]])],
)
def test_plain_xarray_reads_the_lesion(size, foci, tmp_path, client):
    values = {"type": "E", "gamma": 1.0, "size": size, "max_steps": 30, "stop_radius": "none"}
    spec = {"name": "one", "parameters": values | {"foci": foci}}
    study.run(spec, tmp_path / "one.zarr", client, progress=False)
    run = xr.open_zarr(tmp_path / "one.zarr").isel(run=0)
    lesion, steps = (
        sims.simulate(sims.Parameters(**values, foci=foci)),
        run.frame_step.astype(int).values,
    )
    np.testing.assert_array_equal(run.infected_at.fillna(-1), lesion.infected_at)
    np.testing.assert_array_equal(run.u, [lesion.u(step) for step in steps])
    for frame, step in zip(run.v.values, steps, strict=True):
        v = lesion.v(step)[::4, ::4]
        assert np.abs(frame - v).max() <= 0.005 * v.max()
