"""A result's parts as text, as the tables of a file, and as a notebook's HTML."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import pandas as pd

from stocktss.text import capitalised, listed, precise

WIDTH = 80
_SHOWN_TABLES, _SHOWN_ROWS, _SHOWN_COLUMNS = 2, 14, 12


def wrap(text: str, indent: str = "") -> str:
    """Fold a sentence to the width of a terminal, with ``indent`` before its later lines."""
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def caution_lines(cautions: Iterable[str], heading: str = "Cautions") -> list[str]:
    """The closing lines of a summary: one bullet for each caution, or nothing."""
    bullets = [wrap(f"- {caution}", "  ") for caution in cautions]
    return ["", f"{heading}:", *bullets] if bullets else []


def has_labels(index: pd.Index) -> bool:
    """False of an index that is only unnamed row numbers, in any order. Unnamed years are labels."""
    numbered = pd.api.types.is_integer_dtype(index) and set(index) == set(range(len(index)))
    return index.names != [None] or not numbered


def as_written(frame: pd.DataFrame | pd.Series, labelled: bool | None = None) -> pd.DataFrame:
    """A copy with numbered rows, one line of headings, and lists as text. The rows' labels become columns."""
    table = pd.DataFrame(frame).copy()
    if has_labels(table.index) if labelled is None else labelled:
        names = ["" if name is None else name for name in table.index.names]
        table = table.reset_index(names=names, allow_duplicates=True)
    headings = [" ".join(map(str, x)).strip() if isinstance(x, tuple) else x for x in table.columns]
    for place in (place for place, dtype in enumerate(table.dtypes) if dtype == "O"):
        table.isetitem(place, table.iloc[:, place].map(_joined).array)
    return table.set_axis(headings, axis=1).reset_index(drop=True)


def _joined(cell: object) -> object:
    return "; ".join(map(str, cell)) if isinstance(cell, tuple | list) else cell


def as_html(title: str, answer: str, cautions: Sequence[str], tables: Mapping[str, object]) -> str:
    """The answer, the cautions, and the first of the tables that are already in hand."""
    parts = [f"<p><b>{escape(title)}.</b> {escape(answer)}</p>"]
    if cautions:
        items = "".join(f"<li>{escape(caution)}</li>" for caution in cautions)
        style = "border-left: 4px solid #e69f00; padding-left: 0.8em; margin-bottom: 1em"
        parts.append(f'<div style="{style}"><b>Cautions</b><ul>{items}</ul></div>')
    in_hand = [(name, x) for name, x in tables.items() if isinstance(x, pd.DataFrame | pd.Series) and len(x)]
    for name, table in in_hand[:_SHOWN_TABLES]:
        parts += [f"<p><b>{escape(capitalised(name.replace('_', ' ')))}</b></p>", _table_html(table)]
    parts.append(f"<p><small><code>.tables()</code> gives {escape(listed(tables, None))}.</small></p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'  # a name with $ is no formula


def _table_html(frame: pd.DataFrame | pd.Series) -> str:
    table = as_written(frame).infer_objects()
    cut = len(table) > _SHOWN_ROWS or table.shape[1] > _SHOWN_COLUMNS
    limits = {"max_rows": _SHOWN_ROWS, "max_cols": _SHOWN_COLUMNS, "show_dimensions": cut}
    return table.to_html(index=False, float_format=_number, na_rep="–", border=0, **limits)  # type: ignore[call-overload]


def _number(value: float) -> str:
    """A probability never rounds to certainty, and a true minus keeps an exponent on its line."""
    return ">0.9999" if 0.9999 < value < 1 - 1e-12 else precise(value).replace("-", "−")
