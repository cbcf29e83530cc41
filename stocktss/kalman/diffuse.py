"""A diffuse or vague first state, exactly, as a regression effect on the one filter.

A filter that starts from a large V0 loses its digits, and an infinite one it cannot take. So the first state is

    x0 + e + L δ,        e ~ N(0, V),    δ ~ N(0, Λ⁻¹),        V0 = V + L Λ⁻¹ L′

where V is no larger than the data's own spread, and Λ is diagonal: zero for a diffuse state, and otherwise one.
The log-likelihood is quadratic in δ. A pass with δ = 0 gives its score s = L′r and information S = L′N L, and so

    δ̂ = (S + Λ)⁻¹ s,        ℓ = ℓ(δ̂) − ½ δ̂′Λ δ̂ − ½ log |S + Λ|

For k diffuse states this is the likelihood of Durbin and Koopman (2012, section 7.2): the limit of ℓ + (k/2) log κ,
as their V0 = κ grows. Its gradient is the ordinary score, averaged over δ's posterior, and is linear in that
posterior's covariance. The prior N(W s, W), with W = (S + 2Λ)⁻¹, is harmless to the filter, and leaves the same
posterior mean with half the covariance. So the gradient is twice the score under that prior, less the score at δ̂.

Means are linear in δ. With X the slope of a predicted mean, and P⁺ its covariance, the smoothed mean has the slope
A = X − P⁺N X. So it gains A δ̂, and its covariance A (S + Λ)⁻¹ A′.

A mean with a flat prior is a diffuse state that never moves. Each function leaves the System as it found it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop, paste
from stocktss.kalman.filter import run_filter
from stocktss.kalman.score import run_loading_score, run_score
from stocktss.kalman.smoother import product, run_backward, run_smoother
from stocktss.kalman.system import States, System, Workspace, at, is_identity, moves
from stocktss.linalg import (
    TWO,
    ZERO,
    apply,
    cholesky,
    clear_matrix,
    clear_vector,
    copy_matrix,
    copy_vector,
    dot,
    invert,
    multiply,
    sandwich,
    transpose,
)

SAFE_TO_FILTER = 1e4  # the V0, in units of a state's spread, up to which ℓ and its score keep their digits
SAFE_TO_SMOOTH = 10.0  # the same for the smoothed covariance P − P N P
_FAR = 1e4  # the rise from ℓ(0) to ℓ(δ̂) beyond which their sum would lose digits


@bundle
class DiffuseStart(NamedTuple):
    """Which of a System's m states are diffuse, and room to work on them."""

    spread: Array  # (m,), the variance of a step that the data would show; infinite if V0 is never vague
    diffuse: NDArray[np.bool_]  # (m,)
    x0: Array  # (m,), as the System gives it
    V0: Array  # (m, m)
    kept: Array  # (m, m), V
    loading: Array  # (m, m), L
    score: Array  # (m,), s
    information: Array  # (m, m), S
    estimate: Array  # (m,), δ̂
    cov: Array  # (m, m), of δ given the data
    slopes: Array  # (3, m, m), scratch
    first_score: Array  # room for the score of each entry of the System


def new_diffuse_start(system: System, diffuse: ArrayLike, spread: ArrayLike = 1.0) -> DiffuseStart:
    """Give flat priors to the states marked ``diffuse``, whose rows and columns of V0 must be zero.

    ``spread`` is the rough size of each state's variance, given the data. It decides only how digits are lost.
    """
    m, entries = system.x0.size, sum(matrix.size for matrix in system[:8])
    marks, sizes = np.full(m, diffuse, bool), np.full(m, spread, np.float64)
    return _new_start(sizes, marks, entries)


def _new_start(spread: Array, diffuse: NDArray[np.bool_], entries: int) -> DiffuseStart:
    m = spread.size
    (x0, score, estimate), (V0, kept, loading, information, cov) = np.zeros((3, m)), np.zeros((5, m, m))
    scratch = np.zeros((3, m, m)), np.zeros(entries)
    return DiffuseStart(spread, diffuse, x0, V0, kept, loading, score, information, estimate, cov, *scratch)


KNOWN_START = _new_start(
    np.zeros(0), np.zeros(0, bool), 0
)  # takes any System's V0 as it stands; never written to


@loop
def run_diffuse_filter(system: System, y: Array, work: Workspace, start: DiffuseStart) -> float:
    """Return ℓ, and leave δ̂ in ``start`` and both passes at δ = 0 in ``work``.

    ℓ is −inf if the data cannot tell the diffuse states apart. One that no cell sees at all adds nothing to it.
    """
    if not split_start(start, system, SAFE_TO_SMOOTH):
        loglik = run_filter(system, y, work)
        run_backward(system, work)
        return loglik
    loglik = _measure_start(start, system, y, work)
    terms, rise = _solve_start(start, work, False), dot(start.score, start.estimate) / 2
    if rise > _FAR:
        _place_start(start, system, work, False)
        loglik, rise = run_filter(system, y, work), -_prior_squares(start) / 2
        copy_vector(start.x0, system.x0)
        run_filter(system, y, work)
    copy_matrix(start.V0, system.V0)
    return loglik + rise + terms if min(loglik, terms) > -math.inf else -math.inf


