"""The flags that say how to read input files, and their passage to the readers.

    add_reading_flags(parser, "indices", "hypotheses", "covariate", "catches")
    indices = read_indices(args.indices, **reading_options(args, "indices", args.indices))

A flag applies to every file whose reader takes it. ``--sheet hypotheses:Sheet2`` or
``--sheet nao.xlsx:2`` confines it to one kind of input or one file, and outranks the plain form.
"""

import argparse
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from stocktss.cli._values import number_or_word
from stocktss.errors import InputError


class _Flag(NamedTuple):
    metavar: str
    help: str
    convert: Callable[[str], object] = str
    many: bool = False  # each use adds to a list
    parse: Callable[[str], object] = str  # a Path among the arguments is recorded as an input


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def _ages(text: str) -> tuple[str, tuple[int, int]]:
    """A fleet's name, or nothing for all fleets, and the first and last age."""
    fleet, _, ages = text.rpartition("=")
    first, _, last = ages.partition("-")
    return fleet, (int(first), int(last or first))


def _age(text: str) -> tuple[str, int]:
    """A survey's name, or nothing for all surveys, and an age."""
    survey, _, age = text.rpartition("=")
    return survey, int(age)


def _plus_group(text: str) -> tuple[str, int]:
    survey, _, age = text.rpartition("=")
    return (survey, age == "last") if age in ("last", "none") else _age(text)


def _numbers_or_file(text: str) -> tuple[float, ...] | str:
    try:
        return _numbers(text)
    except ValueError:
        return text


def _if_file(text: str) -> Path | str:
    return Path(text) if os.path.isfile(text) else text


_FLAGS = {
    "sheet": _Flag("NAME", "a workbook's sheet or an R file's object, by name or position from 1"),
    "encoding": _Flag("NAME", "a text file's code page, such as cp1250"),
    "decimal": _Flag("MARK", "the decimal mark, . or ,"),
    "missing": _Flag("CODE", "a further code for a gap, as in --missing=-1; repeatable", many=True),
    "year_column": _Flag("NAME", "the column of years"),
    "first_year": _Flag("YEAR", "the first row's year, for a file with no years", int),
    "columns": _Flag("NAME", "a series to keep; repeatable", many=True),
    "series_column": _Flag("NAME", "a long table's column of surveys or areas; repeatable", many=True),
    "value_column": _Flag("NAME", "the column of values"),
    "cv_column": _Flag("NAME", "the column of CVs"),
    "se_column": _Flag("NAME", "the column of standard errors"),
    "log_se_column": _Flag("NAME", "the column of standard errors of the log"),
    "limits_level": _Flag("P", "the coverage of an index's limits (default 0.95)", float),
    "ages": _Flag("[FLEET=]A-B", "a tuning file's ages to sum; repeatable, by fleet", _ages, many=True),
    "age_weights": _Flag("W,W|FILE", "their weights, or a file of them", _numbers_or_file, parse=_if_file),
    "age_gaps": _Flag("AS", "a gap at one age makes its year a gap (default), or is a zero"),
    "age_column": _Flag("NAME", "the column of ages"),
    "first_age": _Flag(
        "[SURVEY=]AGE", "the true age of ASAP's age 1; repeatable, by survey", _age, many=True
    ),
    "plus_group": _Flag(
        "[SURVEY=]AGE", "a plus group's age, last or none; repeatable", _plus_group, many=True
    ),
    "surveys_run": _Flag("WAY", "down or across, in the table of hypotheses"),
    "months": _Flag("SEASON", "the months to average, such as Dec-Mar or 6,7,8"),
    "min_months": _Flag("N", "average part years that have this many months", int),
    "lag": _Flag("YEARS", "years from spawning to the row that lists the recruits", int),
    "stock": _Flag("NAME", "the stock to read from a file of several"),
    "ssb_column": _Flag("NAME", "the column of spawning biomass"),
    "recruits_column": _Flag("NAME", "the column of recruits"),
    "stock_column": _Flag("NAME", "the column of stocks' names"),
    "n_file": _Flag("FILE", "a Lowestoft set's numbers at age"),
    "f_file": _Flag("FILE", "a Lowestoft set's F at age"),
    "lon_column": _Flag("NAME", "the column of longitudes"),
    "lat_column": _Flag("NAME", "the column of latitudes"),
    "density_column": _Flag("NAME", "the column of densities"),
    "survey_column": _Flag("NAME", "the column of surveys' names"),
    "species": _Flag("NAME", "DATRAS: a scientific name or code; repeatable", many=True),
    "length_weight": _Flag("A,B", "DATRAS: a and b in grams = a cm^b", _numbers),
    "weights": _Flag("FROM", "DATRAS: reported (default) or lengths"),
    "spread": _Flag("WIDTH", "DATRAS: wing (default), door, or metres", number_or_word),
}
_TABLE = ("sheet", "encoding", "decimal", "missing")
_ANNUAL = (*_TABLE, "year_column", "first_year")
_SERIES = (*_ANNUAL, "columns", "series_column", "value_column")
_TUNING = ("ages", "age_weights", "age_gaps")
_AT_AGE = ("age_column", "stock", "stock_column", "first_age", "plus_group")
_LOWESTOFT = ("n_file", "f_file")
_HAUL_COLUMNS = ("lon_column", "lat_column", "density_column", "survey_column")
_DATRAS = ("species", "length_weight", "weights", "spread")
KINDS = {
    "table": _TABLE,
    "indices": (*_SERIES, "cv_column", "se_column", "log_se_column", "limits_level", *_TUNING),
    "indices_at_age": (*_TABLE, "year_column", "columns", "series_column", "value_column", *_AT_AGE),
    "hypotheses": ("sheet", "encoding", "surveys_run"),
    "covariate": (*_ANNUAL, "value_column", "months", "min_months"),
    "catches": _SERIES,
    "recruitment": (*_ANNUAL, "lag", "stock", "ssb_column", "recruits_column", "stock_column", *_LOWESTOFT),
    "stock": (*_TABLE, "year_column", *_LOWESTOFT),
    "hauls": (*_TABLE, "year_column", *_HAUL_COLUMNS, *_DATRAS),
}


