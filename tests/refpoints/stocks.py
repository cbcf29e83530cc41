"""Stocks and curves for the tests."""

import functools

import numpy as np
import pandas as pd

import stocktss as st
from stocktss.datasets.make_refpoints import FBAR

SHARED_FBAR = {
    **{"codCS": (2, 5), "codEB": (4, 6), "codIS": (2, 4), "codNS": (2, 4), "codWB": (3, 5), "codWS": (2, 5)},
    **{"saiFO": (3, 13), "saiIC": (4, 9), "saiNS": (3, 6), "solKA": (4, 8), "pleNS": (2, 6)},
    **{"macNEA": (4, 8), "hom9a": (2, 10), "cjm": (1, 12)},
}


@functools.cache
def example():
    return st.Stock(pd.read_csv(st.example_path("refpoints/stock.csv")), FBAR, name="example")


@functools.cache
def example_ensemble():
    return st.recruitment_ensemble(example().recruitment(), n=200, seed=1)


def real(shared, name):
    return st.Stock(pd.read_csv(shared / "data" / "stocks" / f"{name}.csv"), SHARED_FBAR[name], name=name)


def changed(column, year, age, value):
    """The example with one cell changed."""
    table = example().table
    table.loc[(table["year"] == year) & (table["age"] == age), column] = value
    return st.Stock(table, FBAR)


def random_stock(seed, first_age=1, n_ages=7, timing=0.4, n_years=6):
    """Every quantity differs by year and by age, and some of the first age are mature."""
    rng = np.random.default_rng(seed)
    years, ages = np.arange(2000, 2000 + n_years), np.arange(first_age, first_age + n_ages)
    rising = np.linspace(0.1, 1, n_ages)

    def table(mean, spread=0.1):
        return pd.DataFrame(mean * rng.uniform(1 - spread, 1, (n_years, n_ages)), years, ages)

    return st.Stock.from_tables(
        fbar=(ages[1], ages[-1]),
        stock_n=table(1000 * np.exp(-0.4 * np.arange(n_ages)), 0.5),
        harvest=table(0.3 * np.minimum(1.5 * rising, 1)),
        m=table(0.25),
        maturity=table(np.minimum(2 * rising**2, 1)),
        stock_wt=table(3 * rising**2),
        catch_wt=table(3.2 * rising**2),
        landings_wt=table(3.4 * rising**2),
        landed_share=table(np.minimum(3 * rising, 1)),
        f_before_spawning=table(timing),
        m_before_spawning=table(timing),
    )


def steep(stock, name="beverton_holt", h=0.7, r0=1000):
    return st.Curve(name, h=h, r0=r0, spr0=stock.spr0())


def named(name):
    return st.Stock(example().table, example().fbar, name=name)


def bare():
    return st.Stock.from_vectors(ages=range(1, 6), selectivity=1, m=0.3, maturity=1, stock_wt=1)


def said(cautions, code):
    """The text of the cautions that have this code."""
    return " ".join(caution for caution in cautions if caution.code == code)
