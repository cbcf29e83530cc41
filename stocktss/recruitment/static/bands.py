"""Intervals from a fit's covariance.

With p parameters in the mean and n pairs, an interval spans t(n − p)·√(n/(n − p)) standard errors each way.
For a curve that is linear in logs, such as Ricker's, that is the exact interval of least squares.
"""

import math

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.recruitment.curves.search_units import B_POWER
from stocktss.recruitment.curves.steepness import STEEPNESS_CURVES, to_steepness
from stocktss.recruitment.curves.truncation import law_multipliers
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.stats.intervals import normal_reach, tail_of

_FARTHEST_DEVIATE = 30.0
WIDEST = 300.0  # on the log scale; keeps a useless interval finite


def critical_value(model: CurveModel, level: float) -> float:
    from scipy.special import stdtrit

    if "sigma" in model.fixed:
        return normal_reach(level)
    n = len(model.pairs)
    left = n - (model.n_params - 1 - len(set(model.arma_names) - set(model.fixed)))
    return float(-stdtrit(left, tail_of(level)) * math.sqrt(n / left))


def curve_bands(estimate: Array, log_se: Array, errors: str, sigma: Array, critical: float) -> Array:
    """The five ``BAND_COLUMNS``, from the curve, the standard error of its log, and the scatter about it."""
    widening = np.exp(np.minimum(critical * log_se, WIDEST))
    z = critical * np.hypot(1.0, log_se / sigma)
    z = np.minimum(z, WIDEST / sigma if errors == "lognormal" else _FARTHEST_DEVIATE)
    scatter = law_multipliers(errors, sigma, np.nan_to_num(np.column_stack([-z, z])))
    scatter[np.isnan(z)] = np.nan
    return estimate[:, None] * np.column_stack([np.ones(z.size), 1 / widening, widening, scatter])


def parameter_intervals(model: CurveModel, params: Array, root: Array, level: float) -> pd.DataFrame:
    """Wald intervals: on the log scale for a, σ and a b that is a biomass; otherwise cut at the limits."""
    critical, rows = critical_value(model, level), {}
    for name, value, se in zip(model.names, params, np.linalg.norm(root, axis=1), strict=True):
        low, high, logged = _range(model, name)
        if name == "a" and logged:
            se *= value
        rows[name] = _interval(value, se if name not in model.fixed else 0.0, critical, low, high, logged)
    if model.spr0 is not None and model.curve in STEEPNESS_CURVES:
        rows |= _steepness_intervals(model, params, root, critical)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "lower", "upper"])


def _range(model: CurveModel, name: str) -> tuple[float, float, bool]:
    """A parameter's limits, and whether its interval is made on the log scale."""
    if name in ("sigma", "rho"):
        return (0.0, math.inf, True) if name == "sigma" else (-1.0, 1.0, False)
    if callable(model.curve) or name not in model.curve_names:
        return -math.inf, math.inf, False
    if name == "a":
        return 0.0, math.inf, True
    return *model.limits(name), name == "b" and model.curve not in B_POWER


def _interval(value: float, se: float, critical: float, low: float, high: float, logged: bool) -> list[float]:
    if not (se > 0 and math.isfinite(value)):
        return [value, math.nan, math.nan, math.nan]
    steps = critical * se * np.array([-1.0, 1.0])
    with np.errstate(over="ignore"):
        ends = value * np.exp(np.clip(steps / value, -WIDEST, WIDEST)) if logged else value + steps
    return [value, se, *np.clip(ends, low, high)]


def _steepness_intervals(
    model: CurveModel, params: Array, root: Array, critical: float
) -> dict[str, list[float]]:
    assert model.spr0 is not None
    step, (a, b) = 1e-7, params[:2]
    both = steepness_columns(model, np.array([[a, b]]))
    moved = steepness_columns(model, np.column_stack([a * np.exp(step * root[0]), b + step * root[1]]))
    rows = {}
    for name, limits in (("h", (*model.limits("h"), False)), ("r0", (0.0, math.inf, True))):
        with np.errstate(invalid="ignore"):
            se = 0.0 if name in model.fixed else float(np.linalg.norm(moved[name] - both[name])) / step
        rows[name] = _interval(both[name][0], se, critical, *limits)
    return rows


def steepness_columns(model: CurveModel, rows: Array) -> dict[str, Array]:
    """h and r0 for each row, if ``spr0`` is known; NaN where the stock cannot replace itself."""
    if model.spr0 is None or {"h", "r0"} & set(model.names):
        return {}
    if model.curve in STEEPNESS_CURVES:
        h, r0 = to_steepness(model.name, rows[:, 0], rows[:, 1], model.spr0)
    else:
        h, r0 = np.array([model.as_curve(row).steepness(model.spr0) for row in rows]).T
    found = {"h": np.where(r0 > 0, h, np.nan), "r0": np.where(r0 > 0, r0, np.nan)}
    return found | {name: np.full(len(rows), model.fixed[name]) for name in found if name in model.fixed}
