"""Checks of an ensemble's table: one row per curve, with its error law."""

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice
from stocktss.recruitment.curves.error_laws import ERRORS
from stocktss.recruitment.curves.properties import FORMS, check_parameter
from stocktss.text import listed

_REQUIRED = ("curve", "a", "b", "sigma")
_DEFAULTS = {"g": np.nan, "rho": np.nan, "deviate_lower": -np.inf, "deviate_upper": np.inf}
_ORDER = ("curve", "a", "b", "g", "sigma", "errors", "rho")


def check_table(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with the columns curve, a, b, g, sigma, errors and rho, then any bounds and other columns."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"An ensemble is made from a DataFrame with columns {listed(_REQUIRED)}; got "
            f"{type(table).__name__}. For one curve or one fit, use Ensemble.of."
        )
    if table.empty or table.columns.has_duplicates or not set(_REQUIRED) <= set(table.columns):
        raise InputError(
            f"An ensemble's table needs at least one row, and one each of the columns {listed(_REQUIRED)}; "
            f"it has {len(table)} rows and the columns {listed(table.columns, None)}."
        )
    table = table.reset_index(drop=True)
    bounded = "deviate_lower" in table or "deviate_upper" in table
    for column in ("a", "b", "sigma", "g", "rho", *(("deviate_lower", "deviate_upper") if bounded else ())):
        table[column] = _numbers(table, column)
    table["errors"] = table["errors"].astype(object).fillna("lognormal") if "errors" in table else "lognormal"
    _check_labels(table)
    _refuse(table, "sigma", ~(np.isfinite(table["sigma"]) & (table["sigma"] >= 0)), "finite and at least 0")
    _refuse(table, "rho", table["rho"].abs() >= 1, "between -1 and 1, or blank")
    if bounded:
        _refuse(table, "deviate_lower", table["deviate_lower"] >= 0, "negative")
        _refuse(table, "deviate_upper", table["deviate_upper"] <= 0, "positive")
    return table[[*_ORDER, *(column for column in table.columns if column not in _ORDER)]]


def _numbers(table: pd.DataFrame, column: str) -> pd.Series | float:
    if column not in table:
        return _DEFAULTS[column]
    numbers = pd.to_numeric(table[column], errors="coerce").astype(np.float64)
    _refuse(table, column, numbers.isna() & table[column].notna(), "a number")
    return numbers.fillna(_DEFAULTS.get(column, np.nan))


def _check_labels(table: pd.DataFrame) -> None:
    """Check the names of curves and error laws, and each curve's extreme parameters."""
    for column, known in (("curve", FORMS), ("errors", ERRORS)):
        for row, label in table[column].drop_duplicates().items():
            check_choice(f"{column} in row {row} of the ensemble", label, known)
    for name, rows in table.groupby("curve", observed=True):
        for parameter in FORMS[str(name)].names:
            values = rows[parameter].to_numpy()
            for place in (values.argmin(), values.argmax()):  # either finds a NaN
                try:
                    check_parameter(str(name), parameter, float(values[place]))
                except InputError as error:
                    raise InputError(f"In row {rows.index[int(place)]} of the ensemble, {error}") from None


def _refuse(table: pd.DataFrame, column: str, bad: pd.Series, wanted: str) -> None:
    if bad.any():
        row = int(bad.to_numpy().argmax())
        raise InputError(f"{column} in row {row} of the ensemble must be {wanted}; got {table[column][row]}.")
