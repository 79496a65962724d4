"""The model's parameters, each declared once, and what makes two runs the same run."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

Cell = tuple[int, int]

MOST_STEPS = 10_000_000
TREATMENT = ("treatment_start", "treatment_stop", "gamma_factor", "alpha_factor", "added_cytokine")


def _declared(description: str, units: str = "", **limits: Any) -> Any:
    return Field(description=description, json_schema_extra={"units": units}, **limits)


class Parameters(BaseModel):
    """Everything that decides one lesion's history.

    Lengths are in mm, and rates per unit time; one step lasts `dt`. Left out, `stop_radius` is
    0.1 (0.4 if `C` > 0) and `foci` is the central cell; both are filled in on construction.
    A treatment acts in the steps s with `treatment_start` < s ≤ `treatment_stop`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    type: Annotated[Literal["A", "B", "C", "D", "E"], _declared("Who secretes the cytokine")]
    gamma: Annotated[float, _declared("Secretion rate", ge=0)]
    n: Annotated[int, _declared("Secreting layers, types D and E", ge=1, le=1000)] = 10
    C: Annotated[float, _declared("Limbal secretion", ge=0)] = 0.0
    seed: Annotated[int, _declared("Replicate", ge=0, lt=2**63)] = 0
    alpha: Annotated[float, _declared("Infection drive", ge=0)] = 0.5
    beta: Annotated[float, _declared("Inhibition by the cytokine", ge=0)] = 1.0
    delta: Annotated[float, _declared("Cytokine decay", ge=0)] = 0.5
    Dv: Annotated[float, _declared("Cytokine diffusion", "mm² per unit time", ge=0)] = 0.05
    Dw: Annotated[float, _declared("Limbal diffusion", "mm² per unit time", ge=0)] = 50.0
    dt: Annotated[float, _declared("Time step", gt=0)] = 1.0
    dx: Annotated[float, _declared("Cell size", "mm", gt=0)] = 0.012
    size: Annotated[int, _declared("Cells per side of the periodic lattice", ge=3, le=8192)] = 1000
    max_steps: Annotated[int, _declared("Most steps to take", ge=1, le=MOST_STEPS)] = 10_000
    stop_radius: Annotated[
        Annotated[float, Field(gt=0, lt=0.5)] | Literal["none"],
        _declared("Stop at this share of the lattice's side from its centre"),
    ] = Field(default_factory=lambda known: float(default_stop_radius(known.get("C", 0.0))))
    rng: Annotated[Literal["independent", "common", "mt19937"], _declared("Source of noise")] = (
        "independent"
    )
    foci: Annotated[
        tuple[Cell, ...], _declared("Cells infected at the start, as (row, column)", min_length=1)
    ] = Field(default_factory=lambda known: default_foci(known.get("size", 0)))
    heterogeneity: Annotated[float, _declared("Spread of alpha between cells", ge=0, le=1)] = 0.0
    secretion_timing: Annotated[
        Literal["published", "equations"],
        _declared("Whether types A and B secrete in the step that infects them"),
    ] = "published"
    treatment_start: Annotated[
        int, _declared("Last step before the treatment", ge=0, le=MOST_STEPS)
    ] = 0
    treatment_stop: Annotated[
        Annotated[int, Field(ge=0, le=MOST_STEPS)] | Literal["none"],
        _declared("Last step of the treatment"),
    ] = "none"
    gamma_factor: Annotated[float, _declared("Multiplies gamma under treatment", ge=0)] = 1.0
    alpha_factor: Annotated[float, _declared("Multiplies alpha under treatment", ge=0)] = 1.0
    added_cytokine: Annotated[
        float, _declared("Uniform source of cytokine under treatment", ge=0)
    ] = 0.0

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.delta * self.dt > 1:
            raise ValueError(
                f"delta·dt is {self.delta * self.dt:g}, and above 1 it drives v negative; "
                "lower delta or dt"
            )
        if self.dx * self.dx * 1e100 <= self.dt * max(self.Dv, self.Dw):
            raise ValueError(f"dx is {self.dx:g}, too small to compute dt·D/dx²; give it in mm")
        if self.rng == "mt19937" and self.seed >= 2**32:
            raise ValueError(f'seed {self.seed} is too large for rng "mt19937"; stay below 2**32')
        for focus in self.foci:
            if not all(0 <= index < self.size for index in focus):
                raise ValueError(
                    f"foci holds {list(focus)}, which is off the lattice; "
                    f"rows and columns run from 0 to {self.size - 1}"
                )
        return self

    @property
    def treated_steps(self) -> range:
        """The steps up to `max_steps` in which a treatment acts; empty for an untreated run."""
        if not is_treated(vars(self)):
            return range(0)
        stop = self.max_steps if self.treatment_stop == "none" else self.treatment_stop
        return range(self.treatment_start + 1, min(stop, self.max_steps) + 1)

    def canonical(self) -> Self:
        """The one spelling of this run: foci sorted, parameters without effect at their default."""
        values = dict(self)
        for name, inert in without_effect(values).items():
            if inert and name not in self._always_in_effect():
                values[name] = Parameters.model_fields[name].default
        values["foci"] = tuple(sorted(set(self.foci)))
        # Adding zero turns -0.0 into 0.0.
        return type(self)(**{k: v + 0.0 if isinstance(v, float) else v for k, v in values.items()})

    @classmethod
    def _always_in_effect(cls) -> Collection[str]:
        """The parameters that count even where the paper's model would ignore them."""
        return ()


def default_stop_radius(C: Any) -> Any:
    """The paper's stop rule for one value of `C` or an array of them."""
    return np.where(np.asarray(C) > 0, 0.4, 0.1)


def default_foci(size: int) -> tuple[Cell, ...]:
    """The central cell."""
    return ((size // 2, size // 2),)


def is_treated(values: Mapping[str, Any]) -> Any:
    """Whether a treatment changes any step, for one run or arrays of runs."""
    return _has_window(values) & (
        ((values["gamma_factor"] != 1) & (values["gamma"] != 0))
        | ((values["alpha_factor"] != 1) & (values["alpha"] != 0))
        | (values["added_cytokine"] != 0)
    )


def _has_window(values: Mapping[str, Any]) -> Any:
    """In an array, a `treatment_stop` of "none" is infinite."""
    start, stop = values["treatment_start"], values["treatment_stop"]
    return (start < values["max_steps"]) & (isinstance(stop, str) or start < stop)


def without_effect(values: Mapping[str, Any]) -> dict[str, Any]:
    """Where each optional parameter cannot change the lesion, for one run or arrays of runs."""
    untreated, no_window = np.logical_not(is_treated(values)), np.logical_not(_has_window(values))
    return {
        "n": np.isin(values["type"], ("A", "B", "C")),
        "Dw": np.asarray(values["C"]) == 0,
        "secretion_timing": np.isin(values["type"], ("C", "D", "E")),
        "treatment_start": untreated,
        "treatment_stop": untreated,
        "gamma_factor": no_window | (values["gamma"] == 0),
        "alpha_factor": no_window | (values["alpha"] == 0),
        "added_cytokine": no_window,
    }
