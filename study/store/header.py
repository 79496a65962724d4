"""The store's root document. Replacing it is the one step by which the store changes shape."""

import json
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from analysis.settings import Settings
from analysis.variables import Variable
from study.design.models import ModelRecord, heals
from study.design.runs import Columns
from study.errors import StudyError
from study.store import schema
from study.store.arrays import Metadata, damage, declare
from study.store.files import PRIVATE, Location, is_litter
from study.store.schema import Geometry

FORMAT_VERSION = 3
ROOT = "zarr.json"
SPARE = f"{PRIVATE}/spare/"
GROUP = {"zarr_format": 3, "node_type": "group"}

_FORMAT = "keratitis-study"
# Each table among the attributes, and the format that brought it.
_AS_JSON = {"geometry": 1, "analysis": 1, "sweeps": 1, "specs": 1, "versions": 1, "lacking": 2}
_STATISTICS_ONLY = ("normality_level", "significance_level")
_LAYOUT = ("shape", "data_type", "chunk_grid", "fill_value", "dimension_names")


@dataclass(frozen=True)
class Header:
    """What a store says of itself.

    Attributes:
        analysis: The settings under which every stored measurement was made.
        sweeps: Each sweep's name, and the digest that names its file.
        specs: Each spec that was run, with the versions that ran it.
        runs: The length of the `run` dimension.
        padding: The lengths of the dimensions `node` and `free_tip`.
        lacking: Each measurement that some runs still lack in its present form, and a count of
            runs among the first of which they all are.
        models: Every version of every model that was run, but the paper's, by key.
    """

    name: str
    geometry: Geometry
    analysis: dict[str, Any]
    versions: dict[str, str]
    sweeps: dict[str, str] = field(default_factory=dict)
    specs: list[dict[str, Any]] = field(default_factory=list)
    runs: int = 0
    padding: dict[str, int] = field(default_factory=schema.shortest_padding)
    lacking: dict[str, int] = field(default_factory=dict)
    format_version: int = FORMAT_VERSION
    models: dict[str, ModelRecord] = field(default_factory=dict)

    @property
    def parameters(self) -> list[str]:
        """The names of the columns that identify a run."""
        return [each.name for each in schema.parameters(self.models)]

    @property
    def variables(self) -> list[Variable]:
        """Every variable along `run` that a store of the present format has."""
        every = dict.fromkeys([*schema.PER_RUN, *schema.parameters(self.models)])
        if not heals(self.models):
            del every[schema.HEALED_AT]
        return list(filter(self.geometry.holds, every))

    @property
    def sizes(self) -> dict[str, int]:
        """The length of every dimension."""
        branches = self.analysis["max_branches"]
        return {"run": self.runs, "branch": branches} | self.padding | self.geometry.sizes

    def coordinates(self) -> Columns:
        """The values along every dimension but `run`."""
        sizes = self.sizes
        counted = [each.name for each in schema.INDICES if each.name in sizes]
        return self.geometry.positions() | {name: np.arange(sizes[name]) for name in counted}

    def attributes(self) -> dict[str, Any]:
        """As a Dataset's attributes. Tables are JSON text, which netCDF can hold too."""
        fields = asdict(self)
        tables = {key: json.dumps(fields[key]) for key in _tables(self.format_version)}
        tables |= {"models": json.dumps(fields["models"])} if self.models else {}
        kind = {"format": _FORMAT, "format_version": self.format_version}
        return kind | {"name": self.name} | tables

    def arrays(self) -> dict[str, Metadata]:
        """The metadata of every array of the present format."""
        sizes = self.sizes
        found = {
            variable.name: declare(
                variable,
                {dim: sizes[dim] for dim in ("run", *variable.dims)},
                schema.chunk_shape(variable, sizes),
            )
            for variable in self.variables
        }
        for each in (*self.geometry.axes(), *schema.INDICES):
            if each.name in sizes:
                chunks = (schema.INDEX_CHUNK,) if each in schema.INDICES else None
                found[each.name] = declare(each, {each.name: sizes[each.name]}, chunks)
        return found


def measure_alike(one: dict[str, Any], other: dict[str, Any]) -> bool:
    """Whether two `[analysis]` tables give the same measurements."""
    return all(
        one.get(name, declared.default) == other.get(name, declared.default)
        for name, declared in Settings.model_fields.items()
        if name not in _STATISTICS_ONLY
    )


def publish(location: Location, header: Header, arrays: dict[str, Metadata]) -> None:
    """Writes each array's metadata, then the root, which consolidates them, then its spare."""
    documents = {f"{name}/{ROOT}": json.dumps(each).encode() for name, each in arrays.items()}
    location.each(lambda key: ensure(location, key, documents[key]), documents)
    attributes = header.attributes()
    attributes["checksum"] = _checksum(attributes, arrays)
    attributes["coordinates"] = " ".join(name for name in header.parameters if name in arrays)
    # Attributes that a user added are theirs to keep.
    theirs = (_document(location, ROOT) or {}).get("attributes", {})
    theirs.pop("models", None)
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    document = GROUP | {"attributes": theirs | attributes, "consolidated_metadata": consolidated}
    for key in (ROOT, SPARE + ROOT):
        ensure(location, key, json.dumps(document, indent=1).encode())


