"""The names that a user may not give to a model's field or to a formula's variable."""

from study.design.sweep import LABELS
from study.spec.place import Place, spelled
from study.store import schema

DESIGNS = ("cases", "together", "sample", "refine")
"""The keys of a sweep's table that say how its runs are chosen."""

_STORED = [each.name for each in (*schema.PER_RUN, *schema.POSITIONS, *schema.INDICES)]
_IN_DATASETS = (
    "case",
    "model_id",
    "measured_with",
    "outdated",
    "step",
    "time",
    "treated",
    "element",
)
_IN_TABLES = ("sweep", "quantity", "verdict", "limbal", "test", "power", "roughness")


def refuse_taken(name: str, kind: str, place: Place) -> None:
    """Refuses a name that a store, a Dataset or a table uses. Case does not tell names apart."""
    if taken := spelled(name, [*_STORED, *_IN_DATASETS, *_IN_TABLES, *LABELS, *DESIGNS]):
        raise place.error(f"the {kind} {name} clashes with {taken!r}, a name in use; rename it")
