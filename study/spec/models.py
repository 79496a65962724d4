"""Loads the models that a user names: a file, a module, a bundled name or a class."""

import importlib
import os
import sys
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from analysis.errors import unknown
from sims.parameters import Parameters
from study.design.catalogue import key_of
from study.design.models import PAPER, ModelRecord, OwnField, clash, name_of
from study.design.runs import FIELDS
from study.errors import StudyError
from study.spec import values
from study.spec.names import refuse_taken
from study.spec.place import Place, shown, spelled

_OURS = ("keratitis_jit", "sims", "analysis", "study")
_KINDS: dict[object, Any] = {int: "int", float: "float", bool: "bool", str: "str"}
_FORMS = 'Give your own as "late.py:Late", or as "package.module:Class"'


@dataclass(frozen=True)
class Loaded:
    """A model's class, and what a store records of it."""

    key: str
    model: type[Parameters]
    record: ModelRecord


class Loader:
    """Loads each model once. Files are relative to `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaded: dict[str, Loaded] = {}
        self._keys: dict[object, str] = {}

    def key(self, raw: object, place: Place) -> str:
        """The key of the one model that a spec's value names."""
        raw = values.scalar(raw)
        if raw is Parameters or (isinstance(raw, str) and spelled(raw, [PAPER])):
            return PAPER
        if not isinstance(raw, str | os.PathLike | type):
            raise place.error(f"expected a model's name or class, not {shown(raw)}. {_FORMS}")
        if raw not in self._keys:
            first, *others = load(raw, self.folder, place)
            if others:
                names = ", ".join(name_of(each.key) for each in (first, *others))
                raise place.error(f'{raw} has the models {names}; choose one, as "{raw}:NAME"')
            self._add(first, place)
            self._keys[raw] = first.key
        return self._keys[raw]

    def _add(self, new: Loaded, place: Place) -> None:
        name = name_of(new.key)
        for key, each in self.loaded.items():
            if name_of(key) == name and (key, each.record.defaults) != (
                new.key,
                new.record.defaults,
            ):
                raise place.error(f"two different models are called {name}; rename one class")
        self.loaded[new.key] = new
        if why := clash((key, each.record) for key, each in self.loaded.items()):
            raise place.error(f"{why}; rename one of the fields")


