"""One run, from parameters to stored images and measured values. This is all a worker does."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import sims
from analysis.settings import Settings
from study.design.runs import to_parameters
from study.errors import DamageError
from study.store import images
from study.store.arrays import Arrays
from study.store.schema import IMAGES, Geometry


class Run(NamedTuple):
    """A run to make. With an `outcome`, its lattice is stored and is only measured."""

    number: int
    parameters: dict[str, Any]
    outcome: dict[str, Any] | None = None


class Stopwatch:
    """Seconds spent, by phase."""

    def __init__(self) -> None:
        self.seconds: Counter[str] = Counter()

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds.update({phase: time.perf_counter() - start})


@dataclass(frozen=True)
class Pipeline:
    """Makes the runs of one store. Making one twice writes the same bytes, so a repeat is safe."""

    arrays: Arrays
    geometry: Geometry
    settings: Settings

    @classmethod
    def of(cls, arrays: Arrays, geometry: Geometry, settings: Settings) -> "Pipeline":
        """A pipeline that knows only the images, and so is small enough to send with each batch."""
        held = {each.name: arrays.metadata[each.name] for each in filter(geometry.holds, IMAGES)}
        return cls(Arrays(arrays.location, held), geometry, settings)

    def make(self, run: Run, timed: Stopwatch) -> dict[str, Any]:
        """Stores the run's images, and returns its outcome and measurements."""
        from analysis.shape.measurement import measure_lesion

        parameters = to_parameters(run.parameters)
        with timed("reading"):
            stored = self._stored(run, parameters)
        lesion, outcome = stored or self._simulated(run.number, parameters, timed)
        with timed("measurement"):
            return outcome | measure_lesion(
                *lesion.infections[:2],
                size=parameters.size,
                dx=parameters.dx,
                foci=parameters.foci,
                last_growth=outcome["last_growth"],
                arrested=outcome["stop_reason"] == "arrested",
                settings=self.settings,
            )

    def _stored(
        self, run: Run, parameters: sims.Parameters
    ) -> tuple[sims.Lesion, dict[str, Any]] | None:
        if run.outcome is not None:
            with suppress(DamageError):
                infected_at = self.arrays.read("infected_at", run.number)
                steps = run.outcome["steps"]
                return sims.Lesion.from_history(parameters, infected_at, steps), run.outcome
        return None

    def _simulated(
        self, number: int, parameters: sims.Parameters, timed: Stopwatch
    ) -> tuple[sims.Lesion, dict[str, Any]]:
        with timed("solver"):
            lesion = sims.simulate(parameters)
        with timed("v frames"):
            frames = images.frames(lesion, self.geometry)
        with timed("writing"):
            for name, values in ({"infected_at": lesion.infected_at} | frames).items():
                self.arrays.write_chunk(name, number, values[None])
        return lesion, images.outcome(lesion, self.geometry)
