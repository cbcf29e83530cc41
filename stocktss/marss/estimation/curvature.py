"""A second, exact look at the directions in which the likelihood seems flat.

The search measures the curvature along each free value, to about six digits. That cannot tell a flat direction
from the narrow ridge of a regression on year and year², or of a factor model whose first series is weak. So the
curvature is measured again along the ridge itself, with steps of its own length.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.marss.estimation.estimator import ONE_CLIMB, Estimate, Estimator
from stocktss.marss.estimation.flags import NO_INFORMATION, unidentified
from stocktss.optimise import CONVERGED, STALLED

_RESOLVED = 1e-9  # the least curvature that one measurement of the means can show, as a share of the greatest
_FLAT = 1e-8  # the curvature, on the same scale, below which a direction among all the free values is flat
# Steps of the differences, in standard errors, for values that are not means. Unequal steps reveal their error.
_STEPS = (1e-4, 3e-4, 1e-4)


def sharpen(estimator: Estimator, estimate: Estimate) -> Estimate:
    """The estimate with ``flat`` filled in, and ``known_directions`` too if some values seem not identified."""
    spec, guide, information = estimator.spec, estimator.guide, estimate.information
    if information is None or estimate.status not in (CONVERGED, STALLED):
        return estimate
    if not unidentified(spec, guide, information).size:
        return replace(estimate, flat=np.zeros(0, np.intp))
    own = information.diagonal()
    if not np.isfinite(information).all() or estimator.problem.design.guarded.size:
        return estimate
    live = own * guide.scales**2 >= NO_INFORMATION
    basis, is_mean = np.diag(np.where(live, own, 1.0) ** -0.5), np.arange(own.size) < spec.n_means
    means, flat_means = _whiten(estimator, estimator.root(estimate.theta)[0], basis[:, live & is_mean])
    if means.shape[1] == spec.n_means:
        estimator.mean_basis = means[: spec.n_means]
        estimate = _settle_means(estimator, estimate)
    phi, found, flat = _polish(estimator, estimate.theta, means, basis[:, live & ~is_mean])
    if estimate.status != CONVERGED and flat.size:  # otherwise it stalled on the peak, in rounding error
        return estimate
    ridges = np.linalg.qr(np.linalg.solve(basis, np.hstack([flat_means, flat])))[0]
    loose = np.flatnonzero(~live | ((ridges**2).sum(axis=1) > 1e-3))
    loglik = float(estimator.evaluate(phi)[0][0])
    if not np.isfinite(loglik):
        return estimate
    polished = replace(estimate, theta=estimator.square(phi), loglik=loglik, status=CONVERGED)
    return replace(polished, known_directions=found, flat=loose)


def _whiten(estimator: Estimator, phi: Array, basis: Array) -> tuple[Array, Array]:
    """Directions among the means with unit curvature, and those that are flat to 18 digits."""
    for _ in range(3):
        information = basis.T @ estimator.curvature(phi, basis, 1.0)
        curvatures, axes = np.linalg.eigh((information + information.T) / 2)
        basis = basis @ axes / np.sqrt(np.maximum(curvatures, _RESOLVED))
    return basis[:, curvatures > 0.1], basis[:, curvatures <= 0.1]


def _settle_means(estimator: Estimator, estimate: Estimate) -> Estimate:
    """The search cannot follow so narrow a ridge. Solve for the means along it, and let it climb from there."""
    for _ in range(10):
        theta = estimator.solve_means(estimate.theta)
        if not estimator.loglik(theta) > estimate.loglik + 1e-7:
            break
        found = estimator.search(ONE_CLIMB, [theta], 1e-8)
        if not found.loglik > estimate.loglik:
            break
        estimate = replace(found, has_spike=estimate.has_spike)
    return estimate


def _polish(estimator: Estimator, theta: Array, means: Array, others: Array) -> tuple[Array, Array, Array]:
    """Take Newton steps, since a curved ridge seems to have curvature wherever the score is not quite zero.

    Returns φ, the directions whose curvature held, scaled to one standard error, and the rest.
    """
    phi, basis, count = estimator.root(theta)[0], np.hstack([means, others]), means.shape[1]
    information = np.zeros((basis.shape[1],) * 2)
    for step in _STEPS:
        before = information
        columns = np.hstack([estimator.curvature(phi, means, 1.0), estimator.curvature(phi, others, step)])
        information = basis.T @ columns
        information[:count, count:] = information[count:, :count].T  # the more exact of the two
        curvatures, axes = np.linalg.eigh((information + information.T) / 2)
        directions = basis @ axes / np.sqrt(np.maximum(curvatures, _FLAT))
        (value,), (gradient,) = estimator.evaluate(phi)
        slopes = gradient @ directions * (curvatures > _FLAT)
        if estimator.evaluate(phi + directions @ slopes)[0][0] > value - 1e-9:
            phi = phi + directions @ slopes
    steady = np.abs((axes * (before @ axes)).sum(axis=0) - curvatures) < 0.1 * curvatures
    held: NDArray[np.bool_] = steady & (curvatures > _FLAT) & (np.abs(slopes) < 1e-3)
    return phi, directions[:, held], directions[:, ~held]
