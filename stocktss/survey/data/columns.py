"""Checked columns of the user's tables. An error names the haul or cell at fault."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, suggest
from stocktss.text import listed

Mask = NDArray[np.bool_]  # by row


@dataclass(frozen=True, eq=False)
class Rows:
    """A table, the argument that it came as, and the word for one of its rows."""

    table: pd.DataFrame
    argument: str
    noun: str

    def __post_init__(self) -> None:
        if not isinstance(self.table, pd.DataFrame):
            wanted = f"a DataFrame with a row for each {self.noun}"
            raise InputError(f"{self.argument} must be {wanted}; got {type(self.table).__name__}.")
        if not len(self.table):
            raise InputError(f"{self.argument} has no rows; it needs one for each {self.noun}.")
        if not self.table.columns.is_unique:
            twice = self.table.columns[self.table.columns.duplicated()][0]
            raise InputError(f"{self.argument} has two columns named {twice!r}; rename or drop one.")

    def find(self, *names: str) -> str | None:
        """The first of these columns that the table has, in any case of letters."""
        exact = [name for name in names if name in self.table]
        folded = {str(column).casefold(): column for column in self.table.columns}
        return next(iter(exact + [folded[n.casefold()] for n in names if n.casefold() in folded]), None)

    def column(self, name: object, hint: str = "") -> pd.Series:
        if not isinstance(name, str) or name not in self.table:
            known = listed(self.table.columns, None)
            kind = type(name).__name__
            shown = repr(name) if isinstance(name, str) else f"given by a {kind}; give its name"
            advice = hint or suggest(name, self.table.columns)
            raise InputError(f"{self.argument} has no column {shown}. It has: {known}.{advice}")
        return self.table[name]

    def numbers(self, name: str, hint: str = "") -> Array:
        """A column in which every row has a finite number."""
        column = self.column(name)
        if column.dtype.kind in "mMc":
            raise InputError(f"{self.argument}: {name} must hold plain numbers; it holds {column.dtype}.")
        values = pd.to_numeric(column.astype(object) if column.dtype.kind == "O" else column, errors="coerce")
        numbers = values.to_numpy(dtype=np.float64, na_value=np.nan)
        self.refuse(~np.isfinite(numbers), [name], f"It must be a finite number.{hint}")
        return numbers

    def labels(self, name: str) -> pd.Series:
        """A column in which every row has a label."""
        column = self.column(name)
        self.refuse(column.isna().to_numpy(), [name], f"Give it a label, or drop the {self.noun}.")
        return column

    def years(self) -> NDArray[np.int64]:
        name = self.find("year") or "year"
        years = self.numbers(name)
        odd = (years % 1 != 0) | (np.abs(years) > 1e6)
        self.refuse(odd, [name], "It must be a whole year, such as 2005.")
        return years.astype(np.int64)

    def refuse(self, bad: Mask | np.bool_, columns: list[str], advice: str) -> None:
        """Raise for the first bad row, showing its values in ``columns``."""
        if bad.any():
            row, others = int(bad.argmax()), int(bad.sum()) - 1
            values = " and ".join(f"{name} {_show(self.table[name].iloc[row])}" for name in columns)
            more = f" (and {others:,} more like it)" if others else ""
            raise InputError(f"{self.argument}: {self._name(row, columns)} has {values}{more}. {advice}")

    def _name(self, row: int, shown: list[str]) -> str:
        known = filter(None, map(self.find, ["survey", "year", "haul", "haul_id", "station"]))
        facts = [f"{name} {_show(self.table[name].iloc[row])}" for name in known if name not in shown]
        return f"the {self.noun} at {self.place(row)}" + (f" ({', '.join(facts)})" if facts else "")

    def place(self, row: int) -> str:
        return f"{self.table.index.name or 'index'} {self.table.index[row]}"


def shorten(name: str, room: int = 26) -> str:
    """A name without its middle, if it is too long for a printed table."""
    return name if len(name) <= room else f"{name[: room // 2]}…{name[1 - room // 2 :]}"


def _show(value: object) -> str:
    if isinstance(value, str):
        return repr(value)
    if pd.isna(value) is True:
        return "missing"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
