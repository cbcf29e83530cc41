"""The tables of a Stock Synthesis Report.sso. Each follows a line that opens with its keyword, perhaps indented."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.io.tables import limits
from stocktss.io.tables.messages import quoted

# Version 3.24's headings, and 3.30's, in lower case.
_RENAMED = {"gender": "sex", "year": "yr", "submorph": "platoon", "sub_morph": "platoon", "gpattern": "gp"}


@dataclass(frozen=True)
class Report:
    source: str
    text: str

    def refusal(self, feature: str) -> InputError:
        advice = "Give a table by year and age instead."
        return InputError(f"{self.source}: the model has {feature}, which a Stock cannot represent. {advice}")

    def setting(self, pattern: str) -> tuple[str, ...]:
        """The groups of the first line that matches, or none."""
        found = re.search(rf"^[ \t]*{pattern}", self.text, re.MULTILINE | re.IGNORECASE)
        return found.groups() if found else ()

    def section(self, keyword: str, heading: str) -> pd.DataFrame | None:
        """The table under ``keyword`` whose header has ``heading``: text, indexed by row in the file."""
        mentions = re.finditer(rf"^[ \t]*{re.escape(keyword)}(?!\w)", self.text, re.MULTILINE | re.IGNORECASE)
        for found in islice(mentions, 5):
            lines = self._lines(found.start())
            header = next((cells for _, cells in islice(lines, 12) if heading in _headings(cells)), None)
            if header is not None:
                return self._table(_headings(header), lines)
        return None

    def require(self, keyword: str, *headings: str) -> pd.DataFrame:
        table = self.section(keyword, headings[0])
        if table is None or table.empty or not set(headings) <= set(table.columns):
            advice = "Run Stock Synthesis to its end, with detailed output set to 1 in starter.ss."
            raise InputError(f"{self.source} has no complete {keyword} table. {advice}")
        return table

    def numbers(self, table: pd.DataFrame, columns: list[str]) -> Array:
        """Some columns as numbers that are not negative. Years can be, before a model that starts in year 1."""
        if absent := [column for column in columns if column not in table]:
            which = f"the table near row {table.index[0]}"
            raise InputError(f"{self.source}: {which} has no column {quoted(absent[0])}.")
        cells = table[columns].to_numpy()
        numbers = pd.to_numeric(cells.ravel(), errors="coerce").astype(np.float64).reshape(cells.shape)
        bad = ~(((numbers >= 0) | (columns == ["yr"])) & (np.abs(numbers) < 1e100))
        if bad.any():
            row, column = np.argwhere(bad)[0]
            raise InputError(
                f"{self.source}, row {table.index[row]}, column {quoted(columns[column])}: "
                f"{quoted(cells[row, column])} is not a number of 0 or more. Did the model converge?"
            )
        return numbers

    def _lines(self, start: int) -> Iterator[tuple[int, list[str]]]:
        first = self.text.count("\n", 0, start) + 1
        for number, line in enumerate(re.compile(r"[^\n]*\n?").finditer(self.text, start), first):
            yield number, line[0].split()

    def _table(self, header: list[str], lines: Iterator[tuple[int, list[str]]]) -> pd.DataFrame:
        rows: dict[int, list[str]] = {}
        for number, cells in lines:
            if len(cells) <= len(header) / 2 or cells[0].startswith("#"):
                break
            if len(rows) * len(header) > limits.MAX_CELLS:
                place = f"{self.source}, row {number}"
                raise InputError(f"{place}: over the limit of {limits.MAX_CELLS:,} cells.")
            rows[number] = cells[: len(header)] + [""] * (len(header) - len(cells))
        table = pd.DataFrame(list(rows.values()), list(rows), header, dtype=object)
        return table.loc[:, ~table.columns.duplicated()]


def _headings(cells: list[str]) -> list[str]:
    return [_RENAMED.get(cell.lower(), cell.lower()) for cell in cells]


@dataclass(frozen=True)
class Axes:
    """Lays a table out as an array of sexes by years by ages."""

    report: Report
    morphs: list[str]  # one for each sex
    years: Array
    ages: list[str]

    def __call__(self, table: pd.DataFrame, what: str, *, carried: bool = False, by: str = "morph") -> Array:
        """With ``carried``, a year that is not printed is as the last that was."""
        parts = []
        for morph in self.morphs:
            rows = table[table[by] == morph] if by in table else table[:0]
            printed = pd.Index(self.report.numbers(rows, ["yr"])[:, 0] if len(rows) else [], dtype=float)
            keep = np.flatnonzero(~printed.duplicated(keep="last"))
            keep = keep[np.argsort(printed[keep])]
            at = printed[keep].get_indexer(pd.Index(self.years), method="pad" if carried else None)
            if (at < 0).any():
                year = f"{self.years[at.argmin()]:g}"
                raise InputError(f"{self.report.source} has no {what} for {year}. Is it complete?")
            parts.append(self.report.numbers(rows.iloc[keep[at]], self.ages))
        return np.array(parts)


def largest_miss(ours: Array, theirs: Array) -> float:
    return float(np.max(np.abs(ours - theirs) / np.maximum(theirs, 1e-9 * theirs.max() + 1e-300)))
