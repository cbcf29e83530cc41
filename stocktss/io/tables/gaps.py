"""Codes such as -999, which are gaps where they cannot be values.

What can be a value depends on the kind of series: an "amount" is never negative, an "index" only
if it was transformed, and "any" other may be. A "count" is an amount in which -1 is a code too.
"""

from collections.abc import Sequence

import numpy as np

from stocktss.arrays import Array
from stocktss.io.tables.messages import option, tell
from stocktss.io.tables.table import Table
from stocktss.text import counted

_CODES = (-9, -9.9, -9.99, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999)
_POSITIVE_CODES = (99.9, 99.99, 999, 999.9, 9999, 99999)


def values(table: Table, column: int, *, kind: str = "any") -> Array:
    """A column's numbers, with NaN for gaps however they are written. The user is told of each code."""
    return block_values(table, [column], kind=kind)[0]


def block_values(table: Table, columns: Sequence[int], *, kind: str = "any") -> Array:
    """As ``values``, for columns that are parts of one series. Each is a row of the result."""
    numbers = np.array([table.numbers(j) for j in columns])
    coded = np.isin(numbers, _CODES + {"any": _POSITIVE_CODES, "count": (-1,)}.get(kind, ()))
    never_negative = kind in ("amount", "count")
    if table.missing is None:
        rest = numbers[~coded & ~np.isnan(numbers)]
        for code in np.unique(numbers[coded]):
            cells = np.argwhere(numbers.T == code)
            place = table.place(cells[0, 0], columns[cells[0, 1]])
            if never_negative or _is_impossible(code, rest, kind):
                numbers[numbers == code] = np.nan
                tell(place, f"{code:g} is taken as a gap ({counted(len(cells), 'cell')}).")
            elif code < rest.min(initial=0):
                tell(place, f"{code:g} is kept as a value. If it is a gap, say so with {option('missing')}.")
    if never_negative and (numbers < 0).any():
        row, k = np.argwhere(numbers.T < 0)[0]
        problem = f"is negative. Correct it, or name it as a gap with {option('missing')}."
        raise table.error(row, columns[k], problem)
    return numbers


def _is_impossible(code: float, rest: Array, kind: str) -> bool:
    if code > 0:
        return rest.size > 0 and code > 10 * np.abs(rest).max()
    if (rest >= 0).all() and (kind == "index" or code <= -99):
        return True
    return -code > 3 * np.abs(rest).max(initial=0)
