"""Sends a user's function to workers together with its code, so that they need no copy of it."""

import pickle
import site
import sys
import sysconfig
import threading
import uuid
import warnings
import weakref
from collections.abc import Callable
from functools import lru_cache
from types import ModuleType
from typing import Any

import cloudpickle

from study.errors import StudyError

_OURS = ("keratitis_jit", "sims", "analysis", "study")
_registry_lock = threading.Lock()
_originals: "weakref.WeakValueDictionary[str, Shipped]" = weakref.WeakValueDictionary()


class Shipped:
    """A function, pickled with all that it uses from modules that are not installed libraries.

    Pickle would send only its name. A worker would then fail to import its module, or answer with
    the version that it imported before the user's last edit.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._token = function, uuid.uuid4().hex
        self._pickled = _pickled(function)
        _originals[self._token] = self

    def __getstate__(self) -> dict[str, Any]:
        return {"_token": self._token, "_pickled": self._pickled}

    def __call__(self, *arguments: Any) -> Any:
        original = _originals.get(self._token)
        function = original._function if original else _loaded(self._token, self._pickled)
        return function(*arguments)


@lru_cache(maxsize=2)
def _loaded(token: str, pickled: bytes) -> Any:
    """One copy for all batches of a call, so that the function's own caches last."""
    return pickle.loads(pickled)


def _pickled(function: Callable[..., Any]) -> bytes:
    with _registry_lock:
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in _users_modules() if module.__name__ not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(function))
        except Exception as error:  # Pickling runs the objects' own code, which can raise anything.
            obstacle = error
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    try:
        by_name = bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise StudyError(
            f"the function cannot be sent to workers ({error}). Create that object inside it"
        ) from None
    warnings.warn(
        f"The function's module cannot be sent to workers ({obstacle}), so they import their own "
        "copy. After you edit it, call client.restart()",
        stacklevel=2,
    )
    return by_name


def _users_modules() -> list[ModuleType]:
    """The imported Python files that belong neither to an installed library nor to this project."""
    paths = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    installed = (*paths, *site.getsitepackages(), site.getusersitepackages())
    found = []
    for name, module in list(sys.modules.items()):
        # Reading an attribute in the usual way would make a lazy module load.
        held = object.__getattribute__(module, "__dict__") if type(module) is ModuleType else {}
        file = str(held.get("__file__"))
        is_library = file.startswith(installed) or "site-packages" in file
        is_ours = name.partition(".")[0] in _OURS
        if file.endswith(".py") and held["__name__"] == name and not (is_library or is_ours):
            found.append(module)
    return found
