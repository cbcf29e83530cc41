"""Bundled examples. All are simulated, each by the ``make_*.py`` script beside this file."""

from __future__ import annotations

from pathlib import Path

from stocktss.errors import check_choice

__all__ = ["example_files", "example_path"]

_FOLDER = Path(__file__).parent / "simulated"


def example_files() -> list[str]:
    """Names of the bundled files, which are all simulated.

    Returns:
        The names that ``example_path`` takes, in order.

    Examples:
        >>> import stocktss as st
        >>> "structure/indices.csv" in st.datasets.example_files()
        True
    """
    return sorted(path.relative_to(_FOLDER).as_posix() for path in _FOLDER.glob("*/*") if path.is_file())


def example_path(name: str) -> Path:
    """Path of a bundled, simulated file.

    Args:
        name: Its folder and name, such as ``"structure/indices.csv"``. An unknown one gets an error that lists them.

    Returns:
        The path, for a reader.

    Examples:
        >>> import stocktss as st
        >>> st.example_path("structure/indices.csv").name
        'indices.csv'
    """
    return _FOLDER / check_choice("name", name, example_files())
