"""The cells of one sheet of an .xlsx or .xls workbook."""

import datetime
import functools
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from stocktss.errors import InputError, quiet_libraries, suggest
from stocktss.io.tables import limits
from stocktss.io.tables.cells import BLANKS, Cell
from stocktss.io.tables.messages import option, quoted_list
from stocktss.io.tables.source import is_zip, open_zip
from stocktss.names import name_key

Rows = Iterator[tuple[int, list[Cell]]]


@contextmanager
def open_sheet(data: bytes, source: str, sheet: str | int | None) -> Iterator[tuple[str, Rows]]:
    """The sheet's name for messages, and its numbered rows."""
    if is_zip(data) and "[Content_Types].xml" not in open_zip(data, source).namelist():
        raise InputError(f"{source} is an archive or an .ods file. Unpack it, or save it as .xlsx or CSV.")
    try:
        with quiet_libraries(module="openpyxl"):  # on styles and extensions that it drops
            titles, title, rows = (_new_sheet if is_zip(data) else _old_sheet)(data, source, sheet)
            source += f" (sheet {title!r})" if len(titles) > 1 else ""
            yield source, rows
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries let through whatever a damaged file leads to
        raise InputError(f"{source} is not a readable workbook ({error!r:.80}). Save it again.") from None


def choose(names: list[str], likely: list[str], chosen: str | int | None, source: str, what: str) -> str:
    """The sheet or object that the user chose, or else the only likely one."""
    if chosen is None:
        if len(likely) > 1:
            shown = quoted_list(likely, 30)
            raise InputError(f"{source} has the {what}s {shown}. Choose one with {option('sheet')}.")
        return (likely or names)[0]
    by_key = {str(n): name for n, name in enumerate(names, 1)}
    if isinstance(chosen, str):
        by_key |= {name_key(name): name for name in names}
    if name_key(chosen) not in by_key:
        raise InputError(
            f"{source} has no {what} {chosen!r}. {option('sheet')} takes one of {quoted_list(names, 30)}, "
            f"or a position from 1.{suggest(chosen, names)}"
        )
    return chosen if isinstance(chosen, str) and chosen in names else by_key[name_key(chosen)]


def _likely(sheets: Iterable[tuple[str, Iterable[Sequence[object]]]]) -> list[str]:
    """The sheets that could hold a table, or failing that, those with notes."""
    ranks = {}
    for title, values in sheets:
        rows = [[value for value in row if value not in (None, "")] for row in islice(values, 1000)]
        tabular = sum(len(row) > 1 or (len(row) == 1 and not isinstance(row[0], str)) for row in rows)
        ranks[title] = 2 if tabular > 1 else int(any(rows))
    return [title for title, rank in ranks.items() if rank == max(ranks.values()) > 0]


def _new_sheet(data: bytes, source: str, sheet: str | int | None) -> tuple[list[str], str, Rows]:
    import openpyxl

    load = functools.partial(openpyxl.load_workbook, read_only=True, keep_links=False)
    values, formulas = (load(io.BytesIO(data), data_only=saved) for saved in (True, False))
    for page in (*values.worksheets, *formulas.worksheets):
        page.reset_dimensions()  # the size that a sheet declares can be wrong
    titles = [page.title for page in values.worksheets]
    visible = ((page.title, page.values) for page in values.worksheets if page.sheet_state == "visible")
    title = choose(titles, _likely(visible) if sheet is None else [], sheet, source, "sheet")
    return titles, title, _sheet_rows(values[title], formulas[title])


def _old_sheet(data: bytes, source: str, sheet: str | int | None) -> tuple[list[str], str, Rows]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def visible() -> Iterator[tuple[str, Iterable[Sequence[object]]]]:
        seen = 0
        for page in book:
            seen += sum(map(page.row_len, range(page.nrows))) + page.nrows
            if excess := limits.excess(0, 0, seen):
                raise InputError(f"{source}: {excess}")
            if not page.visibility:
                yield page.name, map(page.row_values, range(page.nrows))
            book.unload_sheet(page.name)

    def cell(kind: int, value: Any) -> Cell:
        if kind == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(value, book.datemode))
        if kind == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[value]
        return _cell(bool(value) if kind == xlrd.XL_CELL_BOOLEAN else value)

    title = choose(book.sheet_names(), _likely(visible()) if sheet is None else [], sheet, source, "sheet")
    page = book.sheet_by_name(title)
    rows = ((i + 1, list(map(cell, page.row_types(i), page.row_values(i)))) for i in range(page.nrows))
    return book.sheet_names(), title, rows


def _sheet_rows(values: Any, formulas: Any) -> Rows:
    """The rows of a sheet. A formula that was saved without its value comes as its text, never as a gap."""
    typed, position, seen = enumerate(formulas.values, 1), 0, 0
    for number, row in enumerate(values.iter_rows(), 1):
        seen += len(row)
        if seen > limits.MAX_CELLS:
            raise ValueError(f"over the limit of {limits.MAX_CELLS:,} cells")
        cells = [_cell(cell.value) for cell in row]
        # A cell that is stored, yet has neither value nor the type of an empty string, may be a formula.
        empty = [j for j, cell in enumerate(row) if cell.value is None]
        unsure = [j for j in empty if hasattr(row[j], "row") and row[j].data_type == "n"]
        while unsure and position < number:
            position, texts = next(typed)
        for j in unsure:
            cells[j] = "" if texts[j] is None else str(texts[j])
        yield number, cells


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return "" if value is None else str(value).strip(BLANKS)
