"""Where the table lies in a grid: below the titles, above the notes, and which row names its columns."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from stocktss.errors import InputError
from stocktss.io.tables.cells import Cell, is_gap, is_number, to_date, to_name, to_year, word, words
from stocktss.io.tables.grid import SPACES, WORKBOOK, Grid, Row
from stocktss.io.tables.messages import quoted, quoted_list, tell
from stocktss.names import name_key
from stocktss.text import counted

TOTALS = words("total totals totales totalt grandtotal totalgeneral sum suma soma")
_SUMMARIES = TOTALS | {"mean", "average", "media", "promedio", "gjennomsnitt"}
UNIT = re.compile(
    r"[(\[].*[)\]]|units?|y|yr|years?|yyyy|k?t|k?g|ton(ne)?s|thousands|millions|n|numbers|k?m2?|%|-|\w+/\w+"
    r"|degrees?_\w+|utc",
    re.IGNORECASE,
)
_NOTE = re.compile(
    r"#(?![\w/]+[!?]?$)|\*|(not[ae]s?|sources?|fuentes?|fontes?|kilde|merknad)\b ?[:.]", re.IGNORECASE
)
_TOP = 100  # the header is among this many rows


def locate(grid: Grid, keys: Collection[str], numeric: bool) -> tuple[list[Cell], list[Row]]:
    """The header's cells and the rows of data, all of one width. With no header its cells are empty."""
    rows = grid.rows
    width = _usual_width(rows[: 3 * _TOP])
    at = 0 if grid.headed else _find_header(rows[:_TOP], width, keys, numeric, grid.separator == SPACES)
    if at is None:
        header, body = [], [row for row in rows if not _is_comment(row)]
        body = body[next((i for i, row in enumerate(body) if _has_data(row)), 0) :]
    else:
        header, body = _uncommented(rows[at].cells, grid), [r for r in rows[at + 1 :] if not _is_comment(r)]
        if numeric and at and grid.separator != SPACES and _is_rival(rows[at - 1], rows[at]):
            tell(grid.source, f"row {rows[at - 1].number} could also be the header; the row below is used.")
    body = _without_notes(body, width, numeric, grid.separator == SPACES)
    if numeric and len(body) > 1:
        body = _without_units_and_totals(body, grid.source)
    if not body:
        raise InputError(f"{grid.source} has no rows of data below row {rows[at or 0].number}.")
    return _squared(header or [""] * width, body, grid)


def without_ragged_rows(grid: Grid, label: str) -> Grid:
    """Leave out rows with too many cells, unless they have the ``label`` of the rows that are wanted."""
    key = name_key(label)
    cells = {cell for row in grid.rows for cell in row.cells}
    spellings = {cell for cell in cells if name_key(to_name(cell)) == key}
    own = [row for row in grid.rows if not spellings.isdisjoint(row.cells)]
    if not own or grid.separator == WORKBOOK:
        return grid
    width = max(len(row.cells) for row in own + [row for row in grid.rows[:_TOP] if not _has_data(row)])
    if ragged := [row.number for row in grid.rows if _extent(row.cells) > width]:
        fault = f"too many cells in row {quoted_list(ragged)}"
        tell(grid.source, f"{fault}: left out, as not of {quoted(label)}.")
    return replace(grid, rows=[row for row in grid.rows if _extent(row.cells) <= width])


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _extent(cells: list[Cell]) -> int:
    return next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell != ""), 0)


def _has_data(row: Row) -> bool:
    return any(is_number(cell) or to_date(cell) for cell in row.cells if cell != "")


def _usual_width(rows: list[Row]) -> int:
    with_data = [row for row in rows if _has_data(row)]
    counts = Counter(_extent(row.cells) for row in (with_data if 2 * len(with_data) >= len(rows) else rows))
    return max(counts, key=lambda width: (counts[width] * min(width, 3), width))


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and (first == "#" or first.startswith(("# ", "##")))


