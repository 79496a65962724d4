"""A whole spec, from a file, a bundled example or a dict."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field

from analysis.errors import unknown
from analysis.settings import Settings
from study import examples
from study.design.catalogue import ModelCode
from study.design.models import ModelRecord
from study.design.rounding import warn_of_long_decimals
from study.design.runs import FIELDS
from study.design.sweep import Sweep
from study.errors import StudyError
from study.spec import syntax, values
from study.spec.models import Loader
from study.spec.names import DESIGNS
from study.spec.place import Place, shown, spelled
from study.spec.sweeps import Context, read_sweeps
from study.spec.text import NOT_UTF_8, UNREADABLE, read_text
from study.spec.vocabulary import entries
from study.store.schema import Geometry

MOST_BYTES = 1_000_000
MOST_SWEEPS = 1000
MOST_FRAME_BYTES = 1_000_000_000
ONLY_SWEEP = "main"

_TABLES = ("name", "parameters", "sweeps", "output", "analysis")


class Output(BaseModel):
    """A spec's `[output]` table."""

    frames: Annotated[int, Field(ge=0, le=10_000)] = 6
    v_stride: Annotated[int, Field(ge=1, le=8192)] = 4


@dataclass(frozen=True, repr=False)
class Contents:
    """What a spec says, validated."""

    name: str
    file: str
    text: str
    sweeps: dict[str, Sweep]
    geometry: Geometry
    settings: Settings
    notices: list[str]
    models: dict[str, ModelRecord]
    code: ModelCode | None

    @property
    def default_store(self) -> str:
        """NAME.zarr, with whatever a file's name cannot hold replaced."""
        return re.sub(r'^[-.~]|[<>:"/\\|?*\x00-\x1f]', "_", self.name[:60]) + ".zarr"

    def chosen(self, sweep: str | None) -> dict[str, Sweep]:
        """The named sweep alone, or all of them."""
        if sweep is None:
            return self.sweeps
        if sweep not in self.sweeps:
            raise StudyError(f"{self.file}: {unknown('sweep', sweep, self.sweeps)}")
        return {sweep: self.sweeps[sweep]}


class Spec:
    """A validated spec, ready for `study.run`. It is made from what `load_spec` takes."""

    def __init__(self, source: "SpecSource") -> None:
        self._contents = read_spec(source)

    @property
    def name(self) -> str:
        """The study's name."""
        return self._contents.name

    @property
    def sweeps(self) -> tuple[str, ...]:
        """The names of its sweeps."""
        return tuple(self._contents.sweeps)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name} {each.sizes}" for name, each in self._contents.sweeps.items())
        return f"<Spec {self.name!r}: {sizes}>"


SpecSource = Spec | str | os.PathLike[str] | Mapping[str, Any]


def load_spec(source: SpecSource) -> Spec:
    """Reads and validates a spec.

    Args:
        source: A TOML or YAML file, the name of a bundled example, or a dict of the same shape.
            If it names a model's file or module, that is run, as by `import`.

    Raises:
        StudyError: With the file, the key and the cure.
    """
    return Spec(source)


def read_spec(source: SpecSource) -> Contents:
    """What `load_spec` wraps."""
    if isinstance(source, Spec):
        return source._contents
    if isinstance(source, Mapping):
        return _validated(source, Place("spec"), None, Context(Loader(Path())))
    path = _find(Path(source).expanduser())
    context = Context(Loader(path.parent))
    if path != Path(source).expanduser() and Path(path.name).exists():
        context.notices.append(f"This is the bundled example {source}, not {path.name} here.")
    text = read_text(path, MOST_BYTES, context.notices)
    place = Place(os.fspath(source))
    try:
        return _validated(syntax.parse(text, place, path.suffix), place, text, context)
    except StudyError as error:
        if guess := next((each for each in context.notices if NOT_UTF_8 in each), None):
            raise StudyError(f"{error}. {guess} If that is the cause, save it as UTF-8") from None
        raise


