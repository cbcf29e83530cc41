"""States, fitted values and forecasts with their intervals. A forecast is the smoother over added gaps.

The parameters' uncertainty is carried by central differences. With φ moved one standard error either way
along each of its independent directions, and m and V the mean and variance there, each direction adds

    ((m⁺ − m⁻)/2)² + 3·((m⁺ + m⁻)/2 − m)² + (V⁺ + V⁻)/2 − V

That is exact for the means. Since φ holds roots, a variance estimated at zero still gives width.
"""

import functools
from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice
from stocktss.marss.estimation.estimator import Estimator, FittedModel
from stocktss.marss.inference.smoothing import KINDS, Smoother
from stocktss.marss.specification.arguments import Specification
from stocktss.stats.intervals import normal_reach

Moments = tuple[Array, Array]  # means and variances

INTERVALS = ("confidence", "prediction")
_PARTS = ["estimate", "se", "lower", "upper"]


def bands(
    fit: FittedModel, what: str, kind: str, level: float, uncertain: bool, longer: Specification | None = None
) -> pd.DataFrame:
    """``what`` is "states", "gaps", or one of ``INTERVALS`` for the series. A forecast gives its ``longer`` model."""
    check_choice("kind", kind, KINDS)
    spec, estimate, _ = fit
    smoother = Smoother(longer or spec, estimate.theta)
    moments = functools.partial(_moments, smoother, what, kind)
    mean, variance = moments(estimate.theta)
    if uncertain and spec.n_params:
        with np.errstate(invalid="ignore"):  # a variance may be infinite already
            added = _from_parameters(fit, moments, (mean, variance))
        variance = np.where(np.isinf(variance), np.inf, variance + added)
    labels = pd.Index(spec.states) if what == "states" else spec.series
    return interval_table(mean, np.sqrt(variance), level, smoother.spec.years, labels)


def interval_table(mean: Array, se: Array, level: float, years: pd.Index, labels: pd.Index) -> pd.DataFrame:
    centre, reach = np.where(np.isinf(se), 0.0, mean), normal_reach(level) * se
    columns = pd.MultiIndex.from_product([_PARTS, labels])
    return pd.DataFrame(np.hstack([mean, se, centre - reach, centre + reach]), years, columns)


def long_form(table: pd.DataFrame, name: str) -> pd.DataFrame:
    """A table of intervals with a row for each year and each series or state, which ``name`` heads."""
    return pd.DataFrame(table.stack(future_stack=True)).rename_axis([table.index.name or "year", name])


def state_covariances(smoother: Smoother, kind: str, lagged: bool) -> pd.DataFrame:
    spec, m = smoother.spec, len(smoother.spec.states)
    if check_choice("kind", kind, KINDS) != "smoothed" and lagged:
        raise InputError("lagged=True gives the covariances of smoothed states only.")
    smoother.run()
    values = smoother.states.lag.copy() if lagged else smoother.moments(kind).covariance()
    values[: spec.tinitx if lagged else 0] = np.nan
    index = pd.MultiIndex.from_product([spec.years, spec.states], names=[spec.years.name, "state"])
    return pd.DataFrame(values[:, :m, :m].reshape(-1, m), index, list(spec.states))


def is_interval_table(table: pd.DataFrame) -> bool:
    """Whether it is shaped as the tables of ``state_intervals``, ``fitted`` and ``forecast`` are."""
    columns = table.columns
    if columns.nlevels != 2 or table.empty or not columns.is_unique:
        return False
    return set(columns) == {(part, name) for part in _PARTS for name in columns.get_level_values(1)}


def interval_name(table: pd.DataFrame) -> str:
    """The table does not keep its level, but its limits and errors give it, unless they were transformed."""
    reach = ((table["upper"] - table["estimate"]) / table["se"].where(table["se"] > 1e-9)).to_numpy()
    reach = reach[np.isfinite(reach)]
    if not reach.size or np.ptp(reach) > 1e-3:
        return "interval"
    return f"{200 * NormalDist().cdf(reach.mean()) - 100:.3g}% interval"


def _moments(smoother: Smoother, what: str, kind: str, theta: Array) -> Moments:
    smoother.set(theta)
    smoother.run()
    y, m = smoother.spec.y, len(smoother.spec.states)
    if what == "states":
        variance = (states := smoother.moments(kind)).covariance().diagonal(0, 1, 2)
        return np.where(states.infinite, np.nan, states.mean)[:, :m], np.maximum(variance[:, :m], 0.0)
    if what == "gaps":
        mean, variance = smoother.series(kind, with_errors=True)
        return np.where(np.isnan(y), mean, y), np.where(np.isnan(y), variance, 0.0)
    fitted, variance = smoother.series(kind)
    if what == "confidence":
        return fitted, variance
    variance = variance + smoother.error_variance()
    if smoother.spec.persists:  # the last errors carry on into a forecast
        later = 0 if kind == "predicted" else np.flatnonzero(~np.isnan(y).all(axis=1))[-1] + 1
        fitted[later:], variance[later:] = (x[later:] for x in smoother.series(kind, with_errors=True))
    return fitted, variance


def _from_parameters(fit: FittedModel, moments: Callable[[Array], Moments], at_estimate: Moments) -> Array:
    estimator, estimate = Estimator(fit.spec), fit.estimate
    mean, variance = at_estimate
    guarded = estimator.problem.design.guarded.size > 0 or estimator.spec.persists
    phi, spread, growth = estimator.root(estimate.theta)[0], np.zeros(mean.shape), np.zeros(mean.shape)
    for direction in estimate.directions().T:
        for size in 0.5 ** np.arange(8):  # a guarded covariance, or ρ, may not reach a whole standard error
            sides = [phi + size * direction, phi - size * direction]
            if not guarded or np.isfinite(estimator.evaluate(np.array(sides))[0]).all():
                break
        else:
            continue
        (up, up_variance), (down, down_variance) = (moments(estimator.square(side)) for side in sides)
        spread += ((up - down) / (2 * size)) ** 2 + 3 * ((up + down) / 2 - mean) ** 2
        growth += (up_variance + down_variance) / 2 - variance
    return spread + np.maximum(growth, 0.0)
