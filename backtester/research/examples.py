"""The example configs, the starter strategy and the notebook."""

from pathlib import Path

from backtester.errors import ConfigError
from backtester.shared_names import HOME


def examples() -> list[Path]:
    # By path, since a user's own `configs` may be the one that Python would import.
    patterns = ("*.yaml", "[!_]*.py", "*.ipynb")
    return sorted(file for pattern in patterns for file in (HOME / "configs").glob(pattern))


def copy_examples(folder: str | Path) -> list[Path]:
    """Copies them into the folder, overwriting nothing. Returns the files that it wrote."""
    folder, written = Path(folder), []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in examples():
            if not ((target := folder / file.name).exists() or target.is_symlink()):
                target.write_bytes(file.read_bytes())
                written.append(target)
    except OSError as error:
        raise ConfigError(
            f"{folder}: cannot be written ({error.strerror}). Choose another."
        ) from None
    return written
