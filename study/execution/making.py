"""One run, from parameters to stored images and measured values. This is all a worker does."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import sims
from analysis.settings import Settings
from study.design.runs import to_parameters
from study.errors import DamageError
from study.installation import version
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
        """Stores the run's images durably, and returns its outcome and measurements."""
        parameters = to_parameters(run.parameters)
        if run.outcome is not None:
            with suppress(DamageError):
                with timed("reading"):
                    infected_at = self.arrays.read("infected_at", run.number)
                    lesion = sims.Lesion.from_history(parameters, infected_at, run.outcome["steps"])
                return self._measured(lesion, run.outcome, timed)
        with timed("solver"):
            lesion = sims.simulate(parameters)
            outcome = images.outcome(lesion, self.geometry)
            outcome |= {"made_at": int(time.time()), "made_by": version()}
        with timed("v frames"):
            v = images.v_frames(lesion, self.geometry)
        with timed("writing"):
            chunks = images.chunks(self.arrays, run.number, lesion, self.geometry, v)
        # A write mostly waits for the disk or the network, so the lesion is measured meanwhile.
        location = self.arrays.location
        with ThreadPoolExecutor(1) as pool:
            written = pool.submit(location.each, lambda chunk: location.write(*chunk), chunks)
            try:
                return self._measured(lesion, outcome, timed)
            finally:
                with timed("writing"):
                    written.result()

    def _measured(
        self, lesion: sims.Lesion, outcome: dict[str, Any], timed: Stopwatch
    ) -> dict[str, Any]:
        from analysis.shape.measurement import measure_lesion

        with timed("measurement"):
            return outcome | measure_lesion(
                *lesion.infections[:2],
                size=lesion.parameters.size,
                dx=lesion.parameters.dx,
                foci=lesion.parameters.foci,
                last_growth=outcome["last_growth"],
                arrested=outcome["stop_reason"] == "arrested",
                settings=self.settings,
            )