def _find(path: Path) -> Path:
    if str(path) in examples.names() and not path.is_file():
        return examples.path(str(path))
    if not os.path.lexists(path):
        hint = unknown("example", str(path), examples.names())
        raise StudyError(f"{path}: no such file, and an {hint}")
    return path


def _validated(raw: object, place: Place, text: str | None, context: Context) -> Contents:
    for key in raw if isinstance(raw, Mapping) else ():
        if spelled(key, FIELDS):
            raise place.error(f"{key} stands outside every table; move it under [parameters]")
    tables = place.table(raw, [*_TABLES, *DESIGNS])
    shared = entries(tables.get("parameters"), place / "parameters")
    for design in tables.keys() & DESIGNS:
        if design in shared:
            raise place.error(f"{design} is repeated in [parameters]; keep one")
        shared[design] = (tables[design], place / design)
    own = {
        name: (entries(table, here), here)
        for name, (table, here) in _sweep_tables(tables.get("sweeps"), place).items()
    }
    sweeps = read_sweeps(shared, own, place / "parameters", context)
    loaded = context.loader.loaded
    contents = Contents(
        name=_name(tables.get("name", Path(place.file).stem if text else "study"), place / "name"),
        file=place.file,
        text=text or json.dumps(raw, default=_plain, indent=1),
        sweeps=sweeps,
        geometry=_geometry(sweeps, tables.get("output"), place),
        settings=values.settings(Settings, tables.get("analysis"), place / "analysis"),
        notices=context.notices,
        models={key: each.record for key, each in loaded.items()},
        code=ModelCode({key: each.model for key, each in loaded.items()}) if loaded else None,
    )
    warn_of_long_decimals(sweeps.values(), place.file)
    return contents


def _plain(value: Any) -> Any:
    if isinstance(value, type):
        return f"{value.__module__}:{value.__name__}"
    if hasattr(value, "tolist"):
        return value.tolist()
    return dict(value) if isinstance(value, Mapping) else str(value)


def _name(raw: object, place: Place) -> str:
    raw = values.scalar(raw)
    name = str(raw).strip() if isinstance(raw, str | int | float) else ""
    if not 0 < len(name) <= 200:
        raise place.error(f"expected a name of 1 to 200 characters, not {shown(raw)}")
    if UNREADABLE in name:
        raise place.error(f"the name {shown(name)} has characters that cannot be read")
    return name


def _sweep_tables(raw: object, place: Place) -> dict[str, tuple[object, Place]]:
    if raw in ("", None, {}):
        return {ONLY_SWEEP: ({}, place / "parameters")}
    place /= "sweeps"
    if not isinstance(raw, Mapping):
        raise place.error("expected named tables, each headed [sweeps.NAME]")
    if len(raw) > MOST_SWEEPS:
        raise place.error(f"more than the limit of {MOST_SWEEPS:,} sweeps; use cases")
    tables = {_name(name, place): (table, place / str(name)) for name, table in raw.items()}
    if len(tables) < len(raw):
        raise place.error("two sweeps have the same name; rename one")
    return tables


def _geometry(sweeps: dict[str, Sweep], raw: object, place: Place) -> Geometry:
    users = {sweep.fixed["size"]: name for name, sweep in sweeps.items()}
    if len(users) > 1:
        clash = " and ".join(f"{value} in {name}" for value, name in users.items())
        raise (place / "sweeps").error(f"size is {clash}; give it one value per study")
    dx = {sweep.dx for sweep in sweeps.values()}
    output = values.settings(Output, raw, place / "output")
    geometry = Geometry(next(iter(users)), dx.pop() if len(dx) == 1 else None, **dict(output))
    if geometry.frame_bytes > MOST_FRAME_BYTES:
        raise (place / "output" / "frames").error(
            f"{geometry.frames} frames take {geometry.frame_bytes / 1e9:.1f} GB per run, and the "
            "limit is 1 GB. Store fewer; study.trajectory gives every step anyway"
        )
    return geometry
