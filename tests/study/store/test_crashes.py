"""A writer may stop between any two writes, and a disk may fill at any of them."""

import errno
import itertools
import os
import shutil

import numpy as np
import pytest
import xarray as xr

import study
from study.errors import StoreWriteError
from study.store.location import Folder
from tests.studies import assert_same_values, small
from tests.study.store.journal import recording

OTHER = {"max_branches": 2, "dendritic_ratio": 5.0}
HISTORY = (small(seed=0), small(), small(OTHER))


@pytest.fixture(scope="module")
def journal(client, tmp_path_factory):
    """Every write of a study that is created, extended and measured again; and each end state."""
    folder, entries = tmp_path_factory.mktemp("journal"), []
    for stage, spec in enumerate(HISTORY):
        with recording() as writes:
            study.run(spec, folder / "live", client, progress=False)
        entries += [(stage, *each) for each in writes]
        shutil.copytree(folder / "live", folder / str(stage))
    return folder, entries


def states(entries, path):
    for position, (stage, action, key, data) in enumerate(entries):
        action(Folder(str(path)), key, *data)
        yield position, stage, key


def test_what_is_done_is_right_after_every_write(journal, tmp_path):
    folder, entries = journal
    truth = {
        ds.attrs["analysis"]: ds for ds in (study.open_runs(folder / k).compute() for k in "12")
    }
    simulated = 0
    for position, _, key in states(entries, tmp_path / "s"):
        if not (tmp_path / "s" / "zarr.json").exists():
            continue
        # Between the writes that can change what a reader sees, a sample of the others will do.
        if key not in ("zarr.json", "done/c.0", "stage/c.0") and position % 12:
            continue
        runs, plain = study.open_runs(tmp_path / "s"), xr.open_zarr(tmp_path / "s")
        done = np.flatnonzero(runs.done)
        # Tips are padded only as far as the runs so far need.
        expected = truth[runs.attrs["analysis"]].reindex(free_tip=runs.free_tip)
        xr.testing.assert_equal(runs.isel(run=done), expected.isel(run=done))
        # Even in runs that are not done, no value was measured under other settings.
        classes = plain.paper_class.values.astype(object)
        assert ((classes == "") | (classes == expected.paper_class.values[: len(classes)])).all()
        assert int(plain.stage.sum()) >= simulated
        simulated = int(plain.stage.sum())
    assert simulated == 8


def test_the_same_command_finishes_from_anywhere(journal, client, tmp_path, simulated):
    folder, entries = journal
    for position, stage, key in states(entries, tmp_path / "s"):
        if position % 41 and key != "zarr.json":
            continue
        copy = shutil.copytree(tmp_path / "s", tmp_path / str(position))
        simulated.clear()
        study.run(HISTORY[stage], copy, client, progress=False)
        assert_same_values(copy, folder / str(stage))
        assert len(simulated) <= (0 if stage == 2 else 4)


# The last two fall among the images and in the first commit, however the commits are timed.
@pytest.mark.parametrize("room", [0, 3, 60, 110, 130, 150])
def test_a_full_disk_gets_a_message_and_loses_nothing(client, finished, tmp_path, room):
    real, syncs = os.fsync, itertools.count()

    def fsync(descriptor):
        if not os.path.isdir(f"/dev/fd/{descriptor}") and next(syncs) >= room:  # noqa: PTH112
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(StoreWriteError, match="The disk is full"):
            study.run(small(), tmp_path / "s", client, progress=False)
    study.run(small(), tmp_path / "s", client, progress=False)
    assert_same_values(tmp_path / "s", finished)
