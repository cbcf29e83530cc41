"""Constrained EM, one block of free values at a time (Holmes 2013).

At the current θ, the expected complete-data log-likelihood has the same gradient as the log-likelihood
itself. So each M-step is θ ← θ + I⁻¹·score, where I is the block's complete-data information:

    B, u, C:    Σ Q⁻¹[i,k] · E(x̃[j] x̃[l])        between entries (i,j) and (k,l), with x̃ = (x[t-1], 1)
    Z, a, D:    Σ E(x̃[j] x̃[l]) / R[i]            within row i, over its observed cells, with x̃ = (x[t], 1)
    Q, R, V0:   Σ Q⁻¹[i,k] · Q⁻¹[j,l] / 2

That is the exact maximum for the first two, and for every covariance with a closed-form M-step. For other
covariance patterns it is one scoring step. Where an equation has no noise, I is infinite and the complete
data say nothing: x0 with V0 zero is the usual case. So a third step maximises the likelihood itself over the
means, and over the loadings too if one is held in that way (ECME; Liu and Rubin 1994).

A step that would lower the likelihood is halved until it does not.
"""

import math
from typing import cast

import numpy as np

from stocktss.arrays import Array
from stocktss.jit import inner, loop
from stocktss.kalman.smoother import run_smoother
from stocktss.kalman.system import at, moves
from stocktss.linalg import ONE, ZERO, apply, clear_matrix, clear_vector, copy_matrix, copy_vector, invert
from stocktss.marss.estimation.climb import (
    COLLAPSED,
    DROPPED,
    SPIKE,
    Climber,
    collapsed,
    invert_information,
    measure,
)
from stocktss.marss.estimation.objective import Design, Problem, evaluate_root, square, take_root
from stocktss.optimise import BAD_START, CONVERGED, STEP_LIMIT

_B, _U, _Q, _Z, _A, _R, _X0, _V0 = cast(list[int], np.arange(8))
_REMEASURE = 10  # iterations between measurements of the means' curvature


@loop
def iterate_em(problem: Problem, climber: Climber, tolerance: float, trace: Array) -> int:
    """``run_em`` for Python, which also gets the curvature at the end in ``climber.information``."""
    status = run_em(problem, climber, tolerance, trace, True)
    measure(problem, climber, climber.scales.size)
    return status


@inner
def run_em(problem: Problem, climber: Climber, tolerance: float, trace: Array, thorough: bool) -> int:
    """Iterate from ``search.point`` until the gain is below ``tolerance`` or ``trace`` is full.

    If not ``thorough``, as before a climb, the means are left to the third step and held loadings stay.
    ``climber.covariance`` is left ready for that climb.
    """
    design, search, now = problem.design, climber.search, climber.search.now
    trace[0] = now.value = evaluate_root(problem, search.point, search.gradient)
    now.steps = 0
    if trace[0] == -math.inf:
        return BAD_START
    count = design.n_means
    for iteration in range(trace.size):
        if iteration > 0:
            if thorough or design.n_linear > design.n_means:
                held = _regression_step(problem, climber)
                count = design.n_linear if held and thorough else design.n_means
            _variance_step(problem, climber)
        if iteration > 0 or not thorough:
            first = 1 if thorough else 0  # the first iteration to come here has no curvature yet
            _likelihood_step(problem, climber, count, iteration % _REMEASURE == first)
        gain = now.value - trace[iteration - 1] if iteration > 0 else math.inf
        trace[iteration], now.steps = now.value, iteration
        if climber.stop[0]:
            return DROPPED
        if collapsed(problem, climber, COLLAPSED):
            return SPIKE
        if gain < tolerance:
            return CONVERGED
    return STEP_LIMIT


@inner
def _regression_step(problem: Problem, climber: Climber) -> bool:
    """The M-step for B, u, C, Z, a and D. Returns whether a loading was held."""
    design, information, held = problem.design, climber.information, climber.held
    run_smoother(problem.system, problem.work, problem.states)
    clear_matrix(information)
    clear_vector(held)
    weights = problem.work.matrices[1]
    for t in range(problem.y.shape[0]):
        if t == 0 or problem.system.Q.shape[0] > 1:
            copy_matrix(at(problem.system.Q, t), problem.work.matrices[0])
            invert(problem.work.matrices[0], weights, weights.shape[0])
        if moves(problem.system, t):
            _add_regression(problem, climber, t, _B, ZERO, weights.shape[0], weights)
        for i in range(problem.y.shape[1]):
            if not math.isnan(problem.y[t, i]):
                variance, weight = at(problem.system.R, t)[i], problem.work.matrices[2]
                weight[0, 0] = 1.0 / variance if variance > 0.0 else 0.0
                _add_regression(problem, climber, t, _Z, i, ONE, weight)
    any_held = False
    for k in range(design.n_linear):
        information[k, k] *= 1.0 - held[k]
        any_held |= k >= design.n_means and held[k] > 0.0
    _solve(problem, climber, ZERO, design.n_linear)
    _try_step(problem, climber)
    return any_held


