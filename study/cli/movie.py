"""`keratitis movie`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from analysis.errors import InputError
from study.notices import notice, printable

_MOST_FRAMES, _MOST_FPS = 1000, 50


def movie(
    store: str,
    /,
    *,
    where: str = "",
    output: Annotated[Path, Parameter(alias="-o")],
    sweep: str | None = None,
    frames: int = 100,
    fps: int = 20,
    model: list[str] | None = None,
) -> None:
    """Film one run's growth, with the infection u beside the cytokine v.

    Args:
        store: The study's path or URL.
        where: Which run, as in type=A,gamma=3,seed=0.
        output: The file to write, ending in .mp4 or .gif.
        sweep: Look for the run in this sweep only.
        frames: The most frames, spread evenly over the lesion's growth.
        fps: Frames a second.
        model: The file of your own model, which its exact v needs. Repeat it for several.
    """
    for flag, value, least, most in (
        ("frames", frames, 2, _MOST_FRAMES),
        ("fps", fps, 1, _MOST_FPS),
    ):
        if not least <= value <= most:
            raise InputError(f"--{flag} is {value}; give a number from {least} to {most:,}")

    from analysis.movie import write_movie
    from study.cli.outputs import outside
    from study.design.runs import describe
    from study.reading.models import row_of
    from study.reading.opening import source
    from study.reading.selection import select_run

    run = select_run(store, where, sweep, model)
    name = describe(row_of(run))
    if not run["done"]:
        raise InputError(
            f"the run {name} is not done. `keratitis status` says why, and `keratitis run` makes it"
        )
    path = outside(store, output)
    steps = write_movie(run, source(store), path, title=name, frames=frames, fps=fps)
    notice(f"Filmed {name}: {len(steps):,} frames of steps 0 to {steps[-1]:,}.")
    print(printable(str(path)))
