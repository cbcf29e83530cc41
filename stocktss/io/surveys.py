"""Small tables about surveys: which are neighbours, and where they are."""

from collections.abc import Iterable

import pandas as pd

from stocktss.errors import InputError
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.source import FilePath
from stocktss.io.tables.table import Format, open_table
from stocktss.names import name_key


@naming_the_kind
def read_pairs(path: FilePath, surveys: Iterable[str]) -> list[tuple[str, str]]:
    """Read two columns of neighbouring surveys. The first row is a pair too if it names one of ``surveys``."""
    table = open_table(path, Format(), numeric=False)
    if (count := len(table.columns)) != 2:
        raise InputError(f"{table.source} needs two columns of neighbouring surveys; it has {count}.")
    headless = set(map(name_key, table.names)) & set(map(name_key, surveys))
    pairs = list(zip(table.labels(0), table.labels(1), strict=True))
    return [(table.names[0], table.names[1]), *pairs] if headless else pairs


@naming_the_kind
def read_coordinates(path: FilePath) -> pd.DataFrame:
    """Read each survey's position: a DataFrame by survey, with columns lon and lat."""
    axes = {"lon": {"lon", "long", "longitude"}, "lat": {"lat", "latitude"}}
    usual = {"survey": {"survey", "unit", "name"}, **axes}
    table = open_table(path, Format(), set().union(*usual.values()))
    found = {name: table.matching(headings) for name, headings in usual.items()}
    if any(len(columns) != 1 for columns in found.values()):
        names = ", ".join(table.names)
        raise InputError(f"{table.source} needs one column each of survey, lon and lat; it has {names}.")
    positions = {name: table.numbers(found[name][0]) for name in axes}
    return pd.DataFrame(positions, pd.Index(table.labels(found["survey"][0]), name="survey"))
