"""``evaluate_harvest``: checks the options, runs the closed loop, and gathers the result."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import asdict
from typing import Any

from stocktss.aliases import also_called
from stocktss.errors import InputError, check_choice, check_count, check_number, warn
from stocktss.mse import truth
from stocktss.mse.cautions import outcome_flags, start_flags
from stocktss.mse.feedback import run_scenarios
from stocktss.mse.performance import path_table, performance_table
from stocktss.mse.result import HarvestEvaluation
from stocktss.mse.rules import RuleFunction, check_rule
from stocktss.mse.settings import AssumedSurvey, check_scenarios, refuse_egg_options
from stocktss.mse.survey import read_surveys
from stocktss.parallel import resolve_seed
from stocktss.population.recruitment import Recruitment, ensemble_flags, shares_text
from stocktss.population.stock import Stock, check_stock
from stocktss.population.years import Years
from stocktss.recruitment.ensemble.fit import USUAL_CURVES
from stocktss.refpoints.ices.biomass_limits import biomass_limits
from stocktss.refpoints.stochastic.settings import EqSimSettings, check_paths, check_switch

_SAMPLES = 5  # runs that are always kept, for the figure
_MOST_YEARS, _MOST_PATH_ROWS = 100_000_000, 10_000_000  # each takes about 1 GB
_FECUNDITY_SD = 0.6
_TRUE_STOCK = ("bio_const", "sel_const", "recruitment_ar1", "n_years", "kept_years")
_SSB_SIGMA = 0.2  # ICES's default, between Blim and Bpa


@also_called(n_runs="n")
def evaluate_harvest(
    stock: Stock,
    recruitment: Recruitment = USUAL_CURVES,
    *,
    blim: float | str | None = None,
    bpa: float | str | None = None,
    rule: str | RuleFunction = "fraction",
    alpha: float | Iterable[float] | None = None,
    btrigger: float | None = None,
    max_change: float | tuple[float, float] | None = None,
    last_tac: float | None = None,
    f_max: float = 20.0,
    survey: str = "eggs",
    survey_cv: float = 0.3,
    survey_every: int = 1,
    fecundity: str | Iterable[str] | None = None,
    r2: float | Iterable[float] | None = None,
    fecundity_sd: float | None = None,
    fecundity_trend: float = 0.0,
    logistic_slope: float = 2.5,
    perception: str | Iterable[str] | None = None,
    index_years: int | Iterable[int] | None = None,
    measurement_sd: float = 0.5,
    n_useless: int = 2,
    p_enter: float = 0.05,
    intercept: bool = True,
    process_sd: float | None = None,
    recruitment_sigma: float | None = None,
    recruitment_ar1: bool | float = True,
    huge_chance: float = 0.0,
    huge_size: float | None = None,
    bio_years: Years = None,
    sel_years: Years = None,
    bio_const: bool = False,
    sel_const: bool = False,
    n: int = 500,
    n_years: int = 20,
    kept_years: int | None = None,
    paths: bool | int = False,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> HarvestEvaluation:
    """Simulate setting the catch from a survey by a rule, and find the risk and the catch at each α.

    ``fecundity``, ``r2``, ``perception`` and ``index_years`` take one value or several. Each combination is a
    scenario, and all scenarios share their random numbers.

    Args:
        stock: The assessment. Runs start from its last complete year, or unfished if it has no numbers.
        recruitment: A ``Curve`` of mean recruitment, a recruitment fit, or an ``Ensemble``, whose rows the
            runs take in turn. Or the names of curves, to bootstrap them on the stock's own history.
        blim: A number or a rule, as in ``ices_reference_points``, whose default it shares.
        bpa: A number or ``"lowest"``. If one limit is missing, Bpa is Blim·exp(1.645·0.2).
        rule: ``"fraction"`` sets the TAC to α times perceived SSB. ``"ices"`` is the advice rule, with α as
            its target F. Or a function ``rule(ssb, alpha)`` that returns the TAC; it may also name the
            arguments ``year`` (from 1) and ``last_tac``. It must not remember earlier calls.
        alpha: The values of α. By default ten, up to about that which leaves 20% of SSB per recruit.
        btrigger: The perceived SSB below which the ICES rule lowers F. By default Bpa.
        max_change: The most that the TAC may change in a year, as a share, or as (down, up).
        last_tac: The TAC before the first year. By default the stock's last catch.
        f_max: The cap on Fbar, at which an impossible TAC stops.
        survey: ``"eggs"``, or ``"ssb"`` for a plain index of SSB, whose only error is ``survey_cv``.
        survey_cv: The SD of the survey's log sampling error.
        survey_every: Years from one survey to the next. The perception is held between them.
        fecundity: How fecundity follows its index: ``"linear"`` (default), ``"logistic"`` or ``"quadratic"``.
        r2: The share of the variance of log fecundity that the index explains; 0.5 by default.
        fecundity_sd: The SD of log fecundity, λ; 0.6 by default.
        fecundity_trend: The yearly change in log eggs (or index) per unit of SSB, which no perception sees.
        logistic_slope: The k of the logistic form, arctan(k·I).
        perception: ``"no index"``, ``"perfect index"``, ``"estimated index"`` or ``"smoothed"``. By default
            all that suit the survey. ``"unsmoothed"`` is another name for ``"no index"``.
        index_years: The length of the series from which the index is estimated; by default 10 and 30.
        measurement_sd: The SD of the error in measuring log fecundity and each index.
        n_useless: How many indices unrelated to fecundity the forward selection is also offered.
        p_enter: The p-value below which an index enters the regression.
        intercept: Whether the regression has an intercept. Without one, mean fecundity is taken as known.
        process_sd: The SD of the yearly change in log SSB that the Kalman filter assumes. By default the
            root mean square of the stock's own, or 0.15 if it has no history.
        recruitment_sigma: The scatter of recruitment. A ``Curve`` needs it. For a fit or an ensemble it
            replaces their own, and keeps their mean recruitment.
        recruitment_ar1: True takes each curve's own ``rho``, or else the lag-1 correlation of its residuals.
            A number sets the correlation, and False sets it to 0.
        huge_chance: The yearly chance of a huge year class, which comes in place of the curve's.
        huge_size: Its size. By default the largest recruitment on record.
        bio_years: The years whose weights, maturity and M are drawn from: (first, last), a list, or a count
            of the latest years. By default the last 10.
        sel_years: The same for selectivity.
        bio_const: Use the mean of ``bio_years`` in place of draws.
        sel_const: Use the mean of ``sel_years`` in place of draws.
        n: The number of runs of each scenario and α.
        n_years: The years of each run.
        kept_years: How many of the last years are summarised. By default all.
        paths: Keep every year of every run in the result's ``paths``; a number keeps that many runs.
        seed: Fixes the random numbers.
        n_jobs: The number of threads; all cores by default. It does not change the result.
        executor: Any ``concurrent.futures.Executor``, to use in place of threads.
        progress: Whether to show a progress bar; by default only on a terminal.

    Returns:
        The risks and the catch for each scenario and α, and their comparison at equal catch or risk.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> fit = st.fit_recruitment(stock.recruitment(), "beverton_holt")
        >>> result = st.evaluate_harvest(stock, fit, blim=5e5, survey="ssb", n=100, seed=1)
        >>> result.at_equal_catch()["perception"].tolist()
        ['no index', 'smoothed']
    """
    stock = check_stock(stock)
    if survey == "ssb":
        refuse_egg_options(fecundity=fecundity, r2=r2, index_years=index_years, fecundity_sd=fecundity_sd)
    if fecundity_sd is None:
        fecundity_sd = _FECUNDITY_SD if survey == "eggs" else 0.0
    process_sd = truth.typical_change(stock) if process_sd is None else process_sd
    sampling = AssumedSurvey(
        survey=check_choice("survey", survey, ("eggs", "ssb")),
        survey_cv=check_number("survey_cv", survey_cv, 0, 2),
        survey_every=check_count("survey_every", survey_every, 1, 1000),
        fecundity_sd=check_number("fecundity_sd", fecundity_sd, 0, 2),
        fecundity_trend=check_number("fecundity_trend", fecundity_trend, -0.2, 0.2),
        logistic_slope=check_number("logistic_slope", logistic_slope, 0, 1000, strict=True),
        measurement_sd=check_number("measurement_sd", measurement_sd, 0, 10),
        n_useless=check_count("n_useless", n_useless, 0, 20),
        p_enter=check_number("p_enter", p_enter, 0, 1),
        intercept=check_switch("intercept", intercept),
        process_sd=check_number("process_sd", process_sd, 0, 10, strict=True),
    )
    scenarios = check_scenarios(sampling, fecundity, r2, perception, index_years)
    limits = biomass_limits(stock, blim, bpa, _SSB_SIGMA, None)
    blim, bpa = limits.blim.estimate, limits.bpa.estimate
    n_years = check_count("n_years", n_years, 2, 1000)
    settings = EqSimSettings(  # whose own errors of advice stay off
        bio_years=bio_years,
        sel_years=sel_years,
        bio_const=bio_const,
        sel_const=sel_const,
        blim=blim,
        bpa=bpa,
        recruitment_ar1=recruitment_ar1,
        clamp=None,
        n_years=n_years,
        kept_years=n_years if kept_years is None else check_count("kept_years", kept_years, 2, n_years),
        seed=resolve_seed(seed),
    ).checked()
    biology = settings.biology(stock)
    advice = check_rule(stock, biology, bpa, rule, alpha, btrigger, max_change, last_tac, f_max)
    huge_chance, huge_size = truth.check_huge(stock, huge_chance, huge_size)
    runs, kept_runs = _check_size(n, paths, len(scenarios) * advice.alpha.size * n_years)

    workers: dict[str, Any] = {"n_jobs": n_jobs, "executor": executor, "progress": progress}
    ensemble, rows, rho_flags = truth.true_recruitment(
        stock, recruitment, recruitment_sigma, settings, runs, **workers
    )
    truths = truth.prepare_truth(stock, biology, rows, settings, (huge_chance, huge_size))
    readings = read_surveys(scenarios, sampling, n_years, truth.padded(runs), settings.seed)
    values, kept = run_scenarios(truths, readings, advice, settings, max(kept_runs, _SAMPLES), **workers)

    known = (*biology.flags, *ensemble.flags)  # the user was warned of these when they arose
    flags = [*start_flags(stock, settings), *known, *limits.flags, *ensemble_flags(stock, biology, ensemble)]
    flags += [*rho_flags, *outcome_flags(values, advice)]
    if doubts := [flag for flag in flags if flag not in known]:
        warn(" ".join(doubts))
    used = biology.spans | {name: getattr(settings, name) for name in _TRUE_STOCK}
    used |= {"huge_chance": huge_chance, "huge_size": huge_size or None}
    used |= asdict(sampling) | advice.limits() | {"n": runs}
    return HarvestEvaluation(
        table=performance_table(scenarios, advice.alpha, values),
        paths=path_table(scenarios, advice.alpha, kept[..., :kept_runs]) if kept_runs else None,
        stock=stock,
        blim=blim,
        bpa=bpa,
        seed=settings.seed,
        flags=tuple(dict.fromkeys(flags)),
        scenarios=scenarios,
        alpha=advice.alpha,
        rule=advice.describe(),
        settings={"recruitment": shares_text(ensemble), "recruitment_sigma": recruitment_sigma, **used},
        _alpha_meaning=advice.alpha_meaning,
        _by_run=values,
        _samples=kept[..., :_SAMPLES].copy(),
    )


def _check_size(n: int, paths: bool | int, years_a_run: int) -> tuple[int, int]:
    """The number of runs, and of those whose paths are kept."""
    runs = check_count("n", n, 1, 100_000)
    if truth.padded(runs) * years_a_run > _MOST_YEARS:
        raise InputError(
            f"Scenarios × alpha × n_years × n is {truth.padded(runs) * years_a_run:,}; at most "
            f"{_MOST_YEARS:,} fit. Split the scenarios over several calls with one seed, or lower n."
        )
    return runs, check_paths(paths, runs, years_a_run, _MOST_PATH_ROWS, "scenarios")
