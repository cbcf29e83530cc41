"""The E-step and the M-step of constrained EM (Holmes 2013).

    x[t] = [B u] x̃[t-1] + w[t],    w ~ N(0, Q)            x̃ = (x, 1); covariates are part of u and a
    y[t] = [Z a] x̃[t] + v[t],      v ~ N(0, R)            R is diagonal: correlated errors are states
    x[0] = x0 + ξ,                 ξ ~ N(0, V0)

The complete data are the states and the observed cells. Each matrix is linear in the free values, vec(M) = f + D θ.
With Σ for Q, R or V0, and e for its noise, the expected complete-data log-likelihood peaks at θ + I⁻¹ g, where

    regression (B, u, Z, a):    I = sum of D′(E(x̃ x̃′) ⊗ Σ⁻¹) D,    g = sum of D′ vec(Σ⁻¹ E(e x̃′))
    covariances (Q, R, V0):     I = sum of D′(Σ⁻¹ ⊗ Σ⁻¹) D / 2,     g = sum of D′ vec(Σ⁻¹ (E(e e′) − Σ) Σ⁻¹) / 2

That is exact for the regression, and for every covariance whose maximum has a closed form. For another, such as a
band, it is one step of Fisher scoring towards the maximum.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner
from stocktss.kalman.system import at, moves
from stocktss.linalg import ZERO, clear_matrix, clear_vector, copy_matrix, copy_vector, dot, invert, sandwich
from stocktss.marss.estimation.objective import Problem

_B, _U, _Q, _Z, _A, _R, _X0, _V0 = cast(list[int], np.arange(8))
# Free value `parameter`, times `coefficient`, is part of one entry of a matrix. The intercepts are column m.
_TERM = np.dtype((np.record, [("row", "i8"), ("column", "i8"), ("parameter", "i8"), ("coefficient", "f8")]))


@bundle
class Moments(NamedTuple):
    """The expected sufficient statistics. Those of a constant covariance are averaged over time."""

    xx: Array  # (T + 1, m + 1, m + 1), E(x̃ x̃′); row 0 is the state that x0 describes
    ex: Array  # (p,), the regression's g
    ww: Array  # (1 or T, m, m), E(w w′)
    vv: Array  # (1 or T, n), E(v²)
    first: Array  # (m, m), E(ξ ξ′)
    n_w: Array  # (1 or T, 1), the transitions in each average
    n_v: Array  # (1 or T, n), and the observed cells


@bundle
class Update(NamedTuple):
    """An M-step's equations, and their solution."""

    information: Array  # (p, p), I
    gradient: Array  # (p,), g
    step: Array  # (p,), the change in θ
    held: Array  # (p,), 1 for a value in an equation without noise, which no M-step can move
    inverse: Array  # (p, p), scratch
    terms: NDArray[Any]  # scratch, of _TERM


def new_steps(problem: Problem) -> tuple[Moments, Update]:
    system, size, side = problem.system, problem.theta.size, problem.system.x0.size + 1
    shapes = (len(problem.y) + 1, side, side), size, system.Q.shape, system.R.shape, system.V0.shape
    moments = Moments._make(map(np.zeros, (*shapes, (len(system.Q), 1), system.R.shape)))
    (information, inverse), (gradient, step, held) = np.zeros((2, size, size)), np.zeros((3, size))
    terms = np.zeros(problem.design.entry.size, _TERM)
    return moments, Update(information, gradient, step, held, inverse, terms)


