"""One quantity of a Lowestoft set, as years by ages.

A file has a title; the codes for sex and for the quantity; the first and last year; the first and last age;
a code for the layout; then the numbers. The layouts are 1, years by ages; 2, one row for all years;
3, one number; and 5, one number a year. N and F may instead be plain tables of years by ages.
"""

import re
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.tables import annual, limits
from stocktss.io.tables.cells import is_gap, is_number, to_age
from stocktss.io.tables.gaps import block_values
from stocktss.io.tables.grid import SPACES, Grid, Row, lines_of, open_file, read_grid
from stocktss.io.tables.kinds import LOWESTOFT_FILE
from stocktss.io.tables.messages import quoted, quoted_list, tell
from stocktss.io.tables.table import Format, to_table
from stocktss.text import counted


def read_quantity(file: Path, form: Format) -> pd.DataFrame:
    """One quantity as years by ages."""
    opened = open_file(file, form.encoding)
    rows = split_rows(opened.text, file.name, form)
    has_codes = bool(rows) and len(rows[0].cells) == 2 and rows[0].cells[0] == "1"
    if LOWESTOFT_FILE.match(opened.text[:2000]) or has_codes:
        return _data_file(file.name, rows, form)
    table = to_table(read_grid(opened, None, form.encoding), form, annual.YEAR_NAMES)
    table, years, columns = annual.by_year(table, year_column=None, first_year=None)
    ages = [to_age(table.names[j]) for j in columns]
    if not ages or ages != list(range(ages[0] or 0, (ages[0] or 0) + len(ages))):
        raise InputError(f"{file.name} is neither a Lowestoft file nor a table of years by ages in order.")
    by_age = dict(zip(map(str, ages), block_values(table, columns, kind="amount"), strict=True))
    return annual.wide_frame(table, years, by_age).rename(columns=int)


def split_rows(text: str, source: str, form: Format) -> list[Row]:
    """The rows below the title, without comments."""
    cell = re.compile(r"[^\s;]+" if form.decimal == "," else r"[^\s;,]+")
    rows, total = [], 0
    for number, line in islice(enumerate(lines_of(text, source), 1), 1, None):
        cells = cell.findall(line.partition("#")[0])
        total += len(cells)
        if excess := limits.excess(number, len(cells), total):
            raise InputError(f"{source}, row {number}: {excess}")
        rows += [Row(number, cells)] if cells else []
    return rows


def _data_file(source: str, rows: list[Row], form: Format) -> pd.DataFrame:
    if len(rows) < 5:
        raise InputError(f"{source} is too short: a Lowestoft file has five rows of heading, then numbers.")
    years = span(source, rows[1], "year", limits.FIRST_YEAR, limits.LAST_YEAR)
    ages = span(source, rows[2], "age", 0, limits.MAX_AGE)
    shapes = {"1": (len(years), len(ages)), "2": (1, len(ages)), "3": (1, 1), "5": (len(years), 1)}
    code = str(rows[3].cells[0])
    if code not in shapes:
        place = f"{source}, row {rows[3].number}"
        raise InputError(f"{place}: the layout is {quoted(code)}; it must be 1, 2, 3 or 5.")
    count, width = shapes[code]
    body = _unwrapped(source, rows[4:], width)
    found = f"{counted(len(body), 'row')} of numbers, where its heading calls for {count}"
    if len(body) < count:
        raise InputError(f"{source} has {found} ({years[0]} to {years[-1]}, layout {code}).")
    if any(row.cells != body[0].cells for row in body) and len(body) > count:
        tell(source, f"{found}; those from row {body[count].number} are left out.")
    header, form = [f"age {age}" for age in ages[:width]], form._replace(decimal=form.decimal or ".")
    table = to_table(Grid(source, SPACES, body[:count]), form, header=header)
    numbers = block_values(table, range(width), kind="amount").T
    return pd.DataFrame(np.broadcast_to(numbers, (len(years), len(ages))), years, ages, copy=True)


def span(source: str, row: Row, what: str, low: int, high: int) -> range:
    ends = [int(str(cell)) for cell in row.cells[:2] if re.fullmatch("[0-9]{1,6}", str(cell))]
    if len(ends) < 2 or not low <= ends[0] <= ends[1] <= high:
        raise InputError(
            f"{source}, row {row.number}: {quoted_list(row.cells, 3)} is not a first and last {what}, "
            f"from {low} to {high}."
        )
    return range(ends[0], ends[1] + 1)


def _unwrapped(source: str, rows: list[Row], width: int) -> list[Row]:
    """Rows of ``width`` numbers. One may run over several lines, but starts on its own; notes may follow."""
    while rows and not (is_number(rows[-1].cells[0]) or is_gap(rows[-1].cells[0])):
        rows.pop()
    body: list[Row] = []
    for row in rows:
        if body and len(body[-1].cells) < width:
            if len(body[-1].cells) + len(row.cells) > width:
                break
            body[-1].cells.extend(row.cells)
        else:
            body.append(row)
    if bad := next((row for row in body if len(row.cells) != width), None):
        found = counted(len(bad.cells), "number")
        raise InputError(f"{source}, row {bad.number}: {found} where the heading calls for {width}.")
    return body