def _uncommented(cells: list[Cell], grid: Grid) -> list[Cell]:
    """A header without the # that NumPy and ADMB users put before it."""
    if cells[0] == "#" and grid.separator == SPACES:
        return cells[1:]
    return [cells[0][2:], *cells[1:]] if isinstance(cells[0], str) and cells[0].startswith("# ") else cells


def _is_units(row: Row) -> bool:
    cells = [cell for cell in row.cells if not is_gap(cell)]
    units = (isinstance(c, str) and UNIT.fullmatch(c) and not is_number(c[1:-1]) for c in cells)
    return bool(cells) and all(units)


def _is_years(row: Row) -> bool:
    """Whether a row is labels, then years."""
    years = [to_year(cell) for cell in _filled(row)]
    found = [year for year in years if year is not None]
    others = [cell for cell, year in zip(_filled(row), years, strict=True) if year is None]
    slips = all(to_name(cell).isdecimal() for cell in others if is_number(cell))  # such as 20014
    return len(found) >= max(2, len(others)) and slips


def _find_header(
    rows: list[Row], width: int, keys: Collection[str], numeric: bool, spaced: bool
) -> int | None:
    def is_wide(row: Row) -> bool:
        if spaced:
            return width - 1 <= len(row.cells) - (row.cells[0] == "#") <= width
        return _extent(row.cells) >= width - 1 and (len(_filled(row)) > 1 or width <= 2)

    def merit(i: int) -> tuple[bool, bool, int, int]:
        return i in keyed, not _is_units(rows[i]), len({str(cell) for cell in _filled(rows[i])}), i

    wide = [i for i, row in enumerate(rows) if is_wide(row)]
    keyed = [i for i in wide if any(word(cell) in keys for cell in _filled(rows[i]))]
    if not numeric:
        return _header_of_labels(rows, wide, keyed, width)
    across = next((i for i in wide if _is_years(rows[i])), None)
    if across is not None:
        above = [i for i in wide if i < across and _extent(rows[i].cells) >= _extent(rows[across].cells)]
        if not any(i in keyed or len(_filled(rows[i])) > 1 for i in above):
            return across
    # Details of an export, such as "Rows, 25", can hold numbers: the data start below a row of names.
    names = [i for i in wide if not _has_data(rows[i]) and not _is_detail(rows[i], width)]
    start = max(keyed[:3], key=lambda i: len(_filled(rows[i])), default=names[0] if names else None)
    earlier = [rows[i] for i in wide if start is not None and i < start]
    if start is None or sum(_has_data(row) and not _is_detail(row, width) for row in earlier) > 5:
        return None
    stop = next((i for i in wide if i > start and _has_data(rows[i])), len(rows))
    best = max((i for i in wide if start <= i < stop), key=merit)
    return best if best in keyed or stop < len(rows) else None


def _header_of_labels(rows: list[Row], wide: list[int], keyed: list[int], width: int) -> int | None:
    """With no numbers to go by: the first full row of distinct names, or one that has a usual heading."""
    wide = [i for i in wide if len(_filled(rows[i])) > 1 and (i in keyed or not _is_comment(rows[i]))]
    full = max((_extent(rows[i].cells) for i in wide), default=0)
    named = [i for i in wide if i in keyed and _extent(rows[i].cells) >= width]
    plain = [i for i in wide if not _is_detail(rows[i], full)]
    distinct = [i for i in plain[:1] if len(set(rows[i].cells[1:width]) - {""}) == width - 1 > 1]
    return min([*distinct, *named[:1]] or plain[:1], default=None)


def _is_detail(row: Row, width: int) -> bool:
    """Whether a row is a title, or a line such as ``Exported:, today``."""
    first = str(_filled(row)[0])
    narrow = _extent(row.cells) < width
    return first.endswith(":") or bool(_NOTE.match(first)) or (narrow and (" " in first or _has_data(row)))


def _is_rival(above: Row, header: Row) -> bool:
    """Whether the row above the header names every column too, each differently."""
    names = {str(cell) for cell in _filled(above)}
    return len(names) == len(_filled(header)) > 2 and not _is_comment(above) and not _has_data(above)


