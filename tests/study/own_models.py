"""A model in a file that imports its neighbour, and a spec that sets it beside two others."""

LATE = '''
"""Delayed secretion."""
from typing import Literal

import sims
from pydantic import Field

from onset import started


class Late(sims.Model):
    lag: int = Field(12, ge=0, description="Steps until secretion")
    onset: Literal["sharp", "half"] = "sharp"

    def secretion(self, age):
        return started(age, self.lag) * (1 if self.onset == "sharp" else 0.5)
'''
ONSET = "def started(age, lag):\n    return age >= lag\n"
SPEC = """
name = "own"
[parameters]
model = ["paper", "late.py:Late", "healing"]
gamma = 2.0
lag = [0, 6]
healing_rate = 0.02
seed = { count = %d }
size = 96
stop_radius = 0.3
max_steps = 400
[output]
frames = 2
"""


def write(folder, seeds=2):
    folder.mkdir(exist_ok=True)
    for name, text in {"late.py": LATE, "onset.py": ONSET, "own.toml": SPEC % seeds}.items():
        (folder / name).write_text(text)
    return folder / "own.toml"
