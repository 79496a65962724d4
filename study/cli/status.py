"""`keratitis status`."""

from collections.abc import Iterator
from json import dumps
from typing import Any

from study.cli.terminal import show_table
from study.notices import notice, plural, printable


def status(store: str, /, *, verify: bool = False, json: bool = False) -> int:
    """Count done, failed and pending runs, and give each failure's reason.

    Args:
        store: The study's path or URL.
        verify: Check every checksum, and mark damaged runs for the next run. A store that
            cannot be written is only checked.
        json: Print JSON.
    """
    from study.reading.condition import condition
    from study.store import verification
    from study.store.location import locate

    location = locate(store)
    found = condition(location, verification.verify(location, notice) if verify else None)
    if json:
        print(dumps(found, indent=2))
    else:
        import pandas as pd

        if len(found["sweeps"]) > 1:
            show_table(pd.DataFrame(found["sweeps"]).T.reset_index(names="sweep"))
        if set(found["models"]) - {"paper"}:
            show_table(pd.DataFrame(found["models"]).T.reset_index(names="model"))
        for line in _lines(found):
            print(printable(line))
    return 1 if found["failed"] or found.get("damaged") or found.get("repairs") else 0


def _lines(found: dict[str, Any]) -> Iterator[str]:
    counts = ", ".join(f"{found[key]:,} {key}" for key in ("done", "failed", "pending"))
    yield f"{found['name']}: {plural(found['runs'], 'run')}: {counts}"
    if found["withdrawn"]:
        yield f"Taken out of the spec before they were made: {found['withdrawn']:,}"
    if found["writer"]:
        yield f"Locked by {found['writer']}"
    for each in found["failures"]:
        yield f"Failed: run {each['run']} ({each['parameters']}): {each['reason']}"
    for each in found.get("damaged", []):
        yield f"Damaged: run {each['run']} ({each['parameters']}): {', '.join(each['variables'])}"
    for note in found.get("repairs", []):
        yield f"Damaged: {note.replace(' was ', ' would be ') if found['read_only'] else note}"
    if found.get("read_only") and (found["damaged"] or found["repairs"]):
        yield (
            "The store cannot be written, so it is left as it was: the counts above "
            "are what `keratitis status --verify` makes of a copy that can."
        )
    elif found.get("damaged"):
        yield "The next `keratitis run` makes the damaged runs again."
    elif found.get("repairs") == []:
        yield "Every checksum holds."
