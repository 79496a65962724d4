"""A model's identity: a digest of its code, and of all the user's code and data that it reaches.

Comments, docstrings, annotations, layout and the defaults of fields do not count. An installed
library counts by the names that are used from it, unless the model itself is part of it.
"""

import ast
import dis
import hashlib
import importlib
import inspect
import linecache
import site
import sys
import sysconfig
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from sims.parameters import Parameters

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)


class Fingerprint(NamedTuple):
    """What a store records of a model.

    Attributes:
        digest: Hexadecimal. It changes with any edit that could change what a rule gives.
        source: The model's code, for people to read.
    """

    digest: str
    source: str


def fingerprint(model: type[Parameters]) -> Fingerprint:
    """The identity and source of a model, as its code is now loaded."""
    walk = _Walk(model)
    return Fingerprint(hashlib.sha256(walk.description.encode()).hexdigest(), walk.source())


def names_used(model: type[Parameters]) -> set[str]:
    """Every attribute name and text that occurs in a model's code, or in what that calls."""
    return _Walk(model).names


class _Walk:
    """Describe a model, and all that it refers to, in one text."""

    def __init__(self, model: type[Parameters]) -> None:
        self.model, self.package = model, model.__module__.partition(".")[0]
        self.names: set[str] = set()
        self.functions: list[FunctionType] = []
        self.constants: dict[str, Any] = {}
        # The values are kept, so that no id is used twice.
        self.seen: dict[int, tuple[int, Any]] = {}
        fields = sorted(set(model.model_fields) - set(Parameters.model_fields))
        self.description = f"{fields}{self.describe(model)}"

    def describe(self, value: Any) -> str:
        if type(value) in _PLAIN:
            if isinstance(value, str):
                self.names.add(value)
            return repr(value)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        if type(value) in (set, frozenset):
            return repr(sorted(map(self.describe, value)))
        if type(value) is tuple:
            return f"({','.join(map(self.describe, value))})"
        if id(value) in self.seen:
            return f"#{self.seen[id(value)][0]}"
        self.seen[id(value)] = len(self.seen), value
        return f"{type(value).__name__}{self.describe(self._parts(value))}"

    def _parts(self, value: Any) -> Any:
        """What an object is made of."""
        if isinstance(value, ModuleType):
            return value.__name__ if self._is_library(value.__name__) else None
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, property):
            return value.fget
        if isinstance(value, cached_property):
            return value.func
        if isinstance(value, np.vectorize):
            return value.pyfunc, value.otypes
        if type(value) in (list, dict):
            return tuple(value.items() if isinstance(value, dict) else value)
        # Static and class methods, cached functions and Numba's functions wrap a plain one.
        if isinstance(getattr(value, "__wrapped__", None), FunctionType):
            return value.__wrapped__
        if isinstance(value, np.ufunc):
            return value.__name__
        try:
            state = value.__reduce_ex__(4)
        except Exception:  # a lock or an open file has no state to describe
            return type(value)
        if isinstance(state, str):
            return state
        return tuple(tuple(part) if isinstance(part, Iterator) else part for part in state)

    def _class(self, cls: type) -> Any:
        if self._is_library(cls.__module__):
            return cls.__module__.partition(".")[0], cls.__qualname__
        members = {
            name: member
            for name, member in vars(cls).items()
            if (not name.startswith("__") or isinstance(member, FunctionType))
            and name not in ("model_config", "model_fields", "model_computed_fields", "_abc_impl")
            and not name.startswith("__annotate")
        }
        private = getattr(cls, "__private_attributes__", {}).items()
        members |= {name: (each.default_factory or each.default) for name, each in private}
        return cls.__bases__, tuple(sorted(members.items()))

    def _function(self, function: FunctionType) -> Any:
        closure = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # the cell is empty
                closure.append(cell.cell_contents)
        if self._is_library(function.__globals__.get("__name__", "")):
            # A library's decorator may hold a function of the user's.
            held = [each for each in closure if isinstance(each, FunctionType)]
            return str(function.__module__).partition(".")[0], function.__qualname__, *held
        self.functions.append(function)
        codes = list(_nested(function.__code__))
        names = {name for code in codes for name in code.co_names}
        names |= {each for code in codes for each in code.co_consts if isinstance(each, str)}
        self.names |= names
        used = dict(_globals_of(function, codes))
        self.constants |= {name: each for name, each in used.items() if type(each) in _PLAIN}
        defaults = function.__defaults__, function.__kwdefaults__
        attributes = self._attributes([*used.values(), *closure], names, set())
        text = _normal_source(function) or _normal_code(function.__code__)
        return (text.encode(), tuple(sorted(used.items())), tuple(closure), defaults, *attributes)

    def _attributes(self, values: list[Any], names: set[str], done: set[int]) -> Iterator[Any]:
        """What a function may take from those of the values that are the user's modules."""
        for module in values:
            if isinstance(module, ModuleType) and id(module) not in done:
                done.add(id(module))
                if not self._is_library(module.__name__):
                    taken = {name: vars(module)[name] for name in sorted(names & set(vars(module)))}
                    yield tuple(taken.items())
                    yield from self._attributes(list(taken.values()), names, done)

    def _is_library(self, module: str) -> bool:
        """Whether a module is Python's, this package's or installed, and not the model's own."""
        package = module.partition(".")[0]
        if package == "sims":
            return module != "sims.models"
        if package == self.package:
            return False
        file = getattr(sys.modules.get(package), "__file__", None)
        if file is None:
            return package in sys.builtin_module_names
        return any(Path(file).is_relative_to(folder) for folder in _library_folders())

    def source(self) -> str:
        """The files that hold the code. Of a notebook or a script, only the parts that count."""
        if self.package == "sims":
            return inspect.getsource(self.model)
        texts: dict[str, str] = {}
        for function in self.functions:
            file, module = function.__code__.co_filename, function.__globals__.get("__name__")
            if module not in ("__main__", "sims.models") and Path(file).is_file():
                texts[file] = f"# {Path(file).name}\n{''.join(linecache.getlines(file))}"
            else:
                texts["constants"] = "".join(f"{k} = {v!r}\n" for k, v in self.constants.items())
                text = _source(function) or "# Its source is not available.\n"
                texts[function.__qualname__] = f"# {function.__qualname__}\n{text}"
        return "\n\n".join(text for text in texts.values() if text)


