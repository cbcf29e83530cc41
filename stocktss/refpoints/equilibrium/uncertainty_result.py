"""The spread of equilibrium reference points over draws, and the stock's status against them.

An F that lies beyond every F searched, as when a stock never crashes, ranks above all others, so a quantile
of it can be infinite. Other quantiles are of the draws in which the point exists.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.population.replacement import NOT_VIABLE, UNLIMITED
from stocktss.population.stock import Stock
from stocktss.refpoints.rejection import REJECTED_ROW, framed, rejection
from stocktss.results import Result, Summary, Tables, wrap
from stocktss.results.cautions import Cautions
from stocktss.text import readable

POOLED = "all"
HARD_LIMIT = 0.1  # of B0
HEADLINES = {
    "Fmsy": ("msy", "f"),
    "Bmsy": ("msy", "ssb"),
    "MSY": ("msy", "landings"),
    "B0": ("virgin", "ssb"),
    "Bmsy/B0": ("msy", "ssb_over_b0"),
    "Rmsy/R0": ("msy", "recruits_over_r0"),
    "Fcrash": ("crash", "f"),
    "F0.1": ("f0.1", "f"),
    "Fmax": ("fmax", "f"),
}


@dataclass(frozen=True, eq=False, repr=False)
class EquilibriumUncertainty(Result):
    """Equilibrium reference points over many draws.

    Attributes:
        table: By curve (``"all"`` pools them), point and quantity: the median ``estimate``, ``lower`` and
            ``upper``, the quartiles ``p25`` and ``p75``, and the share of draws that are ``missing`` it.
        draws: By point and draw: the ``curve``, the columns of ``reference_points``, ``ssb_over_b0`` and
            ``recruits_over_r0``.
        stock: The assessment.
        level: The probability of the intervals.
        seed: Repeats the result.
        flags: The same as ``cautions``.
        settings: The arguments that shaped the draws, by name, with the years that were used.
    """

    table: pd.DataFrame
    draws: pd.DataFrame
    stock: Stock
    level: float
    seed: int
    flags: Cautions
    settings: dict[str, Any]

    @property
    def limits(self) -> pd.DataFrame:
        """The Kobe diagram's lines: the medians of Bmsy and Fmsy, their cautious ends, and 0.1·B0."""
        table = headlines(self)
        median, lower, upper = table["estimate"], table["lower"], table["upper"]
        lines = {
            "target": (median["Bmsy"], median["Fmsy"]),
            "limit": (lower["Bmsy"], upper["Fmsy"]),
            "hard_limit": (HARD_LIMIT * median["B0"], np.nan),
        }
        return pd.DataFrame.from_dict(lines, "index", columns=["ssb", "f"]).rename_axis("line")

    @property
    def has_status(self) -> bool:
        """Whether the stock has a history, and an MSY that is fit to compare it with."""
        if rejection(self.flags):
            return False
        return bool(self.stock.history["ssb"].notna().any() and np.isfinite(self.limits.loc["target"]).all())

    @property
    def status(self) -> pd.DataFrame:
        """By year: SSB/Bmsy and F/Fmsy with their intervals, and the chance of being on the wrong side.

        Only the reference points are uncertain here; the assessment's SSB and F are taken as exact.
        """
        if not self.has_status:
            lacking = "Status needs a stock with stock_n, and an MSY in most draws."
            raise InputError(rejection(self.flags) or lacking)
        history, msy = self.stock.history[["ssb", "f"]].dropna(), self.draws.loc[["msy"]]
        bmsy, fmsy = msy["ssb"].dropna().to_numpy(), _ranked_f(msy)
        columns: dict[str, pd.Series | Array] = {}
        for name, ratio, points in (("ssb", "ssb_over_bmsy", bmsy), ("f", "f_over_fmsy", fmsy)):
            median, low, high = _quantiles(points, self.level)[:3]
            ends = {"": median, "_lower": high, "_upper": low}
            columns |= {ratio + end: history[name] / value for end, value in ends.items()}
        columns["p_below_bmsy"] = (history[["ssb"]].to_numpy() < bmsy).mean(axis=1)
        columns["p_above_fmsy"] = (history[["f"]].to_numpy() > fmsy).mean(axis=1)
        return pd.DataFrame(columns)

    @property
    def answer(self) -> str:
        """Fmsy and Bmsy with their intervals, and the latest status."""
        pooled = headlines(self)[["estimate", "lower", "upper"]]
        fmsy, bmsy = ("{} ({} to {})".format(*pooled.T[name].map(readable)) for name in ("Fmsy", "Bmsy"))
        level = f"{100 * self.level:g}%"
        text = f"The median Fmsy is {fmsy} and the median Bmsy is {bmsy}, with {level} intervals."
        if not np.isfinite(pooled["estimate"]["Fmsy"]):
            text = "Most draws have no MSY."
        return rejection(self.flags) or (f"{text} {_status_text(self.status)}" if self.has_status else text)

    def _tables(self) -> Tables:
        marks = {"flags": REJECTED_ROW} if rejection(self.flags) else {}
        status = {"status": self.status, "limits": self.limits} if self.has_status else {}
        points = headlines(self).rename_axis("point").assign(**marks)
        return {"reference_points": points, **status, "quantiles": self.table, "draws": self.draws}

    def summary(self) -> Summary:
        """The main points, pooled over curves, and the latest status."""
        curves = self.draws["curve"]["msy"]
        share_of = curves.value_counts(normalize=True)
        shares = ", ".join(f"{name} {share:.0%}" for name, share in share_of.items())
        shown = headlines(self)[["estimate", "lower", "upper"]].map(readable)
        heading = wrap(f"Equilibrium reference points from {len(curves):,} draws ({shares})")
        lines = [heading, f"Medians, with {100 * self.level:g}% intervals:", "", shown.to_string()]
        if self.has_status:
            lines += ["", wrap(_status_text(self.status))]
        return framed(lines, self.flags)