def load(raw: object, folder: Path, place: Place) -> list[Loaded]:
    """The model that `raw` names, or all of a file's. This runs the code of that file or module."""
    from sims.models import BUNDLED

    if not isinstance(raw, str | os.PathLike):
        return [_described(raw, place)]
    text = os.fspath(raw).strip()
    if name := spelled(text, BUNDLED):
        return [_described(BUNDLED[name], place)]
    source, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    if not source:
        raise place.error(f"{unknown('model', text, [PAPER, *BUNDLED])}. {_FORMS}")
    path = folder / Path(source.replace("\\", "/")).expanduser() if source.endswith(".py") else None
    with _importing_from((path.parent if path else folder).absolute()):
        module = _imported(source, path, place)
        found = _models_in(module)
        if name and name not in vars(module):
            raise place.error(f"{source}: {unknown('model', name, found)}")
        if not (name or found):
            raise place.error(f"{source} has no model; write one as `class Late(sims.Model):`")
        return [_described(vars(module)[each], place) for each in ([name] if name else found)]


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Lets a model import the files beside it, and forgets them afterwards.

    The next load then sees any edit, and pickling sends their code in place of their names.
    """
    before, writes = set(sys.modules), sys.dont_write_bytecode
    # Cached bytecode hides an edit that keeps the file's size within one second.
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        new = set(sys.modules) - before
        beside = {name for name in new.difference(_OURS) if _lies_in(sys.modules[name], folder)}
        for name in new:
            if name.partition(".")[0] in beside:
                del sys.modules[name]
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = writes


def _lies_in(module: object, folder: Path) -> bool:
    held = vars(module) if type(module) is ModuleType else {}
    places = held.get("__path__") or [held.get("__file__")]
    return "." not in held.get("__name__", ".") and any(
        place and Path(place).parent == folder for place in places
    )


def _imported(source: str, path: Path | None, place: Place) -> ModuleType:
    if path and not path.is_file():
        raise place.error(f"there is no file {path}. Check the path")
    try:
        if path is None:
            return importlib.import_module(source)
        # The file's own name may be that of a module which is in use, such as `types`.
        module = ModuleType(f"_model_{uuid.uuid4().hex}")
        module.__file__, sys.modules[module.__name__] = str(path.absolute()), module
        exec(compile(path.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
        return module
    except (Exception, SystemExit) as error:
        raise place.error(_fault(source, path, error)) from None


def _fault(source: str, path: Path | None, error: BaseException) -> str:
    """Why a file or module could not be loaded, with the line."""
    lines = [
        frame.lineno
        for frame in traceback.extract_tb(error.__traceback__)
        if path and frame.filename == str(path.absolute())
    ]
    where = f"{source}, line {lines[-1]}" if lines else source
    return f"{where}: cannot be loaded: {type(error).__name__}: {error}"


def _models_in(module: ModuleType) -> list[str]:
    return [
        name
        for name, each in vars(module).items()
        if _is_model(each) and each.__module__ == module.__name__ and each.__name__ == name
    ]


def _is_model(candidate: object) -> bool:
    from sims.model import Model

    return isinstance(candidate, type) and issubclass(candidate, Model)


def _described(model: Any, place: Place) -> Loaded:
    from sims.model import own_fields, parameters_read, rules_of

    if not _is_model(model):
        what = getattr(model, "__name__", None) or shown(model)
        raise place.error(f"{what} is not a model; give a class that derives from sims.Model")
    if spelled(model.__name__, [PAPER]):
        raise place.error(f"the name {PAPER!r} is kept for the paper's model; rename the class")
    here = Place(str(place), model.__name__)
    fields = {name: _own(name, each, here / name) for name, each in own_fields(model).items()}
    declared = values.paper_declarations() | {
        name: values.field_declaration(name, each) for name, each in fields.items()
    }
    defaults = {
        name: declared[name].read(_default(each, here / name), here / name)
        for name, each in model.model_fields.items()
        if not each.is_required() and not _is_inherited(name, each)
    }
    key, source = key_of(model)
    rules = {rule: list(arguments) for rule, arguments in rules_of(model).items()}
    record = ModelRecord(fields, defaults, rules, sorted(parameters_read(model)), source)
    return Loaded(key, model, record)


def _is_inherited(name: str, field: FieldInfo) -> bool:
    """Whether a field has the default that the paper's model gives it."""
    paper = FIELDS.get(name)
    return paper is not None and (
        (field.default, field.default_factory) == (paper.default, paper.default_factory)
    )


def _default(field: FieldInfo, place: Place) -> Any:
    if field.default_factory is not None:
        raise place.error(
            "has a default_factory; give it a plain default, or a formula in the spec"
        )
    return field.default


def _own(name: str, field: FieldInfo, place: Place) -> OwnField:
    refuse_taken(name, "field", place)
    is_choice = get_origin(field.annotation) is Literal
    types = set(map(type, get_args(field.annotation))) if is_choice else {field.annotation}
    if len(types) != 1 or (kind := _KINDS.get(types.pop())) is None:
        raise place.error(
            "a parameter is an int, a float, a bool, a str or a Literal of one of them. "
            "Annotate anything else as a ClassVar"
        )
    extra = field.json_schema_extra
    units = str(extra.get("units", "")) if isinstance(extra, dict) else ""
    return OwnField(kind, field.description or "", units)


def named_by_user(raw: object, stored: dict[str, ModelRecord], store: str) -> dict[str, Loaded]:
    """The store's models among those that a reader's `model=` names, by key."""
    place = Place(store, "model")
    found: dict[str, Loaded] = {}
    for each in raw if isinstance(raw, list | tuple) else [raw]:
        loaded = load(each, Path(), place)
        if not (fitting := {one.key: one for one in loaded if one.key in stored}):
            raise _not_stored(loaded, stored, place)
        found |= fitting
    return found


def _not_stored(loaded: list[Loaded], stored: dict[str, ModelRecord], place: Place) -> StudyError:
    names = [name_of(each.key) for each in loaded]
    if versions := [key for key in stored if name_of(key) in names]:
        return place.error(
            f"{name_of(versions[-1])} has been edited since its runs were made. `keratitis export "
            f"STORE --source {versions[-1]}` prints the code that made them; save it, and name that"
        )
    held = ", ".join(dict.fromkeys(map(name_of, stored))) or "the paper's only"
    return place.error(f"no run is of the model {' or '.join(names)}; the store has {held}")