@loop
def run_diffuse_smoother(system: System, work: Workspace, start: DiffuseStart, states: States) -> None:
    """Fill ``states``, after ``run_diffuse_filter``. A diffuse state that no cell sees is meaningless."""
    shift_to_estimate(system, work, start)
    run_smoother(system, work, states)
    if not _is_vague(start, system, SAFE_TO_SMOOTH):
        return
    if system.x0.size == 2:
        _add_start_covariance(system, work, start, states, TWO)
    else:
        _add_start_covariance(system, work, start, states, system.x0.size)


@paste
def first_moments(start: DiffuseStart, i: int) -> tuple[float, float]:
    """The mean and variance of diffuse state i's first value, after ``run_diffuse_filter``."""
    return start.x0[i] + start.estimate[i], start.cov[i, i] - start.kept[i, i]


@inner
def shift_to_estimate(system: System, work: Workspace, start: DiffuseStart) -> None:
    """Move the filtered means and r from δ = 0 to δ̂, after ``run_diffuse_filter``. A second call changes nothing."""
    if not _is_vague(start, system, SAFE_TO_SMOOTH):
        return
    shift, moved, random_walk = work.vectors[0], work.vectors[1], is_identity(system.B)
    apply(start.loading, start.estimate, shift)
    for i in range(shift.size):
        shift[i] += start.x0[i] - work.filtered_mean[0, i]
    for row in range(work.r.shape[0]):
        if row > 0 and moves(system, row - 1) and not random_walk:
            apply(at(system.B, row - 1), shift, moved)
            copy_vector(moved, shift)
        for i in range(shift.size):
            work.r[row, i] -= dot(work.N[row, i], shift)
        for update in range(work.first_update[max(row - 1, 0)], work.first_update[row]):
            seen = dot(at(system.Z, row - 1)[work.series[work.first_cell[update]]], shift)
            for i in range(shift.size):
                shift[i] -= work.gain[update, i] * seen
        for i in range(shift.size):
            work.filtered_mean[row, i] += shift[i]


@loop
def run_diffuse_score(
    system: System, y: Array, work: Workspace, start: DiffuseStart, score: System, states: States, loadings: bool
) -> float:  # fmt: skip
    """Return ℓ, and fill ``score`` as ``run_score`` does. With ``loadings`` fill B and Z too, using ``states``."""
    if not split_start(start, system, SAFE_TO_FILTER):
        return _score(system, y, work, score, states, loadings)
    loglik = _measure_start(start, system, y, work)
    if loglik > -math.inf:
        loglik = _solve_start(start, work, False) - _prior_squares(start) / 2
    if loglik > -math.inf:
        _place_start(start, system, work, False)
        loglik += _score(system, y, work, score, states, loadings)
        _extrapolate(score, start.first_score, loadings)
        halfway = _solve_start(start, work, True)
        _place_start(start, system, work, True)
        if halfway == -math.inf or _score(system, y, work, score, states, loadings) == -math.inf:
            loglik = -math.inf
        _extrapolate(score, start.first_score, loadings)
    copy_vector(start.x0, system.x0)
    copy_matrix(start.V0, system.V0)
    return loglik


@loop
def split_start(start: DiffuseStart, system: System, limit: float) -> bool:
    """Whether the start is vague. If so, fill x0, V0, V and L."""
    m, L = start.spread.size, start.loading
    if not _is_vague(start, system, limit):
        return False
    copy_vector(system.x0, start.x0)
    copy_matrix(system.V0, start.V0)
    cholesky(system.V0, L, m)
    clear_matrix(start.kept)
    for j in range(m):
        size = 1.0
        for i in range(m):
            size = max(size, L[i, j] * L[i, j] / start.spread[i])
        for i in range(m):
            for k in range(m):
                start.kept[i, k] += L[i, j] * L[k, j] / size
        for i in range(m):
            L[i, j] *= math.sqrt(1.0 - 1.0 / size)
        if start.diffuse[j]:  # V adds nothing to a flat prior, but lets a series see the state without error
            L[j, j] = 1.0
            start.kept[j, j] += start.spread[j]
    return True


@paste
def _is_vague(start: DiffuseStart, system: System, limit: float) -> bool:
    """Whether a state is diffuse, or has a V0 above ``limit`` times its spread."""
    vague = False
    for i in range(start.spread.size):
        vague |= start.diffuse[i] or system.V0[i, i] > limit * start.spread[i]
    return vague


@inner
def _measure_start(start: DiffuseStart, system: System, y: Array, work: Workspace) -> float:
    """Run the filter and the backward pass from x0 and V, fill s and S, and return ℓ(0)."""
    copy_matrix(start.kept, system.V0)
    loglik = run_filter(system, y, work)
    run_backward(system, work)
    transpose(start.loading, work.matrices[1])
    apply(work.matrices[1], work.r[0], start.score)
    sandwich(work.matrices[1], work.N[0], start.information, work.matrices[0])
    return loglik


