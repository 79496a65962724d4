"""Five mechanisms that the paper did not try. Each is written as you would write your own.

A spec names one by its key in `BUNDLED`, as in `model = "delayed"`.
"""

from typing import Any

import numpy as np
from pydantic import Field

from sims.arrays import Floats, Indices
from sims.model import Model


class Delayed(Model):
    """Infected cells secrete only after a lag."""

    lag: int = Field(12, ge=0, description="Steps from infection to secretion")

    def secretion(self, age: Indices) -> Any:
        """Nothing at first, and then as type A."""
        return age >= self.lag


class Dying(Model):
    """An infected cell secretes until it dies. It stays part of the lesion."""

    lifetime: int = Field(100, ge=0, description="Steps from infection to death")

    def secretion(self, age: Indices) -> Any:
        """As type A, and then nothing."""
        return age < self.lifetime


class Hill(Model):
    """The cytokine inhibits infection by a Hill function, in place of the paper's straight line."""

    half_inhibition: float = Field(0.25, gt=0, description="The v that halves infection")
    hill_exponent: float = Field(8.0, gt=0, description="Steepness of the inhibition")

    def infection(self, v: Floats, alpha: Floats) -> Any:
        """From alpha without cytokine, down towards zero."""
        return alpha / (1 + (v / self.half_inhibition) ** self.hill_exponent)


class Healing(Model):
    """Healthy epithelium closes in on the lesion from its edge."""

    healing_rate: float = Field(0.01, ge=0, description="Healing of a cell with no infected side")
    healing_age: int = Field(0, ge=0, description="Steps from infection until a cell can heal")

    def healing(self, neighbours: Indices, age: Indices) -> Any:
        """In proportion to the cell's uninfected sides."""
        return np.where(age >= self.healing_age, self.healing_rate * (4 - neighbours) / 4, 0)


class Autocrine(Model):
    """The cytokine induces its own secretion."""

    induction: float = Field(2.0, ge=0, description="Most added secretion, in multiples of gamma")
    half_induction: float = Field(0.25, gt=0, description="The v that induces half of it")

    def secretion(self, v: Floats) -> Any:
        """As type A without cytokine, and rising to 1 + `induction` times that."""
        return 1 + self.induction * v**2 / (self.half_induction**2 + v**2)


BUNDLED: dict[str, type[Model]] = {
    model.__name__.lower(): model for model in (Delayed, Dying, Hill, Healing, Autocrine)
}