@inner
def e_step(problem: Problem, moments: Moments) -> None:
    """Fill ``moments``, given the data and the θ at which the problem was last evaluated.

    That evaluation ran the smoothers. The score S of a covariance Σ that serves n times gives its noise's mean
    square, E(e e′) = Σ + 2 Σ S Σ / n, which is the disturbance smoother's (Durbin and Koopman 2012).
    """
    system, score, states, m = problem.system, problem.score, problem.states, problem.system.x0.size
    clear_matrix(moments.n_w)
    clear_matrix(moments.n_v)
    for t in range(problem.y.shape[0]):
        at(moments.n_w, t)[0] += moves(system, t)
        for i in range(problem.y.shape[1]):
            at(moments.n_v, t)[i] += not math.isnan(problem.y[t, i])
    _mean_square(problem, system.V0, score.V0, 1.0, moments.first)
    for t in range(system.Q.shape[0]):
        _mean_square(problem, system.Q[t], score.Q[t], moments.n_w[t, 0], moments.ww[t])
    for t in range(system.R.shape[0]):
        for i, R in enumerate(system.R[t]):
            moments.vv[t, i] = R + 2.0 * R * R * score.R[t, i] / max(moments.n_v[t, i], 1.0)
    copy_vector(problem.theta_score, moments.ex)
    for t in range(moments.xx.shape[0] if problem.design.n_linear > problem.design.n_means else 0):
        xx, x = moments.xx[t], states.mean[t]
        xx[m, m] = 1.0
        for i in range(m):
            xx[i, m] = xx[m, i] = x[i]
            for j in range(m):
                xx[i, j] = x[i] * x[j] + states.cov[t, i, j]


@inner
def _mean_square(problem: Problem, covariance: Array, score: Array, count: float, out: Array) -> None:
    sandwich(covariance, score, out, problem.work.matrices[0])
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = covariance[i, j] + 2.0 * out[i, j] / max(count, 1.0)


@inner
def m_step(problem: Problem, moments: Moments, update: Update, covariances: bool) -> None:
    """Fill ``update.step`` with the change in θ that maximises over the covariances, or else over the regression."""
    design = problem.design
    clear_matrix(update.information)
    if covariances:
        _covariance_equations(problem, moments, update)
        _solve(update, design.n_linear, update.step.size)
        place = 0
        while place < design.rooted.size:  # an extra over a known variance may peak below zero: shrink it
            size, k = design.rooted[place], design.rooted[place + 1]
            if problem.theta[k] + update.step[k] < 0.0:
                update.step[k] = -0.9 * problem.theta[k]
            place += 1 + size * size
    else:
        _regression_equations(problem, moments, update)
        _solve(update, ZERO, design.n_linear)


@inner
def _regression_equations(problem: Problem, moments: Moments, update: Update) -> None:
    system, Q_inverse, R_inverse = problem.system, problem.work.matrices[1], problem.work.matrices[2]
    copy_vector(moments.ex, update.gradient)
    clear_vector(update.held)
    for t in range(problem.y.shape[0]):
        if t < system.Q.shape[0]:
            _invert(problem, system.Q[t])
        if moves(system, t):
            count = _gather(problem, update, _gather(problem, update, ZERO, _B, t, ZERO), _U, t, ZERO)
            _add_information(update, count, Q_inverse, moments.xx[t], 1.0)
        for i in range(problem.y.shape[1]):
            if not math.isnan(problem.y[t, i]):
                R_inverse[0, 0] = 1.0 / at(system.R, t)[i] if at(system.R, t)[i] > 0.0 else 0.0
                count = _gather(problem, update, _gather(problem, update, ZERO, _Z, t, i), _A, t, i)
                _add_information(update, count, R_inverse, moments.xx[t + 1], 1.0)
    for k in range(update.held.size):
        update.information[k, k] *= 1.0 - update.held[k]


