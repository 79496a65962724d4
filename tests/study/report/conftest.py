import pytest

import sims
import study
from analysis.plots.style import styled
from analysis.report.contents import sections
from study.reading.opening import source

RANGES = {"gamma": {"low": 1.0, "high": 6.0, "scale": "log"}, "alpha": {"low": 0.3, "high": 0.7}}
REFINE = {"axis": "gamma", "class": "geographic", "tolerance": 0.5, "budget": 6}
FAILING_GAMMA = 7.0

SWEEPS = {
    "grid": {"type": ["A", "E"], "gamma": [0.5, 3.0, 4.0], "seed": {"count": 3}},
    "one": {"gamma": 3.0},
    "seeds": {"gamma": 3.0, "seed": {"count": 3}},
    "log": {"gamma": {"start": 0.3, "stop": 30, "num": 3, "scale": "log"}},
    "three": {"type": ["A", "E"], "gamma": [0.5, 3.0], "n": [2, 10]},
    "in turn": {"gamma": 3.0, "cases": [{"alpha": [0.4, 0.5, 0.6]}, {"beta": [0.8, 1.0, 1.2]}]},
    "cases": {"cases": [{"gamma": 0.5}, {"type": "E", "gamma": 3.0, "n": 2}]},
    "indices": RANGES | {"sample": {"method": "sensitivity", "points": 4}, "seed": [0, 1]},
    "refine": {"gamma": [0.5, 4.0], "refine": REFINE},
    "never grew": {"gamma": 1.0, "alpha": 0.0},
    "some failed": {"gamma": [3.0, FAILING_GAMMA], "seed": [0, 1]},
    "all failed": {"gamma": FAILING_GAMMA},
}


@pytest.fixture(scope="session")
def every_kind(client, tmp_path_factory):
    """A store with every kind of sweep, some with failed runs. Tests only read it."""
    real = sims.simulate

    def simulate(parameters):
        if parameters.gamma == FAILING_GAMMA:
            raise MemoryError("<i>no room</i> for /home/someone/lattice.npy")
        return real(parameters)

    spec = {
        "name": "kinds",
        "parameters": {"size": 160, "stop_radius": 0.4, "max_steps": 600, "type": "A"},
        "output": {"frames": 0},
        "sweeps": SWEEPS,
    }
    path = tmp_path_factory.mktemp("reported") / "kinds.zarr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sims, "simulate", simulate)
        with pytest.warns(UserWarning, match="2 runs failed"):
            study.run(spec, path, client, progress=False)
    return path


def blocks_of(opened, grid):
    """A grid's blocks by kind and name, such as "plot gallery"; its notes by their text."""
    with styled():
        blocks = list(next(sections({"sweep": grid}, opened)).blocks)
    return {
        f"{type(block).__name__.lower()} {getattr(block, 'name', None) or block.text}": block
        for block in blocks
    }


@pytest.fixture(scope="session")
def drawn(every_kind):
    """Gives the blocks of one of that store's sweeps, or of a grid made from one."""
    opened, made = source(every_kind), {}
    grids = opened.sweeps()

    def blocks(sweep):
        if not isinstance(sweep, str):
            return blocks_of(opened, sweep)
        if sweep not in made:
            made[sweep] = blocks_of(opened, grids[sweep])
        return made[sweep]

    return blocks
