"""Residuals, each standardised by its own variance, so that the order of the series does not matter.

    innovations:  y − Z x[t|t-1] − a,    with variance Z P Z′ + R
    model:        y − Z x̂ − a = R e,     with variance R − Z V Z′ = R D R
    state:        Q r,                   with variance Q N Q

Only the innovations are independent in time; the other two point at outliers and sudden shifts.
Cholesky residuals are a step's residuals times the inverse root of their covariance: each is then given those
before it in the step, so they are uncorrelated, but depend on the order. A diffuse state's first innovations
have infinite variance, and are no residuals.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import check_choice, check_count
from stocktss.linalg import cholesky
from stocktss.marss.inference.smoothing import Smoother
from stocktss.marss.specification.arguments import Specification
from stocktss.results.cautions import Cautions
from stocktss.results.codes import AUTOCORRELATED, NOT_NORMAL
from stocktss.stats.residuals import lagged_correlations, ljung_box, normal_quantiles
from stocktss.text import listed

_ALPHA = 0.05  # for all the series' tests of one kind together (Bonferroni)
_DETERMINED = 1e-9  # share of a variance that is rounding error
_FEWEST = 8  # innovations that a test needs
_FAULTS = {
    "ljung_box_p": (AUTOCORRELATED, "Ljung-Box", "autocorrelated, so the model misses some of their pattern"),
    "jarque_bera_p": (NOT_NORMAL, "Jarque-Bera", "not normal, so a few extreme values may sway the result"),
}


def residuals(spec: Specification, theta: Array, kind: str, standardize: bool | str) -> pd.DataFrame:
    compute = {"innovations": _innovations, "model": _model, "state": _state}
    check_choice("kind", kind, compute)
    smoother = Smoother(spec, theta)
    smoother.run()
    plain, standardized = compute[kind](smoother)
    if isinstance(standardize, str):
        check_choice("standardize, unless True or False,", standardize, ["cholesky"])
        standardized = np.array([_decorrelated(*step) for step in _with_covariances(smoother, kind, plain)])
    columns = pd.Index(spec.states) if kind == "state" else spec.series
    return pd.DataFrame(standardized if standardize else plain, spec.years, columns)


def _over_spread(residual: Array, variance: Array) -> Array:
    return residual / np.sqrt(np.where(variance > 0, variance, np.nan))


def _innovations(smoother: Smoother) -> tuple[Array, Array]:
    mean, variance = smoother.series("predicted", with_errors=True)
    residual = smoother.spec.y - mean
    return residual, _over_spread(residual, variance)


def _model(smoother: Smoother) -> tuple[Array, Array]:
    mean, variance = smoother.series("smoothed")
    residual, carried = smoother.spec.y - mean, smoother.spec.patterns["R"].linked_rows
    standardized = _over_spread(smoother.work.e, smoother.work.D)  # this form survives R = 0
    standardized[:, carried] = _over_spread(residual, smoother.error_variance() - variance)[:, carried]
    return residual, standardized


def _state(smoother: Smoother) -> tuple[Array, Array]:
    m, Q = len(smoother.spec.states), smoother.system.Q
    residual = (Q @ smoother.work.r[1:, :, None])[:, :m, 0]
    residual[: smoother.spec.tinitx] = np.nan
    return residual, _over_spread(residual, np.diagonal(Q @ smoother.work.N[1:] @ Q, 0, 1, 2)[:, :m])


def _with_covariances(smoother: Smoother, kind: str, plain: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Each step's residuals, their covariance, and the variances that this was taken from."""
    system, m = smoother.system, len(smoother.spec.states)
    states = smoother.moments("predicted" if kind == "innovations" else "smoothed")
    for t, residual in enumerate(plain):
        Z, Q, R = (matrix[t % len(matrix)] for matrix in (system.Z, system.Q, system.R))
        if kind == "state":
            yield residual, (Q @ smoother.work.N[t + 1] @ Q)[:m, :m], Q.diagonal()[:m]
        elif kind == "innovations":
            owed = Z @ states.root[t]
            whole = Z @ states.cov[t] @ Z.T + owed @ owed.T + np.diag(R)
            yield residual, whole, whole.diagonal()
        else:
            errors = np.diag(R) + Z[:, m:] @ smoother.carried_errors()[t % len(system.Q)] @ Z[:, m:].T
            owed = Z[:, :m] @ states.root[t, :m]
            signal = Z[:, :m] @ states.cov[t, :m, :m] @ Z[:, :m].T + owed @ owed.T
            # The rounding of the predicted variance stays in the signal.
            before = ((Z @ smoother.work.predicted_cov[t]) * Z).sum(axis=1)
            yield residual, errors - signal, errors.diagonal() + 1e-3 * before


def _decorrelated(residual: Array, covariance: Array, sizes: Array) -> Array:
    """A residual that those before it determine, to rounding, is NaN."""
    kept, found = np.flatnonzero(~np.isnan(residual) & (sizes > 0)), np.full(residual.size, np.nan)
    while kept.size:
        root = covariance[np.ix_(kept, kept)].copy()
        cholesky(root, root, kept.size)
        determined = root.diagonal() ** 2 <= _DETERMINED * sizes[kept]
        if not determined.any():
            found[kept] = np.linalg.solve(root, residual[kept])
            break
        kept = np.delete(kept, determined.argmax())
    return found


def tests(innovations: pd.DataFrame, lags: int | None) -> pd.DataFrame:
    """Gaps are closed up: under the model, a series' innovations are independent whatever lies between."""
    from statsmodels.stats.stattools import jarque_bera

    wanted = None if lags is None else check_count("lags", lags)
    rows = []
    for _, column in innovations.items():
        values = column.dropna().to_numpy()
        row = [len(values), 0, np.nan, np.nan, np.nan, np.nan]
        if len(values) >= _FEWEST and values.std() > 0:
            used = min(wanted or min(10, len(values) // 5), len(values) - 2)
            row[1:] = [used, *ljung_box(values, used), *jarque_bera(values)[:2]]
        rows.append(row)
    columns = ["n", "lags", "ljung_box", "ljung_box_p", "jarque_bera", "jarque_bera_p"]
    return pd.DataFrame(rows, innovations.columns.rename("series"), columns)


def failed_tests(tests: pd.DataFrame) -> Cautions:
    flags = []
    for column, (code, test, fault) in _FAULTS.items():
        if len(failed := tests.index[tests[column] * tests[column].count() < _ALPHA]):
            evidence = f"{test}, p < {_ALPHA} after allowing for the number of tests"
            flags.append(code(f"the residuals of {listed(failed)} are {fault} ({evidence})"))
    return tuple(flags)


def diagnostics(innovations: pd.DataFrame, lags: int) -> dict[str, pd.DataFrame]:
    """Each series' autocorrelations and their bound, and the normal quantiles of all cells together."""
    index = pd.RangeIndex(1, min(check_count("lags", lags), len(innovations) - 1) + 1, name="lag")
    correlations = pd.DataFrame(np.nan, index, innovations.columns)
    for name, column in innovations.items():
        if column.count() > 2 and column.std() > 0:
            correlations[name] = lagged_correlations(column.to_numpy(), len(index))
    points = normal_quantiles(pd.Series(innovations.to_numpy().ravel()))
    bounds = (1.96 / innovations.count().clip(lower=1) ** 0.5).to_frame("bound")
    return {"acf": correlations, "qq": points.reset_index(drop=True), "acf_bound": bounds}
