"""What differs between batch systems, beyond what dask-jobqueue knows."""

import re
import subprocess
from dataclasses import dataclass

from study.spec.place import Place

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_LISTING_SECONDS = 30.0

_CLOCK = {
    r"(\d+):(\d+):(\d+)": (_HOUR, _MINUTE, 1),
    r"(\d+):(\d+)": (_MINUTE, 1),
    r"(\d+)": (1,),
}
_SLURM_CLOCK = _CLOCK | {
    r"(\d+)": (_MINUTE,),
    r"(\d+)-(\d+)(?::(\d+)(?::(\d+))?)?": (_DAY, _HOUR, _MINUTE, 1),
}
_LSF_CLOCK = {r"(\d+):(\d+)": (_HOUR, _MINUTE), r"(\d+)": (_MINUTE,)}
_OAR_CLOCK = _CLOCK | _LSF_CLOCK | {r"(\d+)": (_HOUR,)}
_SGE_CLOCK = {pattern: units for pattern, units in _CLOCK.items() if len(units) != 2}


@dataclass(frozen=True)
class Queue:
    """A batch system.

    Attributes:
        listing: The command that prints a line for each unfinished job, with its number first.
        clock: Each way to write a wall time, and the seconds that its fields count, if it has one.
        hour: One hour, as a wall time.
    """

    name: str
    listing: tuple[str, ...]
    clock: dict[str, tuple[int, ...]]
    hour: str = "01:00:00"

    def wall_seconds(self, text: str, place: Place) -> int:
        """A wall time, read as this system reads it."""
        for pattern, units in self.clock.items():
            if found := re.fullmatch(pattern, text):
                span = sum(int(n) * unit for n, unit in zip(found.groups("0"), units, strict=True))
                if span >= _MINUTE:
                    return span
        raise place.error(
            f'{text!r} is no {self.name} wall time of a minute or more; one hour is "{self.hour}"'
        )

    def jobs(self) -> dict[str, str] | None:
        """The unfinished jobs by number, each with the rest of its line. None if unknown."""
        try:
            process = subprocess.run(self.listing, capture_output=True, timeout=_LISTING_SECONDS)
        except (OSError, subprocess.TimeoutExpired):
            return None
        if process.returncode and b"No unfinished job" not in process.stderr:
            return None
        output = process.stdout.decode(errors="replace")
        rows = re.findall(r"(?m)^ *(?:[A-Za-z]+\.)?(\d+)\S* *(.*)", output)
        return {number: " ".join(rest.split()) for number, rest in rows}


_SQUEUE = ("squeue", "--me", "--all", "--noheader", "--format=%i %T (%r)")

QUEUES = {
    "slurm": Queue("Slurm", _SQUEUE, _SLURM_CLOCK),
    "pbs": Queue("PBS", ("qstat",), _CLOCK),
    "sge": Queue("SGE", ("qstat",), _SGE_CLOCK),
    "lsf": Queue("LSF", ("bjobs",), _LSF_CLOCK, hour="01:00"),
    "moab": Queue("Moab", ("showq",), _CLOCK),
    "oar": Queue("OAR", ("oarstat", "-u"), _OAR_CLOCK),
    "htcondor": Queue("HTCondor", ("condor_q", "-nobatch"), {}),
}
