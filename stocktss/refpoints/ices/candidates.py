"""Every rule's Blim for a stock, and the one that its type calls for."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from stocktss.errors import warn
from stocktss.parallel import resolve_seed
from stocktss.population.recruitment import history_pairs, zero_flags
from stocktss.population.stock import Stock, check_stock, known_ssb
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.data.covariates import prepare_pairs
from stocktss.refpoints.ices import blim_cautions, blim_rules
from stocktss.refpoints.ices.blim_rules import AS_BPA, BREAKPOINTS, RULES, bpa_margin
from stocktss.refpoints.ices.stock_type import TYPES, default_rule, run_tests, type_of
from stocktss.refpoints.rejection import framed
from stocktss.results import Result, Summary, wrap
from stocktss.results.cautions import Caution, Cautions
from stocktss.text import readable


@dataclass(frozen=True, eq=False, repr=False)
class BlimCandidates(Result):
    """A stock's type, each rule's Blim, and the one that the type calls for.

    Attributes:
        table: By rule: the ``estimate``, the ``lower`` and ``upper`` ends of its interval, the share of years
            with SSB below it (``share_below``), and its ``meaning``.
        stock_type: ICES's type, from 1 to 6.
        tests: The tests that gave the type: each one's ``value``, ``threshold``, whether it ``holds``, and
            its ``meaning``.
        rule: The row of ``table`` that is the default Blim.
        reason: Why, in words.
        data: The pairs of SSB and recruits that were used.
        curves: The hockey stick behind each breakpoint.
        estimated_ar1: The lag-1 correlation of recruitment about the hockey stick with AR(1) errors.
        stock: The assessment.
        level: The probability of the intervals.
        seed: Repeats the resampled intervals.
    """

    table: pd.DataFrame
    stock_type: int
    tests: pd.DataFrame
    rule: str
    reason: str
    data: pd.DataFrame
    curves: dict[str, Curve]
    estimated_ar1: float
    stock: Stock
    level: float
    seed: int

    @property
    def blim(self) -> float:
        """The default Blim."""
        return float(self.table["estimate"][self.rule])

    @property
    def median_recruits(self) -> float:
        """The recruitment that a year class must pass to count for the empirical rule."""
        return float(self.data["recruits"].median())

    @property
    def flags(self) -> Cautions:
        """Cautions on the default Blim."""
        return (*blim_flags(self), *zero_flags(self.stock), *self.stock.flags)

    @property
    def answer(self) -> str:
        """The default Blim, and why."""
        return f"Blim is {readable(self.blim)}. {self.reason}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"blim_candidates": self.table, "stock_type": self.tests}

    def summary(self) -> Summary:
        """The choice and its reason, every rule's Blim, and the tests."""
        table = self.table[["estimate", "lower", "upper"]].map(readable)
        table["years below"] = self.table["share_below"].map("{:.0%}".format)
        tests = [
            f"{name:<10}{'yes' if holds else 'no':<4}{readable(value):>9}  {meaning}"
            for name, value, _, holds, meaning in self.tests.itertuples()
        ]
        lines = [
            wrap(f"Blim for {self.stock.name or 'the stock'} is {readable(self.blim)}. {self.reason}"),
            "",
            f"Each rule, with its {100 * self.level:g}% interval:",
            table.rename_axis(None).to_string(),
            "",
            f"The tests of type, on {len(self.data)} years:",
            *tests,
            "",
            f"The autocorrelation of recruitment is {readable(self.estimated_ar1, '.2f')}.",
        ]
        return framed(lines, self.flags)


def blim_candidates(
    stock: Stock,
    *,
    exclude: Iterable[int] | None = None,
    sigma: float = 0.2,
    level: float = 0.95,
    seed: int | None = 0,
) -> BlimCandidates:
    """The stock's ICES type, every rule's Blim with its interval, and the Blim that the type calls for.

    Args:
        stock: The assessment.
        exclude: Years of spawning to leave out of the pairs. The lowest SSB is still that of all years.
        sigma: The SD of log SSB, which sets Blim below Bpa for a stock of type 6.
        level: The probability of the intervals. It changes neither the type nor the choice.
        seed: Fixes the resampling of years, which gives intervals only.

    Returns:
        The type with its tests, each rule's Blim, and the default ``blim`` with its ``reason``.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> found = st.blim_candidates(stock)
        >>> found.stock_type, found.rule
        (2, 'empirical')
    """
    result = find_candidates(check_stock(stock), exclude, sigma, level, resolve_seed(seed))
    if doubts := [flag for flag in result.flags if flag not in stock.flags]:
        warn(" ".join(doubts))
    return result


def find_candidates(
    stock: Stock, exclude: Iterable[int] | None, sigma: float, level: float = 0.95, seed: int = 0
) -> BlimCandidates:
    """``blim_candidates``, with no warning."""
    margin, pairs, history = bpa_margin(sigma), prepare_pairs(history_pairs(stock), exclude), known_ssb(stock)
    fits = blim_rules.hockey_sticks(pairs)
    usual = blim_rules.breakpoint_intervals(fits, 0.95)
    breakpoints = usual if level == 0.95 else blim_rules.breakpoint_intervals(fits, level)
    rows = breakpoints | blim_rules.resampled_intervals(pairs, history, level, seed)
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="rule"))
    tests = run_tests(fits["breakpoint"], usual["breakpoint"])
    stock_type = type_of(tests["holds"])
    if stock_type == 6:
        table.loc[AS_BPA] = table.loc["lowest"] / margin
    table["share_below"] = table["estimate"].map(lambda blim: (history < blim).mean(), na_action="ignore")
    table["meaning"] = pd.Series(RULES | {AS_BPA: f"lowest SSB as Bpa, over exp(1.645 x {sigma:g})"})
    rule, why = default_rule(stock_type, usual, history.min())
    reason = f"The stock is of type {stock_type}: {TYPES[stock_type]}. "
    reason += f"Blim is the {table['meaning'][rule]}, since {why}."
    curves = {name: fit.curve for name, fit in fits.items()}
    rho = float(fits["breakpoint_ar1"].params["rho"]) if "breakpoint_ar1" in fits else math.nan
    return BlimCandidates(table, stock_type, tests, rule, reason, pairs, curves, rho, stock, level, seed)


def blim_flags(found: BlimCandidates, rule: str | None = None) -> Iterator[Caution]:
    """Cautions on the Blim of a rule that the user named, or else on the default."""
    name, ssb = rule or found.rule, found.data["ssb"]
    blim = found.table["estimate"][name]
    if rule is None:
        yield from blim_cautions.default_flags(found.stock, found.data, found.stock_type, name)
    elif rule in BREAKPOINTS:
        yield from blim_cautions.edge_flags(blim, ssb, found.tests["holds"]["narrow"])
    yield from blim_cautions.disagreement_flags(found.table, ssb, name)
    yield from blim_cautions.level_flags(found.stock, blim)
