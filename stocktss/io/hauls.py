"""Survey hauls, from a plain table or from DATRAS exchange files."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.datras import density as datras
from stocktss.io.datras.exchange import is_exchange, read_exchange
from stocktss.io.tables import annual
from stocktss.io.tables.cells import is_gap, is_number, to_name, word, words
from stocktss.io.tables.gaps import values
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.messages import described, names_of, one_spelling, option, quoted_list, tell
from stocktss.io.tables.source import FilePath, as_paths
from stocktss.io.tables.table import Format, Missing, Table, open_table
from stocktss.text import counted

# For each standard name, its usual headings in order of preference.
_HEADINGS = {
    "lon": [words("lon long longitude longitud lengdegrad"), words("shootlong shootlon startlon londd")],
    "lat": [words("lat latitude latitud breddegrad"), words("shootlat startlat latdd")],
    "X": [words("x"), words("xkm utmx easting")],
    "Y": [words("y"), words("ykm utmy northing")],
    "density": [words("density densidad densidade"), words("kgkm2 densitykgkm2 cpuekgkm2 wgtcpua")],
    "survey": [words("survey"), words("surveyname campana campanha crucero tokt")],
    "haul": [words("haul"), words("haulid"), words("haulno tow lance")],
    "depth": [words("depth"), words("depthm profundidad profundidade dyp")],
    "area_swept": [words("areaswept"), words("areasweptkm2 sweptarea sweptareakm2")],
    "catch_weight": [words("catchweight"), words("catchkg weightkg")],
}
_AMOUNTS = ("density", "area_swept", "catch_weight")


@naming_the_kind
def read_hauls(
    path: FilePath | Sequence[FilePath],
    *,
    species: str | int | Sequence[str | int] | None = None,
    length_weight: tuple[float, float] | None = None,
    weights: str = "reported",
    spread: str | float = "wing",
    year_column: str | None = None,
    lon_column: str | None = None,
    lat_column: str | None = None,
    density_column: str | None = None,
    survey_column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> pd.DataFrame:
    """Read hauls: a DataFrame with a row for each, indexed by its row in the file.

    Columns that are recognised get the names ``year``, ``lon``, ``lat``, ``X``, ``Y``, ``density``,
    ``survey``, ``haul``, ``depth``, ``area_swept`` and ``catch_weight``; others keep theirs. From DATRAS,
    ``density`` is in kg/km², hauls without the species are zeros, and invalid hauls are dropped.

    Args:
        path: A table, or DATRAS exchange files (HH and HL, together, apart or zipped), or a list of either.
        species: For DATRAS, a scientific name or a code (AphiaID, or TSN in old files), or several to sum.
        length_weight: For DATRAS, a and b in grams = a · cm^b, to check weights and to replace unusable ones.
        weights: For DATRAS, "reported", or "lengths" to take every weight from lengths that are given.
        spread: For DATRAS, the width swept: "wing", "door", or a number of metres for all hauls.
        year_column: In a table, the heading of the years or dates, if it is not a usual one.
        lon_column: The heading of longitude, likewise.
        lat_column: The heading of latitude, likewise.
        density_column: The heading of the density, likewise.
        survey_column: The heading of the surveys' names, likewise.
        sheet, encoding, decimal, missing: As in ``read_indices``.

    Returns:
        The hauls, for ``make_mesh``, ``make_grid`` and ``fit_survey``.

    Examples:
        >>> import stocktss as st
        >>> hauls = st.read_hauls(st.example_path("index/hauls.csv"))
        >>> {"survey", "year", "lon", "lat", "density"} <= set(hauls)
        True
    """
    files = as_paths(path)
    source, form = names_of(files), Format(sheet, encoding, decimal, missing)
    if any(is_exchange(file) for file in files):
        records = read_exchange(files, source, species, form)
        hauls, dropped = datras.to_hauls(records, length_weight, weights, spread)
        hauls.attrs["unit"] = "kg/km²"
    elif species is not None or length_weight is not None:
        raise InputError(f"{source} is a plain table; {option('species')} and its like are for DATRAS files.")
    else:
        chosen = {"lon": lon_column, "lat": lat_column, "density": density_column, "survey": survey_column}
        keys = annual.TIME_NAMES | _HEADINGS["lat"][0] | {word(year_column or "year")}
        parts = [_plain(open_table(file, form, keys), year_column, chosen) for file in files]
        hauls, dropped = parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=True), 0
        for name in hauls.columns.drop("haul", errors="ignore"):
            labels = hauls[name].dropna()
            if pd.api.types.is_string_dtype(labels) and len(labels):
                hauls.loc[labels.index, name] = one_spelling(labels, source, name)
    source = source if len(files) == 1 else counted(len(files), "file")
    facts = [counted(len(hauls), "haul"), f"{hauls['year'].min()}-{hauls['year'].max()}"]
    facts += [counted(hauls["survey"].nunique(), "survey")] if "survey" in hauls else []
    facts += [f"{(hauls['density'] == 0).sum():,} empty"] if "density" in hauls else []
    return described(hauls, source, *facts, f"{dropped:,} dropped" if dropped else "")


def _plain(table: Table, year_column: str | None, chosen: dict[str, str | None]) -> pd.DataFrame:
    year = table.require("year_column", year_column, annual.YEAR_NAMES, annual.DATE_NAMES - {"time"})
    table = annual.without_empty_rows(table, year)
    kept = [j for j in range(len(table.names)) if not table.is_row_names(j)]
    annual.distinct(table, kept)
    names = _standard_names(table, [j for j in kept if j != year], chosen)
    if not ({"lon", "lat"} <= set(names.values()) or {"X", "Y"} <= set(names.values())):
        raise InputError(
            f"{table.source} has no positions: neither lon and lat, nor X and Y in km. Choose among "
            f"{quoted_list(table.names, 12)} with {option('lon_column')} and {option('lat_column')}."
        )
    labelled = [j for j in kept if names.get(j) in ("survey", "haul")]
    labels = {j: [label or math.nan for label in table.labels(j)] for j in labelled}
    years = table.years(year)
    annual.check_span(table, years, year)
    columns: dict[str, object] = {"year": years} if not is_number(table.columns[year][0]) else {}
    for j in kept:
        name = "year" if j == year and "year" not in columns else names.get(j, table.names[j])
        if name in columns or (j not in names and j != year and name in (*names.values(), "year")):
            name += "_in_file"
        own = years if name == "year" else labels.get(j)
        columns[name] = _column(table, j, names.get(j)) if own is None else own
    hauls = pd.DataFrame(columns, pd.Index(table.row_numbers, name="row"))
    if any(name == "density" and word(table.names[j]).endswith("kgkm2") for j, name in names.items()):
        hauls.attrs["unit"] = "kg/km²"
    return hauls


def standard_name(heading: str, columns: Collection[str]) -> str:
    """Which of a haul table's ``columns`` had this heading in the file: depth for depth_m."""
    usual = (name for name, tiers in _HEADINGS.items() if any(word(heading) in tier for tier in tiers))
    return heading if heading in columns else next((name for name in usual if name in columns), heading)


