"""From a path or URL, as a person typed it or a program wrote it, to a store's files."""

import os
import re
import socket
import sys
from pathlib import Path
from urllib.parse import unquote

from study.errors import StudyError
from study.store.files import Location
from study.store.folder import Folder
from study.store.remote import Remote
from study.store.zipped import Zipped

__all__ = ["Folder", "Location", "StorePath", "locate"]

StorePath = str | os.PathLike[str]

_URL = re.compile(r"\w[\w+.-]+(?=://|::)")
_FILE_URL = re.compile(r"(?i)file:(?://|(?=/))(.*)", re.DOTALL)
# pathlib makes one slash of two.
_COLLAPSED_URL = re.compile(r"(s3a?|gs|gcs|az|abfss?|https?|s?ftp|smb):[/\\]")


def locate(store: StorePath) -> Location:
    """A folder, a ZIP archive, a folder within one, or an fsspec URL."""
    path = text = os.fspath(store)
    if file_url := _FILE_URL.fullmatch(text):
        path = _path_in(file_url[1])
    elif scheme := _URL.match(text):
        return Remote(scheme[0].lower() + text[scheme.end() :])
    elif (scheme := _COLLAPSED_URL.match(text)) and not os.path.lexists(text):
        raise StudyError(f"{scheme[1]}:/…: a URL has two slashes. Give it as text, not as a Path")
    folder = Folder(text, path)
    for each in (folder.path, *folder.path.parents):
        if _is_zip(each):
            return Zipped(text, each, "/".join(folder.path.relative_to(each).parts))
    return folder


def _path_in(rest: str) -> str:
    """The path of a file URL. fsspec writes it as it is, and most others percent-encode it."""
    host, slash, below = rest.partition("/")
    if host.lower() in ("localhost", socket.gethostname().lower()) and not os.path.lexists(rest):
        host, rest = "", slash + below
    if sys.platform == "win32":
        is_share = host and not host.endswith(":") and not os.path.lexists(host)
        rest = f"//{rest}" if is_share else re.sub(r"^/(?=\w(:|%3[aA]))", "", rest)
    is_as_it_is = any(
        "%" in str(each) and each.exists() for each in (Path(rest), Path(rest).parent)
    )
    return rest if is_as_it_is else unquote(rest, errors="surrogateescape")


def _is_zip(path: Path) -> bool:
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    with path.open("rb") as file:
        return file.read(2) == b"PK"
