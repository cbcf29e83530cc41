"""Periods of higher and lower recruitment: found or given, then tested and fitted apart."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_choice, check_count, check_number
from stocktss.recruitment.codes import CHOSEN_FROM_DATA, RECENT_SHIFT
from stocktss.recruitment.curves.curve import CurveFunction
from stocktss.recruitment.data.covariates import prepare_pairs
from stocktss.recruitment.data.pairs import Exclude, assumed_recruits, list_years
from stocktss.recruitment.data.summaries import summary_of
from stocktss.recruitment.explore.shifts import detect_shifts, prewhitened, short_term_rho
from stocktss.recruitment.likelihood.model import new_model
from stocktss.recruitment.static.flags import warn_of
from stocktss.recruitment.static.result import RecruitmentFit, solve_model
from stocktss.recruitment.static.year_ranges import Span, YearRangeFits, check_ranges, fit_spans
from stocktss.results import Summary, Tables, wrap
from stocktss.results.cautions import Caution
from stocktss.stats import criteria
from stocktss.text import listed, table_text


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentRegimes(YearRangeFits[RecruitmentFit]):
    """Periods of higher and lower recruitment.

    Attributes:
        fit: The one curve for all periods.
        table: A row for each period, with its geometric ``mean_recruits`` and its own estimates.
        fits: The fit to each period that could be fitted, by (first, last).
        tests: Rank-sum tests between each two periods: of recruits, and of the residuals from ``fit``.
        delta_aicc: The AICc of separate curves less that of the one; NaN if a period has no fit.
        shifts: The shifts that were found, by year; None where the periods were given.
        rho: The autocorrelation that was taken out before the search for shifts.
        flags: The cautions that ``summary()`` lists.
    """

    tests: pd.DataFrame
    delta_aicc: float
    shifts: pd.DataFrame | None
    rho: float

    @property
    def verdict(self) -> str:
        """When recruitment shifts, by how much, and whether separate curves fit better."""
        if len(self.table) == 1:
            return "No shift in recruitment is confirmed."
        means, word = self.table["mean_recruits"], "lower" if self.delta_aicc < 0 else "higher"
        ratio = means.max() / means.min()
        text = f"Its geometric mean is {ratio:.1f} times as high in the best period as in the worst."
        if self.shifts is not None:
            text = f"Recruitment shifts in {listed(self.table['first'][1:], None)}. {text}"
        if not math.isnan(self.delta_aicc):
            text += f" Separate curves have an AICc {abs(self.delta_aicc):.1f} {word} than one curve."
        return text

    answer = verdict

    def summary(self) -> Summary:
        heading = f"Regimes, each fitted by {self.fit.description}"
        lines = [wrap(self.verdict), "", self._text()]
        if len(self.tests):
            lines += ["", "Rank-sum tests:", table_text(self.tests.drop(columns="statistic"), index=False)]
        return summary_of(heading, self.fit.data, self.flags, *lines)

    def _tables(self) -> Tables:
        tables = {"regime_periods": self.table, "regime_tests": self.tests}
        return tables if self.shifts is None else tables | {"regime_shifts": self.shifts}


def recruitment_regimes(
    data: pd.DataFrame,
    curve: str | CurveFunction = "beverton_holt",
    *,
    periods: Sequence[Span] | None = None,
    on: str = "recruits",
    cutoff: int = 10,
    significance: float = 0.05,
    prewhiten: bool = True,
    errors: str = "lognormal",
    fixed: Mapping[str, float] | None = None,
    spr0: float | None = None,
    exclude: Exclude | None = None,
) -> RecruitmentRegimes:
    """Compare recruitment between periods, which are found by sequential t-tests unless given.

    Args:
        data: Columns ``ssb`` and ``recruits``, indexed by year of spawning.
        curve: The curve to fit to each period, as in ``fit_recruitment``.
        periods: (first, last) years of two or more periods that do not overlap. Other years are left out.
        on: What is searched for shifts: log "recruits", or the "residuals" from one curve, which allow for
            SSB.
        cutoff: The years that a shift must last to be confirmed.
        significance: The level of each t-test. It is not the chance of a false shift in the whole series.
        prewhiten: Whether to take out AR(1) noise first, which otherwise passes for shifts.
        errors: As in ``fit_recruitment``.
        fixed: As in ``fit_recruitment``.
        spr0: As in ``fit_recruitment``.
        exclude: Years to leave out, as in ``fit_recruitment``.

    Returns:
        The periods, each with its own fit, and tests between them.

    Examples:
        >>> import stocktss as st
        >>> data = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> regimes = st.recruitment_regimes(data, "ricker", periods=[(1975, 2001), (2002, 2022)])
        >>> print(regimes.delta_aicc < -2)  # separate curves fit better
        True
    """
    pairs = prepare_pairs(data, exclude)
    spans = None if periods is None else _check_periods(periods, pairs.index)
    if spans is not None:
        pairs = pd.concat([pairs.loc[first:last] for first, last in spans])
    model, data_flags = new_model(pairs, curve, errors, fixed=fixed, spr0=spr0), assumed_recruits(pairs)
    fit, shifts, rho = solve_model(model, data_flags), None, 0.0
    series = {"recruits": np.log(pairs["recruits"]), "residuals": fit.residuals()["residual"]}
    if spans is None:
        shifts, rho = _search(series[check_choice("on", on, series)], cutoff, significance, prewhiten)
        starts = [pairs.index[0], *shifts.index[shifts["confirmed"]], pairs.index[-1] + 1]
        spans = [(int(first), int(after) - 1) for first, after in itertools.pairwise(starts)]
    apart = fit_spans(fit, spans)
    table = apart.table
    table.insert(3, "mean_recruits", [math.exp(series["recruits"].loc[a:b].mean()) for a, b in spans])
    split = criteria.aicc(table["loglik"].sum(), len(spans) * fit.n_params, fit.n_obs)
    delta = split - fit.aicc if len(apart.fits) == len(spans) else math.nan
    tests = _rank_sums(series.values(), spans)
    flags = (*(() if shifts is None else _search_flags(shifts)), *apart.flags, *data_flags)
    warn_of("The regimes", flags)
    return RecruitmentRegimes(fit, table, apart.fits, flags, tests, delta, shifts, rho)


def _check_periods(periods: Sequence[Span], years: pd.Index) -> list[Span]:
    spans = sorted(check_ranges("periods", periods, years))
    if len(spans) < 2:
        raise InputError(f"periods must hold at least two periods to compare; got {spans}.")
    for earlier, later in itertools.pairwise(spans):
        if later[0] <= earlier[1]:
            raise InputError(
                f"The periods {earlier} and {later} overlap. For such ranges, use fit.refit_years."
            )
    return spans


def _search(
    series: pd.Series, cutoff: int, significance: float, prewhiten: bool
) -> tuple[pd.DataFrame, float]:
    if check_count("cutoff", cutoff, 3) >= (count := len(series)):
        raise InputError(f"A search for shifts needs more pairs than cutoff = {cutoff}; there are {count}.")
    rho = short_term_rho(series, cutoff) if prewhiten else 0.0
    significance = check_number("significance", significance, 0, 0.5, strict=True)
    return detect_shifts(prewhitened(series, rho), cutoff, significance), rho


def _rank_sums(series: Collection[pd.Series], spans: list[Span]) -> pd.DataFrame:
    from scipy.stats import mannwhitneyu

    rows = []
    for one, other in itertools.combinations(spans, 2):
        recruits, residuals = (mannwhitneyu(x.loc[slice(*one)], x.loc[slice(*other)]) for x in series)
        rows.append(("{}-{}".format(*one), "{}-{}".format(*other), *recruits, residuals.pvalue))
    return pd.DataFrame(rows, columns=["period", "against", "statistic", "p_value", "p_value_residuals"])


def _search_flags(shifts: pd.DataFrame) -> Iterator[Caution]:
    if shifts["confirmed"].any():
        yield CHOSEN_FROM_DATA(
            "The periods were chosen from these data, so the p-values and AICc overstate the evidence."
        )
    if recent := list_years(shifts.index[~shifts["confirmed"]]):
        yield RECENT_SHIFT(f"A possible shift in {recent} is too recent to confirm.")
