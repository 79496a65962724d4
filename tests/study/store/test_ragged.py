"""Values of free tips, of which a run has any number, and any of which may be NaN."""

import numpy as np
import pytest
import zarr

from analysis.variables import Variable
from study.errors import DamageError
from study.store.arrays import Arrays, declare
from study.store.location import Folder
from study.store.ragged import read_ragged, write_ragged
from tests.study.store.test_arrays import by_zarr


@pytest.fixture
def tips(tmp_path):
    """An array in chunks of 4 runs and 8 tips, and what was written to it in three commits."""
    rng = np.random.default_rng(0)
    variable = Variable("ratio", "float64", "", "", ("free_tip",))
    metadata = declare(variable, {"run": 20, "free_tip": 32}, (4, 8))
    by_zarr(tmp_path / "ratio", metadata)
    arrays, expected = Arrays(Folder(str(tmp_path)), {"ratio": metadata}), np.full((20, 32), np.nan)
    lengths = np.array([0, 1, 8, 9, 30, 2, 0, 16, 0, 0, 0, 0, 3, 3, 3, 17, 5, 0, 0, 0])
    for runs in np.array_split(rng.permutation(np.flatnonzero(lengths)), 3):
        values = {run: rng.choice([1.5, 2.5, np.nan], lengths[run]) for run in runs.tolist()}
        values |= {16: np.full(5, np.nan)}
        write_ragged(arrays, "ratio", values)
        for run, row in values.items():
            expected[run, : len(row)] = row
    return arrays, lengths, expected


def test_they_are_read_padded_as_zarr_reads_them(tips, tmp_path):
    arrays, lengths, expected = tips
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "ratio")[:], expected)
    runs = np.array([19, 4, 4, 16, 9, 3, 15, 7])
    found = read_ragged(arrays, "ratio", runs, lengths[runs])
    np.testing.assert_array_equal(found, expected[runs, :30])
    assert len(list(tmp_path.glob("ratio/c.*"))) == 2 + 4 + 0 + 3 + 1


@pytest.mark.parametrize(("chunk", "lost", "kept"), [("c.1.2", 4, 7), ("c.4.0", 16, 17)])
def test_a_lost_chunk_is_an_error_for_the_runs_that_reach_it(tips, tmp_path, chunk, lost, kept):
    arrays, lengths, expected = tips
    (tmp_path / "ratio" / chunk).unlink()
    with pytest.raises(DamageError, match=f"ratio of run {lost} is missing"):
        read_ragged(arrays, "ratio", np.array([kept, lost]), lengths[[kept, lost]])
    found = read_ragged(arrays, "ratio", np.array([kept]), lengths[[kept]])
    np.testing.assert_array_equal(found[0], expected[kept, : lengths[kept]])
