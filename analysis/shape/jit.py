"""The image kernels' decorators."""

from pathlib import Path

from keratitis_jit import Compiler

_compiler = Compiler(Path(__file__).parent)
compiled, inner = _compiler.compiled, _compiler.inner