def _standard_names(table: Table, columns: list[int], chosen: dict[str, str | None]) -> dict[int, str]:
    names = {table.require(f"{name}_column", given): name for name, given in chosen.items() if given}
    for name, tiers in _HEADINGS.items():
        matches = ([j for j in table.matching(usual) if j in columns and j not in names] for usual in tiers)
        found = [] if chosen.get(name) else next(filter(None, matches), [])
        if len(found) > 1 and name in chosen:
            table.find(f"{name}_column", None, *tiers)
        if len(found) == 1:
            names[found[0]] = name
    return names


def _column(table: Table, column: int, name: str | None) -> object:
    """A standard column must hold numbers. Another is numbers, or text, as its cells show."""
    if name in ("lon", "lat", "X", "Y"):
        return table.numbers(column)  # -9 is a longitude
    if name is not None:
        return values(table, column, kind="amount" if name in _AMOUNTS else "index")
    codes = table.missing or ()
    cells = [cell for cell in dict.fromkeys(table.columns[column]) if not is_gap(cell) and cell not in codes]
    odd = [cell for cell in cells if not is_number(cell)]
    if not odd and not any(_is_code(to_name(cell)) for cell in cells):
        numbers = values(table, column)
        whole = (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if whole else numbers
    if 0 < 5 * len(odd) < len(cells) and any("." in str(cell) or "," in str(cell) for cell in cells):
        place = table.place(table.columns[column].index(odd[0]), column)
        tell(place, f"{quoted_list(odd, 3)} is not a number, so the column is kept as text.")
    return [math.nan if is_gap(label) else label for label in table.labels(column)]


def _is_code(text: str) -> bool:
    """Such as station 007, or the ICES rectangle 29E9."""
    return bool(re.match(r"0\d+$|\d\dE", text))
