"""Space-filling samples of several parameters, and the design for Sobol indices."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from study.spec.axes import is_log, refuse_if_fixed, refuse_too_many
from study.spec.place import Place, spelled
from study.spec.values import Declaration, Declarations, number, whole

_METHODS = ("sobol", "lhs", "sensitivity")


@dataclass(frozen=True)
class Interval:
    """The values of one parameter that a sample spreads over."""

    low: float
    high: float
    log: bool
    is_whole: bool


@dataclass(frozen=True)
class Sample:
    """`points` points in the box that the intervals span."""

    method: str
    points: int
    seed: int
    intervals: dict[str, Interval]

    @property
    def count(self) -> int:
        """How many cases it has."""
        return self.points * (len(self.intervals) + 2 if self.method == "sensitivity" else 1)

    def columns(self) -> dict[str, list[Any]]:
        """The cases. With more points, a Sobol or sensitivity design starts with the same ones."""
        from scipy.stats import qmc

        names = list(self.intervals)
        labels: dict[str, list[Any]] = {}
        if self.method == "lhs":
            unit = qmc.LatinHypercube(len(names), rng=self.seed).random(self.points)
        else:
            width = len(names) * (2 if self.method == "sensitivity" else 1)
            power = (self.points - 1).bit_length()
            unit = qmc.Sobol(width, rng=self.seed).random_base2(power)[: self.points]
        if self.method == "sensitivity":
            unit = _saltelli_blocks(*np.hsplit(unit, 2))
            labels = {
                "block": ["A", "B", *names] * self.points,
                "point": np.repeat(range(self.points), len(names) + 2).tolist(),
            }
        return {
            name: _scaled(self.intervals[name], shares)
            for name, shares in zip(names, unit.T, strict=True)
        } | labels


def is_interval(raw: object) -> bool:
    """Whether `raw` is a table with `low` or `high`."""
    return isinstance(raw, Mapping) and any(spelled(key, ("low", "high")) for key in raw)


def sample(
    raw: object, ranges: Mapping[str, tuple[Any, Place]], known: Declarations, place: Place
) -> Sample:
    """A sweep's `sample` table, over the parameters that were given an interval."""
    table = place.table(raw, ("method", "points", "seed"))
    place.require(table, "method", "points")
    if not ranges:
        raise place.error("nothing to sample; give a parameter as { low = 0.5, high = 4.0 }")
    found = Sample(
        (place / "method").choice(table["method"], _METHODS),
        whole(table["points"], place / "points", 1),
        whole(table.get("seed", 0), place / "seed", 0),
        {name: _interval(known[name], *given) for name, given in ranges.items()},
    )
    refuse_too_many(found.count, place)
    return found


def _interval(declared: Declaration, raw: object, place: Place) -> Interval:
    name = declared.name
    refuse_if_fixed(name, place)
    if declared.is_text or name == "seed":
        raise place.error(f"{name} cannot be sampled; give it a list")
    table = place.table(raw, ("low", "high", "scale"))
    place.require(table, "low", "high")
    low, high = (
        declared.read(number(table[key], place / key), place / key) for key in ("low", "high")
    )
    if low >= high:
        raise place.error(f"low is {low:g} and high is {high:g}; keep low below high")
    return Interval(low, high, is_log(table, low, place), declared.is_whole)


def _saltelli_blocks(a: NDArray[Any], b: NDArray[Any]) -> NDArray[Any]:
    """For each point: A, B, then A with each parameter in turn taken from B."""
    from_b = np.eye(a.shape[1], dtype=bool)
    blocks = [a, b, *(np.where(column, b, a) for column in from_b)]
    return np.stack(blocks, axis=1).reshape(-1, a.shape[1])


def _scaled(interval: Interval, shares: NDArray[Any]) -> list[Any]:
    low, high = interval.low, interval.high + interval.is_whole
    values = low * (high / low) ** shares if interval.log else low + (high - low) * shares
    if interval.is_whole:
        return np.minimum(np.floor(values), interval.high).astype(int).tolist()  # type: ignore[no-any-return]
    # Rounded, so that a run's identity does not hang on the last bit of a machine's `pow`.
    return [min(max(float(f"{value:.9g}"), low), high) for value in values]
