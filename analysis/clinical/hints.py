"""What the user says about where an image's lesion is."""

import math
from dataclasses import dataclass
from typing import Any, Literal, Self, get_args

from analysis.errors import InputError, unknown

Point = tuple[float, float]
Appearance = Literal["light", "dark", "green"]


@dataclass(frozen=True)
class Hints:
    """Whatever is left out is guessed. Points are (x, y) from the upright image's top left.

    Attributes:
        lesion: "light" or "dark" in a mask, "green" in a photograph.
        threshold: The level, from 0 to 1, that divides lesion from background.
        at: Points in the lesion. Only what they reach is outlined.
        not_at: Points in regions to leave out.
        add: Points in lesions to outline as well as those that are found.
        fill_holes: Whether to count the holes in a lesion as lesion.
    """

    lesion: Appearance | None = None
    threshold: float | None = None
    at: tuple[Point, ...] = ()
    not_at: tuple[Point, ...] = ()
    add: tuple[Point, ...] = ()
    fill_holes: bool = False

    def __post_init__(self) -> None:
        if self.threshold is not None and not 0 <= self.threshold < 1:
            raise InputError(f"threshold is {self.threshold:g}; give a share from 0 to below 1")
        if self.lesion not in (None, *get_args(Appearance)):
            raise InputError(unknown("lesion", self.lesion, get_args(Appearance)))

    @classmethod
    def checked(
        cls,
        lesion: Appearance | None,
        threshold: float | None,
        at: Any,
        not_at: Any,
        add: Any = None,
        fill_holes: bool = False,
    ) -> Self:
        """From keywords as users give them: each kind of point is None, one point or several."""
        at, not_at, add = map(checked_points, (at, not_at, add), ("at", "not_at", "add"))
        return cls(lesion, threshold, at, not_at, add, fill_holes)


def checked_point(point: Any, name: str) -> Point | None:
    """A pair of numbers, or the text "X,Y", as a point."""
    return None if point is None else _point(point, name)


def checked_points(points: Any, name: str) -> tuple[Point, ...]:
    """None, one point or several, as points."""
    if points is None:
        return ()
    if isinstance(points, str) or not hasattr(points, "__iter__"):
        return (_point(points, name),)
    points = list(points)
    if points and not hasattr(points[0], "__len__"):
        points = [tuple(points)]
    return tuple(_point(point, name) for point in points)


def require_inside(point: Point, name: str, shape: tuple[int, ...]) -> None:
    """Raise unless the point lies in an image of this shape."""
    height, width = shape
    if not (-0.5 <= point[0] <= width and -0.5 <= point[1] <= height):
        raise InputError(
            f"the {name} {spelled(point)} is outside the image, which is {width} pixels wide "
            f"and {height} high; give X,Y from its top left corner"
        )


def spelled(point: Point) -> str:
    """A point as the command line takes it."""
    return f"{point[0]:g},{point[1]:g}"


def _point(point: Any, name: str) -> Point:
    try:
        x, y = map(float, point.split(",") if isinstance(point, str) else point)
    except (TypeError, ValueError):
        x = y = math.nan
    if not math.isfinite(x + y):
        raise InputError(f"{name} is {point!r}; give X and Y in pixels, such as 312,35")
    return x, y
