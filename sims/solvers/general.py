"""The general solver, for any model: its rules in NumPy around the lesion, and v by strips."""

from functools import partial

import numpy as np

from sims.arrays import Floats, Records
from sims.compiled.jit import compiled
from sims.cytokine.stepped import SteppedCytokine
from sims.model.step import Cells, Epithelium, Step
from sims.parameters import Parameters
from sims.solvers.draws import Noise, draw, open_noise

# Numba would take a record that begins as the rim's cells do for one of them, so η comes first.
_DRAW = np.dtype([("eta", "f8"), ("row", "i2"), ("column", "i2"), ("link", "i4")])


def solve(p: Parameters) -> tuple[Epithelium, int]:
    """When each cell is infected and heals, and the number of steps taken."""
    epithelium, cytokine = Epithelium(p), SteppedCytokine(p)
    timeless = not any({"age", "step"} & set(names) for names in epithelium.rules.values())
    quiet = 0  # steps since any cell had a chance
    with open_noise(p) as noise:
        for number in range(1, p.max_steps + 1):
            step = Step(epithelium, number, cytokine.at)
            stopped = step.infect(partial(_draws, noise, number))
            step.heal()
            cytokine.secrete(step.secretion(), step.box)
            if stopped:
                return epithelium, number
            quiet = 0 if step.had_chance else quiet + 1
            # With nothing infected, or nothing that can change, all later steps are like this one.
            if not step.before.any() or (timeless and quiet > 1 and cytokine.is_steady):
                break
    return epithelium, p.max_steps


def _draws(noise: Noise, step: int, cells: Cells) -> Floats:
    """η at these cells."""
    records = np.empty(len(cells[0]), _DRAW)
    records["row"], records["column"] = cells
    _draw(noise, records, step)
    return records["eta"]


@compiled
def _draw(noise: Noise, cells: Records, step: int) -> None:
    draw(noise, cells, step)
