"""How the kernels of `sims` and `analysis` are compiled and cached. Nothing here is public."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding as llvm
from numba.core import caching
from numba.core.codegen import get_host_cpu_features

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Kernels are handed their work arrays, so they can do without reference counts (`_nrt`), which
# would otherwise be updated for every array of a tuple at every call.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_FunctionCache: Any = caching.FunctionCache  # it has no type hints


class _ForgivingCache(_FunctionCache):  # type: ignore[misc]
    """What `cache=True` gives, but a damaged file or a full disk costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba's own method first imports all that a compilation needs, which takes longer
            # than loading. Kernels without reference counts link against none of it.
            return self._load_overload(sig, target_context)
        except Exception:  # unpickling can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # saving first reads the index, which may still be damaged
            super().save_overload(sig, data)


def _target() -> tuple[str, ...]:
    """What decides the machine code, besides the source: Numba's version and the processor."""
    config: Any = numba.config
    name = llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return numba.__version__, llvm.get_process_triple(), name, features


class Compiler:
    """The decorators for the kernels in one folder.

    Args:
        folder: Holds the kernels and all that they call.
        any_order: Whether inner kernels may take their sums in any order.
    """

    def __init__(self, folder: Path, *, any_order: bool = False) -> None:
        # An editor's lock link, such as .#field.py, is no module and may lead nowhere.
        modules = sorted(path for path in folder.rglob("*.py") if path.stem.isidentifier())
        digest = hashlib.sha256(b"".join(p.read_bytes() for p in (Path(__file__), *modules)))
        # Numba's cache does not tell code with bounds checks from code without.
        digest.update(b"checked" if cast(Any, numba.config).BOUNDSCHECK else b"")
        # A cache that machines share must never serve one of them another processor's code.
        digest.update(repr(_target()).encode())
        self._digest = digest.hexdigest()[:12]
        self._fastmath = {"reassoc", "contract"} if any_order else False

    def compiled(self, kernel: Kernel) -> Kernel:
        """For kernels that Python calls: kept on disk if there is somewhere to write."""
        # Numba notices edits to the kernel's own file, but not to those of what it calls. It names
        # cache files after the kernel, so this name makes any edit in the folder a cache miss.
        kernel.__qualname__ += f"_{self._digest}"
        dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(kernel)
        with suppress(RuntimeError):  # no folder is writable
            dispatcher._cache = _ForgivingCache(kernel)
        return cast(Kernel, dispatcher)

    def inner(self, kernel: Kernel) -> Kernel:
        """For kernels that only other kernels call."""
        options: dict[str, Any] = _OPTIONS | {
            "no_cpython_wrapper": True,
            "fastmath": self._fastmath,
        }
        return cast(Kernel, numba.njit(**options)(kernel))
