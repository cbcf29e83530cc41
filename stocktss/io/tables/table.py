"""A table of named columns whose cells become numbers, years or labels, or an error that says where."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, suggest
from stocktss.io.tables import limits
from stocktss.io.tables.cells import Cell, is_gap, is_number, to_name, to_number, to_year, word
from stocktss.io.tables.grid import SPACES, WORKBOOK, Grid, open_file, read_grid
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.layout import locate
from stocktss.io.tables.messages import option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath
from stocktss.names import name_key

Missing = str | float | Sequence[str | float] | None
_MARK_NAMES = {".": "point", ",": "comma"}


class Format(NamedTuple):
    """How a file is written, where the user says so. The fields are as in ``read_indices``."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    missing: Missing = None


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are addressed by position, and rows by position among the rows of data.

    Attributes:
        source: The file's name, for messages.
        separator: What parts the cells of a row.
        names: The headings, with "" where a column has none.
        columns: The cells of each column, as they were read.
        row_numbers, column_numbers: Their places in the file.
        decimal: The user's decimal mark.
        missing: The user's codes for a gap. Given these, none is guessed.
        turned: Whether the columns are the file's rows.
    """

    source: str
    separator: str
    names: list[str]
    columns: list[Sequence[Cell]]
    row_numbers: list[int]
    column_numbers: list[int]
    decimal: str | None = None
    missing: tuple[str, ...] | None = None
    turned: bool = False
    _labels: set[int] = field(default_factory=set)
    _marks: dict[int, dict[str, Cell]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int, column: int) -> str:
        """Such as ``indices.csv, row 7, column 3 ('IBTS')``."""
        numbers = self.row_numbers[row], self.column_numbers[column]
        down, across = reversed(numbers) if self.turned else numbers
        name = f" ({quoted(self.names[column])})" if self.names[column] else ""
        return f"{self.source}, row {down}, column {across}{name}"

    def error(self, row: int, column: int, problem: str) -> InputError:
        """An error whose ``problem`` follows the cell's place and text."""
        cell = self.columns[column][row]
        found = quoted(cell) if cell != "" else "an empty cell"
        return InputError(f"{self.place(row, column)}: {found} {problem}")

    def refuse(self, bad: Iterable[object], column: int, problem: str) -> None:
        """Raise ``error`` for the first row at which ``bad`` is true."""
        for row in compress(range(len(self)), bad):
            raise self.error(row, column, problem)

    def matching(self, usual: Collection[str]) -> list[int]:
        """The columns whose heading, reduced by ``cells.word``, is one of ``usual``."""
        return [j for j, name in enumerate(self.names) if word(name) in usual]

    def find(self, argument: str, chosen: str | None, *usual: Collection[str]) -> int | None:
        """The column that the user chose with ``argument``, or else the only one with a usual name.

        Of several collections of usual names, the first that matches is used.
        """
        if chosen is not None:
            found = [j for j, name in enumerate(self.names) if name_key(name) == name_key(chosen)]
            if not found:
                raise InputError(
                    f"{self.source} has no column {quoted(chosen)} for {option(argument)}. "
                    f"Its columns are {quoted_list(self.names, 12)}.{suggest(chosen, self.names)}"
                )
        else:
            found = next((matches for names in usual if (matches := self.matching(names))), [])
        if len(found) > 1:
            same = len({name_key(self.names[j]) for j in found}) == 1
            raise InputError(
                f"{self.source}: several columns could be meant: {self.headings(found)}. "
                + ("Rename or remove one." if same else f"Choose with {option(argument)}.")
            )
        return found[0] if found else None

    def require(self, argument: str, chosen: str | None, *usual: Collection[str]) -> int:
        """As ``find``, for a column that must be there."""
        found = self.find(argument, chosen, *usual)
        if found is None:
            raise InputError(
                f"{self.source}: no column has a usual name for {argument.removesuffix('_column')}. "
                f"Choose one of {quoted_list(self.names, 12)} with {option(argument)}."
            )
        return found

    def require_all(self, argument: str, chosen: str | Sequence[str]) -> list[int]:
        """As ``require``, for one heading or several."""
        return [self.require(argument, name) for name in ([chosen] if isinstance(chosen, str) else chosen)]

    def headings(self, columns: Iterable[int]) -> str:
        """The names of these columns, for a message."""
        return quoted_list(self.names[j] for j in columns)

    def is_text(self, column: int) -> bool:
        """Whether a column holds words, and not one number."""
        return not self.has_numbers(column) and not all(map(is_gap, self.columns[column]))

    def has_numbers(self, column: int) -> bool:
        """Whether any cell of a column is a number."""
        return any(map(is_number, dict.fromkeys(self.columns[column])))

    def is_row_names(self, column: int) -> bool:
        """Whether this is the column of row numbers that R and pandas write first."""
        return (
            column == 0
            and word(self.names[0]) in ("", "x", "1", "unnamed0", "rownames")
            and all(to_name(cell).isdecimal() for cell in self.columns[0])
            and len(set(self.columns[0])) == len(self)
            and not all(map(to_year, self.columns[0]))
            and (not self.names[0] or to_name(self.columns[0][0]) in ("0", "1"))
        )

    def labels(self, column: int) -> list[str]:
        """A column as text. ``NA`` and ``1`` are labels like any other."""
        self._labels.add(column)
        known = {cell: to_name(cell) for cell in set(self.columns[column])}
        return [known[cell] for cell in self.columns[column]]

    def years(self, column: int) -> NDArray[np.int64]:
        """A column of years or dates, with no gap."""
        cells = self.columns[column]
        known = {cell: to_year(cell) for cell in set(cells)}
        problem = f"is not a year from {limits.FIRST_YEAR} to {limits.LAST_YEAR}, or a date with such a year."
        self.refuse((known[cell] is None for cell in cells), column, problem)
        return np.array([known[cell] for cell in cells], dtype=np.int64)

    def numbers(self, column: int) -> Array:
        """A column as finite numbers, with NaN for gaps."""
        cells, decimal = self.columns[column], self.decimal or self._decimal(column)
        codes = {code.lower() for code in self.missing or ()}
        numeric_codes = {to_number(code, ".") for code in codes} - {None}
        known: dict[Cell, float] = {}
        for cell in dict.fromkeys(cells):
            value = to_number(cell, decimal)
            if value in numeric_codes or (value is None and (is_gap(cell) or str(cell).lower() in codes)):
                value = math.nan
            elif value is None or abs(value) > limits.MAX_NUMBER:
                raise self.error(cells.index(cell), column, _why_not(cell, decimal))
            known[cell] = value
        return np.array([known[cell] for cell in cells], dtype=np.float64)

    def take(self, rows: Iterable[int]) -> Table:
        """Some of the rows."""
        kept = list(rows)
        columns: list[Sequence[Cell]] = [[cells[i] for i in kept] for cells in self.columns]
        return replace(self, columns=columns, row_numbers=[self.row_numbers[i] for i in kept], _marks={})

    def turn(self, label: int, columns: Sequence[int], corner: str) -> Table:
        """The rows as columns, named by ``label``. A first column, ``corner``, holds the old headings."""
        turned: list[Sequence[Cell]] = [*zip(*(self.columns[j] for j in columns), strict=True)]
        return replace(
            self,
            names=[corner, *self.labels(label)],
            columns=[[self.names[j] for j in columns], *turned],
            row_numbers=[self.column_numbers[j] for j in columns],
            column_numbers=[max(self.row_numbers[0] - 1, 1), *self.row_numbers],
            turned=not self.turned,
            _labels={0},
            _marks={},
        )

    def _evidence(self, column: int) -> dict[str, Cell]:
        """The first cell that needs a decimal point, a decimal comma, or could have either (``?``)."""
        if column not in self._marks:
            found = self._marks[column] = {}
            for cell in dict.fromkeys(self.columns[column]):
                if isinstance(cell, str) and ("," in cell or "." in cell):
                    fits = [mark for mark in ".," if to_number(cell, mark) is not None]
                    if fits:
                        found.setdefault(fits[0] if len(fits) == 1 else "?", cell)
        return self._marks[column]

    @functools.cached_property
    def _file_marks(self) -> set[str]:
        """The decimal marks that any column of numbers needs."""
        others = (j for j in range(len(self.names)) if j not in self._labels)
        return {mark for j in others for mark in self._evidence(j)} - {"?"}

    def _decimal(self, column: int) -> str:
        """The decimal mark that the column shows, or else the rest of the file."""
        own, cells = self._evidence(column), self.columns[column]
        marks = [mark for mark in own if mark != "?"]
        if "?" not in own or len(marks) == 2:
            return marks[0] if marks else "."
        unsure, marks = str(own["?"]), marks or list(self._file_marks)
        if len(marks) == 1 and (marks[0] in unsure or _groups_thousands(cells, marks[0])):
            return marks[0]
        if not marks and not any("," in str(cell) for cell in cells):
            if self.separator in (",", SPACES):
                return "."
            if self.separator not in (";", WORKBOOK) and all("." in str(c) or is_gap(c) for c in cells):
                tell(self.source, f"points, as in {unsure}, are taken as decimal; see {option('decimal')}.")
                return "."
        readings = " or ".join(f"{to_number(unsure, mark):g}" for mark in ".,")
        problem = f"could be {readings}. Give the decimal mark, '.' or ',', with {option('decimal')}."
        raise self.error(cells.index(unsure), column, problem)


