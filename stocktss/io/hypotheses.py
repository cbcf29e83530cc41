"""Hypotheses on stock structure: the stock to which each survey and catch area belongs under each."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from stocktss.errors import InputError, check_choice
from stocktss.io.index_table import AREA_NAMES, SURVEY_NAMES
from stocktss.io.tables.annual import distinct
from stocktss.io.tables.cells import word, words
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.messages import described, one_spelling, option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath
from stocktss.io.tables.table import Format, Table, open_table
from stocktss.names import name_key
from stocktss.text import counted

_UNIT_NAMES = (SURVEY_NAMES | AREA_NAMES | {"units", "index"}) - {"name", "variable"}
_HYPOTHESIS_NAMES = words("hypothesis hypotheses hipotesis hipotese hypotese model scenario structure")
_NOTE_NAMES = words("note notes comment comments description remarks notas comentario kommentar")
_NUMBERED = re.compile(r"(h|hyp|hypothesis|hipotesis|hipotese|model)\d+[a-z]?")


@naming_the_kind
def read_hypotheses(
    path: FilePath,
    *,
    surveys: Iterable[str] | None = None,
    surveys_run: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read hypotheses: a DataFrame of stock labels, a row per survey or catch area, a column per hypothesis.

    Labels are text, so ``NA`` and ``1`` name stocks. An empty cell is refused.

    Args:
        path: A text file, a workbook or a file of R.
        surveys: The names of known surveys. They show which way the table runs, and lend their spelling.
        surveys_run: "down" or "across", where neither ``surveys`` nor the headings show it.
        sheet, encoding: As in ``read_indices``.

    Returns:
        The stock of each survey under each hypothesis, for ``compare_structures``.

    Examples:
        >>> import stocktss as st
        >>> hypotheses = st.read_hypotheses(st.example_path("structure/hypotheses.csv"))
        >>> list(hypotheses)[:3], hypotheses["H1"].nunique()
        (['H1', 'H2', 'H3'], 1)
    """
    known = {name_key(name): str(name) for name in ([] if surveys is None else surveys)}
    keys = _UNIT_NAMES | _HYPOTHESIS_NAMES
    table = open_table(path, Format(sheet, encoding), keys, numeric=False)
    label = _label_column(table, known)
    others = [j for j in range(len(table.names)) if j != label and not table.is_row_names(j)]
    if notes := [j for j in others if word(table.names[j]) in _NOTE_NAMES or not any(table.labels(j))]:
        tell(table.source, f"left out, as notes or empty: {table.headings(notes)}.")
        others = [j for j in others if j not in notes]
    if not others:
        raise InputError(f"{table.source} needs a column of surveys and a column for each hypothesis.")
    turned = table.turn(label, others, "")
    distinct(table, others)
    distinct(turned, range(1, len(turned.names)))
    if surveys_run is None:
        surveys_run = _direction(table, label, others, known)
    if check_choice(option("surveys_run"), surveys_run, ["down", "across"]) == "across":
        table, label, others = turned, 0, list(range(1, len(turned.names)))
    units = pd.Index([known.get(name_key(name), name) for name in table.labels(label)], name="unit")
    frame = pd.DataFrame({table.names[j]: _stocks(table, j) for j in others}, index=units)
    across = counted(len(others), "hypothesis", "hypotheses")
    return described(frame, table.source, across, counted(len(units), "survey or area", "surveys and areas"))


def _label_column(table: Table, known: dict[str, str]) -> int:
    """The column that names the rows."""
    columns = range(len(table.names))
    unique = [j for j in columns if len(set(table.columns[j])) == len(table)]
    matches = {j: sum(name_key(cell) in known for cell in table.labels(j)) for j in unique}
    named = [j for j in table.matching(_UNIT_NAMES | _HYPOTHESIS_NAMES) if j in unique or j == 0]
    across = sum(name_key(name) in known for name in table.names)
    if max(matches.values(), default=0) > across:
        return max(unique, key=lambda j: (matches[j], j in named))
    return named[0] if named else int(table.is_row_names(0) and 1 in unique)


def _direction(table: Table, label: int, others: Sequence[int], known: dict[str, str]) -> str:
    """Which way the surveys run, by their known names, the corner cell, or names such as H1 and H2."""
    sides = {"down": table.labels(label), "across": [table.names[j] for j in others]}
    hits = {way: sum(name_key(name) in known for name in names) for way, names in sides.items()}
    if hits["down"] != hits["across"]:
        return max(hits, key=hits.__getitem__)
    numbered = [way for way, names in sides.items() if all(_NUMBERED.fullmatch(word(name)) for name in names)]
    if len(numbered) == 1:
        return "across" if numbered == ["down"] else "down"
    corner = word(table.names[label])
    if corner in _UNIT_NAMES | _HYPOTHESIS_NAMES:
        return "down" if corner in _UNIT_NAMES else "across"
    shown = quoted_list(sides["down"], 3)
    tell(table.source, f"the surveys are taken to be {shown}. If not, set {option('surveys_run')}.")
    return "down"


def _stocks(table: Table, column: int) -> list[str]:
    """One hypothesis's labels, each as first spelt."""
    labels = table.labels(column)
    table.refuse((not x for x in labels), column, "names no stock. Give every survey and area a label.")
    return one_spelling(labels, f"{table.source} ({quoted(table.names[column])})", "stock")