def add_reading_flags(parser: argparse.ArgumentParser, *kinds: str) -> None:
    """Add the flags of these kinds of input, which are keys of ``KINDS``."""
    scope = (
        f"To confine a flag to one input, put its file name or kind ({', '.join(kinds)}) and a colon first."
    )
    group = parser.add_argument_group("reading files", scope if len(kinds) > 1 else None)
    for name, flag in _FLAGS.items():
        if any(name in KINDS[kind] for kind in kinds):
            shown: dict[str, Any] = {"metavar": flag.metavar, "help": flag.help}
            group.add_argument(_spelt(name), dest=f"read_{name}", action="append", type=flag.parse, **shown)


def reading_options(args: argparse.Namespace, kind: str, path: object = None) -> dict[str, Any]:
    """The keyword arguments for the reader of ``kind``, about to read ``path`` (or a list of paths)."""
    mine = {kind} | _file_names(path)
    arguments = [value for name, value in vars(args).items() if not name.startswith("read_")]
    scopes = set(KINDS) | mine | _file_names(arguments)
    options: dict[str, Any] = {}
    for name in KINDS[kind]:
        plain, confined = [], []
        for text in map(str, getattr(args, f"read_{name}", None) or []):
            scope, colon, value = text.partition(":")
            if not colon or scope not in scopes:
                plain.append(text)
            elif scope in mine:
                confined.append(value)
        if values := [_converted(name, text) for text in confined or plain]:
            options[name] = values if _FLAGS[name].many else values[-1]
    for name in options.keys() & {"ages", "first_age", "plus_group"}:
        by_fleet = dict(options[name])
        if "" in by_fleet and len(by_fleet) > 1:
            each = re.sub(r"[][]", "", _FLAGS[name].metavar)
            raise InputError(f"{_spelt(name)} must be given once for all fleets, or as {each} for each.")
        options[name] = by_fleet.get("", by_fleet)
    return options


def _spelt(name: str) -> str:
    return "--" + name.replace("_", "-")


def _file_names(value: object) -> set[str]:
    """The ways in which a flag may name the files in an argument, which may be ``label=file``."""
    if isinstance(value, list | tuple):
        return {name for item in value for name in _file_names(item)}
    path = os.fspath(value) if isinstance(value, str | os.PathLike) else ""
    return {name for name in (path, os.path.basename(path.rpartition("=")[2])) if "." in name}


def _converted(name: str, text: str) -> object:
    convert = _FLAGS[name].convert
    try:
        return convert(text)
    except ValueError:
        kinds: dict[object, str] = {
            int: "a whole number",
            _numbers: "numbers such as 0.01,3",
            _ages: "ages such as 2-5",
            _age: "an age",
            _plus_group: "an age, last or none",
        }
        wanted = kinds.get(convert, "a number")
        raise InputError(f"{_spelt(name)} must be {wanted}; got {text!r}.") from None
