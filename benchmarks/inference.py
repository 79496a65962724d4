"""The example `reference`, and `keratitis infer` on it with its page."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

import sims
from benchmarks.commands import keratitis, megabytes, run
from benchmarks.table import Row, show

FURTHER = 20


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        minutes = run(folder, "reference", "reference.zarr").seconds / 60
        yield Row("The example `reference`", f"{minutes:.1f} min", "about 10 min", minutes < 13)
        images = [_saved(folder, seed) for seed in range(1, FURTHER + 2)]
        options = ("--study", "reference.zarr", "--scale", 0.006)
        first = keratitis(folder, "infer", images[0], *options)
        measured = f"{first.seconds:.1f} s, {megabytes(first.driver)}"
        yield Row("`infer`, the first image", measured, "< 30 s", first.seconds < 30)
        each = (keratitis(folder, "infer", *images, *options).seconds - first.seconds) / FURTHER
        yield Row("Each further image", f"{each:.2f} s", "< 1 s", each < 1)


def _saved(folder: Path, seed: int) -> str:
    infected = sims.simulate(sims.Parameters(type="E", gamma=1.5, seed=seed)).u()
    Image.fromarray(np.kron(infected, np.ones((2, 2))) > 0).save(folder / f"{seed}.png")
    return f"{seed}.png"


if __name__ == "__main__":
    sys.exit(not show(rows()))
