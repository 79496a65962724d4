"""A study as the report and the explorer see it, with no knowledge of how it is stored."""

from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr


@dataclass(frozen=True)
class Source:
    """Read-only ways into one study. Each call sees the study as it stands then.

    Attributes:
        location: The study's path or URL, without credentials, as a user would type it. It is
            empty for a Dataset.
        sweeps: Returns each sweep's lazy grid, by name.
        trajectory: Takes one run of a grid; returns its lazy u and v over (step, y, x).
        why_no_v: Takes one run; returns what to do if its v needs code that is not at hand.
        progress: Returns a value that changes whenever the study does. It is cheap.
        embeddings: Returns each encoder's map of the runs, or why it cannot be shown, by name.
    """

    location: str
    sweeps: Callable[[], dict[str, xr.Dataset]]
    trajectory: Callable[[xr.Dataset], xr.Dataset]
    why_no_v: Callable[[xr.Dataset], str]
    progress: Callable[[], object]
    embeddings: Callable[[], dict[str, xr.Dataset | str]]
