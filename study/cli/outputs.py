"""Where the files that are made from a study go."""

from pathlib import Path

from study.errors import StudyError
from study.store.location import Folder, Location, locate
from study.store.zipped import Zipped


def beside(store: str, ending: str) -> Path:
    """The store's name with that ending: beside a local store, and here for a URL."""
    location = locate(store)
    path, typed = _on_disk(location), Path(str(location)).expanduser()
    if path is None:
        path = Path(typed.name)
    else:
        path = (
            typed if typed.absolute() == path and typed.name not in ("", "..") else path.resolve()
        )
    return path.with_name(path.name.removesuffix(".zip").removesuffix(".zarr") + ending)


def outside(store: str, path: Path) -> Path:
    """The path, unless writing there would change the store."""
    location, path = locate(store), path.expanduser()
    if (own := _on_disk(location)) and path.resolve().is_relative_to(own.resolve()):
        raise StudyError(f"{path}: is inside the store {location}; give a path outside it")
    return path


def _on_disk(location: Location) -> Path | None:
    return location.path if isinstance(location, Folder | Zipped) else None
