"""A cluster file: a section of Dask's own configuration, and how many workers to start."""

import re
import signal
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from study.errors import StudyError
from study.spec import syntax, values
from study.spec.place import Place, shown
from study.spec.text import read_text

_MOST_BYTES = 1_000_000
_SECTIONS = ("jobqueue", "kubernetes")


def read_cluster_file(file: str, workers: int | None) -> tuple[dict[str, Any], Place, int]:
    """The file's table, with one section, and the most workers. `workers` overrides the file's."""
    path, place = Path(file).expanduser(), Place(file)
    raw = syntax.parse(read_text(path, _MOST_BYTES, []), place, ".yaml")
    top = given(place.table(raw, ["workers", "lifetime", *_SECTIONS]))
    if len(top.keys() & _SECTIONS) != 1:
        raise place.error(
            "give one section, `jobqueue` or `kubernetes`, as the files in deploy/ do"
        )
    if "workers" in top:
        in_file = values.whole(top["workers"], place / "workers", least=1)
        workers = workers or in_file
    if workers is None:
        raise place.error("'workers' is missing; give the most workers to start, or --workers")
    return top, place, workers


def extra(module: str, name: str, place: Place) -> ModuleType:
    """A module that one of the project's extras brings."""
    on_ctrl_c = signal.getsignal(signal.SIGINT)
    try:
        return import_module(module)
    except ImportError as error:
        raise StudyError(
            f"{place}: needs the {name} extra ({error}). "
            f'In the project\'s folder: pip install ".[{name}]"'
        ) from None
    finally:
        # Importing dask-jobqueue would turn Ctrl-C into a silent exit with status 0.
        if signal.getsignal(signal.SIGINT) is not on_ctrl_c:
            signal.signal(signal.SIGINT, on_ctrl_c)


def given(table: Mapping[str, Any]) -> dict[str, Any]:
    """The entries that have a value. Dask's own files list the others as null."""
    return {key: value for key, value in table.items() if value not in ("", None)}


def line(raw: object, place: Place) -> str:
    """One line of text."""
    if not isinstance(raw, str) or not raw.strip() or "\n" in raw.strip():
        raise place.error(f"expected one line of text, not {shown(raw)}")
    return raw.strip()


def lines(raw: object, place: Place) -> list[str]:
    """A list of texts; one text stands for a list of one."""
    items: list[Any] = raw if isinstance(raw, list) else [raw]
    for position, item in enumerate(items):
        if not isinstance(item, str):
            raise place.item(position).error(f"expected text, not {shown(item)}; put it in quotes")
    return items


def seconds(raw: object, place: Place) -> float:
    """A span of time as Dask writes it."""
    from dask.utils import parse_timedelta

    try:
        if re.match(r"\d", str(raw)) and (span := float(parse_timedelta(str(raw)))) > 0:
            return span
    except (ValueError, KeyError):
        pass
    raise place.error(f"expected a time such as 90s, 55m or 4h, not {shown(raw)}")
