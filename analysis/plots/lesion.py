"""One lesion on a user's own Matplotlib axes."""

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from analysis.ensemble.runs import Cells
from analysis.ensemble.selections import require
from analysis.errors import InputError
from analysis.plots import palette, style
from analysis.plots.closeup import Closeup


def plot_lesion(
    run: xr.Dataset,
    *,
    step: int | None = None,
    colour: str | None = None,
    side: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draws one run's infected cells with a scale bar, and returns the axes, which count in mm.

    Healed cells are grey. The image has one pixel for each cell, which PDF and SVG keep sharp. It
    is `ax.images[-1]`, for `figure.colorbar`.

    Args:
        run: One finished run, selected from a study.
        step: Draw the lesion as it was after this step. By default, and beyond it, the last.
        colour: One Matplotlib colour. By default the colour tells the step that infected a cell.
        side: The picture's width in mm, to give several lesions one scale. By default it fits the
            final lesion.
        ax: The axes to draw on. By default those of a new pyplot figure.
    """
    if (step is not None and step < 0) or (side is not None and not side > 0):
        raise InputError(f"step is {step} and side {side}; give step ≥ 0 and side > 0, or neither")
    lesion, ax = Closeup(_one_finished_run(run)), ax or style.new_axes()
    step = lesion.steps if step is None else step
    (left, top), width = lesion.corner(), lesion.crop.side * lesion.dx

    def show(cells: np.ndarray, colours: Colormap) -> None:
        ax.imshow(
            np.where(cells, lesion.infected_at, np.nan),
            colours,
            vmin=0,
            vmax=max(lesion.last_growth, 1),
            extent=(left, left + width, top + width, top),
            origin="upper",
            interpolation="none",
        )

    if lesion.heals:
        show(lesion.healed_at <= step, ListedColormap([palette.HEALED_COLOUR]))
    by_time = colormaps[palette.INFECTION_TIME_MAP]
    show(lesion.infected(step), by_time if colour is None else ListedColormap([colour]))
    side = side or width
    near, far = (width - side) / 2, (width + side) / 2
    ax.set(xlim=(left + near, left + far), ylim=(top + far, top + near), aspect="equal")
    ax.set_axis_off()
    length = style.round_length(side / 4)
    bar = {"frameon": False, "pad": 0, "label_top": True, "size_vertical": side / 100}
    ax.add_artist(AnchoredSizeBar(ax.transData, length, f"{length:g} mm", "lower left", **bar))
    return ax


def _one_finished_run(ds: xr.Dataset) -> xr.Dataset:
    cells = Cells(ds)
    require(ds, ["infected_at", "steps", "dx", "foci"], "to draw the lesion")
    if (count := len(set(cells.run))) != 1:
        along = ", ".join(dim for dim in cells.dims if ds.sizes[dim] > 1)
        cure = (
            f"select one value of {along} with .sel" if count else "select one that `where` keeps"
        )
        raise InputError(f"plot_lesion takes one run, and this selection has {count:,}; {cure}")
    if not cells.done[0]:
        raise InputError("the run is not done; `keratitis status` says why")
    run = ds.isel(cells.index(0))
    if "size" in run and (run.sizes.get("y"), run.sizes.get("x")) != (int(run["size"]),) * 2:
        raise InputError("plot_lesion needs the whole lattice; set the limits of its axes instead")
    return run
