"""The bundled specs."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    """Every example's name."""
    return sorted(spec.stem for spec in _FOLDER.glob("*.toml"))


def path(name: str) -> Path:
    """An example's spec."""
    return _FOLDER / f"{name}.toml"


def files(name: str) -> list[Path]:
    """An example's spec, then the files that it reads."""
    return [path(name), *_FOLDER.glob(f"{name}.csv"), *_FOLDER.glob(f"{name}.py")]
