"""Environmental covariates, matched to the pairs by year of spawning."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from stocktss.errors import InputError, InputWarning, check_choice, warn
from stocktss.recruitment.data.pairs import Exclude, as_numbers, as_years, check_pairs, list_years

# Series by year of spawning, or the names of columns of the data.
Covariates = pd.Series | pd.DataFrame | Mapping[str, pd.Series] | Sequence[str] | str

_RESERVED = ("ssb", "recruits", "a", "b", "g", "h", "r0", "sigma", "rho")


def prepare_pairs(
    data: pd.DataFrame, exclude: Exclude | None = None, covariates: Covariates | None = None
) -> pd.DataFrame:
    """The pairs to fit, with a column for each covariate. A year that lacks one is left out."""
    pairs = check_pairs(data, exclude)
    if covariates is not None:
        pairs = _join(pairs, _as_series(covariates, data))
    if len(pairs) > 1:
        require_contrast(pairs)
    return pairs


def _as_series(covariates: Covariates, data: pd.DataFrame) -> list[tuple[Hashable, pd.Series]]:
    if isinstance(covariates, pd.Series):
        return [("covariate" if covariates.name is None else covariates.name, covariates)]
    if isinstance(covariates, pd.DataFrame):
        return list(_by_year(covariates).items())
    if isinstance(covariates, Mapping):
        return list(covariates.items())
    if isinstance(covariates, str | list | tuple):
        names = [covariates] if isinstance(covariates, str) else covariates
        return [(name, _by_year(data)[check_choice("A covariate", name, data.columns)]) for name in names]
    raise InputError(
        "covariates must be a Series or DataFrame indexed by year, a dict of Series, or names of columns of "
        f"data; got {type(covariates).__name__}."
    )


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_index("year") if "year" in table.columns else table


def _join(pairs: pd.DataFrame, covariates: list[tuple[Hashable, pd.Series]]) -> pd.DataFrame:
    table = pairs.copy()
    for label, series in covariates:
        name, where = str(label), f"Covariate {str(label)!r}"
        if name in _RESERVED or name in table:
            raise InputError(f"{where} has the name of a parameter or of another column: rename it.")
        if not isinstance(series, pd.Series):
            raise InputError(f"{where} must be a Series indexed by year; got {type(series).__name__}.")
        years = as_years(series.index, where)
        table[name] = pd.Series(as_numbers(series, years, where), index=years)
        if np.isinf(table[name]).any():
            raise InputError(f"{where} is infinite in {list_years(table.index[np.isinf(table[name])])}.")
    kept = table.dropna()
    if len(kept) < 2:
        raise InputError(f"The covariates cover {len(kept)} of the years {list_years(pairs.index)}.")
    if len(kept) < len(table):
        lost = list_years(table.index.difference(kept.index))
        warn(f"Left out for want of a covariate: {lost}.", InputWarning)
    require_independent(kept.iloc[:, 2:])
    return kept


def require_independent(table: pd.DataFrame) -> None:
    values = table.to_numpy()
    design = np.column_stack([np.ones(len(table)), values / np.maximum(np.abs(values).max(axis=0), 1e-300)])
    for count, name in enumerate(table.columns, start=2):
        if np.linalg.matrix_rank(design[:, :count], tol=1e-9) < count:
            raise InputError(
                f"Covariate {name!r} is constant, or a combination of those before it, in "
                f"{list_years(table.index)}: its effect cannot be estimated."
            )


def require_contrast(pairs: pd.DataFrame) -> None:
    """Refuse data from which no curve, or no scatter, can be estimated."""
    reasons = ("a curve needs a range of SSB", "these are not estimates")
    for column, why, values in zip(("ssb", "recruits"), reasons, pairs.to_numpy().T.tolist(), strict=False):
        if max(values) - min(values) <= 1e-9 * values[0]:
            span = f"every year from {pairs.index[0]} to {pairs.index[-1]}"
            raise InputError(f"{column} is constant, {values[0]:g} in {span}: {why}.")
