"""Where the files that are made from a study go."""

from pathlib import Path

from study.errors import StudyError
from study.store.location import Folder, locate


def beside(store: str, ending: str) -> Path:
    """The store's name with that ending: beside a local store, and here for a URL."""
    location = locate(store)
    if not isinstance(location, Folder):
        folder = Path(Path(str(location)).name)
    elif (folder := Path(str(location).removeprefix("file://")).expanduser()).name in ("", ".."):
        folder = location.path.resolve()
    return folder.with_name(folder.name.removesuffix(".zarr") + ending)


def outside(store: str, path: Path) -> Path:
    """The path, unless writing there would change the store."""
    location, path = locate(store), path.expanduser()
    if isinstance(location, Folder) and path.resolve().is_relative_to(location.path.resolve()):
        raise StudyError(f"{path}: is inside the store {location}; give a path outside it")
    return path
