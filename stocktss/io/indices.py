"""Survey indices, and their CVs, from one file or several."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict, Unpack, overload

import pandas as pd

from stocktss.errors import InputError, check_number
from stocktss.io.assessments import tuning
from stocktss.io.assessments.tuning import Ages, AgeWeights
from stocktss.io.index_table import SURVEY_NAMES, VALUE_NAMES, Choices, Part, read_part
from stocktss.io.tables import annual
from stocktss.io.tables.cells import word
from stocktss.io.tables.grid import open_file, read_grid
from stocktss.io.tables.kinds import TUNING, naming_the_kind
from stocktss.io.tables.messages import described, extent, names_of, option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath, as_path, as_paths
from stocktss.io.tables.table import Format, Missing, to_table
from stocktss.names import name_key
from stocktss.text import counted

Files = FilePath | Sequence[FilePath] | Mapping[str, FilePath]
WithCV = tuple[pd.DataFrame, pd.DataFrame | None]


class _Options(TypedDict, total=False):
    """The keywords of ``read_indices``, so that a type checker can tell what it returns."""

    columns: str | Sequence[str] | None
    year_column: str | None
    first_year: int | None
    series_column: str | Sequence[str] | None
    value_column: str | None
    cv_column: str | None
    se_column: str | None
    log_se_column: str | None
    limits_level: float
    ages: Ages
    age_weights: AgeWeights
    age_gaps: str
    sheet: str | int | None
    encoding: str | None
    decimal: str | None
    missing: Missing


@overload
def read_indices(
    path: Files, *, with_cv: Literal[False] = False, **options: Unpack[_Options]
) -> pd.DataFrame: ...
@overload
def read_indices(path: Files, *, with_cv: Literal[True], **options: Unpack[_Options]) -> WithCV: ...
@naming_the_kind
def read_indices(
    path: Files,
    *,
    with_cv: bool = False,
    columns: str | Sequence[str] | None = None,
    year_column: str | None = None,
    first_year: int | None = None,
    series_column: str | Sequence[str] | None = None,
    value_column: str | None = None,
    cv_column: str | None = None,
    se_column: str | None = None,
    log_se_column: str | None = None,
    limits_level: float = 0.95,
    ages: Ages = None,
    age_weights: AgeWeights = None,
    age_gaps: str = "gap",
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> pd.DataFrame | WithCV:
    """Read survey indices: a DataFrame with a row for every year, a column per survey, and NaN for gaps.

    Years may run down or across, and the table may be long. Values are not transformed.

    Args:
        path: A table as text, a workbook or a file of R, or a Lowestoft tuning file; a list of them; or a
            dict from survey name to file.
        with_cv: Return ``(indices, cv)``: CVs on the natural scale in a like table, or None if none is given.
        columns: The surveys to keep; by default, all.
        year_column: The heading of the years, if it is not a usual one.
        first_year: The year of the first row, for a file that has no years.
        series_column: In a long table, the heading of the surveys' names, or several headings to join.
        value_column: In a long table, the heading of the index.
        cv_column: The heading of its CV.
        se_column: The heading of its standard error on the natural scale.
        log_se_column: The heading of the standard error of its log.
        limits_level: The coverage of the file's lower and upper limits, where they give the CV.
        ages: In a tuning file, the first and last age to sum, or a dict of them by fleet; by default, all.
        age_weights: Weights for that sum: a dict by age, a list for the ``ages``, or a DataFrame or file of
            years by ages, such as SAM's ``sw.dat``. By default the sum is in numbers.
        age_gaps: What a gap at one age makes of its year: a "gap", or a sum with a "zero" at that age.
        sheet: A workbook's sheet or an R file's object, by name or by position from 1, if there are several.
        encoding: A text file's code page, if it is not UTF-8, UTF-16 or Windows-1252.
        decimal: The decimal mark, "." or ",", where the numbers do not show it.
        missing: Further texts or numbers that mark a gap. Given these, no code such as -999 is guessed.

    Returns:
        The indices, by year and survey; or with ``with_cv``, the indices and their CVs.

    Examples:
        >>> import stocktss as st
        >>> indices = st.read_indices(st.example_path("structure/indices.csv"), columns=["Biscay", "Cadiz"])
        >>> indices.index.name, list(indices)
        ('year', ['Biscay', 'Cadiz'])
    """
    errors = {"cv": cv_column, "se": se_column, "log_se": log_se_column}
    level = check_number(option("limits_level"), limits_level, 0, 1, strict=True)
    files = named_files(path)
    kept = columns if len(files) == 1 else None
    choices = Choices(kept, series_column, value_column, errors, level if with_cv else None)
    keys = annual.TIME_NAMES | SURVEY_NAMES | {word(year_column or "year")}
    form, summing = Format(sheet, encoding, decimal, missing), tuning.Summing(ages, age_weights, age_gaps)
    parts, fleets = [], list[str]()
    for _, file in files:
        opened = open_file(file, encoding)
        if TUNING.match(opened.text[:2000]):
            source = opened.file.name
            found = tuning.read_fleets(opened.text, source, form)
            fleets += found
            wanted = {name: found[name].numbers for name in chosen_series(list(found), kept, source)}
            parts.append(Part(tuning.summed(wanted, source, summing, form), None, labelled=True))
        else:
            table = to_table(read_grid(opened, sheet, encoding), form, keys)
            source = table.source
            parts.append(read_part(table, year_column, first_year, choices))
    source = source if len(files) == 1 else names_of(as_path(file) for _, file in files)
    if fleets:
        tuning.check_names(ages, fleets, source)
    elif ages is not None or age_weights is not None:
        tell(source, f"this is no tuning file, so {option('ages')} and {option('age_weights')} do not apply.")
    indices, cv = _joined(parts, files, source)
    indices = indices[chosen_series(list(indices.columns), columns, source)]
    if empty := list(indices.columns[indices.isna().all()]):
        if len(empty) == indices.shape[1]:
            raise InputError(f"{source} has no values, only gaps.")
        tell(source, f"no values at all for {quoted_list(empty)}.")
    errors_read = "" if cv is None else "with CVs"
    source = source if len(files) == 1 else counted(len(files), "file")
    described(indices, source, counted(indices.shape[1], "series"), extent(indices), errors_read)
    return (indices, None if cv is None else cv.reindex_like(indices)) if with_cv else indices


def named_files(path: Files) -> list[tuple[str | None, FilePath]]:
    if isinstance(path, Mapping):
        return list(zip(map(str, path), as_paths(path.values()), strict=True))
    return [(None, file) for file in as_paths(path)]


def distinct_names(found: list[list[str]], files: list[tuple[str | None, FilePath]]) -> list[list[str]]:
    """Names for each file's series. A lone series takes its file's name if its own is empty or is shared."""
    counts = Counter(name_key(name) for names in found for name in names)
    homes: dict[str, FilePath] = {}
    renamed = []
    for names, (given, file) in zip(found, files, strict=True):
        if len(names) == 1 and (given or not names[0] or counts[name_key(names[0])] > 1):
            names = [given or as_path(file).stem]
        elif given:
            names = [f"{given} {name}" for name in names]
        for name in names:
            if name_key(name) in homes:
                raise InputError(
                    f"{as_path(file).name}: {quoted(name)} is in both {homes[name_key(name)]} and {file}. "
                    "Rename one, or give the files as a dict by name."
                )
            homes[name_key(name)] = file
        renamed.append(names)
    return renamed


def _joined(parts: list[Part], files: list[tuple[str | None, FilePath]], source: str) -> WithCV:
    """One table from all files."""
    found = [[""] if part.is_unnamed else list(part.indices.columns) for part in parts]
    for part, names in zip(parts, distinct_names(found, files), strict=True):
        for frame in (part.indices, part.cv):
            if frame is not None:
                frame.columns = names
    annual.check_series(sum(map(len, found)), source)
    index = annual.year_index(min(p.indices.index[0] for p in parts), max(p.indices.index[-1] for p in parts))
    cvs = [part.cv.reindex(index) for part in parts if part.cv is not None]
    indices = pd.concat([part.indices.reindex(index) for part in parts], axis=1)
    return indices, pd.concat(cvs, axis=1) if cvs else None


def chosen_series(names: list[str], columns: annual.Names, source: str) -> list[str]:
    if columns is None:
        return names
    known = {name_key(name): name for name in names}
    wanted = [columns] if isinstance(columns, str) else list(columns)
    if len(known) == len(wanted) == 1 and word(wanted[0]) in VALUE_NAMES:
        return names
    if absent := [name for name in wanted if name_key(name) not in known]:
        only = quoted_list(known.values())
        raise InputError(
            f"{source} has no series {quoted_list(absent)} for {option('columns')}: only {only}."
        )
    return list(dict.fromkeys(known[name_key(name)] for name in wanted))
