"""Survey indices at age, from one file or several, as one long table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_count, held_warnings, suggest
from stocktss.io.assessments.tuning import read_fleets
from stocktss.io.at_age.asap import read_asap
from stocktss.io.at_age.r_files import read_r
from stocktss.io.at_age.survey import Survey, from_matrix, joined, middle
from stocktss.io.at_age.table import Columns, read_surveys
from stocktss.io.indices import Files, chosen_series, named_files
from stocktss.io.tables import annual, limits
from stocktss.io.tables.grid import open_file, read_grid
from stocktss.io.tables.kinds import ASAP, TUNING, naming_the_kind
from stocktss.io.tables.messages import described, names_of, option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath, as_path, is_r
from stocktss.io.tables.table import Format, Missing
from stocktss.names import name_key
from stocktss.text import counted, listed

AgeBySurvey = int | Mapping[str, int] | None
_COLUMNS = ["survey", "year", "age", "index", "plus_group", "timing"]


@naming_the_kind
def read_indices_at_age(
    path: Files,
    *,
    plus_group: AgeBySurvey = None,
    first_age: AgeBySurvey = None,
    columns: str | Sequence[str] | None = None,
    stock: str | None = None,
    year_column: str | None = None,
    age_column: str | None = None,
    series_column: str | Sequence[str] | None = None,
    value_column: str | None = None,
    stock_column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> pd.DataFrame:
    """Read survey indices at age, as a long table with a row for each survey, year and age.

    Zeros are kept, and a gap has no row. A survey with no ages is left out, with a warning.

    Args:
        path: A long table, a table of years by ages, a Lowestoft tuning file, an input of ASAP 3, or a file of
            R with tables or FLR's indices; a list of them; or a dict from name to file.
        plus_group: The age of a plus group that the file does not mark, True for each survey's last age, or a
            dict of either by survey. False removes the file's own marks.
        first_age: The true age of what ASAP calls age 1, or a dict of it by survey; by default, 1.
        columns: The surveys to keep; by default, all but those that an ASAP model does not use.
        stock: Which stock to read from a table of several.
        year_column: The heading of the years, if it is not a usual one.
        age_column: The heading of the ages, likewise.
        series_column: The heading of the surveys' names, or several headings to join.
        value_column: In a long table, the heading of the index.
        stock_column: The heading of the column in which to look for ``stock``.
        sheet: A workbook's sheet, or an R file's object or list, by name or by position from 1.
        encoding, decimal, missing: As in ``read_indices``.

    Returns:
        The columns ``survey``, ``year``, ``age``, ``index``, ``plus_group`` and ``timing``, which is the
        fraction of the year, or NaN if it is unknown. Surveys are in the files' order, each by year and age.

    Examples:
        >>> import stocktss as st
        >>> ages = st.read_indices_at_age(st.example_path("structure/at_age.csv"))
        >>> list(ages.columns)
        ['survey', 'year', 'age', 'index', 'plus_group', 'timing']
    """
    files = named_files(path)
    source = names_of(as_path(file) for _, file in files)
    form = Format(sheet, encoding, decimal, missing)
    chosen = Columns(year_column, age_column, series_column, value_column, stock, stock_column)
    every = joined([_read_file(file, form, chosen) for _, file in files], files)
    annual.check_series(len(every), source)
    surveys = _kept(every, columns, source)
    origins = _origins(surveys, _by_survey("first_age", first_age, every, source), source)
    marks = _by_survey("plus_group", plus_group, every, source)
    parts = [
        _cells(name, survey, origins.get(name, 1), marks.get(name), source)
        for name, survey in surveys.items()
    ]
    table = pd.concat(parts, ignore_index=True)[_COLUMNS]
    if any(age is not False for age in marks.values()) and not table["plus_group"].any():
        tell(source, f"no survey has the age given as {option('plus_group')}.")
    return described(
        table, source if len(files) == 1 else counted(len(files), "file"), *_facts(table, origins)
    )


def has_ages(path: Files, **options: Any) -> bool:
    """Whether any of the files has a survey with successive ages. It neither warns nor refuses.

    ``options`` may be those of any reader of indices; it uses the ones that say how a file is laid out.
    """
    form = Format(*map(options.get, Format._fields))
    chosen = Columns(*map(options.get, Columns._fields))
    for _, file in named_files(path):
        with held_warnings(), suppress(InputError):
            surveys = _read_file(file, form, chosen).values()
            if any(1 in np.diff(np.unique(survey.cells["age"])) for survey in surveys):
                return True
    return False


def _read_file(path: FilePath, form: Format, chosen: Columns) -> dict[str, Survey]:
    opened = open_file(path, form.encoding)
    source, top = opened.file.name, opened.text[:2000]
    if is_r(opened.data):
        return read_r(opened.data, opened.file, form, chosen)
    if not (ASAP.match(top) or TUNING.match(top)):
        return read_surveys(read_grid(opened, form.sheet, form.encoding), form, chosen)
    if given := [option(name) for name, value in chosen._asdict().items() if value is not None]:
        tell(source, f"this is no table, so it is read without {listed(given)}.")
    if ASAP.match(top):
        return read_asap(opened.text, source, form)
    fleets = read_fleets(opened.text, source, form)
    return {name: from_matrix(fleet.numbers, middle(fleet.period)) for name, fleet in fleets.items()}


def _kept(every: dict[str, Survey], columns: annual.Names, source: str) -> dict[str, Survey]:
    """The surveys that are wanted and have ages. The user is told of the rest."""
    wanted = set(chosen_series(list(every), columns, source))
    surveys = {name: survey for name, survey in every.items() if name in wanted}
    ageless = [name for name, survey in surveys.items() if survey.cells.empty]
    unused = [name for name, s in surveys.items() if s.unused and columns is None and name not in ageless]
    kept = {name: survey for name, survey in surveys.items() if name not in ageless + unused}
    for survey in kept.values():
        if survey.fault:
            raise InputError(survey.fault)
    left = [f"There are no values at age for {quoted_list(ageless, 30)}."] if ageless else []
    if unused:
        left.append(
            f"ASAP does not fit the ages of {quoted_list(unused, 30)}; {option('columns')} can ask for them."
        )
    if not kept:
        advice = f"A table needs ages as headings, or in a column that {option('age_column')} can name."
        raise InputError(" ".join([f"{source} has no survey with ages.", *left, *[advice] * (not unused)]))
    if left:
        tell(source, f"{counted(len(surveys) - len(kept), 'survey')} left out. {' '.join(left)}")
    return kept


def _by_survey(argument: str, given: AgeBySurvey, surveys: dict[str, Survey], source: str) -> dict[str, int]:
    """An option's age for each survey to which it applies."""
    if given is None:
        return {}
    known = {name_key(name): name for name, s in surveys.items() if s.from_one or argument != "first_age"}
    if not known:
        raise InputError(f"{source}: the ages are stated, and {option(argument)} is only for inputs of ASAP.")
    ages = {}
    for name, age in given.items() if isinstance(given, Mapping) else dict.fromkeys(known, given).items():
        if name_key(name) not in known:
            raise InputError(
                f"{source} has no survey {quoted(name)} for {option(argument)}: "
                f"only {quoted_list(known.values())}.{suggest(name, known.values())}"
            )
        is_flag = argument == "plus_group" and isinstance(age, bool)
        ages[known[name_key(name)]] = (
            age if is_flag else check_count(option(argument), age, 0, limits.MAX_AGE)
        )
    return ages


