"""Profiles of the likelihood: refits with one parameter held along a grid.

The interval holds the values v with 2·(ℓ_max − ℓ(v)) below the χ² quantile on one degree of freedom.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_number, warn
from stocktss.recruitment.codes import OFF_THE_GRID
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.curves.properties import FORMS
from stocktss.recruitment.curves.search_units import B_POWER
from stocktss.recruitment.data.summaries import summary_of
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.static.estimates import Static, StaticFit
from stocktss.results import Result, Summary, Tables
from stocktss.results.cautions import Cautions
from stocktss.results.codes import RIVAL_PEAK
from stocktss.stats.intervals import normal_reach
from stocktss.text import table_text

_POINTS = 41
_MAX_POINTS = 2000
_SEVERAL_PEAKS = RIVAL_PEAK("The profile has several peaks: some values within the interval are rejected.")


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentProfile(Result, Generic[Static]):
    """Refits with one parameter held at each of several values.

    Attributes:
        fit: The fit whose parameter was held.
        name: The parameter.
        table: A row for each value: its likelihood, estimates and flags.
        fits: The fit at each value that can give the data.
        estimate: The best value.
        lower, upper: The ends of the likelihood interval; NaN where it runs past the values tried.
        level: The interval's probability.
        cutoff: The fall in log-likelihood at its ends.
        flags: The cautions that ``summary()`` lists.
    """

    fit: Static
    name: str
    table: pd.DataFrame
    fits: dict[float, Static]
    estimate: float
    lower: float
    upper: float
    level: float
    cutoff: float
    flags: Cautions

    @property
    def curves(self) -> dict[float, Curve]:
        """The best curve at each value."""
        return {value: fit.curve for value, fit in self.fits.items()}

    @property
    def answer(self) -> str:
        """The best value, and its interval."""
        best = f"In {self.fit.description}, the best {self.name} is {self.estimate:.4g}"
        return f"{best}. Its {self.level:.0%} interval runs {self._ends('the values tried')}."

    def _ends(self, grid: str) -> str:
        lower, upper = (f"beyond {grid}" if math.isnan(x) else f"{x:.4g}" for x in (self.lower, self.upper))
        return f"from {lower} to {upper}"

    def _tables(self) -> Tables:
        return {"profile": self.table}

    def summary(self) -> Summary:
        shown = self.table.iloc[:: -(-len(self.table) // 12)].drop(columns=["flags", "inside", "converged"])
        shown = shown.iloc[:, :6].round({"delta_loglik": 2})
        shown["loglik"] = shown["loglik"].map("{:.2f}".format)
        interval = f"{self.name} = {self.estimate:.4g}; {self.level:.0%} interval {self._ends('the grid')}"
        table = table_text(shown.reset_index().rename(columns=lambda name: name[:12]), index=False)
        heading = f"Profile over {self.name} for {self.fit.description}\n{interval}"
        return summary_of(heading, self.fit.data, self.flags, "", table)


def profile_fit(
    fit: Static, name: str, values: ArrayLike | None, level: float, spr0: float | None
) -> RecruitmentProfile[Static]:
    cutoff, model = normal_reach(level) ** 2 / 2, fit._model
    if spr0 is not None:
        model = replace(model, spr0=check_number("spr0", spr0, 0, strict=True))
        fit = fit._solve(model)
    check_choice("name", name, [*model.names, *(("h", "r0") if isinstance(model.curve, str) else ())])
    if name not in model.names:
        model.fixing({name: 1.0})  # raises if this curve has no steepness form, or spr0 is missing
    grid = _default_grid(fit, name) if values is None else _as_grid(values)
    models = {float(value): model.fixing({name: value}) for value in grid}
    fits = {value: found for value, held in models.items() if (found := _attempt(fit, held)) is not None}
    if not fits:
        raise InputError(f"None of these values of {name} can give the observed recruits.")
    heights = {value: fits[value].loglik if value in fits else -math.inf for value in models}
    best, estimate = max((height, value) for value, height in heights.items())
    if name not in model.fixed:
        best, estimate = max(best, fit.loglik), float(fit.params[name])

    def excess(value: float) -> float:
        found = _attempt(fit, model.fixing({name: value}))
        return -1e3 if found is None else found.loglik - best + cutoff

    known = {value: height - best + cutoff for value, height in heights.items()}
    if math.isfinite(estimate):
        known.setdefault(estimate, cutoff)
    lower, upper, flags = _interval(name, known, excess, model.limits(name))
    if flags:
        warn(" ".join(flags))
    table = _table(name, fits, list(models), best, cutoff)
    return RecruitmentProfile(fit, name, table, fits, estimate, lower, upper, level, cutoff, flags)


def _attempt(fit: Static, model: CurveModel) -> Static | None:
    try:
        return fit._solve(model)
    except InputError:  # the value makes the data impossible
        return None


def _table(
    name: str, fits: dict[float, Static], grid: list[float], best: float, cutoff: float
) -> pd.DataFrame:
    rows = {
        value: {"loglik": fit.loglik, "delta_loglik": best - fit.loglik, **fit.params.drop(name)}
        | {"inside": best - fit.loglik <= cutoff, "converged": fit.converged, "flags": "; ".join(fit.flags)}
        for value, fit in fits.items()
    }
    impossible = {"loglik": -math.inf, "delta_loglik": math.inf, "inside": False, "converged": False}
    every = [rows.get(value, impossible | {"flags": "The data are impossible here."}) for value in grid]
    return pd.DataFrame(every, index=pd.Index(grid, name=name), columns=list(next(iter(rows.values()))))


def _interval(
    name: str, known: dict[float, float], excess: Callable[[float], float], limits: tuple[float, float]
) -> tuple[float, float, Cautions]:
    """The outermost values at which ``excess`` crosses zero, found between those at which it is ``known``."""
    from scipy.optimize import brentq

    values = sorted(known)
    inside = np.flatnonzero([known[value] >= 0 for value in values])
    if not inside.size:
        return math.nan, math.nan, (OFF_THE_GRID(f"The data reject every value of {name} that was tried."),)

    def crossing(near: float, far: float) -> float:
        xtol = 1e-6 * abs(far - near)
        return brentq(lambda v: known[near] if v == near else excess(v), near, far, xtol=xtol)

    ends, flags = [], []
    for last, beyond, limit in zip(inside[[0, -1]], (-1, 1), limits, strict=True):
        if 0 <= last + beyond < len(values):
            ends.append(crossing(values[last], values[last + beyond]))
        elif values[last] == limit:
            ends.append(limit)
        else:
            ends.append(math.nan)
            word = "below" if beyond < 0 else "above"
            text = f"The interval of {name} runs {word} the values tried, past {values[last]:.4g}."
            flags.append(OFF_THE_GRID(text))
    if (np.diff(inside) > 1).any():
        flags.append(_SEVERAL_PEAKS)
    return ends[0], ends[1], tuple(flags)


def _as_grid(values: ArrayLike) -> Array:
    try:
        grid = np.unique(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError):
        grid = np.empty(0)
    if not 1 <= grid.size <= _MAX_POINTS:
        raise InputError(f"values must be from 1 to {_MAX_POINTS:,} numbers; got {values!r:.60}.")
    return grid


def _default_grid(fit: StaticFit, name: str) -> Array:
    model, value = fit._model, fit.params[name]
    low, high = model.limits(name)
    if name == "rho":
        return np.linspace(-0.95, 0.99, _POINTS)
    if name == "h" and name not in model.names:
        top = high if high == 1 else max(2.0, 2.5 * np.nan_to_num(value))
        return np.linspace(0.22, top, _POINTS - 1)
    if name == "r0" and name not in model.names:
        usable = math.isfinite(value) and 0.01 < value / fit.data["recruits"].mean() < 100
        return (value if usable else fit.data["recruits"].mean()) * np.geomspace(0.25, 4, _POINTS)
    if math.isfinite(high):
        return np.linspace(low, high, _POINTS)
    start, end = (fit.conf_int(0.9999)[side][name] for side in ("lower", "upper"))
    if start > 0 and start < end < 1e4 * start:
        return np.geomspace(start, end, _POINTS)
    if start <= 0 and end > start:
        return np.linspace(start, end, _POINTS)
    if name == "b" and isinstance(model.curve, str):  # poorly known, or at a limit: try the data's own scale
        bends = np.geomspace(model.ssb.min() / 30, 30 * model.ssb.max(), _POINTS)
        bends **= B_POWER.get(model.curve, 1)
        return np.sort(np.append(bends, 0.0) if FORMS[model.curve].b_may_be_zero else bends)
    raise InputError(f"The fit gives no useful scale for {name}: give the values to try.")
