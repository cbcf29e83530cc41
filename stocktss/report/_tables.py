"""Tables as text for a page: numbers rounded for reading, wide tables cut into blocks that fit on paper."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.report._page import EACH_ITS_OWN, Format, Table
from stocktss.results.views import has_labels
from stocktss.text import typeset

_PAGE_LETTERS = 110  # across a sheet of A4, at the size that tables print
_PADDING_LETTERS = 2
_UNFOLDED_LETTERS = 14  # longer text folds
_FOLDED_LETTERS = 11
_REMARKS = "flags"  # sentences, which go under their row
_ROWS_OF_TERMS = ("parameter", "point", "structure")
_MISSING = "–"
_YEARS = re.compile(r"(\b|_)years?(\b|_)", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    numeric: bool
    is_label: bool = False

    @property
    def folds(self) -> bool:
        return not self.numeric and any(len(cell) > _UNFOLDED_LETTERS for cell in self.cells)

    @property
    def heading_parts(self) -> list[str]:
        """The heading, split after the underscores at which it may fold."""
        return re.split(r"(?<=\w_)(?=\w{4})|(?<=\w{4}_)(?=\w{3})", self.heading)

    @property
    def heading_word(self) -> int:
        return max((len(word) for part in self.heading_parts for word in part.split()), default=0)

    @property
    def letters(self) -> int:
        """The least width in which the column reads well."""
        cells = _FOLDED_LETTERS if self.folds else max(map(len, self.cells), default=0)
        return max(cells, min(self.heading_word, _UNFOLDED_LETTERS)) + _PADDING_LETTERS


def _shown(table: Table) -> tuple[pd.DataFrame, list[str]]:
    """The rows that the page shows, and their remarks apart."""
    frame = pd.DataFrame(table.frame).head(table.max_rows)
    if list(frame.columns).count(_REMARKS) != 1 or frame.shape[1] < 2 or frame[_REMARKS].dtype.kind != "O":
        return frame, [""] * len(frame)
    return frame.drop(columns=_REMARKS), [as_text(value) for value in frame[_REMARKS]]


def remarks(table: Table) -> list[str]:
    """The sentences to show under each row."""
    return ["" if text == _MISSING else text for text in _shown(table)[1]]


def headings(table: Table) -> str:
    """The words that label the table, among which may be terms to define."""
    frame = _shown(table)[0]
    labels = frame.index if frame.index.name in _ROWS_OF_TERMS else frame.index[:0]
    return " ".join([table.title, table.note, *map(_heading, [*frame.columns, *labels])])


def blocks(table: Table) -> list[list[Column]]:
    """The table's columns, in groups that each fit the page and repeat the labels of the rows."""
    frame = _shown(table)[0]
    columns = [_column(name, values, table.formats.get(name)) for name, values in frame.items()]
    labels = _row_labels(frame.index) if has_labels(table.frame.index) else []
    if not labels and sum(column.letters for column in columns) > _PAGE_LETTERS:
        labels = [Column("row", [str(row + 1) for row in range(len(frame))], numeric=False, is_label=True)]
    groups = [list(labels)]
    for column in columns:
        full = sum(other.letters for other in [*groups[-1], column]) > _PAGE_LETTERS
        if full and len(groups[-1]) > len(labels):
            groups.append(list(labels))
        groups[-1].append(column)
    return groups


def as_text(value: object) -> str:
    """One value as a reader would write it."""
    if isinstance(value, np.ndarray | np.bool_):
        value = value.tolist()
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {as_text(item)}" for key, item in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        items = [as_text(item) for item in value]
        return ("; " if any(" " in item for item in items) else ", ").join(items)
    if pd.isna(value):
        return _MISSING
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return typeset(float(value), ".6g", whole=(1e4, 1e12))
    return str(value)


def _row_labels(index: pd.Index) -> list[Column]:
    return [
        Column(_heading(name), [as_text(value) for value in index.get_level_values(level)], False, True)
        for level, name in enumerate(index.names)
    ]


def _heading(name: object) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else "" if name is None else str(name)


def _column(name: object, values: pd.Series, spec: Format | None) -> Column:
    heading, values = _heading(name), values.infer_objects()
    if not pd.api.types.is_any_real_numeric_dtype(values):
        return Column(heading, [as_text(value) for value in values], numeric=False)
    floats = values.to_numpy(dtype=float, na_value=np.nan)
    if callable(spec):
        return Column(heading, [spec(value) for value in floats], numeric=True)
    spec = None if spec == EACH_ITS_OWN else spec or _common_format(floats[np.isfinite(floats)], heading)
    cells = [typeset(value, spec) if spec else _on_its_own(value) for value in floats]
    return Column(heading, cells, numeric=True)


def _common_format(values: np.ndarray, heading: str) -> str | None:
    """One format for a column, so that its points line up; None if that would hide its small values."""
    sizes = np.abs(values[values != 0])
    if not sizes.size:
        return ".0f"
    if sizes.max() >= 1e12:
        return None
    if (sizes == sizes.round()).all():
        return ".0f" if sizes.max() < 1e4 or _YEARS.search(heading) else ",.0f"
    largest, smallest = math.floor(math.log10(sizes.max())), math.floor(math.log10(sizes.min()))
    decimals = max(3 - largest, 1 - smallest, 1 if largest < 4 else 0)
    return f",.{decimals}f" if decimals <= 5 and sizes.max() * 10**decimals < 1e12 else None


def _on_its_own(value: float) -> str:
    return typeset(value, ".4g" if abs(value) >= 1e-3 else ".2g", whole=(1e3, 1e12))
