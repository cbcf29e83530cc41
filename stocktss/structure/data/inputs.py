"""Checks of a study's indices, CVs and covariates. Names match whatever their case and stray spaces."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, check_choice, suggest, warn
from stocktss.marss.specification.arguments import refuse_empty_series
from stocktss.names import name_key
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import UNCODED
from stocktss.structure.data.copies import check_copies
from stocktss.structure.data.forms import KNOWN, Axes
from stocktss.structure.data.study import Study
from stocktss.tables import TableLike, as_table, covariate_table, every_year, on_years, refuse_cells
from stocktss.text import listed

# Years by surveys; or the tables of ``fit.index``, by area or in a mapping by survey.
IndicesLike: TypeAlias = TableLike | Mapping[str, pd.DataFrame]
# A table like the indices; a CV, or a series of them, for each survey; or one number for all.
CVLike: TypeAlias = TableLike | Mapping[str, TableLike]
# Values by the covariate's name. Shared ones may also be a table's columns, or one named series.
CovariatesLike: TypeAlias = Mapping[str, TableLike] | pd.DataFrame | pd.Series
# By survey, the first year of a new gear, or several such years.
GearLike: TypeAlias = Mapping[str, int | Sequence[int]]

_FEWEST_YEARS = 3
_MOST_COVARIATES = 8  # every subset is fitted


def read_study(
    indices: IndicesLike,
    transform: str,
    zeros: str,
    cv: CVLike | None,
    shared: CovariatesLike | None,
    by_area: CovariatesLike | None,
    axes: Axes,
    gear_changes: GearLike | None = None,
    method: str = "auto",
) -> Study:
    check_choice("method", method, ["auto", "em"])
    check_choice("transform", transform, ["log", "log-z", "none"])
    if is_at_age(indices):
        raise InputError(
            "These indices are at age, and a ranking by AICc takes years by surveys. Weigh them by their year classes "
            "with structure_probabilities, or sum them over their ages."
        )
    given, own_cv = _estimates_and_cvs(indices)
    table = _read_indices(given, transform, check_choice("zeros", zeros, ["error", "gap"]))
    y = table.to_numpy() if transform == "none" else np.log(table.to_numpy())
    copies = check_copies({str(name): y[:, [i]] for i, name in enumerate(table)}, transform == "none")
    known, spreads, cautions = None, None, (*copies, *_cautions(indices))
    try:
        known = _known_variances(table, given.index, own_cv if cv is None else cv, transform)
        unused = "by the AICc models, since no form of R is 'known', 'known + equal' or 'known + unequal'."
    except InputError as fault:
        if any(form in KNOWN for form in axes.R):
            raise
        unused = f"at all: {fault}"
    if cv is not None and not any(form in KNOWN for form in axes.R):
        warn(f"cv is not used {unused}", InputWarning)
    if transform == "log-z":
        for name in table.columns[~(table.max() > table.min())]:
            raise InputError(f"indices has no variation in {str(name)!r}, so it cannot be z-scored.")
        spread = np.nanstd(y, axis=0, ddof=1)
        y, known = (y - np.nanmean(y, axis=0)) / spread, None if known is None else known / spread**2
        spreads = pd.Series(spread, table.columns)
    years = table.index
    common = {
        name: _one_series(name, values, years, given.index)
        for name, values in _named("shared", shared).items()
    }
    areas = {
        name: covariate_table(f"The covariate {name!r}", values, years, given.index, "area")
        for name, values in _named("by_area", by_area).items()
    }
    _check_covariate_names([*common, *areas])
    y, notes = np.array(y, order="C"), (cautions, read_gear_changes(gear_changes, table), spreads)
    return Study(
        y, years, table.columns, known, common, areas, axes, transform, len(years), *notes, None, method
    )


def is_at_age(table: object) -> TypeGuard[pd.DataFrame]:
    """Whether it is a long table at age, and not years by surveys."""
    labels = (
        {*map(name_key, [*table.columns, *table.index.names])} if isinstance(table, pd.DataFrame) else set()
    )
    return "age" in labels and bool({"survey", "index"} & labels)


def read_gear_changes(given: GearLike | None, indices: pd.DataFrame) -> tuple[tuple[str, int], ...]:
    if not isinstance(given, Mapping | None):
        raise InputError(
            "gear_changes must map a survey to the first year of its new gear: {'Biscay': 2011}."
        )
    changes = []
    for name, years in (given or {}).items():
        index = indices.iloc[:, match_names([name], indices.columns, "survey", "the indices")[0]]
        rows = sorted(indices.index.get_indexer(pd.Index(np.atleast_1d(years))).tolist())
        if (
            any(not index.iloc[first:end].count() for first, end in itertools.pairwise([0, *rows, None]))
            or -1 in rows
        ):
            seen = index.dropna().index
            raise InputError(
                f"gear_changes has {years!r} for {index.name!r}, which has values from {seen[0]} to {seen[-1]}. "
                "Give the first year of each new gear, with values before and after."
            )
        changes += [(str(index.name), row) for row in rows]
    by_key("gear_changes", given or ())
    return tuple(changes)


def _cautions(indices: IndicesLike) -> Cautions:
    """The cautions that ``fit.index`` left on its tables. A Parquet file keeps their text, but not their codes."""
    tables = indices if isinstance(indices, Mapping) else {"": indices}
    return tuple(
        (flag if isinstance(flag, Caution) else UNCODED(flag)).about(f"index {name}".strip())
        for name, table in tables.items()
        for flag in getattr(table, "attrs", {}).get("flags", ())
    )


def _estimates_and_cvs(indices: IndicesLike) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Years by surveys. The tables of ``fit.index`` bring their own CVs."""
    tables = indices if isinstance(indices, Mapping) else {"": indices}
    fitted = {str(name): table for name, table in tables.items() if _is_index_table(table)}
    if not fitted or len(fitted) < len(tables):
        return as_table("indices", indices, "survey"), None
    parts = {key: rows for name, table in fitted.items() for key, rows in _by_survey(name, table).items()}
    estimates, errors = (
        pd.concat(
            [as_table(f"The index {name!r}", rows[column].rename(name), "") for name, rows in parts.items()],
            axis=1,
        )
        for column in ("estimate", "log_se")
    )
    return as_table("indices", estimates, "survey"), (errors**2).transform(np.expm1).transform(np.sqrt)


