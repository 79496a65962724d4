"""The writes to a store, so that a test can stop after any of them."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

from study.store import lock
from study.store.location import Folder


@contextmanager
def recording():
    """Gives a list that gains (action, key, arguments) for each write and removal but a lock's."""
    entries = []

    def recorded(real):
        def method(self, key, *data):
            real(self, key, *data)
            if not key.startswith(lock.LOCKS):
                entries.append((real, key, data))

        return method

    with pytest.MonkeyPatch.context() as patch:
        for name in ("write", "remove"):
            patch.setattr(Folder, name, recorded(getattr(Folder, name)))
        yield entries


def frozen(version, folder):
    """The frozen store of that format, unpacked."""
    shutil.unpack_archive(Path(__file__).with_name(f"format-{version}.zip"), folder)
    return folder / f"format-{version}.zarr"
