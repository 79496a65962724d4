"""A model's identity changes with all that its rules reach, and with nothing else."""

import importlib
import subprocess
import sys
from itertools import count

import pytest

from sims.fingerprint import fingerprint

MODEL = '''
import numpy as np
import sims
import helpers
from helpers import shift

SCALE = 2.0
TABLE = np.array([0.0, 1.0])
UNUSED = 1


def ramp(age, slope=0.5):
    return np.minimum(slope * age, SCALE)


class Base(sims.Model):
    def healing(self):
        return 0.001


class Late(Base):
    """Secretes late."""

    lag: int = 12

    def _floor(self):
        return 0.25

    def secretion(self, age):
        """Nothing at first."""
        # A comment.
        return (age >= self.lag) * ramp(age) * TABLE[1] * helpers.gain() + self._floor() + shift
'''
HELPERS = """
shift = 0.125

def gain():
    return inner()

def inner():
    return 3

def other():
    return 4
"""


@pytest.fixture
def identity(tmp_path, monkeypatch):
    folders = (tmp_path / str(number) for number in count())

    def of(old="", new=""):
        assert old in MODEL + HELPERS
        folder = next(folders)
        folder.mkdir()
        for name, text in (("late", MODEL), ("helpers", HELPERS)):
            (folder / f"{name}.py").write_text(text.replace(old, new))
        monkeypatch.syspath_prepend(folder)
        try:
            return fingerprint(importlib.import_module("late").Late)
        finally:
            del sys.modules["late"], sys.modules["helpers"]

    return of


@pytest.mark.parametrize(
    "edit",
    [
        ("age >= self", "age > self"),
        ("SCALE = 2.0", "SCALE = 2.5"),
        ("[0.0, 1.0]", "[0.0, 2.0]"),
        ("slope=0.5", "slope=0.6"),
        ("np.minimum", "np.maximum"),
        ("0.001", "0.002"),
        ("0.25", "0.5"),
        ("0.125", "0.5"),
        ("return 3", "return 5"),
        ("    lag: int = 12\n", "    lag: int = 12\n    more: int = 1\n"),
    ],
)
def test_an_edit_that_a_rule_reaches_makes_another_model(identity, edit):
    assert identity(*edit).digest != identity().digest


@pytest.mark.parametrize(
    "edit",
    [
        ("# A comment.", "# Another,\n\n        # and longer."),
        ("Nothing at first.", "None."),
        ('        """Nothing at first."""\n', ""),
        ("Secretes late.", "Late."),
        ("UNUSED = 1", "UNUSED = 2"),
        ("return 4", "return 5"),
        ("(self, age):", "(self, age: np.ndarray) -> np.ndarray:"),
        (
            "np.minimum(slope * age, SCALE)",
            "np.minimum(\n        slope*age,\n        SCALE,\n    )",
        ),
        ("lag: int = 12", "lag: int = 6"),
    ],
)
def test_any_other_edit_leaves_it_the_same(identity, edit):
    assert identity(*edit).digest == identity().digest


def test_the_source_holds_the_model_and_its_helpers(identity):
    source = identity().source
    assert MODEL in source
    assert HELPERS in source


def test_code_without_a_file_has_the_same_identity_in_every_process():
    def digest(lag, hash_seed):
        code = (
            "import sims\nfrom sims.fingerprint import fingerprint\nKINDS = {'a', 'b', 'c'}\n"
            "class Late(sims.Model):\n"
            f"    def secretion(self, age): return (age > {lag}) * len(KINDS)\n"
            "print(fingerprint(Late).digest)"
        )
        environment = {"PYTHONHASHSEED": hash_seed, "PYTHONPATH": ":".join(sys.path)}
        return subprocess.check_output([sys.executable, "-c", code], env=environment)

    assert digest(1, "1") == digest(1, "2") != digest(2, "1")
