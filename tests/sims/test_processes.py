"""`sims` in a worker: threads, imports, memory and the compiled code on disk."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import sims
from sims import Parameters, cache, simulate, simulation
from sims.compiled import jit
from sims.cytokine import tissue
from sims.solvers.event import growth
from tests.sims.runs import random_run, treated_run


def shrink_the_cache(monkeypatch, budget):
    cache.TABLES.clear()
    monkeypatch.setattr(cache, "BUDGET", budget)
    monkeypatch.setattr(cache.TABLES, "_Cache__maxsize", budget)


def python(code, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=inherited | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_importing_loads_neither_numba_nor_scipy():
    code = """
import sys, sims
sims.Parameters(type="A", gamma=1).canonical()
print(*{name.partition(".")[0] for name in sys.modules})
"""
    loaded = set(python(code, Path(sims.__file__).parents[1]))
    assert loaded & {"numba", "scipy", "sims"} == {"sims"}


def test_threads_get_the_results_of_a_serial_run(monkeypatch):
    def result(p):
        lesion = simulate(p)
        return lesion.infected_at, lesion.v_frames([lesion.steps], 4), lesion.v()

    runs = [
        Parameters(type=type, gamma=1, size=300, rng=rng, seed=seed, C=C, max_steps=150)
        for seed, C in ((0, 0.0), (1, 0.001))
        for rng in ("mt19937", "independent")
        for type in "ABCDE"
    ]
    serial = list(map(result, runs))
    shrink_the_cache(monkeypatch, 2**23)  # so that threads also evict each other's tables
    with ThreadPoolExecutor(4) as pool:
        for got, expected in zip(pool.map(result, runs[::-1]), serial[::-1], strict=True):
            assert all(map(np.array_equal, got, expected))


def test_the_cache_drops_the_least_recently_used(monkeypatch):
    shrink_the_cache(monkeypatch, 3.5 * 2**20)
    built = []

    @cache.cached
    def table(name):
        built.append(name)
        return (np.zeros(2**20, np.uint8),)

    for name in "abcadab":
        table(name)
        assert cache.TABLES.currsize <= cache.BUDGET
    assert "".join(built) == "abcdb"


def test_no_run_compiles_more_than_the_warm_up_did():
    simulation.warm_up()
    for number in range(30):
        lesion = simulate((random_run, treated_run)[number % 2](number))
        lesion.v_frames([1, lesion.steps], 1 + number % 4)
        sims.Lesion.from_history(lesion.parameters, lesion.infected_at, lesion.steps).v()
    for function in (growth.grow_by_sums, growth.grow_by_strips, tissue.replay):
        assert len(function.signatures) == 1


@pytest.fixture
def package(tmp_path):
    """A package with the real `jit` module, and a caller and a callee in separate files."""
    folder = tmp_path / "toy" / "event"
    folder.mkdir(parents=True)
    (folder / "jit.py").write_bytes(Path(jit.__file__).read_bytes())
    head = "from toy.event.jit import compiled, inner\n"
    (folder / "callee.py").write_text(head + "@inner\ndef g(): return 1\n")
    (folder / "caller.py").write_text(
        head + "from toy.event.callee import g\n@compiled\ndef f(): return g()\n"
    )
    return folder


CALL = "from toy.event.caller import f; print(f(), len(f.stats.cache_hits))"


def test_compiled_code_is_reused_until_a_callee_is_edited(package, tmp_path):
    with ThreadPoolExecutor(2) as pool:
        assert [value for value, _ in pool.map(python, [CALL] * 2, [tmp_path] * 2)] == ["1", "1"]
    assert python(CALL, tmp_path) == ["1", "1"]
    callee = package / "callee.py"
    callee.write_text(callee.read_text().replace("return 1", "return 2"))
    assert python(CALL, tmp_path) == ["2", "0"]


def test_it_compiles_with_nowhere_to_write(package, tmp_path):
    blocked = package / "__pycache__"
    blocked.touch()  # a file in a folder's place stops root too
    assert python(CALL, tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["1", "0"]


def test_a_damaged_cache_is_compiled_again(package, tmp_path):
    python(CALL, tmp_path)
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = (package / "__pycache__").glob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert python(CALL, tmp_path) == ["1", "0"]
    assert python(CALL, tmp_path) == ["1", "1"]


def test_an_editor_s_dangling_lock_link_is_overlooked(package, tmp_path):
    python(CALL, tmp_path)
    (package / ".#callee.py").symlink_to("someone@host.123")
    assert python(CALL, tmp_path) == ["1", "1"]


def test_another_processor_gets_cache_files_of_its_own():
    code = "import pathlib, keratitis_jit as j; print(j.Compiler(pathlib.Path('sims'))._digest)"
    root = Path(sims.__file__).parents[1]
    assert python(code, root) == python(code, root) != python(code, root, NUMBA_CPU_NAME="generic")
