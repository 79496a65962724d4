"""The quick way to write and read a chunk, against Zarr's own."""

import numpy as np
import pytest

from study.store import schema
from study.store.arrays import Arrays, declare
from study.store.location import Folder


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
    Arrays(Folder(str(tmp_path / "zarr")), metadata).write("a", slice(None), values)
    quick = Arrays(Folder(str(tmp_path / "quick")), metadata)
    for first in (0, 4):
        quick.write_chunk("a", first, np.asfortranarray(values[first : first + 4]))
    theirs, ours = (
        {file.name: file.read_bytes() for file in (tmp_path / way / "a").iterdir()}
        for way in ("zarr", "quick")
    )
    assert len(ours) == 2
    assert ours == theirs
    for index in (slice(None), slice(3, 6), slice(4, 4), 0, 6):
        np.testing.assert_array_equal(quick.read("a", index), values[index])