def _origins(surveys: dict[str, Survey], given: dict[str, int], source: str) -> dict[str, int]:
    """The true age of age 1, for the surveys whose file does not say."""
    origins = {name: given.get(name, 1) for name, survey in surveys.items() if survey.from_one}
    if assumed := [name for name in origins if name not in given]:
        tell(
            source,
            f"ASAP numbers its ages from 1, and they are taken as true for {quoted_list(assumed)}. "
            f"A wrong origin shifts every year class: give the model's with {option('first_age')}.",
        )
    return origins


def _cells(name: str, survey: Survey, origin: int, plus_group: int | None, source: str) -> pd.DataFrame:
    """A survey's rows of the table."""
    cells = survey.cells.assign(survey=name, age=survey.cells["age"] + origin - 1).sort_values(
        ["year", "age"]
    )
    notes, last = list(survey.notes), cells["age"].max()
    if not np.isfinite(cells["index"]).all():
        raise InputError(f"{source}: {quoted(name)} has an infinite index.")
    if ((cells["timing"] < 0) | (cells["timing"] > 1)).any():
        notes.append("its timing is not a fraction of the year, from 0 to 1, so it is taken as unknown.")
        cells["timing"] = np.nan
    if np.diff(np.unique(cells["age"])).max(initial=0) > 20:
        notes.append(f"age {last} is far above the rest. If it is a code for unaged fish, remove its rows.")
    if plus_group is False:
        cells["plus_group"] = False
    elif plus_group is not None:
        age = last if plus_group is True else plus_group
        cells["plus_group"] |= cells["age"] >= age
        if age < last:
            notes.append(f"it has ages above its plus group, so all from {age} to {last} are marked.")
    for note in notes:
        tell(f"{source} (survey {quoted(name)})", note)
    return cells


def _facts(table: pd.DataFrame, origins: dict[str, int]) -> list[str]:
    """The parts of the line that describes the table."""
    marked = table["survey"][table["plus_group"]].nunique()
    taken = listed(sorted(set(origins.values())), last=" or ")
    return [
        counted(table["survey"].nunique(), "survey"),
        f"{table['year'].min()}-{table['year'].max()}",
        f"ages {table['age'].min()}-{table['age'].max()}",
        counted(len(table), "value"),
        counted(int((table["index"] == 0).sum()), "zero"),
        counted(marked, "plus group") if marked else "no plus group",
        f"ASAP's first age taken as {taken}" if origins else "",
    ]
