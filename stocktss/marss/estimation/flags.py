"""What is doubtful about a fit, in plain sentences."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.linalg import invert
from stocktss.marss import codes
from stocktss.marss.estimation.estimator import REASONS, Estimate
from stocktss.marss.estimation.starts import Guide
from stocktss.marss.specification.arguments import Specification
from stocktss.marss.specification.covariance import split_covariance
from stocktss.optimise import CONVERGED
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import FAILED, NO_AICC, NOT_CONVERGED, NOT_IDENTIFIED, RIVAL_PEAK
from stocktss.text import listed

Mask = NDArray[np.bool_]

NO_INFORMATION = 1e-10  # a curvature this small, in units of a value's usual standard error, is none
_ZERO = 1e-6  # share of the step-to-step variance below which a variance is zero
_SINGULAR = 1e-4  # least eigenvalue of a correlation matrix that still has full rank
# A free value is not identified when the others inflate its variance this much. The means' curvature is
# exact; that of the rest carries the error of a finite difference.
_MEAN_INFLATION, _OTHER_INFLATION = 1e8, 1e4


def fit_flags(spec: Specification, guide: Guide, estimate: Estimate) -> Cautions:
    if np.isnan(estimate.loglik):
        return (FAILED(f"failed: {REASONS[estimate.status]}"),)
    converged = estimate.status == CONVERGED
    flags = [] if converged else [NOT_CONVERGED(f"not converged: {REASONS[estimate.status]}")]
    flags += [flag for _, _, flag in _boundaries(spec, guide, estimate.theta)]
    if len(estimate.rivals):
        gap = estimate.loglik - estimate.rivals[0].loglik
        flags.append(RIVAL_PEAK(f"a rival peak is {gap:.2f} log-likelihood units lower"))
    if estimate.has_spike:
        flags.append(codes.SPIKE("the likelihood has an unbounded spike, so this is its best finite peak"))
    if spec.rests_on_V0:
        fault = "this peak is a spike that a tiny variance in V0 keeps finite"
        advice = "try diffuse=True, or tinitx=0"
        flags.append(codes.RESTS_ON_V0(f"{fault}, so that number sets the likelihood: {advice}"))
    if converged and (loose := loose_values(spec, guide, estimate)).size:
        flags.append(NOT_IDENTIFIED(f"not identified: {listed(spec.names[k] for k in loose)}"))
    if (count := spec.n_params) and spec.n_obs <= count + 1:
        flags.append(NO_AICC(f"{count} free values for {spec.n_obs} observations, so AICc is infinite"))
    return tuple(flags)


def has_zero_variance(guide: Guide, thetas: Array) -> Mask:
    """For each row of θ, whether a rooted variance is at zero."""
    return np.asarray((np.abs(thetas) < _ZERO * guide.typical**2).any(axis=-1))


def boundary_values(spec: Specification, guide: Guide, theta: Array) -> Mask:
    """Which free values lie in a row of a covariance that is at its boundary."""
    found = np.zeros(spec.n_params, dtype=bool)
    for matrix, rows, _ in _boundaries(spec, guide, theta):
        pattern = spec.given[matrix]
        size = pattern.fixed.shape[1]
        touched = rows.ravel()[pattern.entry // size]
        found[spec.slices[matrix]][pattern.parameter[touched]] = True
    return found


def _boundaries(spec: Specification, guide: Guide, theta: Array) -> Iterator[tuple[str, Mask, Caution]]:
    """Free variances at zero, and correlations at their limit: the matrix, its rows by step, and the flag."""
    for matrix, word, labels, typical in (
        ("Q", "process", spec.states, guide.spread),
        ("R", "observation", spec.series, guide.noise),
        ("V0", "initial", spec.states, guide.spread),
    ):
        pattern = spec.patterns[matrix]
        if (loaded := pattern.loaded) is not None:
            pattern, labels, typical = loaded.covariance, loaded.shocks, loaded.shock_variances(typical)
        free_values, pieces = theta[spec.slices[matrix]], split_covariance(matrix, pattern)
        plain = len(pieces.variances) == len(free_values) and not pattern.linked_rows.size
        if plain and not (free_values < 1e3 * _ZERO * guide.typical[spec.slices[matrix]] ** 2).any():
            continue  # the usual case, told quickly
        value = pattern.value(free_values)
        known, variances, free = (x.diagonal(0, 1, 2) for x in (pattern.fixed, value, pattern.is_free))
        zero = (free > 0) & (np.abs(variances - np.maximum(known, 0)) < _ZERO * typical)
        if zero.any():
            extra = "extra " if (known[zero] > 0).all() else ""
            code = codes.NO_PROCESS_VARIANCE if matrix == "Q" and not extra else codes.ZERO_VARIANCE
            yield matrix, zero, code(f"{extra}{word} variance at zero for {_named(labels, zero, spec.years)}")
        singular, perfect = np.zeros_like(zero), True
        for t in range(len(value) if pattern.linked_rows.size else 0):
            rows, pairs = _singular_rows(value[t], variances[t] > _ZERO * typical)
            if pattern.is_free[t, rows].any():
                # unless the pattern itself is singular, as it then is at any start
                start = pattern.value(guide.starts[1, spec.slices[matrix]])[t]
                singular[t] = rows & ~_singular_rows(start, start.diagonal() > 0)[0]
                perfect &= pairs
        if singular.any():
            limit = "correlation at ±1" if perfect else "correlations at their limit (a singular matrix)"
            among = _named(labels, singular, spec.years)
            yield matrix, singular, codes.SINGULAR_COVARIANCE(f"{word} {limit} among {among}")


def _named(labels: Iterable[object], chosen: Mask, years: pd.Index) -> str:
    """The rows that are ``chosen`` (1 or T, rows), each with its period unless that is all the steps."""
    by_period: dict[str, list[object]] = {}
    for label, steps in zip(labels, chosen.T, strict=True):
        if steps.any():
            by_period.setdefault("" if steps.all() else f" in {_period(steps, years)}", []).append(label)
    return ", and ".join(listed(names) + period for period, names in by_period.items())


def _period(steps: Mask, years: pd.Index) -> str:
    runs = np.flatnonzero(np.diff(steps, prepend=False, append=False)).reshape(-1, 2)
    ends = [years[[first, end - 1]].unique() for first, end in runs]
    return listed(" to ".join(map(str, run)) for run in ends)


def _singular_rows(covariance: Array, positive: Mask) -> tuple[Mask, bool]:
    """The rows that depend on each other exactly, and whether some pair does so alone."""
    spread = np.sqrt(np.where(positive, covariance.diagonal(), np.inf))
    correlation = covariance / spread / spread[:, None]
    np.fill_diagonal(correlation, 1.0)
    eigenvalues, axes = np.linalg.eigh(correlation)
    rows = (axes[:, eigenvalues < _SINGULAR] ** 2).sum(axis=1) > _SINGULAR
    perfect = (np.abs(correlation) > 1 - _SINGULAR).sum(axis=0) > 1
    return rows, bool((perfect == rows).all())


def loose_values(spec: Specification, guide: Guide, estimate: Estimate) -> NDArray[np.intp]:
    """The free values that are not identified, by the closest look that was taken."""
    if estimate.flat is not None:
        return estimate.flat
    if estimate.information is None:
        return np.zeros(0, np.intp)
    return unidentified(spec, guide, estimate.information)


def unidentified(spec: Specification, guide: Guide, information: Array) -> NDArray[np.intp]:
    """The free values along which the likelihood seems flat, alone or together."""
    size, means = len(information), spec.n_means
    own = information.diagonal().copy()
    root, covariance = information.copy(), np.zeros((size, size))
    root.flat[:: size + 1] *= 1 + 1e-11
    invert(root, covariance, size)
    variance = covariance.diagonal()
    flat = (variance == 0) | (own * guide.scales**2 < NO_INFORMATION) | (own * variance > _MEAN_INFLATION)
    beyond_means = (root[means:, means:] ** 2).sum(axis=1)
    flat[means:] |= beyond_means * variance[means:] > _OTHER_INFLATION
    if flat.any() and np.isfinite(information).all():  # name every value on the ridge, not only its last
        scales = 1 / np.sqrt(np.where(own > 0, own, 1.0))
        curvatures, axes = np.linalg.eigh(information * scales * scales[:, None])
        ridges = curvatures <= max(1 / _MEAN_INFLATION, 10 * abs(curvatures[0]) * (abs(curvatures[0]) < 1e-4))
        flat |= (axes[:, ridges] ** 2).sum(axis=1) > 1e-3
    return np.flatnonzero(flat)
