"""The EM algorithm: expect, update, check. The E-step and the M-step are in ``em_steps``.

One iteration takes an E-step and an M-step for the regression, if B or Z has free values, and then for the
covariances (multicycle ECM). Last it maximises the likelihood itself over the means (ECME; Liu and Rubin 1994).
EM moves those slowly, and not at all where an equation has no noise, as with x0 when V0 is zero. If a loading is
held in that way, the loadings join the means.

EM also crawls when a variance tends to zero. So every third iteration starts from the squared extrapolation of the
two before it (Varadhan and Roland 2008), and is undone if it ends lower. From φ₀ through φ₁ to φ₂,

    r = φ₁ − φ₀,    v = φ₂ − φ₁ − r,        φ = φ₀ + 2α r + α² v,    α = |r′I v| / v′I v

where I is the complete-data information. An M-step is I⁻¹ times the score g, so I v is g₁ − g₀. α = 1 gives φ₂.
φ holds the symmetric roots of the covariances, so they stay covariances however far the extrapolation goes.
"""

import math
from typing import cast

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import inner, loop
from stocktss.linalg import apply, clear_vector, copy_vector, dot
from stocktss.marss.estimation.climb import COLLAPSED, DROPPED, SPIKE, Climber, collapsed, futile, measure
from stocktss.marss.estimation.em_steps import e_step, m_step
from stocktss.marss.estimation.objective import Problem, evaluate_root, square, take_root
from stocktss.optimise import BAD_START, CONVERGED, STEP_LIMIT

# numba would compile a function anew for each literal True or False that it is given.
_REGRESSION, _COVARIANCES = _ROUGH, _EXACT = cast(list[bool], np.array([False, True]))
_ROUNDING = 1e-11  # a fall of the log-likelihood this small does not count against an M-step
_GROWTH = 4.0  # the limit on α is multiplied by this when a step at the limit succeeds, and else divided


@loop
def run_em(problem: Problem, climber: Climber, tolerance: float, trace: Array, n_known: int) -> int:
    """Iterate from ``search.point`` until three iterations gain less than ``tolerance``, or ``trace`` is full.

    ``trace`` gets the log-likelihood at the start and after each iteration. The rest is as for ``climb``.
    """
    search, now, limit, alpha = climber.search, climber.search.now, 1.0, 1.0
    now.value, now.steps = evaluate_root(problem, search.point, search.gradient), 0
    trace[0] = now.value
    if now.value == -math.inf:
        return BAD_START
    for iteration in range(1, trace.size):
        turn = (iteration - 1) % 3
        copy_vector(search.point, climber.path[turn])
        copy_vector(search.gradient, climber.path_gradients[turn])
        if turn == 2:
            alpha = _extrapolate(problem, climber, limit)
        if now.value > -math.inf:
            _iterate(problem, climber, _EXACT)
        fell = now.value < trace[iteration - 1]
        if fell:
            copy_vector(climber.path[turn], search.point)
            now.value = evaluate_root(problem, search.point, search.gradient)
        if turn == 2 and alpha == limit:
            limit = max(limit / _GROWTH, 1.0) if fell else limit * _GROWTH
        trace[iteration], now.steps = now.value, iteration
        if collapsed(problem, climber, COLLAPSED):
            return SPIKE
        if now.value - trace[max(iteration - 3, 0)] < tolerance:
            return CONVERGED
        now.slope = 0.0  # that of a quasi-Newton step from the guessed standard errors, for `futile`
        for k in range(search.gradient.size):
            now.slope += (search.gradient[k] * climber.scales[k]) ** 2
        if climber.stop[0] or (turn == 2 and n_known > 0 and futile(problem, climber, n_known)):
            return DROPPED
    return STEP_LIMIT


@inner
def warm_up(problem: Problem, climber: Climber, iterations: int) -> bool:
    """Solve for the means and take some plain iterations, before a climb. Returns False if they met a spike."""
    search = climber.search
    search.now.value = evaluate_root(problem, search.point, search.gradient)
    if search.now.value == -math.inf:
        return True
    _ecme_step(problem, climber, problem.design.n_means, _EXACT)
    while iterations > 0 and not climber.stop[0] and not collapsed(problem, climber, COLLAPSED):
        _iterate(problem, climber, _ROUGH)
        iterations -= 1
    return not collapsed(problem, climber, COLLAPSED)


@inner
def _iterate(problem: Problem, climber: Climber, exact: bool) -> None:
    """One iteration. Unless ``exact``, the means keep the curvature that they had, and held loadings stay."""
    design, moments, update, count = problem.design, climber.moments, climber.update, problem.design.n_means
    if design.n_linear > design.n_means:
        e_step(problem, moments)
        m_step(problem, moments, update, _REGRESSION)
        _move(problem, climber)
        if exact and update.held[design.n_means : design.n_linear].any():
            count = design.n_linear
    e_step(problem, moments)
    m_step(problem, moments, update, _COVARIANCES)
    _move(problem, climber)
    _ecme_step(problem, climber, count, exact)


@inner
def _ecme_step(problem: Problem, climber: Climber, count: int, remeasure: bool) -> None:
    """A Newton step on the likelihood, over the first ``count`` free values. For the means it lands on the peak."""
    if remeasure:
        measure(problem, climber, count, climber.covariance)
    apply(climber.covariance, climber.search.gradient, climber.update.step)
    clear_vector(climber.update.step[count:])
    _move(problem, climber)


@inner
def _extrapolate(problem: Problem, climber: Climber, limit: float) -> float:
    """Move to the squared extrapolation of ``climber.path``, and return its α, which is at most ``limit``."""
    search, path, gradients = climber.search, climber.path, climber.path_gradients
    r, v, Iv = search.step, search.direction, search.scratch
    for k in range(r.size):
        r[k], v[k] = path[1, k] - path[0, k], path[2, k] - 2.0 * path[1, k] + path[0, k]
        Iv[k] = gradients[1, k] - gradients[0, k]
    alpha = abs(dot(r, Iv) / dot(v, Iv))
    alpha = min(alpha, limit) if alpha > 1.0 else 1.0
    for k in range(r.size):
        search.point[k] = path[0, k] + alpha * (2.0 * r[k] + alpha * v[k])
    search.now.value = evaluate_root(problem, search.point, search.gradient)
    return alpha


@inner
def _move(problem: Problem, climber: Climber) -> None:
    """Move θ by ``update.step``, and run the smoothers there. A step that is not exact may need halving."""
    design, search, theta = problem.design, climber.search, climber.search.scratch
    for halvings in range(13):
        square(design.products, search.point, theta)
        for k in range(theta.size):
            theta[k] += climber.update.step[k] / (1 << halvings)
        if take_root(design.rooted, theta, search.trial, problem.squares):
            value = evaluate_root(problem, search.trial, search.trial_gradient)
            if value >= search.now.value - _ROUNDING:
                search.now.value = value
                copy_vector(search.trial, search.point)
                copy_vector(search.trial_gradient, search.gradient)
                return
    evaluate_root(problem, search.point, search.gradient)
