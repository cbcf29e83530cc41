"""Spawning biomass and the recruits that it produced, by year of spawning.

With ``lag`` the age of recruits, the pair for year t is SSB[t] and recruits[t + lag].
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count
from stocktss.io import stock as assessed
from stocktss.io.assessments import lowestoft
from stocktss.io.tables import annual
from stocktss.io.tables.cells import word, words
from stocktss.io.tables.gaps import values
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.layout import without_ragged_rows
from stocktss.io.tables.messages import described, option, quoted, quoted_list, tell
from stocktss.io.tables.source import FilePath
from stocktss.io.tables.table import Format, Missing, Table, to_table
from stocktss.population.age_tables import REQUIRED
from stocktss.text import counted

_SSB = words(
    "ssb stocksize spawners spawningbiomass spawningstockbiomass spawnbio sb ssbt ssbtonnes "
    "biomasadesovante biomassadesovante biomasareproductora bd gytebestand gytebiomasse"
)
_RECRUITS = words(
    "r rec recs recr recruit recruits recruitment reclutas reclutamiento recrutas recrutamento "
    "rekrutter rekruttering"
)
_RECRUITMENT_AGE = words("recruitmentage")
_NAMES_AN_AGE = re.compile(r"(?:age|edad|idade|alder)[\W_]*(\d\d?)(?!\d)")
_AGED = re.compile(r"(?:r|rec|recruits?|recruitment)(?:at)?(?:age)?(\d\d?)")


@naming_the_kind
def read_recruitment(
    path: FilePath,
    *,
    lag: int | None = None,
    stock: str | None = None,
    covariates: bool | str | Sequence[str] = False,
    ssb_column: str | None = None,
    recruits_column: str | None = None,
    stock_column: str | None = None,
    year_column: str | None = None,
    first_year: int | None = None,
    n_file: FilePath | None = None,
    f_file: FilePath | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> pd.DataFrame:
    """Read stock and recruitment: a DataFrame of ``ssb`` and ``recruits`` by year of spawning.

    It runs from the first complete pair to the last, with NaN for gaps between.

    Args:
        path: A table in any format, such as an export of the ICES stock assessment graphs. Or
            any assessment that ``read_stock`` takes, whose recruits are lagged by its first age.
        lag: Years from spawning to the row in which the recruits are listed. By default the file's
            ``RecruitmentAge`` or ``recruitment_age``, or else 0: each row's recruits are the offspring of
            that row's SSB.
        stock: Which stock to read from a file of several.
        covariates: Headings of further columns to keep, unlagged, or True for all that hold numbers.
        ssb_column: The heading of spawning biomass, if it is not a usual one.
        recruits_column: The heading of recruits, likewise.
        stock_column: The heading of the stocks' names, likewise.
        year_column: The heading of the years, likewise.
        first_year: The year of the first row, for a file that has no years.
        n_file, f_file: For a Lowestoft set, as in ``read_stock``.
        sheet, encoding, decimal, missing: As in ``read_indices``.

    Returns:
        The pairs, followed by any covariates, for ``fit_recruitment``.

    Examples:
        >>> import stocktss as st
        >>> list(st.read_recruitment(st.example_path("recruitment/sr.csv"), covariates="temperature"))
        ['ssb', 'recruits', 'temperature']
    """
    content = assessed.opened(path, encoding)
    columns = {"ssb_column": ssb_column, "recruits_column": recruits_column, "stock_column": stock_column}
    for_pairs = {**columns, "stock": stock, "first_year": first_year}
    given = [option(name) for name, value in for_pairs.items() if value]
    given += ["covariates= (--covariate)"] if covariates and covariates is not True else []
    form = Format(sheet, encoding, decimal, missing)
    keys = annual.TIME_NAMES | {"ssb", word(year_column or "year")}
    is_set = lowestoft.is_set(content.text) and not _heads_pairs(content.text, ssb_column)
    found = assessed.read_content(content, is_set, n_file, f_file, form)
    if isinstance(found, assessed.Assessment):
        return _of_assessment(found, lag, given)
    table = to_table(found if stock is None else without_ragged_rows(found, stock), form, keys)
    by_age = assessed.quantities_by_age(table)
    if by_age >= set(REQUIRED) or (len(by_age) > 1 and not (ssb_column or table.matching(_SSB | {"s"}))):
        return _of_assessment(assessed.read_long_table(content.file, table, year_column), lag, given)
    table = annual.one_stock(table, stock, stock_column)
    table, years, others = annual.by_year(table, year_column, first_year)
    ssb = table.require("ssb_column", ssb_column, _SSB, ["s"])
    aged = {word(name) for name in table.names if _AGED.fullmatch(word(name))}
    recruits = table.require("recruits_column", recruits_column, _RECRUITS | aged)
    for j, chosen in ((ssb, ssb_column), (recruits, recruits_column)):
        if chosen is None and re.search(r"\b(log|ln|log10)\b", table.names[j].lower()):
            raise InputError(f"{table.source}: {quoted(table.names[j])} seems to hold logarithms. Undo them.")
    if ssb == recruits:
        raise InputError(f"{option('ssb_column')} and {option('recruits_column')} name the same column.")
    lag = _stated_lag(table, recruits) if lag is None else check_count(option("lag"), lag, 0, 50)
    _check_stock_size(table, ssb)
    series = {name: values(table, j, kind="amount") for name, j in (("ssb", ssb), ("recruits", recruits))}
    used = (ssb, recruits, *table.matching(_RECRUITMENT_AGE))
    series |= _covariates(table, [j for j in others if j not in used], covariates)
    advice = (
        f"Keep one; in a file of several stocks, choose with {option('stock')} and {option('stock_column')}."
    )
    frame = annual.wide_frame(table, years, series, advice)
    frame["recruits"] = frame["recruits"].shift(-lag)
    return _paired(frame, table.source, lag)


def _heads_pairs(text: str, ssb_column: str | None) -> bool:
    """Whether the first line names SSB and recruits, above rows that pass for a Lowestoft head."""
    names = {word(name) for name in re.split(r"[\s,;]+", text.partition("\n")[0].strip())}
    return word(ssb_column) in names if ssb_column else bool(names & (_SSB | {"s"}) and names & _RECRUITS)


def _of_assessment(found: assessed.Assessment, lag: int | None, given: list[str]) -> pd.DataFrame:
    """The pairs of a stock. ``given`` are the options that were set, but suit only a table of pairs."""
    if given:
        raise InputError(
            f"{found.source} is an assessment, whose SSB and recruits come from its numbers at age. Leave "
            f"out {', '.join(given)}, or give a table of SSB and recruits."
        )
    age = int(found.table["age"].min())
    stock = found.stock((age, age))  # the pairs do not depend on Fbar
    if lag is not None and lag != age:
        raise InputError(
            f"{found.source} is an assessment with recruits at age {age}, which sets the lag. "
            f"Leave out {option('lag')}."
        )
    try:
        pairs = stock.recruitment()
    except InputError as error:
        raise InputError(f"{found.source}: {error}") from None
    for flag in stock.flags:
        tell(found.source, flag)
    return _paired(pairs, found.source, age)


def _paired(frame: pd.DataFrame, source: str, lag: int) -> pd.DataFrame:
    """From the first complete pair to the last, with the line that describes them."""
    paired = frame.index[frame["ssb"].notna() & frame["recruits"].notna()]
    if paired.empty:
        raise InputError(f"{source}: no year has both SSB and recruits, with a lag of {lag}.")
    frame = frame.loc[paired[0] : paired[-1]].copy()
    pairs, gaps = counted(len(paired), "pair"), counted(len(frame) - len(paired), "gap")
    lagged = f"recruits lagged by {lag}" if lag else "no lag"
    return described(frame, source, pairs, f"{paired[0]}-{paired[-1]}", gaps, lagged)


def _stated_lag(table: Table, recruits: int) -> int:
    """The file's RecruitmentAge. An age in a heading does not say whether the rows were already moved."""
    for column in table.matching(_RECRUITMENT_AGE):
        ages = table.numbers(column)
        stated = np.unique(ages[~np.isnan(ages)])
        if stated.size != 1 or stated[0] not in range(51):
            raise table.error(0, column, f"does not give one whole age for all rows. Set {option('lag')}.")
        return int(stated[0])
    heading = table.names[recruits]
    aged = _NAMES_AN_AGE.search(heading.lower()) or _AGED.fullmatch(word(heading))
    if aged and int(aged[1]):
        raise InputError(
            f"{table.source}: {quoted(heading)} names an age. Set {option('lag')} to {int(aged[1])} if "
            "recruits are listed in the year they were counted, or to 0 if beside their parents' SSB."
        )
    if word(heading) == "recruitment" and table.matching(["stocksize"]) and not aged:
        tell(table.source, f"there is no RecruitmentAge, so recruits are not lagged. See {option('lag')}.")
    return 0


def _check_stock_size(table: Table, ssb: int) -> None:
    """In the ICES export, StockSize is not always spawning biomass."""
    for column in table.matching(["stocksizedescription"]):
        said = table.labels(column)[0]
        if word(table.names[ssb]) == "stocksize" and not re.search("ssb|spawn", said.lower()):
            tell(table.source, f"StockSize is used as SSB, but the file describes it as {quoted(said)}.")


def _covariates(table: Table, others: list[int], wanted: bool | str | Sequence[str]) -> dict[str, Array]:
    if wanted is True:
        stocks = table.matching(set().union(*annual.STOCK_NAMES))
        columns = [j for j in others if not table.is_text(j) and j not in stocks]
    else:
        columns = table.require_all("covariates", wanted or [])
    names = annual.distinct(table, columns)
    if clash := quoted_list(sorted({"ssb", "recruits"}.intersection(names))):
        raise InputError(f"{table.source}: a covariate cannot be called {clash}. Rename the column.")
    return {name: values(table, j) for name, j in zip(names, columns, strict=True)}
