"""Equilibrium reference points under uncertainty: draw biology and a curve, then solve each draw.

A change of regime multiplies recruitment by k. Holding steepness, the curve becomes k·R(S/k): biomass and
yield scale and F does not. Holding density dependence, it becomes k·R(S), and every point moves.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from stocktss.aliases import also_called
from stocktss.errors import InputError, check_choice, check_count, check_number, warn
from stocktss.parallel import parallel_map, resolve_seed
from stocktss.population.biology import mean_biology
from stocktss.population.per_recruit import unfished_spr
from stocktss.population.recruitment import Recruitment, as_ensemble, choose_rows, mismatch_flags
from stocktss.population.replacement import NamedCurves
from stocktss.population.step import Curves
from stocktss.population.stock import Stock, check_stock
from stocktss.population.years import Years
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.curves.sample import Ensemble
from stocktss.refpoints.codes import FMSY_ON_CLIFF, POINT_MISSING
from stocktss.refpoints.equilibrium.draws import check_prior, draw_curves, draw_rates, steepness_forms
from stocktss.refpoints.equilibrium.points import check_economics, check_percentages
from stocktss.refpoints.equilibrium.solve import ON_CLIFF, Equilibrium, SolvedPoint, sentence
from stocktss.refpoints.equilibrium.uncertainty_result import EquilibriumUncertainty, quantile_table
from stocktss.refpoints.rejection import extrapolation_flags
from stocktss.results.cautions import Caution

_CHUNK = 250
_MOST_DRAWS = 200_000


@also_called(years="bio_years", size="n")
def equilibrium_uncertainty(
    stock: Stock,
    recruitment: Recruitment | None = None,
    *,
    steepness: tuple[float, ...] | None = None,
    r0: float | None = None,
    bio_years: Years = None,
    sel_years: Years = None,
    m_cv: float = 0.0,
    maturity_cv: float = 0.0,
    weight_cv: float = 0.0,
    sel_cv: float = 0.0,
    regime: float = 1.0,
    hold: str = "steepness",
    spr: float | Iterable[float] = (30, 40),
    price: ArrayLike | None = None,
    cost: float | None = None,
    n: int | None = None,
    level: float = 0.95,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> EquilibriumUncertainty:
    """The distribution of each equilibrium reference point, and the stock's status against MSY.

    Args:
        stock: The assessment.
        recruitment: An ``Ensemble``, its table, a fit, a ``Curve``, or the names of curves to bootstrap on
            the stock's history. With ``steepness`` it is ``"beverton_holt"`` (the default), ``"ricker"``,
            a list of both, or one such curve or fit, whose R0 is kept.
        steepness: The (mean, sd) of a normal prior, cut at 0.2 and 1; or (mean, sd, lower, upper).
        r0: Unfished recruitment, to go with ``steepness``. By default it is fitted to the stock's history at
            each steepness; a stock with no history has R0 = 1.
        bio_years: Biology is the mean of this many latest years (3 by default), (first, last), or a list.
        sel_years: Each draw takes the selectivity of one of these years. By default all take the mean of
            ``bio_years``.
        m_cv: The CV of natural mortality, with one error for all ages.
        maturity_cv: The CV of the odds of being mature, age by age.
        weight_cv: The CV of weights, age by age.
        sel_cv: The CV of selectivity, age by age.
        regime: Multiply recruitment by this.
        hold: What the change of regime leaves alone: ``"steepness"`` or ``"density_dependence"``.
        spr: The percentages of unfished SSB per recruit to find F for.
        price: The price of a unit of landed weight: one number, or one for each age.
        cost: The yearly cost of fishing at F = 1. With ``price`` it gives MEY.
        n: The number of draws: by default one for each row of an ensemble, or else 1,000.
        level: The probability of the intervals, whose ends are also the limit lines of the Kobe diagram.
        seed: Fixes the draws.
        n_jobs: The number of threads; all cores by default. It does not change the result.
        executor: Any ``concurrent.futures.Executor``, to use in place of threads.
        progress: Whether to show a progress bar; by default only on a terminal.

    Returns:
        The quantiles of each point, every draw, and the stock's status by year.

    Examples:
        >>> import stocktss as st
        >>> stock = st.read_stock(st.example_path("refpoints/stock.csv"), fbar=(2, 8))
        >>> spread = st.equilibrium_uncertainty(stock, steepness=(0.74, 0.09), m_cv=0.1, n=100, seed=1)
        >>> list(spread.limits.index)
        ['target', 'limit', 'hard_limit']
    """
    biology = mean_biology(check_stock(stock), bio_years, sel_years).averaged(sel=sel_years is None)
    cvs = {"m_cv": m_cv, "maturity_cv": maturity_cv, "weight_cv": weight_cv, "sel_cv": sel_cv}
    cvs = {name: check_number(name, cv, 0, 2) for name, cv in cvs.items()}
    regime = check_number("regime", regime, 0, strict=True)
    level = check_number("level", level, 0, 1, strict=True)
    hold = check_choice("hold", hold, ("steepness", "density_dependence"))
    solve = partial(Equilibrium.points, spr=check_percentages(spr))
    economics, seed = check_economics(stock, price, cost), resolve_seed(seed)
    n = None if n is None else check_count("n", n, 1, _MOST_DRAWS)
    workers: dict[str, Any] = {"n_jobs": n_jobs, "executor": executor, "progress": progress}

    if steepness is None:
        ensemble = _given_curves(stock, recruitment, r0, n, seed, **workers)
        rates = draw_rates(stock, biology, cvs, len(ensemble), seed)
    else:
        prior = check_prior(steepness)
        names, r0 = steepness_forms(stock, recruitment, r0, stock.spr0(bio_years=bio_years))
        rates = draw_rates(stock, biology, cvs, n or 1000, seed)
        ensemble = Ensemble(draw_curves(stock, names, prior, r0, unfished_spr(rates)[:, 0], seed))

    stretch = regime if hold == "steepness" else 1.0
    rows = ensemble.arrays()
    curves = Curves(rows.code, rows.a * regime / stretch, rows.b, rows.g)
    parts = [slice(first, first + _CHUNK) for first in range(0, len(rates), _CHUNK)]
    named = [NamedCurves(Curves._make(column[part] for column in curves), stretch) for part in parts]
    tasks = [Equilibrium(rates[part], own, economics) for part, own in zip(parts, named, strict=True)]
    draws = _draw_table(parallel_map(solve, tasks, label="Equilibria", **workers), ensemble.table["curve"])
    doubts = mismatch_flags(stock, ensemble)
    doubts = [*(doubts or extrapolation_flags(stock, draws["ssb"]["msy"].median())), *_draw_flags(draws)]
    if doubts:
        warn(" ".join(doubts))
    settings = biology.spans | {"steepness": steepness, **cvs, "regime": regime, "hold": hold}
    flags = (*biology.flags, *ensemble.flags, *doubts)
    return EquilibriumUncertainty(quantile_table(draws, level), draws, stock, level, seed, flags, settings)


def _given_curves(
    stock: Stock, source: Recruitment | None, r0: float | None, n: int | None, seed: int, **workers: Any
) -> Ensemble:
    """An ensemble with a row for each draw."""
    if source is None:
        raise InputError(
            "equilibrium_uncertainty needs recruitment (an ensemble, a fit, a Curve or names of curves), "
            "or a prior such as steepness=(0.74, 0.094)."
        )
    if r0 is not None:
        raise InputError("r0 goes with steepness=(mean, sd); a given curve already has its own.")
    source = Ensemble.of(source, sigma=0.0) if isinstance(source, Curve) else source
    ensemble = as_ensemble(stock, source, None, n, seed, **workers)
    return Ensemble(ensemble.table.iloc[choose_rows(ensemble, n)], flags=ensemble.flags)


def _draw_table(parts: list[dict[str, SolvedPoint]], curve: pd.Series) -> pd.DataFrame:
    """``EquilibriumUncertainty.draws``, from the points of each chunk of draws."""
    tables = {name: pd.concat([pd.DataFrame(x[name]) for x in parts], ignore_index=True) for name in parts[0]}
    b0, r0 = (tables["virgin"][name].where(lambda value: value > 0) for name in ("ssb", "recruits"))
    for table in tables.values():
        table.insert(0, "curve", curve.to_numpy())
        table["ssb_over_b0"], table["recruits_over_r0"] = table["ssb"] / b0, table["recruits"] / r0
        table["reason"] = table.pop("reason")  # it comes last
    return pd.concat(tables, names=["point", "draw"])


def _draw_flags(draws: pd.DataFrame) -> Iterator[Caution]:
    """Cautions on the draws that have no MSY, or have it on the edge of collapse."""
    msy = draws.loc[["msy"]]
    missing = msy.loc[msy["f"].isna(), "reason"].value_counts() / len(msy)
    for reason, share in missing[missing >= 0.01].items():
        yield POINT_MISSING(sentence(f"{share:.0%} of the draws have no MSY: {reason}"))
    if (share := (msy["reason"] == ON_CLIFF).mean()) >= 0.05:
        yield FMSY_ON_CLIFF(f"In {share:.0%} of the draws Fmsy is {ON_CLIFF}.")