def headlines(result: EquilibriumUncertainty, curve: str = POOLED) -> pd.DataFrame:
    """The rows of the table that managers ask for, under their usual names."""
    return result.table.loc[[(curve, *key) for key in HEADLINES.values()]].set_axis(list(HEADLINES))


def _status_text(status: pd.DataFrame) -> str:
    last = status.iloc[-1]
    ssb = f"{last['ssb_over_bmsy']:.2f} times Bmsy (below it in {last['p_below_bmsy']:.0%} of draws)"
    f = f"{last['f_over_fmsy']:.2f} times Fmsy (above it in {last['p_above_fmsy']:.0%})"
    return f"In {status.index[-1]} SSB was {ssb} and F was {f}."


def quantile_table(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    """``EquilibriumUncertainty.table``."""
    rows = {}
    for curve, own in [(POOLED, draws), *draws.groupby("curve")]:
        for point, table in own.groupby("point", sort=False):
            for quantity in table.columns.drop(["curve", "reason"]):
                values = table[quantity].to_numpy()
                known = _ranked_f(table) if quantity == "f" else values[~np.isnan(values)]
                rows[curve, point, quantity] = (*_quantiles(known, level), np.isnan(values).mean())
    index = pd.MultiIndex.from_tuples(rows, names=["curve", "point", "quantity"])
    columns = ["estimate", "lower", "upper", "p25", "p75", "missing"]
    return pd.DataFrame(rows.values(), index, columns).sort_index()


def _ranked_f(table: pd.DataFrame) -> Array:
    """F in each draw, infinite where it lies beyond the search, less the draws with no equilibrium."""
    known = table["f"].notna() | ~table["reason"].isin([NOT_VIABLE, UNLIMITED])
    return table["f"][known].fillna(np.inf).to_numpy()


def _quantiles(values: Array, level: float) -> Array:
    """The median, the ends of the interval, and the quartiles."""
    shares = [0.5, (1 - level) / 2, (1 + level) / 2, 0.25, 0.75]
    if not values.size:
        return np.full(len(shares), np.nan)
    quantiles = np.quantile(np.minimum(values, 1e300), shares)
    return np.where(quantiles > 1e280, np.inf, quantiles)
