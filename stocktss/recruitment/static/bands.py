"""Intervals from a fit's covariance.

With p parameters in the mean and n pairs, an interval spans t(n − p)·√(n/(n − p)) standard errors each way.
For a curve that is linear in logs, such as Ricker's, that is the exact interval of least squares.
"""

import math
from collections.abc import Iterator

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
    left = n - (model.n_params - 1 - model.n_serial_params)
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
    """Wald intervals: on the log scale for a, σ, r0 and a b that is a biomass; otherwise cut at the limits."""
    critical, rows = critical_value(model, level), {}
    for name, value, se in _standard_errors(model, params, root):
        rows[name] = _interval(value, 0.0 if name in model.fixed else se, critical, *_range(model, name))
    return pd.DataFrame.from_dict(rows, orient="index", columns=["estimate", "se", "lower", "upper"])


def _standard_errors(model: CurveModel, params: Array, root: Array) -> Iterator[tuple[str, float, float]]:
    """Each parameter's name, estimate and standard error; then those of h and r0, by the delta method."""
    errors = np.linalg.norm(root, axis=1)
    errors[0] *= params[0] if isinstance(model.curve, str) else 1.0  # the root is of log a
    yield from zip(model.names, params, errors, strict=True)
    if model.curve in STEEPNESS_CURVES:
        step, (a, b) = 1e-7, params[:2]
        moved = steepness_columns(model, np.column_stack([a * np.exp(step * root[0]), b + step * root[1]]))
        for name, value in steepness_columns(model, params[None]).items():
            with np.errstate(invalid="ignore"):
                se = float(np.linalg.norm(moved[name] - value)) / step
            yield name, value[0], se


def _range(model: CurveModel, name: str) -> tuple[float, float, bool]:
    """A parameter's limits, and whether its interval is made on the log scale."""
    named = isinstance(model.curve, str)
    if name == "sigma" or (named and name in ("a", "r0")):
        return 0.0, math.inf, True
    if name == "rho":
        return -1.0, 1.0, False
    return *model.limits(name), named and name == "b" and model.curve not in B_POWER


def _interval(value: float, se: float, critical: float, low: float, high: float, logged: bool) -> list[float]:
    if not (se > 0 and math.isfinite(value)):
        return [value, math.nan, math.nan, math.nan]
    steps = critical * se * np.array([-1.0, 1.0])
    with np.errstate(over="ignore"):
        ends = value * np.exp(np.clip(steps / value, -WIDEST, WIDEST)) if logged else value + steps
    return [value, se, *np.clip(ends, low, high)]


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
