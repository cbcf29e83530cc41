"""An R data frame or matrix as rows of cells. The header is row 0, so that rows have R's numbers."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.io.tables import limits
from stocktss.io.tables.cells import BLANKS, YEAR_NAMES, Cell, is_number, to_age, to_year, word
from stocktss.io.tables.messages import quoted_list, tell
from stocktss.io.tables.r_objects import RValue
from stocktss.io.tables.workbook import Rows

_DAY = 86_400


def frame_rows(table: RValue) -> Rows:
    if table.is_stock:
        raise InputError(f"{table.source} holds an FLStock, which read_stock and read_recruitment read.")
    names, columns, labels = _frame(table) if table.type == "VEC" else _matrix(table)
    # Row names count if they are words, years, or ages beside a column for each year; and no column gives the years.
    ages = all(map(to_year, names)) and None not in map(to_age, labels)
    telling = ages or all(map(to_year, labels)) or not any(map(is_number, labels))
    if len(labels) == len(columns[0]) and telling and not any(word(name) in YEAR_NAMES for name in names):
        names, columns = ["", *names], [labels, *columns]
    yield 0, [name.strip(BLANKS) for name in names]
    yield from enumerate(map(list, zip(*columns, strict=True)), 1)


def _check_size(source: str, rows: float, columns: float) -> None:
    if not (rows >= 1 and columns >= 1):
        raise InputError(f"{source} is empty.")
    if excess := limits.excess(rows, columns, rows * columns):
        raise InputError(f"{source}: {excess}")


def _frame(frame: RValue) -> tuple[list[str], list[Sequence[Cell]], Sequence[Cell]]:
    named = list(zip(frame.texts("names"), frame.items(), strict=False))
    sizes = [len(item.node.value) if item.type in ("REAL", "INT", "LGL", "STR") else 0 for _, item in named]
    rows = min(filter(None, sizes), default=0)
    _check_size(frame.source, rows, len(named))
    if nested := [name for (name, _), size in zip(named, sizes, strict=True) if size != rows]:
        tell(frame.source, f"left out, as not plain columns: {quoted_list(nested)}.")
    kept = [pair for pair, size in zip(named, sizes, strict=True) if size == rows]
    labels = frame.attribute("row.names")
    given = labels and labels.type in ("INT", "STR") and len(labels.node.value) == rows
    return (
        [name for name, _ in kept],
        [_cells(item) for _, item in kept],
        _cells(labels) if labels and given else [],
    )


def _matrix(matrix: RValue) -> tuple[list[str], list[Sequence[Cell]], Sequence[Cell]]:
    rows, width = matrix.numbers("dim")
    _check_size(matrix.source, rows, width)
    dimnames = matrix.attribute("dimnames")
    labels, names, *_ = [item.texts() for item in (dimnames.items() if dimnames else [])] + [[], []]
    if len(names) != width or len(matrix.texts() or matrix.numbers()) != rows * width:
        raise InputError(f"{matrix.source}: the matrix needs a name for each column. Set its colnames().")
    cells, step = _cells(matrix), int(rows)
    return names, [cells[start : start + step] for start in range(0, len(cells), step)], labels


def _cells(vector: RValue) -> Sequence[Cell]:
    if vector.type == "STR":
        return [text.strip(BLANKS) for text in vector.texts()]
    numbers, classes = vector.numbers(), vector.texts("class")
    if "factor" in classes or vector.type == "LGL":
        levels = enumerate(vector.texts("levels"), 1) if "factor" in classes else enumerate(["FALSE", "TRUE"])
        known: dict[float, str] = {code: level.strip(BLANKS) for code, level in levels}
        return [known.get(code, "") for code in numbers.tolist()]
    if "Date" in classes or "POSIXct" in classes:
        return _dates(
            numbers if "POSIXct" in classes else numbers.clip(-1e7, 1e7) * _DAY, vector.texts("tzone")
        )
    if "integer64" in classes and vector.type == "REAL":
        whole = np.asarray(vector.node.value).view(np.int64)
        numbers = np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    return [x if math.isfinite(x) else "NA" if math.isnan(x) else str(x) for x in numbers.tolist()]


def _dates(seconds: Array, zone: list[str]) -> list[str]:
    """With no time zone, times that are all at one or two hours of the day are midnights somewhere."""
    seconds = np.where(np.abs(seconds) < 9e9, seconds, np.nan)
    times = pd.to_datetime(seconds, unit="s", utc=True)
    try:
        times = times.tz_convert(zone[0] or None)
    except (LookupError, ValueError, OSError):
        zone = []
    if not any(zone[:1]) and len(np.unique(seconds[~np.isnan(seconds)] % _DAY)) <= 2:
        times += pd.Timedelta(hours=11, minutes=59)
    return list(times.strftime("%Y-%m-%d").fillna(""))