def _is_index_table(table: object) -> TypeGuard[pd.DataFrame]:
    return isinstance(table, pd.DataFrame) and {"estimate", "log_se"} <= set(table.columns)


def _by_survey(name: str, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    label = next((column for column in ("survey", "area") if column in table), None)
    table = table.set_index("year") if "year" in table else table
    if label is None:
        return {name or "index": table}
    return {f"{name}_{part}" if name else str(part): rows for part, rows in table.groupby(label, sort=False)}


def _read_indices(indices: pd.DataFrame, transform: str, zeros: str) -> pd.DataFrame:
    table = every_year("indices", indices)
    by_key("indices", table.columns)
    if zeros == "gap" and (table == 0).any(axis=None):
        names = listed(table.columns[(table == 0).any()])
        warn(f"{(table == 0).sum().sum()} zero indices are taken as gaps, in {names}.", InputWarning)
        table = table.mask(table == 0)
    if transform != "none":
        advice = (
            "It has no logarithm. If the indices are already logged, use transform='none' (--transform none)."
        )
        refuse_cells("indices", table, table < 0, advice)
        refuse_cells(
            "indices", table, table == 0, "It has no logarithm. zeros='gap' (--zeros gap) leaves zeros out."
        )
    refuse_empty_series("indices", table)
    observed = np.flatnonzero(table.notna().any(axis=1))
    if observed.size < _FEWEST_YEARS:
        raise InputError(
            f"indices has values in {observed.size} years; a ranking needs at least {_FEWEST_YEARS}."
        )
    return table.iloc[observed[0] : observed[-1] + 1]


def _known_variances(table: pd.DataFrame, rows: pd.Index, cv: CVLike | None, transform: str) -> Array:
    if cv is None:
        raise InputError("A known R needs the surveys' CVs: pass cv= (--cv), a table like the indices.")
    if np.isscalar(cv):
        cv = dict.fromkeys(table.columns, cv)
    if isinstance(cv, Mapping) or (isinstance(cv, pd.Series) and cv.index.dtype.kind == "O"):
        own = {name: [value] * len(rows) if np.isscalar(value) else value for name, value in dict(cv).items()}
        columns = [on_years("cv", value, table.index, rows, "") for value in own.values()]
        given = _with_names(pd.concat([table[[]], *columns], axis=1), pd.Index(list(own)))
    else:
        given = on_years("cv", cv, table.index, rows, "survey")
        given = given if isinstance(cv, pd.Series | pd.DataFrame) else _with_names(given, table.columns)
    given = given.iloc[:, match_names(table.columns, given.columns, "survey", "cv")]
    given = given.set_axis(table.columns, axis=1).where(table.notna())
    refuse_cells("cv", given, table.notna() & ~(given > 0), "Each index needs a CV above zero.")
    if (median := np.nanmedian(given)) > 5:
        raise InputError(f"cv has a median of {median:g}. Give CVs as fractions: 0.2 for 20%.")
    variances = (given * table) ** 2 if transform == "none" else (given**2).transform(np.log1p)
    return variances.fillna(variances.median()).to_numpy()  # gaps need one for prediction intervals


def _with_names(cv: pd.DataFrame, surveys: pd.Index) -> pd.DataFrame:
    if cv.shape[1] != len(surveys):
        raise InputError(f"cv needs one column for each of the {len(surveys)} surveys; got {cv.shape[1]}.")
    return cv.set_axis(surveys, axis=1)


def _named(argument: str, given: CovariatesLike | None) -> dict[str, TableLike]:
    if given is None:
        return {}
    if isinstance(given, Mapping) or (argument == "shared" and isinstance(given, pd.DataFrame)):
        return {str(name): values for name, values in given.items()}
    if argument == "shared" and isinstance(given, pd.Series) and given.name is not None:
        return {str(given.name): given}
    raise InputError(
        f"{argument} must map each covariate's name to its values, as in {argument}={{'name': table}}."
    )


def _one_series(name: str, values: TableLike, years: pd.Index, rows: pd.Index) -> Array:
    values = values.rename(name) if isinstance(values, pd.Series) else values
    table = covariate_table("shared", values, years, rows, name)
    if table.shape[1] != 1:
        raise InputError(f"The shared covariate {name!r} must be one series; got {table.shape[1]} columns.")
    return table.to_numpy()[:, 0]


def _check_covariate_names(names: list[str]) -> None:
    by_key("The list of covariates", names)
    if len(names) > _MOST_COVARIATES:
        raise InputError(
            f"{len(names)} covariates give {2 ** len(names):,} subsets; the limit is {_MOST_COVARIATES}."
        )
    for name in names:
        if name in ("", "none") or "+" in name:
            raise InputError(
                f"A covariate cannot be named {name!r}: the table uses 'none', and '+' between names."
            )


def by_key(argument: str, names: Iterable[object]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        if positions.setdefault(name_key(name), position) != position:
            raise InputError(f"{argument} repeats the name {str(name)!r}. Give each once.")
    return positions


def match_names(wanted: Iterable[object], known: Iterable[object], kind: str, argument: str) -> list[int]:
    """The position in ``known`` of each wanted name."""
    wanted, known = list(wanted), list(known)
    positions, keys = by_key(argument, known), [name_key(name) for name in wanted]
    for name, key in zip(wanted, keys, strict=True):
        if key not in positions:
            spare = [other for other in known if name_key(other) not in keys]
            hint = suggest(name, spare) or suggest(name, known)
            raise InputError(
                f"The {kind} {str(name)!r} is missing from {argument}.{hint and f'{hint} Spell them alike.'}"
            )
    return [positions[key] for key in keys]
