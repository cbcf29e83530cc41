"""The page for a stock, and the parts that every page about a stock shares."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from stocktss.plots.population.stock import Stocks, labelled
from stocktss.population.stock import Stock
from stocktss.population.years import span_text
from stocktss.report._page import Page, Table, charts, page, usual_page

ASSESSMENT = "The assessment's numbers are taken as exact, and biology and selectivity as lasting."


def titled(title: str, stock: Stock) -> str:
    return f"{title}: {stock.name}" if stock.name else title


def stock_facts(stock: Stock) -> dict[str, object]:
    years = {"Years": span_text((stock.years[0], stock.years[-1]))} if stock.years.any() else {}
    return {**years, "Ages": f"{stock.ages[0]} to {stock.ages[-1]}+", "Ages of mean F": span_text(stock.fbar)}


def page_about(result: Any, title: str, *remarks: str, **parts: Any) -> Page:
    """The page of a result on one stock. ``remarks`` follow its cautions, and ``parts`` are those of a ``Page``."""
    stock = result.basis.stock if isinstance(result, pd.DataFrame) else result.stock
    parts = {"inputs": stock_facts(stock), **parts}
    return usual_page(result, titled(title, stock), *remarks, ASSESSMENT, **parts)


def setting_facts(settings: Mapping[str, Any]) -> dict[str, object]:
    """The years in words, unless the stock has none, then every other setting that is not None."""
    titles = {"bio_years": "Years of biology", "sel_years": "Years of selectivity"}
    years = {title: span_text(settings[name]) for name, title in titles.items() if settings[name] != (0, 0)}
    others = {name: value for name, value in settings.items() if value is not None and name not in titles}
    return years | others


def remarked(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each reason under its row."""
    return table.rename(columns={"reason": "flags"})


def mixed_table(title: str, table: pd.DataFrame, note: str = "") -> Table:
    """A table whose columns hold both F and biomass, so that each number needs its own rounding."""
    numbers = table.select_dtypes("number").columns.drop("missing", errors="ignore")
    shown = table.copy()
    shown[numbers] = table[numbers].map(lambda value: float(format(value, ".0f" if value >= 100 else ".3g")))
    formats = dict.fromkeys(numbers, ",.12g") | dict.fromkeys(["missing", "share_below"], ".0%")
    return Table(title, shown, note=note, formats=formats)


@page(of=Stocks)
def stock_page(stocks: Stocks) -> Page:
    runs = labelled(stocks)
    one = next(iter(runs.values())) if len(runs) == 1 else None
    prefixes = {name: "" if one else f"{name}: " for name in runs}
    histories = {name: stock.history.dropna(axis=1, how="all") for name, stock in runs.items()}
    return Page(
        title=titled("Stock summary", one) if one else "Stock summaries",
        answer=" ".join(prefixes[name] + stock.answer for name, stock in list(runs.items())[:3]),
        cautions=[x if one else x.about(name) for name, stock in runs.items() for x in stock.cautions],
        figures=charts(stocks),
        tables=[Table(f"{prefixes[name]}By year", table, max_rows=300) for name, table in histories.items()],
        inputs=stock_facts(one) if one else {name: stock_facts(stock) for name, stock in runs.items()},
    )