@inner
def _covariance_equations(problem: Problem, moments: Moments, update: Update) -> None:
    system, R_inverse = problem.system, problem.work.matrices[2]
    clear_vector(update.gradient)
    _add_covariance(problem, update, _V0, ZERO, system.V0, moments.first, 1.0)
    for t in range(system.Q.shape[0]):
        _add_covariance(problem, update, _Q, t, system.Q[t], moments.ww[t], moments.n_w[t, 0])
    for t in range(system.R.shape[0]):
        for i, R in enumerate(system.R[t]):
            count = _gather(problem, update, ZERO, _R, t, i)
            R_inverse[0, 0], weight = 1.0 / R if R > 0.0 else 0.0, 0.5 * moments.n_v[t, i]
            excess = R_inverse[0, 0] ** 2 * (moments.vv[t, i] - R)
            for term in update.terms[:count]:
                update.gradient[term.parameter] += weight * term.coefficient * excess
            _add_information(update, count, R_inverse, R_inverse, weight)


@inner
def _add_covariance(
    problem: Problem, update: Update, matrix: int, t: int, covariance: Array, squares: Array, uses: float
) -> None:
    count = _gather(problem, update, ZERO, matrix, t, ZERO)
    inverse, excess = problem.work.matrices[1], problem.work.matrices[2]
    _invert(problem, covariance)
    for i in range(excess.shape[0]):
        for j in range(excess.shape[1]):
            excess[i, j] = squares[i, j] - covariance[i, j]
    sandwich(inverse, excess, excess, problem.work.matrices[0])
    for term in update.terms[:count]:
        update.gradient[term.parameter] += 0.5 * uses * term.coefficient * excess[term.row, term.column]
    _add_information(update, count, inverse, inverse, 0.5 * uses)


@inner
def _invert(problem: Problem, covariance: Array) -> None:
    """Into ``work.matrices[1]``. A row without noise of its own is zero there."""
    copy_matrix(covariance, problem.work.matrices[0])
    invert(problem.work.matrices[0], problem.work.matrices[1], covariance.shape[0])


@inner
def _add_information(update: Update, count: int, rows: Array, columns: Array, weight: float) -> None:
    """Add weight · D′(columns ⊗ rows) D, where the first ``count`` terms make up D."""
    for one in update.terms[:count]:
        row = update.information[one.parameter]
        if rows[one.row, one.row] == 0.0:
            update.held[one.parameter] = 1.0
        for other in update.terms[:count]:
            product = one.coefficient * other.coefficient * rows[one.row, other.row]
            row[other.parameter] += weight * product * columns[one.column, other.column]


@inner
def _gather(problem: Problem, update: Update, count: int, matrix: int, t: int, series: int) -> int:
    """List a matrix's terms at step t after the first ``count``, and return how many there now are.

    Of Z, a and R it takes the row of one ``series``, as row 0. Only this function knows where entries lie.
    """
    design, m, observed = problem.design, problem.system.x0.size, _Z <= matrix <= _R
    width = 1 if matrix in (_U, _A, _R) else m
    size = width * (problem.y.shape[1] if observed else m)
    varies = design.offsets[matrix + 1] - design.offsets[matrix] > size
    first = design.offsets[matrix] + t * varies * size + series * width
    k, end = np.searchsorted(design.entry, first), first + width * (1 if observed else m)
    while k < design.entry.size and design.entry[k] < end:
        term, (row, column) = update.terms[count], divmod(design.entry[k] - first, width)
        term.row, term.column = row, m if matrix in (_U, _A) else column
        term.parameter, term.coefficient = design.parameter[k], design.coefficient[k]
        k, count = k + 1, count + 1
    return count


@inner
def _solve(update: Update, first: int, last: int) -> None:
    """step = I⁻¹ g, for the free values in this range. One with no information stays."""
    information, step = update.information, update.step
    clear_vector(step)
    while first < last and not information[first, first + 1 : last].any():  # alone, as in a diagonal R
        if information[first, first] > 0.0:
            step[first] = update.gradient[first] / information[first, first]
        first += 1
    size = last - first
    for i in range(size):
        copy_vector(information[first + i, first:last], information[i])
    invert(information, update.inverse, size)
    for i in range(size):
        step[first + i] = dot(update.inverse[i, :size], update.gradient[first:last])