def _without_notes(body: list[Row], width: int, numeric: bool, spaced: bool) -> list[Row]:
    for i in range(max(len(body) - _TOP, 1), len(body)):
        if len(cells := _filled(body[i])) == 1 and word(cells[0]) in ("note", "notes", "notas", "footnotes"):
            # Numbered notes may follow, but not more years.
            if not any(to_year(cell) for row in body[i:] for cell in _filled(row)[:1]):
                body = body[:i]
            break
    while body and _is_note(body[-1], width, numeric, spaced):
        adjoins = len(body) > 1 and body[-1].number == body[-2].number + 1
        if not numeric and adjoins and len(str(_filled(body[-1])[0]).split()) == len(_filled(body[-1])) == 1:
            break  # a survey with no labels
        body.pop()
    return body


def _is_note(row: Row, width: int, numeric: bool, spaced: bool) -> bool:
    cells = _filled(row)
    first = cells[0]
    if not isinstance(first, str) or is_number(first) or is_gap(first) or to_year(first):
        return False
    values = sum(is_number(cell) or is_gap(cell) for cell in cells)
    if _NOTE.match(first) and (len(cells) < width or (numeric and 2 * values < len(cells) + (width == 2))):
        return True
    if spaced and width > 1:
        return 2 * values < len(cells) - 1 if numeric else len(cells) > width + 1
    prose = len(first.split()) > 2
    if len(cells) == 1:
        return prose or width > 1
    return prose and (values == 0 if numeric else len(cells) < width)


def _without_units_and_totals(body: list[Row], source: str) -> list[Row]:
    for _ in range(3):
        texts = [cell for cell in body[0].cells if not is_gap(cell)]
        subheading = texts and body[0].cells[0] == "" and not any(str(cell)[0].isdigit() for cell in texts)
        if len(body) > 1 and (_is_units(body[0]) or (subheading and not _has_data(body[0]))):
            tell(source, f"row {body[0].number} ({quoted_list(texts, 4)}) is taken as units, and left out.")
            body = body[1:]
    while len(body) > 1 and word(label := _filled(body[-1])[0]) in _SUMMARIES:
        tell(source, f"row {body.pop().number} ({quoted(label)}) is taken as a summary, and left out.")
    return body


def _squared(header: list[Cell], body: list[Row], grid: Grid) -> tuple[list[Cell], list[Row]]:
    """Give every row the header's width, unless a value could then be under the wrong name."""
    if grid.separator == WORKBOOK:
        header = header + [""] * (max(len(row.cells) for row in body) - len(header))
    elif _has_row_names(header, body):
        header = ["", *header]
    width, named, short = len(header), _extent(header), []
    for row in body:
        count = len(row.cells)
        if (count > width and _extent(row.cells) > width) or (count < width and grid.separator == SPACES):
            cause = {
                ",": "A comma inside a number or a name needs quotation marks round the cell.",
                SPACES: "Where spaces separate cells, write NA for a gap and quote names that have spaces.",
            }.get(grid.separator, "Check the row's separators.")
            raise InputError(
                f"{grid.source}, row {row.number}: {counted(count, 'cell')} ({quoted_list(row.cells, 4)}) "
                f"where the table has {counted(width, 'column')}. {cause}"
            )
        if count < named and grid.separator != WORKBOOK:
            short.append(row.number)
        row.cells[width:] = [""] * (width - count)
    if short:
        tell(
            grid.source, f"fewer cells than columns in row {quoted_list(short)}; the last are taken as gaps."
        )
    return header, body


def _has_row_names(header: list[Cell], body: list[Row]) -> bool:
    """R's write.table gives its row names no heading, so the header is one cell short."""
    return (
        header[-1] != ""
        and all(len(row.cells) == len(header) + 1 for row in body)
        and any(row.cells[-1] != "" for row in body)
        and len({row.cells[0] for row in body}) == len(body)
    )
