"""The solver's decorators. Its bounds hold whatever the order of a sum."""

from pathlib import Path

from keratitis_jit import Compiler

_compiler = Compiler(Path(__file__).parents[1], any_order=True)
compiled, inner = _compiler.compiled, _compiler.inner
