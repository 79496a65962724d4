"""The lattice model of dendritic keratitis: parameters in, one lesion's history out."""

from sims.lesion import Lesion
from sims.model import Model, ModelError
from sims.parameters import Parameters
from sims.simulation import simulate

__all__ = ["Lesion", "Model", "ModelError", "Parameters", "simulate"]
