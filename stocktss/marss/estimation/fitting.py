"""One whole fit: the search that its method names, and the checks that its answer is a real peak."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.marss.estimation.climb import RIVAL, SPIKE
from stocktss.marss.estimation.curvature import sharpen
from stocktss.marss.estimation.estimator import MAX_STEPS, ONE_CLIMB, THOROUGH, TOLERANCE, Estimate, Estimator
from stocktss.marss.estimation.peaks import SAME_PEAK
from stocktss.marss.estimation.progress import watched
from stocktss.marss.estimation.reml import estimate_restricted
from stocktss.marss.specification.arguments import Specification
from stocktss.optimise import CONVERGED

_RESOLUTION = 1e-11  # the smallest error, as a share of a value, that rounding leaves measurable


class Method(NamedTuple):
    """The arguments of ``MARSS.fit``, checked."""

    name: str = "auto"
    start: Array | None = None  # NaN for the values that the user left open
    tolerance: float = TOLERANCE
    max_steps: int = MAX_STEPS
    reml: bool = False


def fit_model(spec: Specification, method: Method, progress: bool | None) -> tuple[Estimator, Estimate]:
    """Raises InputError if there is no answer."""
    estimator = Estimator(spec)
    with watched(lambda: estimator.stage, progress):
        estimate = maximise(estimator, method)
        if estimate.has_spike and (held := estimator.guide.first_floor > 0).any():
            regular, height = (estimator, estimate), _loglik_without_floor(estimator, estimate, held)
            estimator = Estimator(replace(spec, rests_on_V0=True))
            estimate = maximise(estimator, method)
            if not _loglik_without_floor(estimator, estimate, held) > height + RIVAL:
                estimator, estimate = regular
    if math.isnan(estimate.loglik):
        raise InputError(_why_no_fit(spec, estimate, method.name))
    _check_rounding(estimator, estimate.theta)
    return estimator, estimate


def _loglik_without_floor(estimator: Estimator, estimate: Estimate, held: NDArray[np.bool_]) -> float:
    """The log-likelihood less what a tiny V0 adds in the first row, for comparing a spike with a regular peak."""
    if math.isnan(estimate.loglik):
        return -math.inf
    estimator.loglik(estimate.theta)
    precision = estimator.problem.work.precision[0, held]
    return estimate.loglik - np.log(precision[precision > 0]).sum() / 2


def maximise(estimator: Estimator, method: Method) -> Estimate:
    """The log-likelihood is NaN if no finite peak was found."""
    if not estimator.spec.n_params:
        loglik = estimator.loglik(np.zeros(0))
        return Estimate(np.zeros(0), loglik if loglik > -math.inf else math.nan, CONVERGED)
    estimate = _search(estimator, method)
    if math.isnan(estimate.loglik):
        return estimate
    if _ignores_cells(estimator, estimate.theta):
        return Estimate(estimate.theta, math.nan, SPIKE, has_spike=True)
    if method.name != "em":
        estimate = sharpen(estimator, estimate)
    if method.reml:
        return estimate_restricted(estimator, estimate, method.tolerance, method.max_steps)
    return estimate


def _search(estimator: Estimator, method: Method) -> Estimate:
    usual, limits = estimator.guide.starts, (method.tolerance, method.max_steps)
    given = np.full(estimator.spec.n_params, np.nan) if method.start is None else method.start
    if method.name == "em":
        return estimator.em(_complete(estimator, given), *limits)
    own = [] if method.start is None else [_complete(estimator, given)]
    if method.name == "bfgs":
        return estimator.search(ONE_CLIMB, own or [usual[1]], *limits)
    estimate = estimator.search(THOROUGH, [*own, *usual], *limits)
    if math.isnan(estimate.loglik):
        return estimate
    if estimator.spec.patterns["Z"].names:
        estimate = confirm_rivals(estimator, estimate)
    if estimator.spec.tinitx == 1 and not estimate.has_spike:
        return replace(estimate, has_spike=_first_row_spikes(estimator, estimate.theta))
    return estimate


def _complete(estimator: Estimator, given: Array) -> Array:
    """Fill in what the user left open; the means by least squares."""
    theta = np.where(np.isnan(given), estimator.guide.starts[1], given)
    if not estimator.root(theta)[1]:
        raise InputError("start does not make Q, R and V0 covariances: check for negative variances.")
    if np.isnan(given[: estimator.spec.n_means]).any():
        theta = np.where(np.isnan(given), estimator.solve_means(theta), given)
    return theta


def confirm_rivals(estimator: Estimator, estimate: Estimate) -> Estimate:
    """With Z free, a climb can stall on the curved ridge that leads to the best peak. That is no rival."""
    rough, confirmed = list(estimate.rivals), list[Estimate]()
    while (
        rough and estimate.status == CONVERGED and all(other.loglik <= rough[0].loglik for other in confirmed)
    ):
        found = estimator.search(ONE_CLIMB, [rough[0].theta])
        rough = [rival for rival in rough if rival.loglik < rough[0].loglik - SAME_PEAK]
        if found.loglik > estimate.loglik + 1e-6:
            found, estimate = estimate, replace(found, has_spike=estimate.has_spike)
        if found.loglik < estimate.loglik - SAME_PEAK:
            confirmed.append(found)
    rivals = [rival for rival in confirmed + rough if rival.loglik > estimate.loglik - RIVAL]
    return replace(estimate, rivals=tuple(sorted(rivals, key=lambda rival: -rival.loglik)))


def _first_row_spikes(estimator: Estimator, theta: Array) -> bool:
    """With tinitx = 1, x0 may meet the first row exactly. Climbs seldom find that spike, so look for it."""
    spec, guide = estimator.spec, estimator.guide
    for k in np.flatnonzero(guide.typical[spec.slices["R"]])[:16] + spec.slices["R"].start:
        near, nearer = estimator.lifted(theta), estimator.lifted(theta)
        near[spec.slices["Q"]] = nearer[spec.slices["Q"]] = guide.starts[2, spec.slices["Q"]]
        near[k], nearer[k] = 1e-7 * guide.typical[k] ** 2, 1e-9 * guide.typical[k] ** 2
        if estimator.root(nearer)[1]:
            low, high = (estimator.loglik(estimator.solve_means(each)) for each in (near, nearer))
            if high > low + 1:  # an exact cell gains log(100)/2
                return True
    return False


def _ignores_cells(estimator: Estimator, theta: Array) -> bool:
    """A step can land on the very top of a spike. The filter then takes its cell as known, and leaves it out.

    Just beside the top, rounding decides whether the data are possible at all.
    """
    counts = []
    for point in (estimator.guide.starts[1], theta):
        possible = estimator.loglik(point) > -math.inf
        counts.append(possible * int(np.count_nonzero(estimator.problem.work.precision)))
    return not possible or counts[1] < counts[0]


def _check_rounding(estimator: Estimator, theta: Array) -> None:
    """Refuse a likelihood that measures the rounding of the data, and not their errors."""
    spec, precision = estimator.spec, estimator.problem.work.precision
    estimator.loglik(theta)
    for t, i in np.argwhere(np.sqrt(precision) * np.abs(spec.y) * _RESOLUTION > 1)[:1]:
        raise InputError(
            f"The model predicts {str(spec.series[i])!r} in {spec.years[t]} to within {precision[t, i] ** -0.5:.3g}, "
            f"which is lost in the rounding of a value as large as {spec.y[t, i]:.3g}. "
            "Centre or rescale the data, and give fixed variances in their units, or as exactly zero."
        )


def _why_no_fit(spec: Specification, estimate: Estimate, method: str) -> str:
    if estimate.status == SPIKE:
        other = "" if method == "auto" else " method='auto' tries more starts."
        advice = "Fix or share some variances."
        if spec.tinitx and spec.patterns["x0"].names:
            advice = (
                "With tinitx=1, a free x0 can meet the first row exactly; R's MARSS returns the point where it "
                "stopped on the way. Use diffuse=True, which integrates the first state out, or tinitx=0."
            )
        return (
            "No finite maximum was found: the likelihood grows without bound as the model passes exactly through "
            f"some of the data ({spec.n_params} free values, {spec.n_obs} observations). {advice}{other}"
        )
    hint = " With tinitx=1, a series without error must start exactly at x0: use diffuse=True, or tinitx=0."
    return (
        "The data are impossible at every start: some observation has no variance but differs from its "
        "prediction, or the states overflow. Check for zeros in both Q and R, the size of B and V0, and any "
        f"start.{hint if spec.tinitx and not spec.diffuse else ''}"
    )
