"""An assessed stock, from a long table, a Lowestoft set, a Stock Synthesis report or an FLStock."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.assessments import flr, lowestoft, synthesis
from stocktss.io.tables import annual
from stocktss.io.tables.cells import to_age, words
from stocktss.io.tables.gaps import values
from stocktss.io.tables.grid import Grid, Opened, open_file, r_grid, read_grid
from stocktss.io.tables.kinds import SYNTHESIS, naming_the_kind
from stocktss.io.tables.messages import option, quoted_list, tell
from stocktss.io.tables.r_objects import read_object
from stocktss.io.tables.source import FilePath, as_path, files_in, is_r
from stocktss.io.tables.table import Format, Missing, Table, to_table
from stocktss.population.age_tables import CATCHES, REQUIRED
from stocktss.population.stock import Stock
from stocktss.results.cautions import Caution

# FLR's names reduce to the first of each.
_HEADINGS = {
    "age": words("age edad idade alder"),
    "stock_n": words("stockn n"),
    "harvest": words("harvest f"),
    "m": words("m natmor naturalmortality"),
    "maturity": words("mat maturity matprop propmature"),
    "stock_wt": words("stockwt west stockweight"),
    "catch_wt": words("catchwt weca catchweight"),
    "f_before_spawning": words("harvestspwn fbeforespawning fprop propf"),
    "m_before_spawning": words("mspwn mbeforespawning mprop propm"),
    "catch_n": words("catchn canum"),
    "landings_n": words("landingsn lanum"),
    "landings_wt": words("landingswt weland"),
    "landed_share": words("landedshare landfrac"),
}


@naming_the_kind
def read_stock(
    path: FilePath,
    fbar: tuple[int, int] | None = None,
    *,
    name: str | None = None,
    n_file: FilePath | None = None,
    f_file: FilePath | None = None,
    year_column: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    missing: Missing = None,
) -> Stock:
    """Read an assessment as a ``Stock``. The file's content tells its format.

    Args:
        path: A table with a row for each year and age, and the columns of ``Stock``; the index file of a
            Lowestoft set; a Stock Synthesis ``Report.sso``; a folder that holds one such set or report; or
            a file of R with an FLStock or such a table.
        fbar: The first and last age over which F is averaged. An FLStock and some reports state them.
        name: A label for figures and reports; by default from the file.
        n_file: A Lowestoft set's numbers at age, if its index does not list them and they are not
            beside it as ``n.txt``. It may also be a table of years by ages.
        f_file: Its F at age, likewise.
        year_column: In a table, the heading of the years, if it is not a usual one.
        sheet, encoding, decimal, missing: As in ``read_indices``.

    Returns:
        The stock. Its ``cautions`` say what had to be assumed or pooled.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> stock.fbar, int(stock.years[-1])
        ((2, 8), 2024)
    """
    content, form = opened(path, encoding), Format(sheet, encoding, decimal, missing)
    found = read_content(content, lowestoft.is_set(content.text), n_file, f_file, form)
    if isinstance(found, Grid):
        table = to_table(found, form, annual.YEAR_NAMES | _HEADINGS["age"])
        found = read_long_table(content.file, table, year_column)
    fbar = found.fbar if fbar is None else fbar
    if fbar is None:
        raise InputError(
            f"{found.source} does not say over which ages F is averaged. Give the first and last with "
            f"{option('fbar')}; its ages are {found.table['age'].min():g} to {found.table['age'].max():g}."
        )
    return found.stock(fbar, name)


class Assessment(NamedTuple):
    """What a file holds, before the ages of Fbar are settled."""

    source: str
    title: str
    table: pd.DataFrame
    flags: list[Caution]
    fbar: tuple[int, int] | None = None
    files: Mapping[str, Path] = {}  # of each quantity, in a set

    def stock(self, fbar: tuple[int, int], name: str | None = None) -> Stock:
        try:
            return Stock(self.table, fbar, name=self.title if name is None else name, flags=self.flags)
        except InputError as error:
            file = self.files.get(str(error).split()[0])  # a refusal of a value opens with its quantity
            raise InputError(f"{file.name if file else self.source}: {error}") from None


def read_content(
    content: Opened, is_set: bool, n_file: FilePath | None, f_file: FilePath | None, form: Format
) -> Assessment | Grid:
    """The assessment in a Lowestoft set, a Stock Synthesis report or an FLStock, or else the rows of a table."""
    file, data, text = content
    if is_set:
        title, files = lowestoft.find_files(file, text, n_file, f_file, form.encoding)
        return Assessment(file.name, title, *lowestoft.read_set(files, form), files=files)
    if n_file or f_file:
        options = f"{option('n_file')} or {option('f_file')}"
        raise InputError(f"{file.name} is not a Lowestoft set, so it takes no {options}.")
    if SYNTHESIS.match(text[:200]):
        return Assessment(file.name, file.resolve().parent.name, *synthesis.read_report(text, file.name))
    if not is_r(data):
        return read_grid(content, form.sheet, form.encoding)
    found = read_object(data, file.name, form.sheet, form.encoding)
    if not found.is_stock:
        return r_grid(found)
    return Assessment(found.source, "".join(found.texts("name")) or file.stem, *flr.read_flstock(found))


def quantities_by_age(table: Table) -> set[str]:
    """Which of a stock's quantities a table has headings for; none if it has no column of ages."""
    found = {name for name, usual in _HEADINGS.items() if table.matching(usual)}
    return found - {"age"} if "age" in found else set()


