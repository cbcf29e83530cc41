"""Tables written so that a spreadsheet shows names as text, and the readers get the same names back."""

from __future__ import annotations

import pandas as pd

from stocktss.io.tables.cells import as_text
from stocktss.io.tables.source import FilePath, as_path
from stocktss.results.views import as_written


def write_table(frame: pd.DataFrame | pd.Series, path: FilePath, *, index: bool | None = None) -> None:
    """Write a table as CSV, with every digit of its numbers and empty cells for gaps.

    Text that opens like a formula gets a leading apostrophe, which the readers remove.
    The file is UTF-8, with the mark that Excel needs if any letter is not ASCII.

    Args:
        frame: The table.
        path: The file to write.
        index: Whether to write the row labels; by default, unless they are whole numbers with no name.

    Returns:
        Nothing.

    Examples:
        >>> import stocktss as st
        >>> indices = st.read_indices(st.example_path("structure/indices.csv"))
        >>> st.io.write_table(indices, "copy.csv")
        >>> st.read_indices("copy.csv").equals(indices)
        True
    """
    table = pd.DataFrame(frame)
    labelled = any(table.index.names) or not pd.api.types.is_integer_dtype(table.index)
    as_path(path).write_bytes(csv_bytes(as_written(table, labelled if index is None else index)))


def csv_bytes(table: pd.DataFrame) -> bytes:
    """``table`` is as ``as_written`` gives it."""
    columns = [c if pd.api.types.is_numeric_dtype(c) else c.map(_cell) for _, c in table.items()]
    safe = pd.DataFrame(dict(enumerate(columns)))
    text = safe.set_axis([_cell(name) for name in table], axis=1).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _cell(value: object) -> object:
    return as_text(value) if isinstance(value, str) else value
