"""Pieces of the readers' messages, and the line that says what was read."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import pandas as pd

from stocktss.errors import InputWarning, warn
from stocktss.names import name_key
from stocktss.text import counted, listed

Read = TypeVar("Read", pd.DataFrame, pd.Series)

BY_AGE = "read_indices_at_age (--by-age)"


def option(argument: str) -> str:
    """An argument and its flag, such as ``year_column= (--year-column)``."""
    return f"{argument}= (--{argument.replace('_', '-')})"


def quoted(cell: object) -> str:
    """A cell as a message shows it: short, and with no control characters."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def quoted_list(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are. Whole numbers are left unquoted."""
    return listed((item if isinstance(item, int) else quoted(item) for item in items), most)


def tell(source: str, message: str) -> None:
    """Tell the user of a decision taken on their file."""
    warn(f"{source}: {message}", InputWarning)


def one_spelling(labels: Iterable[str], source: str, what: str) -> list[str]:
    """The labels, each as first spelt. Those that differ only in case are one, and the user is told."""
    given, first = list(labels), dict[str, str]()
    spelt = {label: first.setdefault(name_key(label), label) for label in dict.fromkeys(given)}
    if twins := [f"{quoted(name)} and {quoted(label)}" for label, name in spelt.items() if label != name]:
        tell(source, f"{listed(twins, 4)} are taken as one {what}.")
    bare = ((first.get(key.rstrip(".,;:*"), name), name) for key, name in first.items())
    if near := next((pair for pair in bare if pair[0] != pair[1]), None):
        tell(source, f"{quoted_list(near)} are kept apart. If they are one, spell them alike.")
    return [spelt[label] for label in given]


def names_of(files: Iterable[Path]) -> str:
    """Several files, for a message."""
    return listed((file.name for file in files), 4)


def extent(table: pd.DataFrame | pd.Series) -> str:
    """The years and gaps of a table by year."""
    return f"{table.index[0]}-{table.index[-1]}, {counted(int(table.isna().to_numpy().sum()), 'gap')}"


def described(table: Read, source: str, *facts: str) -> Read:
    """Attach the line that ``describe`` returns."""
    table.attrs["description"] = f"{source}: {', '.join(fact for fact in facts if fact)}"
    return table


def describe(table: pd.DataFrame | pd.Series) -> str:
    """One line on what a reader returned, such as ``indices.csv: 13 series, 2000-2024, 54 gaps``.

    Args:
        table: What a reader returned.

    Returns:
        The line.

    Examples:
        >>> import stocktss as st
        >>> st.io.describe(st.read_indices(st.example_path("structure/indices.csv")))
        'indices.csv: 13 series, ...'
    """
    return str(table.attrs.get("description", counted(len(table), "row")))
