"""The noise η(step, cell), uniform on [0, 1), a whole lattice at a time."""

import hashlib
import json
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from sims.arrays import Floats, Indices
from sims.parameters import TREATMENT, Parameters, default_foci

# These only say how much of a lesion is simulated, so they must not change its noise.
EXTENT = {"max_steps", "stop_radius", "size"}


def noise_key(parameters: Parameters) -> NDArray[np.uint64]:
    """The two words that choose a run's counter-based stream."""
    return _key(_identity(parameters))


def _key(identity: dict[str, Any]) -> NDArray[np.uint64]:
    digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).digest()
    return np.frombuffer(digest[:16], "<u8").astype(np.uint64)


def _identity(parameters: Parameters) -> dict[str, Any]:
    """Defaults are left out, so that a parameter added later changes no old run.

    So is the treatment, so that a treated lesion starts as its untreated twin. And so are a user's
    model and its own fields, so that its lesions and the paper's meet the same draws.
    """
    if parameters.rng != "independent":
        return {"seed": parameters.seed}
    paper = {name: getattr(parameters, name) for name in Parameters.model_fields}
    run = Parameters.model_construct(**paper).canonical()
    identity = {
        name: getattr(run, name)
        for name, field in Parameters.model_fields.items()
        if name not in {*EXTENT, *TREATMENT, "foci"} and getattr(run, name) != field.default
    }
    if run.foci != default_foci(run.size):
        identity["foci"] = (np.array(run.foci) - run.size // 2).tolist()
    return identity


@register_jitable
def scramble(word: Any) -> Any:
    """SplitMix64's finaliser: a bijection in which each input bit flips half the output bits."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@register_jitable
def counter_draw(key: Any, step: Any, down: Any, across: Any) -> Any:
    """η for the cells `down` and `across` from the centre; scalars or arrays."""
    counter = np.uint64((step << 32) + ((down + 0x8000) << 16) + (across + 0x8000))
    return (scramble(scramble(counter + key[0]) ^ key[1]) >> np.uint64(11)) * 2.0**-53


def lattice_noise(parameters: Parameters) -> Iterator[Floats]:
    """One lattice of draws per step, after one for the cells' own alpha if they differ."""
    size = parameters.size
    if parameters.rng == "mt19937":
        generator = np.random.RandomState(parameters.seed)
        return (generator.random_sample((size, size)) for _ in count())
    key, offset = noise_key(parameters), np.arange(size) - size // 2
    steps = count(0 if parameters.heterogeneity else 1)
    return (counter_draw(key, step, offset[:, None], offset) for step in steps)


def alpha_factors(parameters: Parameters) -> Floats:
    """(size, size), what heterogeneity multiplies each cell's alpha by."""
    h = parameters.heterogeneity
    return 1 - h + 2 * h * next(lattice_noise(parameters))


def healing_noise(parameters: Parameters) -> Callable[[int, tuple[Indices, Indices]], Floats]:
    """η′ for a step and its rows and columns. It is counter-based, whatever `rng` is."""
    key, centre = _key(_identity(parameters) | {"stream": "healing"}), parameters.size // 2
    return lambda step, cells: counter_draw(key, step, cells[0] - centre, cells[1] - centre)