def stock_files(
    path: FilePath,
    *,
    n_file: FilePath | None = None,
    f_file: FilePath | None = None,
    encoding: str | None = None,
) -> list[Path]:
    """Every file that ``read_stock`` reads, given the same arguments.

    Args:
        path, n_file, f_file, encoding: As in ``read_stock``.

    Returns:
        The file that ``path`` stands for, then any others of its Lowestoft set.

    Examples:
        >>> import stocktss as st
        >>> [file.name for file in st.io.stock_files(st.example_path("refpoints/stock.csv"))]
        ['stock.csv']
    """
    file, _, text = opened(path, encoding)
    if not lowestoft.is_set(text):
        return [file]
    _, others = lowestoft.find_files(file, text, n_file, f_file, encoding)
    return list(dict.fromkeys([file, *others.values()]))


def opened(path: FilePath, encoding: str | None) -> Opened:
    """The file that a path stands for."""
    file = as_path(path)
    if inside := files_in(file):
        found = [f for key, f in inside.items() if key == "report.sso" or lowestoft.is_index_name(f)]
        found = found or [f for key, f in inside.items() if key == "cn.dat"]
        found = found or [f for f in inside.values() if lowestoft.is_catch_name(f)]
        if len(found) != 1:
            several = f" It has {quoted_list(f.name for f in found)}." if found else ""
            advice = f"Name the table, Lowestoft index file or Report.sso in it.{several}"
            raise InputError(f"{file} is a folder. {advice}")
        file = found[0]
    return open_file(file, encoding)


def read_long_table(file: Path, table: Table, year_column: str | None) -> Assessment:
    year = table.require("year_column", year_column, annual.YEAR_NAMES)
    table = annual.without_empty_rows(table, year)
    found = {name: table.matching(usual) for name, usual in _HEADINGS.items()}
    if absent := [name for name in ("age", *REQUIRED) if not found[name]]:
        raise InputError(
            f"{table.source} has no column for {quoted_list(absent)}. A stock's table has a row for each year and "
            f"age, with {', '.join(REQUIRED)}; this one has {quoted_list(table.names, 15)}."
        )
    if twice := next((columns for columns in found.values() if len(columns) > 1), None):
        raise InputError(f"{table.source}: {table.headings(twice)} mean the same. Keep one.")
    columns = {name: at[0] for name, at in found.items() if at}
    unused = [j for j in range(len(table.names)) if j not in (year, *columns.values())]
    if unused := [j for j in unused if len(set(table.columns[j])) > 1 and not table.is_row_names(j)]:
        tell(table.source, f"these columns are not used: {table.headings(unused)}.")
    years, age = table.years(year), columns.pop("age")
    ages = np.array([to_age(cell) for cell in table.columns[age]])
    table.refuse(pd.isna(ages), age, "is not an age, such as 3 or 10+.")
    annual.check_span(table, years, year)
    annual.check_once(table, years * 1000 + ages, "year and age", "Combine sexes, seasons and fleets.")
    quantities = {  # the stock knows the codes that assessments write for unknown catches
        name: table.numbers(j) if name in CATCHES else values(table, j, kind="amount")
        for name, j in columns.items()
    }
    return Assessment(file.name, file.stem, pd.DataFrame({"year": years, "age": ages, **quantities}), [])