def ensure(location: Location, key: str, data: bytes) -> None:
    """Writes the file unless it holds just that already."""
    if location.read(key) != data:
        location.write(key, data)


def read_header(location: Location, key: str = ROOT) -> tuple[Header, dict[str, Metadata]] | None:
    """The header and the arrays' metadata; None where a store may be created.

    Raises:
        StudyError: The location holds something else, or a newer format.
        DamageError: The document is corrupt or lost.
    """
    document = _document(location, key)
    attributes = (document or {}).get("attributes", {})
    version = attributes.get("format_version")
    if attributes.get("format") == _FORMAT and str(version).isdigit():
        if int(version) > FORMAT_VERSION:
            raise StudyError(
                f"{location}: the store has format version {version}, newer than the version "
                f"{FORMAT_VERSION} that this release reads. Upgrade keratitis-study"
            )
        try:
            return _parsed(document or {})
        except (AttributeError, KeyError, TypeError, ValueError):
            if not any(location.read(f"{each}{ROOT}") for each in (f"{PRIVATE}/", SPARE)):
                raise _saved_by_xarray(location) from None
            raise damage(location, f"{key} is corrupt") from None
    if _FORMAT.encode() in (location.read(".zattrs") or b""):
        raise _saved_by_xarray(location)
    held = _held(location, "")
    if PRIVATE in held and location.read(SPARE + ROOT) is not None:
        if document is None and _document(location, key) is not None:
            return read_header(location, key)  # A writer created the store meanwhile.
        raise damage(location, f"{key} is missing or corrupt")
    if location.is_file() or (held and not _is_unfinished(location, held)):
        raise StudyError(
            f"{location}: holds something that is not a study, and is left as it is. "
            f"{_other_cure(location, held)}"
        )
    return None


def _held(location: Location, folder: str) -> set[str]:
    return {name for name in location.names(folder) if not is_litter(name)}


def _saved_by_xarray(location: Location) -> StudyError:
    return StudyError(
        f"{location}: is not a study but a Dataset that was saved from one, and is left as it is. "
        "Open it with xarray.open_zarr; the statistics take that too"
    )


def _other_cure(location: Location, held: set[str]) -> str:
    name = str(location).lower()
    if name.endswith((".nc", ".nc4", ".h5")):
        return "Open a netCDF file with xarray.open_dataset"
    if name.endswith((".zip", ".tar", ".gz", ".tgz", ".bz2", ".xz", ".7z")) and not held:
        return "Only a ZIP archive on this machine is read as it is; unpack any other"
    if len(held) == 1 and location.read(f"{min(held)}/{SPARE}{ROOT}"):
        return f"Give the path of {min(held)} within it"
    return "Give another path"


def _is_unfinished(location: Location, held: set[str]) -> bool:
    """Whether the location holds only what a creation that was cut off leaves."""
    return PRIVATE in held and ROOT not in held and _held(location, "infected_at") <= {ROOT}


def _document(location: Location, key: str) -> dict[str, Any] | None:
    try:
        document = json.loads(location.read(key) or b"")
    except ValueError:
        return None
    is_group = isinstance(document, dict) and isinstance(document.get("attributes"), dict)
    return document if is_group else None


def _parsed(document: dict[str, Any]) -> tuple[Header, dict[str, Metadata]]:
    attributes, stored = document["attributes"], document["consolidated_metadata"]["metadata"]
    version = int(attributes["format_version"])
    tables = {key: json.loads(attributes[key]) for key in _tables(version)}
    models = json.loads(attributes.get("models", "{}")) if version > 2 else {}
    header = Header(
        geometry=Geometry(**tables.pop("geometry")),
        **tables,
        name=attributes["name"],
        runs=stored["run"]["shape"][0],
        padding=schema.shortest_padding()
        | {
            each.dims[-1]: stored[each.name]["shape"][-1]
            for each in schema.RAGGED
            if each.name in stored
        },
        format_version=version,
        models={key: ModelRecord.from_plain(each) for key, each in models.items()},
    )
    ours = {variable.name for variable in (*schema.PER_RUN, *schema.POSITIONS, *schema.INDICES)}
    ours.update(header.parameters)
    arrays = {name: metadata for name, metadata in stored.items() if name in ours}
    if attributes["checksum"] != _checksum(attributes, arrays):
        raise ValueError("wrong checksum")
    return header, arrays


def _tables(version: int) -> list[str]:
    return [key for key, since in _AS_JSON.items() if since <= version]


def _checksum(attributes: dict[str, Any], arrays: dict[str, Metadata]) -> str:
    """Covers what decides the values read, but not how a Zarr release spells the rest."""
    layouts = {name: [metadata[key] for key in _LAYOUT] for name, metadata in arrays.items()}
    version = int(attributes["format_version"])
    keys = ["name", *_tables(version), *["models"] * (version > 2 and "models" in attributes)]
    covered = [[attributes[key] for key in keys], layouts]
    return f"{zlib.crc32(json.dumps(covered, sort_keys=True).encode()):08x}"
