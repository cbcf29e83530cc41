"""A long table of several stocks: each one's checked pairs, and the groups that they are put in."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice
from stocktss.recruitment.data.covariates import prepare_pairs
from stocktss.recruitment.data.pairs import Exclude, excluded_years, list_years, require_pairs, whole_years
from stocktss.text import listed

Groups = Sequence[str] | str | Mapping[str, str] | pd.Series  # columns of the table, or each stock's group

_MOST_STOCKS = 100  # the work grows as the fourth power of their number
_LEAST_OVERLAP = 3  # years


def split_stocks(table: pd.DataFrame, by: str, exclude: Exclude | None) -> dict[str, pd.DataFrame]:
    """Each stock's pairs, in the table's order."""
    if not isinstance(table, pd.DataFrame):
        given = type(table).__name__
        raise InputError(f"table must be a DataFrame with a row for each stock and year; got {given}.")
    table = flat(table)
    check_choice("by", by, table.columns)
    if "year" not in table:
        raise InputError(f"table needs a column named year; it has {listed(table.columns, None)}.")
    if table[by].isna().any():
        raise InputError(f"A row of {table['year'][table[by].isna()].iloc[0]} has no {by}. Fill it in.")
    table = table if "ssb" in table else table.rename(columns={"spawners": "ssb"})
    every_year = whole_years(table["year"].drop_duplicates(), "table")
    left_out = [] if exclude is None else excluded_years(exclude, every_year)
    stocks = {}
    for name, rows in table.groupby(table[by].astype(str), sort=False):
        try:
            own = np.intersect1d(left_out, whole_years(rows["year"], "it")).tolist()
            stocks[str(name)] = pairs = prepare_pairs(rows, own)
            require_pairs(pairs, 4, "a walk")
        except InputError as error:
            raise InputError(f"In {by} {name!r}: {error}") from None
    if not 2 <= (count := len(stocks)) <= _MOST_STOCKS:
        raise InputError(f"Shared productivity takes from 2 to {_MOST_STOCKS} stocks; {by} names {count}.")
    _require_overlap(stocks)
    return stocks


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the named levels of its index among its columns."""
    levels = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(levels).reset_index(drop=True)


def _require_overlap(stocks: dict[str, pd.DataFrame]) -> None:
    """Every stock must be linked to every other, through stocks that have years in common."""
    from scipy.sparse.csgraph import connected_components

    seen = pd.concat({name: pairs["ssb"] for name, pairs in stocks.items()}, axis=1).notna().astype(int)
    count, labels = connected_components((seen.T @ seen).to_numpy() >= _LEAST_OVERLAP)
    if count > 1:
        apart = labels == np.bincount(labels).argmin()
        own, others = (list_years(seen.index[seen.loc[:, part].any(axis=1)]) for part in (apart, ~apart))
        raise InputError(
            f"The years of {listed(map(repr, seen.columns[apart]))} ({own}) overlap those of no other stock "
            f"({others}) by {_LEAST_OVERLAP} or more, so nothing shows what they share. Fit them apart."
        )


def check_groups(table: pd.DataFrame, by: str, groups: Groups | None) -> pd.DataFrame:
    """Stocks by groupings: each stock's group in each."""
    table = flat(table)
    stock = table[by].astype(str).rename("stock")
    if isinstance(groups, Mapping | pd.Series):
        labels = stock.map({str(name): group for name, group in groups.items()}).to_frame("group")
    else:
        names = [] if groups is None else groups if isinstance(groups, list | tuple) else [groups]
        columns = [check_choice("A column in groups", name, table.columns) for name in names]
        labels = table[list(dict.fromkeys(columns))]
    for column, values in labels.items():
        counts = values.groupby(stock, sort=False).nunique()
        if (counts != 1).any():
            name = str((counts != 1).idxmax())
            raise InputError(f"Each stock needs one {column}, but {name!r} has {counts[name]}.")
        if values.nunique() in (1, len(counts)):
            same = "the same" if values.nunique() == 1 else "a different"
            raise InputError(
                f"Every stock has {same} {column}, which is tried anyway. Leave it out of groups."
            )
    return labels.groupby(stock, sort=False).first().astype(str)