def _groups_thousands(cells: Sequence[Cell], decimal: str) -> bool:
    """Whether cells such as 1,234 fit their column as thousands, rather than as slips of the decimal mark."""
    other = "," if decimal == "." else "."
    numbers = (to_number(cell, decimal) for cell in cells if other not in str(cell))
    plain = [abs(number) for number in numbers if number is not None]
    grouped = sum(other in str(cell) and is_number(cell) for cell in cells)
    if grouped >= len(plain):
        return True
    return max(plain) < 10_000 and (max(plain) >= 100 or all(value % 1 == 0 for value in plain))


def _why_not(cell: Cell, decimal: str) -> str:
    if to_number(cell, decimal) is not None:
        return "is too large to be a number."
    if is_number(cell):
        advice = f"Write the column one way; {option('decimal')} says which."
        return f"is not a number where the decimal mark is a {_MARK_NAMES[decimal]}. {advice}"
    if str(cell).startswith("="):
        return "is a formula with no saved value. Open the file in a spreadsheet and save it again."
    return f"is not a number. Correct it, leave it empty, or name it as a gap with {option('missing')}."


@naming_the_kind
def read_table(
    path: FilePath,
    *,
    keys: Collection[str] = (),
    numeric: bool = True,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> Table:
    """The table in a text file, a workbook or a file of R.

    Args:
        path: The file.
        keys: Headings that help to tell the header from titles, in lower case and without spaces or units.
        numeric: False for a table of labels.
        sheet, encoding, decimal, missing: As in ``read_indices``.

    Returns:
        The cells as they are in the file. Its methods give a column as numbers, years or labels.

    Examples:
        >>> import stocktss as st
        >>> table = st.io.read_table(st.example_path("recruitment/sr.csv"))
        >>> table.names[0], len(table.years(0)) == len(table)
        ('year', True)
    """
    return open_table(path, Format(sheet, encoding, decimal, missing), keys, numeric)


def open_table(path: FilePath, form: Format, keys: Collection[str] = (), numeric: bool = True) -> Table:
    return to_table(read_grid(open_file(path, form.encoding), form.sheet, form.encoding), form, keys, numeric)


def to_table(
    grid: Grid, form: Format, keys: Collection[str] = (), numeric: bool = True, header: Sequence[Cell] = ()
) -> Table:
    """The table in a grid. Given a ``header``, every row is data, and must have its width."""
    decimal, missing = form.decimal, form.missing
    if decimal not in (None, ".", ","):
        raise InputError(f"{option('decimal')} must be '.' or ','; got {decimal!r}.")
    header, body = (header, grid.rows) if header else locate(grid, keys, numeric)
    columns = list(zip(*(row.cells for row in body), strict=True))
    used = [j for j, cells in enumerate(columns) if header[j] != "" or cells.count("") < len(cells)]
    codes = [missing] if isinstance(missing, str | int | float) else missing
    return Table(
        grid.source,
        grid.separator,
        [to_name(header[j]) for j in used],
        [columns[j] for j in used],
        [row.number for row in body],
        [j + 1 for j in used],
        decimal,
        None if codes is None else tuple(str(code).strip() for code in codes),
    )