@inner
def _add_regression(
    problem: Problem, climber: Climber, t: int, matrix: int, first: int, rows: int, weights: Array
) -> None:
    """Add the information of ``rows`` equations at step t, whose loadings are in B or Z and intercepts follow."""
    design, system, states = problem.design, problem.system, problem.states
    m, slot = system.x0.size, t if matrix == _B else t + 1
    loadings, intercepts = (system.B, system.u) if matrix == _B else (system.Z, system.a)
    base = design.offsets[matrix] + (t * (loadings.shape[0] > 1) * loadings.shape[1] + first) * m
    base_after = design.offsets[matrix + 1] + t * (intercepts.shape[0] > 1) * intercepts.shape[1] + first
    begin, begin_after = _first_term(design, base), _first_term(design, base_after)
    count = _first_term(design, base + rows * m) - begin
    total = count + _first_term(design, base_after + rows) - begin_after
    for one in range(total):
        p = begin + one if one < count else begin_after + one - count
        i, j = divmod(design.entry[p] - base, m) if one < count else (design.entry[p] - base_after, m)
        if weights[i, i] == 0.0:
            climber.held[design.parameter[p]] = 1.0
        for other in range(total):
            q = begin + other if other < count else begin_after + other - count
            k, l = divmod(design.entry[q] - base, m) if other < count else (design.entry[q] - base_after, m)
            moment = (states.mean[slot, j] if j < m else 1.0) * (states.mean[slot, l] if l < m else 1.0)
            moment += states.cov[slot, j, l] if j < m and l < m else 0.0
            weight = design.coefficient[p] * design.coefficient[q] * weights[i, k]
            climber.information[design.parameter[p], design.parameter[q]] += weight * moment


@inner
def _variance_step(problem: Problem, climber: Climber) -> None:
    """The M-step for Q, R and V0."""
    design, system, steps = problem.design, problem.system, problem.y.shape[0]
    clear_matrix(climber.information)
    for t in range(system.Q.shape[0]):
        count = steps - system.tinitx if system.Q.shape[0] == 1 else int(moves(system, t))
        _add_covariance(problem, climber, system.Q[t], design.offsets[_Q] + t * system.V0.size, count)
    _add_covariance(problem, climber, system.V0, design.offsets[_V0], ONE)
    for p in range(_first_term(design, design.offsets[_R]), _first_term(design, design.offsets[_X0])):
        t, i = divmod(design.entry[p] - design.offsets[_R], problem.y.shape[1])
        count = 0
        for step in range(t, steps if system.R.shape[0] == 1 else t + 1):
            count += not math.isnan(problem.y[step, i])
        weight = 0.5 * count * design.coefficient[p] / system.R[t, i] ** 2 if system.R[t, i] > 0.0 else 0.0
        for q in range(_first_term(design, design.entry[p]), _first_term(design, design.entry[p] + 1)):
            climber.information[design.parameter[p], design.parameter[q]] += weight * design.coefficient[q]
    _solve(problem, climber, design.n_linear, problem.theta.size)
    for row in range(design.products.shape[0]):  # a scoring step may pass zero
        k = design.products[row, 0]
        if design.products[row, 1] == design.products[row, 2] and problem.theta[k] + climber.step[k] < 0.0:
            climber.step[k] = -0.9 * problem.theta[k]
    _try_step(problem, climber)


@inner
def _add_covariance(problem: Problem, climber: Climber, matrix: Array, base: int, count: int) -> None:
    design, m, weights = problem.design, matrix.shape[0], problem.work.matrices[1]
    begin, end = _first_term(design, base), _first_term(design, base + m * m)
    copy_matrix(matrix, problem.work.matrices[0])
    invert(problem.work.matrices[0], weights, m)
    for p in range(begin, end):
        i, j = divmod(design.entry[p] - base, m)
        for q in range(begin, end):
            k, l = divmod(design.entry[q] - base, m)
            weight = 0.5 * count * design.coefficient[p] * design.coefficient[q]
            weight = weight * weights[i, k] * weights[j, l]
            climber.information[design.parameter[p], design.parameter[q]] += weight


@inner
def _likelihood_step(problem: Problem, climber: Climber, count: int, remeasure: bool) -> None:
    """A Newton step on the likelihood itself, over the first ``count`` free values."""
    if remeasure:
        measure(problem, climber, count)
        invert_information(climber, count, climber.covariance)
    apply(climber.covariance, climber.search.gradient, climber.step)
    for k in range(count, climber.step.size):
        climber.step[k] = 0.0
    _try_step(problem, climber)


@inner
def _first_term(design: Design, entry: int) -> int:
    """The first term whose entry is not below this one."""
    low, high = 0, design.entry.size
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if design.entry[middle] < np.int64(entry) else (low, middle)
    return low


@inner
def _stands_alone(row: Array, own: int, last: int) -> bool:
    linked = False
    for k in range(own + 1, last):
        linked |= row[k] != 0.0
    return not linked


@inner
def _solve(problem: Problem, climber: Climber, first: int, last: int) -> None:
    """step = information⁻¹ · score, for the free values in this range. One with no information stays."""
    information, step = climber.information, climber.step
    clear_vector(step)
    while first < last and _stands_alone(information[first], first, last):  # as a diagonal R's values do
        if information[first, first] > 0.0:
            step[first] = problem.theta_score[first] / information[first, first]
        first += 1
    size = last - first
    for i in range(size):
        for j in range(size):
            information[i, j] = information[first + i, first + j]
    invert(information, climber.scratch, size)
    for i in range(size):
        for j in range(size):
            step[first + i] += climber.scratch[i, j] * problem.theta_score[first + j]


@inner
def _try_step(problem: Problem, climber: Climber) -> None:
    """Move θ by ``step``, halved until the likelihood does not fall. The problem is left at the new point."""
    design, search, theta = problem.design, climber.search, climber.search.scratch
    for halvings in range(13):
        square(design.products, search.point, theta)
        for k in range(theta.size):
            theta[k] += climber.step[k] / (1 << halvings)
        if take_root(design.rooted, theta, search.trial, problem.squares):
            value = evaluate_root(problem, search.trial, search.trial_gradient)
            if value >= search.now.value:
                search.now.value = value
                copy_vector(search.trial, search.point)
                copy_vector(search.trial_gradient, search.gradient)
                return
            if value > search.now.value - 1e-11:  # only rounding is left
                break
    evaluate_root(problem, search.point, search.gradient)
