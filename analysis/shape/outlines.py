"""The lesion as a geometry, for measures of the user's own."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from skimage.measure import find_contours

from analysis.arrays import Floats, Mask
from analysis.errors import InputError
from analysis.settings import Settings
from analysis.shape.canvas import to_lattice
from analysis.shape.tracing import draw_lesion, silhouette_of


def outline(
    u: ArrayLike, dx: float = 0.012, *, paper: bool = False
) -> shapely.Polygon | shapely.MultiPolygon:
    """The lesion as it is measured: its cells, with their pores closed. A loop keeps its hole.

    Args:
        u: (size, size), whether each cell is infected, as from `lesion.u()`.
        dx: A cell's side in mm; by default the model's.
        paper: Give the paper's drawing instead, which is wider and has no holes.

    Returns:
        A Polygon in mm, with x = column·dx and y = row·dx, or a MultiPolygon for several pieces.
        It is empty if no cell is infected. A lesion that wraps continues beyond the lattice's edge.
    """
    cells = np.asarray(u).T if getattr(u, "dims", ()) == ("x", "y") else np.asarray(u)
    if cells.ndim != 2 or cells.shape[0] != cells.shape[1]:
        raise InputError(f"u has shape {cells.shape}; give one whole lattice, such as lesion.u()")
    if cells.dtype != bool and not np.isin(cells, (0, 1)).all():
        raise InputError("u holds more than 0 and 1; give lesion.u(), or infected_at >= 0")
    if not 0 < dx < np.inf:
        raise InputError(f"dx is {dx}; give a cell's side in mm, such as lesion.parameters.dx")
    size = len(cells)
    rows, columns = np.divmod(np.flatnonzero(cells), size)
    if not len(rows):
        return shapely.Polygon()
    focus = (size // 2, size // 2)
    if paper:
        mask, origin, shift = draw_lesion(rows, columns, size, focus, Settings())
        rings = [to_lattice(ring + origin) - shift for ring in _rings(mask)]
    else:
        silhouette = silhouette_of(rows, columns, size, focus)
        rings = [silhouette.to_image(ring) for ring in _rings(silhouette.mask)]
    # Rings do not cross, and what lies within an odd number of them is lesion.
    return shapely.build_area(shapely.MultiLineString([dx * ring[:, ::-1] for ring in rings]))


def _rings(mask: Mask) -> list[Floats]:
    return list(find_contours(mask, 0.5, fully_connected="high"))
