"""`keratitis init`."""

from pathlib import Path

from analysis.errors import InputError, unknown
from study import examples
from study.cli.terminal import command
from study.notices import notice


def init(example: str = "demo", /) -> None:
    """Write a commented spec to start from, as EXAMPLE.toml.

    Args:
        example: One of demo, model (with a model of your own to edit, in model.py), paper,
            atlas, bulbs, mechanisms, convergence, treatment, reference, cases, sobol and refine.
    """
    if example not in examples.names():
        raise InputError(unknown("example", example, examples.names()))
    files = {Path(file.name): file.read_bytes() for file in examples.files(example)}
    for target, content in files.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            raise InputError(f"{target}: exists already, and is left as it is. Rename or move it")
    for target, content in files.items():
        target.write_bytes(content)
        print(target)
    notice(f"Edit it, then: {command('run', next(iter(files)))}")
