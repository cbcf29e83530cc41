"""Tables of indices: telling one from other tables, and taking it apart into its series."""

import numpy as np
import pandas as pd

from stocktss.arrays import Array

COLUMNS = ["estimate", "lower", "upper", "log_se"]


def interval(estimate: Array, log_se: Array, z: float) -> dict[str, Array]:
    """The columns of a table of indices, with a lognormal interval."""
    with np.errstate(over="ignore"):
        spread = np.exp(z * log_se)
    return {"estimate": estimate, "lower": estimate / spread, "upper": estimate * spread, "log_se": log_se}


def _with_year(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index() if "year" in table.index.names and "year" not in table else table


def _label_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in ["year", *COLUMNS]]


def is_index(table: pd.DataFrame) -> bool:
    """Whether a table has a row for each year of each series, as ``index`` gives, and not cells of a grid."""
    table = _with_year(table)
    if not len(table) or not {"year", *COLUMNS} <= set(table.columns) or table["year"].dtype.kind != "i":
        return False
    labels = _label_columns(table)
    return not {"X", "lon", "longitude"} & set(labels) and not table.duplicated(["year", *labels]).any()


def split_series(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each series by year, under its labels. A lone series without labels has an empty name."""
    table = _with_year(table)
    labels = _label_columns(table)
    groups = table.groupby(labels, sort=False, dropna=False, observed=True) if labels else [((), table)]
    return {": ".join(map(str, key)): rows.set_index("year")[COLUMNS].sort_index() for key, rows in groups}


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table of several surveys', with their names in its first column."""
    return pd.concat(tables, names=["survey", "row"]).reset_index(0).reset_index(drop=True)


def changes(table: pd.DataFrame) -> pd.DataFrame:
    """For each series: its years, its last value, that value over its mean, and its usual log error."""
    rows, columns = {}, ["years", "first", "last", "latest", "latest/mean", "median log_se"]
    for name, index in split_series(table).items():
        latest, mean = index["estimate"].iloc[-1], index["estimate"].mean() or np.nan
        error = index["log_se"].dropna().median()
        rows[name] = len(index), index.index[0], index.index[-1], latest, latest / mean, error
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("series")
