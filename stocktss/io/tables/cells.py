"""What one cell says: a gap, a number, a year or a name.

A cell is stripped text, or a float where a workbook stored a number.
"""

import re
import unicodedata

from stocktss.io.tables import limits

Cell = str | float

BLANKS = " \t\n\x0b\x0c\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000"


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


YEAR_NAMES = words("year years yr yyyy ano anos anio ar aar annee jahr")
AGE_NAMES = words("age ages ageclass agegroup edad edades idade alder alter")
# The last four are Excel's #N/A in English, Iberian languages, Norwegian and German.
GAPS = {""} | words("na nan n/a n.a. <na> null none - -- – — . .. #n/a #n/d #i/t #nv")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?P<mark>[{thousands} '’])\d{{3}}(?:(?P=mark)\d{{3}})*|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_PLAIN = {mark: re.compile(rf"-?[0-9]+(?:[{mark}][0-9]+)?").fullmatch for mark in ".,"}
_TO_PYTHON = {".": str.maketrans("", "", ", '’"), ",": str.maketrans(",", ".", ". '’")}
_YEAR = re.compile(r"[XxYy]?(\d)[., ]?(\d{3})(?:[.,]0*)?", re.ASCII)
_CLOCK = r"(?:[T ]\d\d?:\d\d[\d:.]*(?: ?[AaPp][Mm])? ?(?:Z|UTC|[+-]\d\d:?\d\d)?)?"
_DATES = (
    re.compile(rf"X?(?P<year>\d{{4}})([-/.])(?P<month>\d\d?)\2\d\d?{_CLOCK}", re.ASCII),
    re.compile(r"(?P<year>\d{4})-(?P<month>0[1-9]|1[0-2])", re.ASCII),
    re.compile(rf"\d\d?([-/.])\d\d?\1(?P<year>\d{{4}}){_CLOCK}", re.ASCII),
    re.compile(
        rf"(?:\d\d?[- ])?(?P<name>[A-Za-z]{{3,9}})\.?[- ](?:\d\d?,? )?(?P<year>\d{{4}}){_CLOCK}", re.ASCII
    ),
)
_MONTHS = (
    "jan january ene enero janeiro januar",
    "feb february febrero fev fevereiro februar",
    "mar march marzo marco mars",
    "apr april abr abril",
    "may mayo mai maio",
    "jun june junio junho juni",
    "jul july julio julho juli",
    "aug august ago agosto",
    "sep sept september septiembre set setembro",
    "oct october octubre out outubro okt oktober",
    "nov november noviembre novembro",
    "dec december dic diciembre dez dezembro des desember",
)
MONTH_NUMBERS = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_FORMULA = re.compile(r"'*\s*(?:[=+\-@＝＋－＠]|#[ #])")


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in GAPS


def to_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is not a number written that way."""
    if not isinstance(cell, str):
        return cell
    if len(cell) > 400:
        return None
    if _PLAIN[decimal](cell):
        return float(cell.replace(",", "."))
    if not cell.isascii():
        if any(unicodedata.category(letter) == "No" for letter in cell):
            return None  # a raised footnote mark is no digit
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2013", "-")
    return float(cell.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].fullmatch(cell) else None


def to_value(cell: Cell) -> float | None:
    """The cell's value with either decimal mark, the point first."""
    value = to_number(cell, ".")
    return to_number(cell, ",") if value is None else value


def is_number(cell: Cell) -> bool:
    return to_value(cell) is not None


def to_date(cell: Cell) -> tuple[int, int | None] | None:
    """A date's year, and its month where day and month cannot be confused."""
    for pattern in _DATES:
        if isinstance(cell, str) and (found := pattern.fullmatch(cell)):
            parts = found.groupdict()
            if "name" not in parts:
                return int(parts["year"]), int(parts["month"]) if "month" in parts else None
            if parts["name"].lower() in MONTH_NUMBERS:
                return int(parts["year"]), MONTH_NUMBERS[parts["name"].lower()]
    return None


def to_year(cell: Cell) -> int | None:
    """The year in 1996, 1996.0, 1.996e3, X1996 or a date."""
    if isinstance(cell, str) and (found := _YEAR.fullmatch(cell)):
        year: float | None = int(found[1] + found[2])
    elif date := to_date(cell):
        year = date[0]
    else:
        year = to_value(cell)
    if year is not None and limits.FIRST_YEAR <= year <= limits.LAST_YEAR and year == int(year):
        return int(year)
    return None


def to_age(cell: Cell) -> int | None:
    found = re.fullmatch(r"(?:age|[xa])?[ _]?([0-9]{1,3})(?:[.,]0*|\+)?", to_name(cell).lower())
    return int(found[1]) if found else None


def to_name(cell: Cell) -> str:
    """The cell as a label. This undoes ``as_text``."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    if "'" in cell:
        cell = ";".join(part.removeprefix("'") if _FORMULA.match(part) else part for part in cell.split(";"))
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def as_text(name: str) -> str:
    """A name that a spreadsheet will not run: one that opens like a formula gets an apostrophe.

    A spreadsheet set to semicolons starts a new cell after each, so each such part is guarded too.
    """
    parts = " ".join(name.split()).split(";")
    return ";".join("'" + part if _FORMULA.match(part) else part for part in parts)


def word(cell: Cell) -> str:
    """A heading as usual names are matched: ``Año`` gives ``ano``, and ``Stock size (t)`` ``stocksize``."""
    text = unicodedata.normalize("NFKD", str(cell)[:200]).casefold()
    bare = re.sub(r"\([^()]*\)|\[[^][]*]", "", text).strip() or text
    return "".join(letter for letter in bare if letter.isalnum())
