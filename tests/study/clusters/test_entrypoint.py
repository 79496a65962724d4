"""The image's entry point, run by a real shell with a real Numba cache."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ENTRYPOINT = Path(__file__).parents[3] / "deploy/entrypoint.sh"
KERNEL = """
import numba
@numba.njit(cache=True)
def one(): return 1
print(one() * sum(one.stats.cache_hits.values()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the image is Linux")
def test_kernels_load_from_a_cache_that_cannot_be_written_to(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    cache = tmp_path / "cache"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "TMPDIR": str(tmp_path)}

    def is_loaded(*before):
        command = [*before, sys.executable, tmp_path / "kernel.py"]
        return int(subprocess.check_output(command, env=environment)) == 1

    assert not is_loaded()
    for folder in (cache, *cache.iterdir()):
        folder.chmod(0o555)
    # Root writes anywhere, unless it gives up that right.
    plain = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert not is_loaded(*plain)
    assert is_loaded(*plain, "sh", ENTRYPOINT)
