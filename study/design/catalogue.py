"""From a stored run's values back to an instance of its model, with or without the model's code."""

import json
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import cache, lru_cache, partial
from typing import Any, Self, cast

from sims.parameters import Parameters
from study.design.models import PAPER, ModelRecord, Records, name_of, without_source
from study.design.runs import to_parameters
from study.errors import StudyError

_TYPES = {"int": int, "float": float, "bool": bool, "str": str}
_DIGEST_LENGTH = 10


def key_of(model: type[Parameters]) -> tuple[str, str]:
    """A model's key, NAME@DIGEST, and its source."""
    from sims.fingerprint import fingerprint
    from sims.models import BUNDLED

    name = next((name for name, each in BUNDLED.items() if each is model), model.__name__)
    found = fingerprint(model)
    return f"{name}@{found.digest[:_DIGEST_LENGTH]}", found.source


class ModelCode:
    """The classes of some models, by key. Pickled, it takes their code along to a worker."""

    def __init__(self, classes: Mapping[str, type[Parameters]]) -> None:
        import cloudpickle

        from study.shipping import Shipped

        self.keys = frozenset(classes)
        # Pydantic keeps every local variable of a function in which a class was defined.
        for base in (base for each in classes.values() for base in each.__mro__):
            if vars(base).get("__pydantic_parent_namespace__"):
                cast(Any, base).__pydantic_parent_namespace__ = None
        # A worker may lack a model's own module even if it is installed here.
        names = {each.__module__ for each in classes.values()} - {"sims.models", "__main__"}
        names -= cloudpickle.list_registry_pickle_by_value()
        with ExitStack() as stack:
            for module in filter(None, map(sys.modules.get, names)):
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
            try:
                self._classes = Shipped(partial(dict.__getitem__, dict(classes)))
            except StudyError as error:
                who = " or ".join(map(name_of, classes))
                raise StudyError(str(error).replace("the function", f"the model {who}")) from None

    def __getitem__(self, key: str) -> type[Parameters]:
        return self._classes(key)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Catalogue:
    """The models of a study, and the code of those that the user has named.

    A model without code gets a stand-in, which holds its parameters and gives u at any step. Its
    rules raise `sims.ModelError`, with a message that says how to name the code.
    """

    records: Records
    code: ModelCode | None = None

    @classmethod
    def of(cls, records: Records, code: ModelCode | None = None) -> Self:
        """A catalogue that is small enough to send with every task."""
        return cls(without_source(records), code)

    def parameters(self, row: Mapping[str, Any]) -> Parameters:
        """One run's values as an instance of its model. `row["model"]` is the model's key."""
        key = row.get("model", PAPER)
        model = self._class(key) or _stand_in(key, json.dumps(asdict(self.records[key])))
        return to_parameters(row, model)

    def heals(self, key: str) -> bool:
        """Whether the model's runs have a `healed_at`."""
        return key != PAPER and "healing" in self.records[key].rules

    def why_no_v(self, key: str) -> str | None:
        """What to tell a user who asks for the model's exact v, if that needs code not at hand."""
        is_missing = self._class(key) is None and "secretion" in self.records[key].rules
        return _how_to_name(key) if is_missing else None

    def _class(self, key: str) -> type[Parameters] | None:
        if key == PAPER:
            return Parameters
        return self.code[key] if self.code and key in self.code.keys else _bundled().get(key)


@cache
def _bundled() -> dict[str, type[Parameters]]:
    from sims.models import BUNDLED

    return {key_of(model)[0]: model for model in BUNDLED.values()}


def _how_to_name(key: str) -> str:
    return (
        f"this needs the code of the model {key}, and code in a store is never run. Name the "
        'model\'s file, with --model FILE.py or study.open_study(STORE, model="FILE.py"). '
        f"`keratitis export STORE --source {key}` prints the code that made its runs"
    )


@lru_cache(64)
def _stand_in(key: str, stored: str) -> type[Parameters]:
    from sims.model import stand_in

    record = ModelRecord.from_plain(json.loads(stored))
    fields = {name: (_TYPES[each.kind], ...) for name, each in record.fields.items()}
    return stand_in(name_of(key), fields, record.rules, _how_to_name(key), record.reads)