@cache
def _library_folders() -> list[str]:
    paths = sysconfig.get_paths()
    named = [paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return [*named, *site.getsitepackages(), site.getusersitepackages()]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _globals_of(function: FunctionType, codes: list[CodeType]) -> Iterator[tuple[str, Any]]:
    """The global variables that a function reads, and the modules that it imports."""
    space: Mapping[str, Any] = function.__globals__
    for code in codes:
        instructions = list(dis.get_instructions(code))
        for index, each in enumerate(instructions):
            if each.opname in ("LOAD_GLOBAL", "LOAD_NAME") and each.argval in space:
                yield each.argval, space[each.argval]
            elif each.opname == "IMPORT_NAME":
                level = instructions[index - 2].argval
                name = "." * (level if isinstance(level, int) else 0) + each.argval
                with suppress(ImportError):
                    yield f"import {name}", importlib.import_module(name, space.get("__package__"))


def _source(function: FunctionType) -> str | None:
    try:
        return textwrap.dedent(inspect.getsource(function.__code__))
    except (OSError, SyntaxError):
        return None


def _normal_source(function: FunctionType) -> str | None:
    """The function's syntax tree, which unlike its bytecode is the same in every Python.

    It is None without a source, and if the file has been changed since the function was loaded.
    """
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return _functions_in(text).get((code.co_qualname, _normal_code(code)))


@lru_cache(16)
def _functions_in(text: str) -> dict[tuple[str, str], str]:
    """The normal source of each function in a file, by its name and its normal bytecode."""
    try:
        tree = ast.parse(text)
        compiled = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return {}
    nodes = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.arg):
            node.annotation = None
        elif isinstance(node, ast.FunctionDef):
            first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
            nodes[node.name, first], node.returns = node, None
            if ast.get_docstring(node, clean=False) is not None:
                node.body = node.body[1:] or [ast.Pass()]
    return {
        (code.co_qualname, _normal_code(code)): ast.unparse(
            nodes[code.co_name, code.co_firstlineno]
        )
        for code in _nested(compiled)
        if (code.co_name, code.co_firstlineno) in nodes
    }


def _normal_code(code: CodeType) -> str:
    """A function's instructions, without its docstring and its line numbers."""

    def operand(value: Any) -> str:
        if isinstance(value, CodeType):
            return _normal_code(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    # A change of layout can add an instruction that does nothing, and so move the jumps' targets.
    instructions = [each for each in dis.get_instructions(code) if each.opname != "NOP"]
    offsets = [each.offset for each in instructions]
    jumps = {*dis.hasjrel, *dis.hasjabs}
    steps = [
        (
            each.opname,
            int(np.searchsorted(offsets, each.argval))
            if each.opcode in jumps
            else operand(each.argval),
        )
        for each in instructions
    ]
    return repr((code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], steps))