@inner
def _solve_start(start: DiffuseStart, work: Workspace, halfway: bool) -> float:
    """Fill δ̂ and its covariance, and return −½ log |S + Λ|. If ``halfway``, fill W s and W instead."""
    m, root, terms = start.spread.size, work.matrices[0], 0.0
    copy_matrix(start.information, root)
    for j in range(m):
        if not start.diffuse[j] or root[j, j] == 0.0:  # a state that no cell sees adds nothing
            root[j, j] += 2.0 if halfway else 1.0
    if invert(root, start.cov, m) < m:
        return -math.inf
    apply(start.cov, start.score, start.estimate)
    for j in range(m):
        terms -= math.log(root[j, j])
    return terms


@paste
def _prior_squares(start: DiffuseStart) -> float:
    """δ̂′Λ δ̂."""
    total = 0.0
    for j in range(start.estimate.size):
        total += 0.0 if start.diffuse[j] else start.estimate[j] ** 2
    return total


@inner
def _place_start(start: DiffuseStart, system: System, work: Workspace, halfway: bool) -> None:
    """Start the System at δ̂; or ``halfway``, from N(W s, W)."""
    apply(start.loading, start.estimate, system.x0)
    sandwich(start.loading, start.cov, system.V0, work.matrices[0])
    for i in range(system.x0.size):
        system.x0[i] += start.x0[i]
        for j in range(system.x0.size):
            system.V0[i, j] = start.kept[i, j] + (system.V0[i, j] if halfway else 0.0)


@paste
def _add_start_covariance(
    system: System, work: Workspace, start: DiffuseStart, states: States, m: int
) -> None:
    """Add A A′ to each covariance, and the like to each lag. The slopes X start as L times a root of Var(δ)."""
    X, A, before = start.slopes[0], start.slopes[1], start.slopes[2]  # `before` is the last row's A′
    term, scratch, random_walk = work.matrices[0], work.matrices[1], is_identity(system.B)
    cholesky(start.cov, scratch, m)
    multiply(start.loading, scratch, X)
    for row in range(work.r.shape[0]):
        if row > 0 and moves(system, row - 1) and not random_walk:
            multiply(at(system.B, row - 1), X, term)
            copy_matrix(term, X)
        product(work.N[row], X, scratch, m)
        product(work.predicted_cov[row - 1] if row else work.filtered_cov[0], scratch, term, m)
        _add(X, -1.0, term, A, m)
        if row > 0:
            product(A, before, term, m)
            _add(states.lag[row - 1], 1.0, term, states.lag[row - 1], m)
            _update_slopes(system, work, row - 1, X, m)
        transpose(A, before)
        product(A, before, term, m)
        _add(states.cov[row], 1.0, term, states.cov[row], m)


@paste
def _update_slopes(system: System, work: Workspace, t: int, X: Array, m: int) -> None:
    """X ← X − K z′X, for each update of step t."""
    seen = work.vectors[0]
    for update in range(work.first_update[t], work.first_update[t + 1]):
        z, K = at(system.Z, t)[work.series[work.first_cell[update]]], work.gain[update]
        clear_vector(seen[:m])
        for i in range(m):
            for j in range(m if z[i] != 0.0 else 0):
                seen[j] += z[i] * X[i, j]
        for i in range(m):
            for j in range(m if K[i] != 0.0 else 0):
                X[i, j] -= K[i] * seen[j]


@paste
def _add(first: Array, factor: float, second: Array, out: Array, m: int) -> None:
    for i in range(m):
        for j in range(m):
            out[i, j] = first[i, j] + factor * second[i, j]


@inner
def _score(system: System, y: Array, work: Workspace, score: System, states: States, loadings: bool) -> float:
    """ℓ and the score of the System as it stands."""
    loglik = run_filter(system, y, work)
    if loglik > -math.inf:
        run_backward(system, work)
        run_score(system, work, score)
        if loadings:
            run_smoother(system, work, states)
            run_loading_score(system, work, states, score)
    return loglik


@inner
def _extrapolate(score: System, earlier: Array, loadings: bool) -> None:
    """Replace each entry of ``score`` by twice itself less its ``earlier`` value, and keep it for the next call."""
    place = _double_less(score.x0, earlier, ZERO)
    for matrix in (score.u, score.a, score.R, score.V0):
        place = _double_less(matrix, earlier, place)
    place = _double_less(score.Q, earlier, place)
    if loadings:
        _double_less(score.Z, earlier, _double_less(score.B, earlier, place))


@paste
def _double_less(matrix: Array, earlier: Array, place: int) -> int:
    for k in range(matrix.size):
        matrix.flat[k], earlier[place + k] = 2.0 * matrix.flat[k] - earlier[place + k], matrix.flat[k]
    return place + matrix.size
