"""The ICES sequence for one stock and one set of choices.

Bpa = Blim · exp(1.645σ)      either one is set, and the other follows
Fmsy and its range            with advice error and no rule
MSY Btrigger                  Bpa, unless the 5th percentile of SSB at Fmsy is asked for and allowed
Fpa                           f05 with advice error and the rule; it caps Fmsy and its range
Flim                          f50 with a hockey stick that breaks at Blim, no advice error and no rule
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stocktss.population.recruitment import USUAL_SIZE, Recruitment, as_ensemble, kept_pairs, observed_pairs
from stocktss.population.stock import Stock, known_ssb
from stocktss.recruitment.ensemble.at_blim import hockey_stick_at
from stocktss.refpoints.ices.biomass_limits import Limits
from stocktss.refpoints.ices.blim_rules import bpa_margin
from stocktss.refpoints.ices.result import GIVEN, IcesPoints, PointRow, advice_flags
from stocktss.refpoints.rejection import marked
from stocktss.refpoints.stochastic.eqsim import simulate
from stocktss.refpoints.stochastic.readout import lower_end
from stocktss.refpoints.stochastic.result import EqSim
from stocktss.refpoints.stochastic.settings import EqSimSettings

_YEARS_AT_FMSY = 5
_FEWEST_PAIRS = 4  # that a hockey stick with a fixed breakpoint can be fitted to
_FMSY_RULES = {
    "fmsy": "highest median landings; advice error, no rule",
    "fmsy_lower": "lowest F with 95% of those landings",
    "fmsy_upper": "highest F with 95% of those landings",
}


@dataclass(frozen=True, eq=False)
class IcesChoices:
    """The arguments of ``ices_reference_points`` for one case, with Blim and Bpa settled."""

    stock: Stock
    recruitment: Recruitment
    limits: Limits
    sigma: float
    btrigger: float | str
    exclude: Iterable[int] | None
    settings: EqSimSettings
    workers: dict[str, Any]


def find_points(choices: IcesChoices) -> IcesPoints:
    """Every point, with its rule and the cautions."""
    rows, runs = advice_points(choices)
    limits, run, trigger = choices.limits, runs["fmsy"], rows.pop("msy_btrigger")
    flim, flim_run = _flim(choices, run)
    runs = {"flim": flim_run, **runs}
    rows = {"blim": limits.blim, "bpa": limits.bpa, "msy_btrigger": trigger, "flim": flim, **rows}
    flags = tuple(dict.fromkeys([*limits.flags, *advice_flags(rows, runs)]))
    table = pd.DataFrame(rows.values(), pd.Index(list(rows), name="point"))[["estimate", "se", "rule"]]
    table = marked(table.assign(flags=""), "flags", table["rule"] != GIVEN, flags)
    return IcesPoints(
        table, runs, flags, limits.candidates, limits.reason, run.stock, run.seed, run.estimated_ar1, rows
    )


def advice_points(choices: IcesChoices) -> tuple[dict[str, PointRow], dict[str, EqSim]]:
    """MSY Btrigger, Fpa, and Fmsy with its range; and the runs that gave Fmsy and Fpa."""
    stock, workers, bpa = choices.stock, choices.workers, choices.limits.bpa.estimate
    trigger = PointRow(bpa, "Bpa")
    if not isinstance(choices.btrigger, str):
        trigger = PointRow(float(choices.btrigger), GIVEN)
    blim = choices.limits.blim.estimate
    ruled = replace(choices.settings, blim=blim, bpa=bpa, btrigger=trigger.estimate).checked()
    fitting = {"exclude": choices.exclude, **workers}
    ensemble = as_ensemble(stock, choices.recruitment, blim, ruled.n, ruled.seed, **fitting)
    free = simulate(stock, ensemble, replace(ruled, btrigger=0.0, f_bycatch=None), **workers)

    def with_trigger(trigger: PointRow) -> tuple[dict[str, PointRow], dict[str, EqSim]]:
        run = simulate(stock, ensemble, replace(ruled, btrigger=trigger.estimate), **workers)
        return {"msy_btrigger": trigger, **_capped_points(free, run)}, {"fmsy": free, "fpa": run}

    if choices.btrigger != "ssb_p05":
        return with_trigger(trigger)
    if not (reason := _why_bpa(stock, free.fmsy)):
        rows, runs = with_trigger(_raised_trigger(choices, free))
        # The condition must also hold for the Fmsy that is advised, which Fpa may have capped.
        if not (reason := _why_bpa(stock, rows["fmsy"].estimate)):
            return rows, runs
    return with_trigger(trigger._replace(rule=f"Bpa, since {reason}"))


def _why_bpa(stock: Stock, fmsy: float) -> str:
    """Why MSY Btrigger may not rise above Bpa; empty if it may."""
    f = stock.history["f"]
    recent = f.loc[: f.last_valid_index()].tail(_YEARS_AT_FMSY).dropna()
    if np.isnan(fmsy):
        return "there is no Fmsy to take SSB at"
    if recent.size < _YEARS_AT_FMSY or known_ssb(stock).empty:
        return f"the stock has no record of SSB and of F in its last {_YEARS_AT_FMSY} years"
    if above := (recent > fmsy).sum():
        return f"F was above Fmsy in {above} of the last {_YEARS_AT_FMSY} years"
    return ""


def _raised_trigger(choices: IcesChoices, free: EqSim) -> PointRow:
    """The 5th percentile of SSB at Fmsy, but no more than that of the present SSB, and no less than Bpa."""
    exact = replace(free._settings, f=[free.fmsy], f_cv=0.0, ssb_cv=0.0)
    at_fmsy = simulate(choices.stock, free.ensemble, exact, **choices.workers).table["ssb_p05"].iloc[0]
    ssb, bpa = known_ssb(choices.stock), choices.limits.bpa.estimate
    value, rule = min(
        (at_fmsy, "5th percentile of SSB at the uncapped Fmsy; no advice error"),
        (ssb.iloc[-1] / bpa_margin(choices.sigma), f"5th percentile of the present SSB ({ssb.index[-1]})"),
    )
    return PointRow(value, rule) if value > bpa else PointRow(bpa, f"Bpa, which is above the {rule}")


def _flim(choices: IcesChoices, free: EqSim) -> tuple[PointRow, EqSim]:
    settings, pairs = replace(free._settings, f_cv=0.0, ssb_cv=0.0), free.ensemble.data
    if pairs is None and observed_pairs(choices.stock) is not None:
        pairs = kept_pairs(choices.stock, choices.exclude)
    ensemble, curves = free.ensemble, "your curves, for want of pairs to fit a hockey stick to"
    if pairs is not None and len(pairs) >= _FEWEST_PAIRS:
        options = {"n": settings.n or USUAL_SIZE, "seed": settings.seed, **choices.workers}
        ensemble = hockey_stick_at(choices.limits.blim.estimate, pairs, **options)
        curves = "hockey stick at Blim"
    run = simulate(choices.stock, ensemble, settings, **choices.workers)
    return _read(run, "f50", f"50% risk of SSB < Blim; {curves}, no advice error, no rule"), run


def _capped_points(free: EqSim, ruled: EqSim) -> dict[str, PointRow]:
    """Fpa, and Fmsy with its range, none of them above it."""
    fpa, cap = _read(ruled, "f05", "5% risk of SSB < Blim; advice error and rule"), ruled._ranked["f05"]
    uncapped = {name: _read(free, name, rule) for name, rule in _FMSY_RULES.items()}
    rows = {"fpa": fpa, **uncapped, "fmsy_uncapped": uncapped["fmsy"]}
    for name in uncapped:
        ranked = free._ranked[name]  # infinite if it is off the grid
        if cap == -math.inf:
            rows[name] = _missing("no F of the grid is precautionary")
        elif ranked == math.inf and cap <= free.table.index[-1]:
            rows[name] = fpa._replace(rule="capped at Fpa; uncapped, it lies beyond the grid", capped=True)
        elif cap < ranked < math.inf:
            rows[name] = fpa._replace(rule=f"capped at Fpa; uncapped, it is {ranked:.3g}", capped=True)
    if rows["fmsy"].capped:
        rows["fmsy_lower"] = _capped_lower_end(free, fpa)
    return rows


def _capped_lower_end(free: EqSim, fpa: PointRow) -> PointRow:
    """Its Monte Carlo error is what Fpa's carries into it."""
    grid, landings = free.table.index.to_numpy(), free.table["landings_p50"].to_numpy()
    caps = fpa.estimate + np.array([0, -fpa.se, fpa.se])
    lower, low, high = lower_end(grid, landings, caps)
    if not np.isfinite(lower):
        return _missing(f"it lies below the grid, which starts at F = {grid[0]:g}")
    se = (high - low) / 2 if np.isfinite([low, high]).all() else math.nan
    return PointRow(lower, "lowest F with 95% of the landings at the capped Fmsy", se)


def _read(run: EqSim, point: str, rule: str) -> PointRow:
    estimate, se, reason = (run.points[name][point] for name in ("estimate", "se", "reason"))
    return _missing(reason) if reason else PointRow(estimate, rule, se)


def _missing(reason: str) -> PointRow:
    return PointRow(math.nan, f"none: {reason}", missing=reason)
