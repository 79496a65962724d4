"""The quick way to write and read a chunk, against Zarr's own."""

import json

import numpy as np
import pytest
import zarr

from study.errors import DamageError
from study.store import schema
from study.store.arrays import Arrays, declare
from study.store.location import Folder
from study.store.ragged import read_ragged, write_ragged


def by_zarr(folder, metadata, **config):
    folder.mkdir(parents=True)
    (folder / "zarr.json").write_text(json.dumps(metadata))
    return zarr.open_array(folder, mode="r+").with_config(config)


def chunks(folder):
    return {file.name: file.read_bytes() for file in folder.glob("c.*")}


@pytest.mark.parametrize("variable", schema.PER_RUN, ids=lambda variable: variable.name)
def test_a_chunk_has_the_bytes_that_zarr_gives_it(variable, tmp_path):
    sizes = {"run": 7} | {dim: 2 + k for k, dim in enumerate(variable.dims)}
    shape = tuple(sizes.values())
    values = np.random.default_rng(0).uniform(-1, 100, shape)
    if variable.dtype == "str":
        values = np.strings.multiply("γ,", values.astype(int) % 3).astype(object)
    else:
        values = values.astype(variable.dtype)
    metadata = {"a": declare(variable, sizes, (4, *shape[1:]))}
    by_zarr(tmp_path / "zarr" / "a", metadata["a"], write_empty_chunks=True)[:] = values
    quick = Arrays(Folder(str(tmp_path / "quick")), metadata)
    quick.write("a", slice(None), np.asfortranarray(values))
    theirs, ours = (chunks(tmp_path / way / "a") for way in ("zarr", "quick"))
    assert len(ours) == 2
    assert ours == theirs
    for index in (slice(None), slice(3, 6), slice(4, 4), 0, 6):
        np.testing.assert_array_equal(quick.read("a", index), values[index])


def test_profiles_are_the_chunks_that_zarr_keeps(tmp_path):
    rng, sizes = np.random.default_rng(0), {"run": 150, "branch": 2, "node": 768}
    metadata = declare(schema.PROFILE, sizes, schema.chunk_shape(schema.PROFILE, sizes))
    theirs = by_zarr(tmp_path / "zarr", metadata, write_empty_chunks=False)
    ours, nodes = Arrays(Folder(str(tmp_path)), {"profile": metadata}), np.full((150, 2), -1)
    for lengths in ({3: [700, 9], 63: [256, 0], 149: [5, 257]}, {4: [300, 2], 0: [1, 1]}):
        profiles = {}
        for run, counts in lengths.items():
            nodes[run] = counts
            row = np.where(np.arange(768) < nodes[run, :, None], rng.random((2, 768)), np.nan)
            theirs[run], profiles[run] = row, row[:, : max(counts)]
        write_ragged(ours, "profile", profiles)
        assert chunks(tmp_path / "profile") == chunks(tmp_path / "zarr")
        runs = np.array([149, 3, 70, 0, 3, 63])
        found = read_ragged(ours, "profile", runs, nodes[runs])
        np.testing.assert_array_equal(found, theirs[:][runs, :, :700])
    for name in ("c.2.0.1", "c.0.0.0"):
        (tmp_path / "profile" / name).unlink()
    for run in ([149], [3]):
        with pytest.raises(DamageError, match=f"profile of run {run[0]} is missing"):
            read_ragged(ours, "profile", np.array(run), nodes[run])
