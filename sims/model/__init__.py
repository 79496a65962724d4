"""What the model is: its rules, its step, its noise and when it stops. No solver lives here."""

from sims.model.definition import Model, own_fields, parameters_read, stand_in
from sims.model.rules import ModelError, rules_of

__all__ = ["Model", "ModelError", "own_fields", "parameters_read", "rules_of", "stand_in"]
