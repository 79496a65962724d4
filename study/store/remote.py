"""A store at an fsspec URL, such as s3://."""

import re
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from typing import Any
from urllib.parse import unquote

from study.errors import StoreWriteError, StudyError
from study.store.files import PARTIAL, Item, Location, Result

_REQUESTS_AT_ONCE = 16
_SMB_PORT = 445
# These have no folders, and replace an object in one step.
_OBJECT_STORES = {"s3", "gs", "gcs", "abfs", "abfss", "az", "oss", "memory"}
# A password may hold any character, so it is taken to reach as far as the last @.
_LOGIN = re.compile(r"(?<=://)(?:[^/]*:(?!:).*|[^/]*)@", re.DOTALL)
# In an Azure URL, what stands before the @ is the container.
_CONTAINER = re.compile(r"(?:abfss?|az|wasbs?)://[\w$-]+(?=@[^@]*$)")
_QUERY = re.compile(r"\?.*", re.DOTALL)

_CREDENTIALS = (
    "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, here and for the workers"
)


class Remote(Location):
    """Each process finds its credentials the way fsspec usually does.

    No error of the file system leaves this class, since its text or traceback may hold the URL.
    """

    def __init__(self, url: str) -> None:
        self._url = url.rstrip("/")
        self._is_s3 = bool(re.match(r"s3a?://", url))
        if self._is_s3 and str(self) != self._url:
            raise StudyError(f"{self}: an S3 URL takes no credentials or options. {_CREDENTIALS}")
        self._opened: tuple[Any, str] | None = None

    def __str__(self) -> str:
        return _shown(self._url)

    def __reduce__(self) -> tuple[Any, ...]:
        return Remote, (self._url,)

    def read(self, key: str) -> bytes | None:
        with self._at(key) as (filesystem, path):
            return bytes(filesystem.cat_file(path))
        return None

    def write(self, key: str, data: bytes) -> None:
        filesystem, root = self._open()
        path = f"{root}/{key}"
        try:
            if _is_object_store(filesystem):
                filesystem.pipe_file(path, data)
                return
            partial = f"{root}/{PARTIAL}/{uuid.uuid4().hex}"
            for file in (partial, path):
                filesystem.makedirs(file.rsplit("/", 1)[0], exist_ok=True)
            filesystem.pipe_file(partial, data)
            _replace(filesystem, partial, path)
        except Exception as error:
            raise StoreWriteError(
                f"{self}: cannot be written: {self._explained(error)}. Then run the same command "
                "again. Finished runs are kept"
            ) from None

    def remove(self, key: str) -> None:
        with self._at(key) as (filesystem, path):
            self.each(filesystem.rm_file, filesystem.find(path))

    def names(self, folder: str = "") -> list[str]:
        with self._at(folder) as (filesystem, path):
            found = (entry.rstrip("/") for entry in filesystem.ls(path, detail=False))
            return [entry.rsplit("/", 1)[-1] for entry in found if entry != path]
        return []

    def is_file(self) -> bool:
        with self._at("") as (filesystem, path):
            return bool(filesystem.isfile(path))
        return False

    def each(self, action: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        # A connection of FTP or SFTP serves one request at a time.
        if not _is_object_store(self._open()[0]):
            return super().each(action, items)
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
            return list(threads.map(action, items))

    def _open(self) -> tuple[Any, str]:
        if self._opened is None:
            from fsspec.core import url_to_fs

            # Unless told that it may not split a read, s3fs first asks for the object's size.
            options = {"max_concurrency": 1} if self._is_s3 else {}
            try:
                self._opened = url_to_fs(self._url, use_listings_cache=False, **options)
            except Exception as error:
                raise StudyError(f"{self}: {self._explained(error)}") from None
        return self._opened

    @contextmanager
    def _at(self, key: str) -> Iterator[tuple[Any, str]]:
        """Gives the file system and the key's path. A missing file ends the block quietly."""
        filesystem, root = self._open()
        try:
            yield filesystem, f"{root}/{key}".rstrip("/")
        except Exception as error:
            is_missing = isinstance(error, FileNotFoundError | NotADirectoryError)
            if not is_missing or _code(error) == "NoSuchBucket":
                raise StudyError(f"{self}: {self._explained(error)}") from None

    def _explained(self, error: Exception) -> str:
        """The cause and the cure."""
        said = self._without_secrets(str(error) or type(error).__name__)
        kinds = " ".join(kind.__name__ for kind in type(error).__mro__)
        if isinstance(error, ImportError) and self._is_s3:
            return 'S3 needs the s3 extra. In the project\'s folder: pip install ".[s3]"'
        if isinstance(error, ImportError):
            return f"{said}. Install it here and for the workers"
        if not self._is_s3:
            return f"{said}. Check the URL, the network and your credentials"
        if _code(error) == "NoSuchBucket":
            return "there is no such bucket. Check its name, or create it"
        if isinstance(error, PermissionError):
            return (
                f"access was refused ({_code(error) or said}). Use credentials that may list the "
                "bucket, and read, write and delete in it"
            )
        if re.search("Credential|Profile|Token", kinds):
            return f"no usable credentials were found ({said}). {_CREDENTIALS}"
        if re.search("Connect|Timeout|HTTPClient", kinds):
            return f"the server does not answer ({said}). Check the network and AWS_ENDPOINT_URL"
        return f"{said}. Check the URL and AWS_ENDPOINT_URL"

    def _without_secrets(self, text: str) -> str:
        found = [] if _CONTAINER.match(self._url) else _LOGIN.findall(self._url)
        logins = [login.removesuffix("@") for login in found]
        passwords = [login.split(":", 1)[-1] for login in logins]
        values = re.findall(r"[?&][^=&]*=([^&]{8,})", self._url)
        for secret in filter(None, [*logins, *passwords, *values]):
            text = text.replace(secret, "…").replace(unquote(secret), "…")
        # Any other URL, such as the endpoint's, may hold a login or a signature too.
        text = re.sub(r"\w+://[^\s\"']+", lambda url: _shown(url[0]), text)
        return " ".join(text.split())[:300].rstrip(".")


def _shown(url: str) -> str:
    return _QUERY.sub("", url if _CONTAINER.match(url) else _LOGIN.sub("", url))


def _replace(filesystem: Any, partial: str, path: str) -> None:
    """Renames onto a file that may exist, which `mv` refuses on SMB and some FTP servers."""
    try:
        filesystem.mv(partial, path)
    except Exception:
        if not (filesystem.exists(partial) and filesystem.exists(path)):
            raise
        if type(filesystem).__name__ == "SMBFileSystem":
            names = (f"//{filesystem.host}{each}".replace("/", "\\") for each in (partial, path))
            import_module("smbclient").replace(*names, port=filesystem.port or _SMB_PORT)
            return
        # Without a replacement in one step, the file is missing for a moment.
        filesystem.mv(path, aside := f"{partial}old")
        try:
            filesystem.mv(partial, path)
        except Exception:
            filesystem.mv(aside, path)
            raise
        filesystem.rm_file(aside)


def _is_object_store(filesystem: Any) -> bool:
    protocol = filesystem.protocol
    return not _OBJECT_STORES.isdisjoint([protocol] if isinstance(protocol, str) else protocol)


def _code(error: Exception) -> str:
    """S3's own name for the fault, which s3fs keeps on the cause of the OSError that it raises."""
    response = getattr(error.__cause__, "response", None)
    return str(response.get("Error", {}).get("Code", "")) if isinstance(response, dict) else ""
