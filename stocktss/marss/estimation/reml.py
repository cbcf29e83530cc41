"""Restricted maximum likelihood: the k means β are integrated out under a flat prior.

    ℓ_R = ℓ(β̂) − ½ log |I| + (k/2) log 2π,        I the information of β

ℓ is quadratic in β, so for any directions d with Σ d d′ = I⁻¹ the gradient of the second term is
Σ [g(β̂ + d) + g(β̂ − d)]/2 − g(β̂), where g is the ordinary score. No further filter is needed.
"""

import math
from dataclasses import replace

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.marss.estimation.estimator import MAX_STEPS, Estimate, Estimator
from stocktss.marss.estimation.flags import unidentified
from stocktss.marss.specification.arguments import Specification
from stocktss.optimise import BAD_START, CONVERGED, RUNNING, STALLED, advance, begin, new_search, set_scales

_ROUNDING = 1e-6  # a rise that the rounding of nearly collinear means can hide


def check_restricted(spec: Specification) -> None:
    """Where a free loading multiplies a mean, ℓ_R grows without bound as that loading tends to zero."""
    free = {matrix for matrix, pattern in spec.patterns.items() if pattern.names}
    if "Z" in free and free & {"u", "C", "x0"}:
        advice = "Fix them, or leave reml off."
        raise InputError(f"With Z free, REML has no maximum unless u, C and x0 are fixed. {advice}")
    if {"B", "x0"} <= free and spec.tinitx == 0:
        raise InputError("With B and x0 free, REML has no maximum. Fix x0, use tinitx=1, or leave reml off.")


def restricted(estimator: Estimator, phi: Array) -> tuple[float, Array, Array]:
    """ℓ_R at φ, its gradient, and φ with β̂ in it."""
    count, basis = estimator.spec.n_means, estimator.mean_basis
    score, information = estimator.mean_curvature(phi)
    if not np.isfinite(information).all():
        return -math.inf, np.zeros(phi.size), phi
    curvatures, axes = np.linalg.eigh(information)
    kept = curvatures > 1e-13 * curvatures.max(initial=0.0)  # the rest are not identified
    whitened = axes[:, kept] / np.sqrt(curvatures[kept])
    directions = np.pad((basis @ whitened).T, ((0, 0), (0, phi.size - count)))
    centre = phi + score @ whitened @ directions
    values, gradients = estimator.evaluate(np.vstack([centre + directions, centre - directions, centre]))
    gradient = gradients[-1] + (gradients[:-1] - gradients[-1]).sum(axis=0) / 2
    gradient[:count] = 0.0
    volume = np.linalg.slogdet(basis)[1] + 0.5 * np.log(2 * math.pi / curvatures[kept]).sum()
    collapsed = (estimator.problem.work.precision * estimator.guide.collapsible).max() > 1e8
    return -math.inf if collapsed else float(values[-1] + volume), gradient, centre


def climb_restricted(
    estimator: Estimator, start: Array, tolerance: float, max_steps: int = MAX_STEPS
) -> Estimate:
    search, problem = new_search(start.size), estimator.problem
    set_scales(search, estimator.guide.scales)
    search.point[:] = estimator.root(estimator.solve_means(start))[0]
    for barrier in (1e-2, 1e-4, 1e-6, 1e-8) if problem.design.guarded.size else (0.0,):
        problem.penalty.barrier, status = barrier, RUNNING
        begin(search, search.point)
        while status == RUNNING:
            value, search.trial_gradient[:], _ = restricted(estimator, search.trial)
            status = advance(search, value, tolerance, max_steps)
    problem.penalty.barrier = 0.0
    if search.now.value == -math.inf:
        return Estimate(start, math.nan, BAD_START)
    if status == STALLED and abs(search.now.slope) < 2 * _ROUNDING:
        status = CONVERGED
    loglik, _, phi = restricted(estimator, search.point)
    return Estimate(estimator.square(phi), loglik, status, int(search.now.steps))


def estimate_restricted(
    estimator: Estimator, likeliest: Estimate, tolerance: float, max_steps: int
) -> Estimate:
    """Climb from the maximum-likelihood estimate and from the usual starts."""
    starts = [estimator.lifted(likeliest.theta), *estimator.guide.starts[:3]]
    climbs: list[Estimate] = []
    estimator.stage = "REML", lambda: len(climbs) / len(starts)
    for start in starts:
        climbs.append(climb_restricted(estimator, start, tolerance, max_steps))
    best = max(climbs, key=lambda found: np.nan_to_num(found.loglik, nan=-math.inf))
    return best if math.isnan(best.loglik) else _with_information(estimator, best)


def _with_information(estimator: Estimator, estimate: Estimate) -> Estimate:
    """The information of all values: ℓ_R's curvature for the rest, and the means normal about β̂ given those."""
    phi, count = estimator.root(estimate.theta)[0], estimator.spec.n_means
    curvature, shifts = np.zeros((phi.size, phi.size)), np.eye(count, phi.size)
    for k, step in enumerate(np.diag(1e-3 * estimator.guide.scales)[count:], count):
        (_, down, low), (_, up, high) = (restricted(estimator, phi + side * step) for side in (-1, 1))
        curvature[k], shifts[:, k] = (down - up) / (2 * step[k]), (low - high)[:count] / (2 * step[k])
    basis = np.diag(estimator.guide.scales)  # the information is in these units, which resolve any ridge
    basis[:count, :count] = estimator.mean_basis
    inverse = np.linalg.inv(basis)
    shifts = inverse[:count, :count] @ shifts @ basis
    shifts[:, :count] = np.eye(count)
    information = basis.T @ (curvature + curvature.T) @ basis / 2
    information += shifts.T @ estimator.mean_curvature(phi)[1] @ shifts
    found = replace(estimate, information=inverse.T @ information @ inverse)
    if unidentified(estimator.spec, estimator.guide._replace(scales=np.ones(phi.size)), information).size:
        return found
    directions = basis @ replace(estimate, information=information).directions()
    return replace(found, known_directions=directions, flat=np.zeros(0, np.intp))
