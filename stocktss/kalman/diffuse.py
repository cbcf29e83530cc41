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

A mean with a flat prior is a diffuse state that never moves.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stocktss.arrays import Array
from stocktss.jit import bundle, inner, loop, paste
from stocktss.kalman.filter import run_filter
from stocktss.kalman.score import run_loading_score, run_score
from stocktss.kalman.smoother import run_backward, run_smoother
from stocktss.kalman.system import States, System, Workspace
from stocktss.linalg import (
    ZERO,
    apply,
    cholesky,
    clear_matrix,
    copy_matrix,
    copy_vector,
    invert,
    sandwich,
    transpose,
)

SAFE_TO_FILTER = 1e4  # the V0, in units of a state's spread, up to which ℓ and its score keep their digits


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
    first_score: Array  # room for the score of each entry of the System


def new_diffuse_start(system: System, diffuse: ArrayLike, spread: ArrayLike = 1.0) -> DiffuseStart:
    """Give flat priors to the states marked ``diffuse``, whose rows and columns of V0 must be zero.

    ``spread`` is the rough size of each state's variance, given the data. It decides only how digits are lost.
    """
    m, entries = system.x0.size, sum(matrix.size for matrix in system[:8])
    marks, sizes = np.full(m, diffuse, bool), np.full(m, spread, np.float64)
    (x0, score), (V0, kept, loading, information) = np.zeros((2, m)), np.zeros((4, m, m))
    return DiffuseStart(sizes, marks, x0, V0, kept, loading, score, information, np.zeros(entries))


# For any System whose V0 is never vague. Nothing writes to it.
KNOWN_START = DiffuseStart(
    np.zeros(0), np.zeros(0, bool), *(np.zeros((0,) * n) for n in (1, 2, 2, 2, 1, 2, 1))
)


@loop
def run_diffuse_score(
    system: System, y: Array, work: Workspace, start: DiffuseStart, score: System, states: States, loadings: bool
) -> float:  # fmt: skip
    """Return ℓ, and fill ``score`` as ``run_score`` does. With ``loadings`` fill B and Z too, using ``states``."""
    if start.spread.size == 0 or not split_start(start, system, SAFE_TO_FILTER):
        return _score(system, y, work, score, states, loadings)
    loglik = _measure_start(start, system, y, work)
    if loglik > -math.inf:
        loglik = _place_start(start, system, work, False)
    if loglik > -math.inf:
        loglik += _score(system, y, work, score, states, loadings)
        _extrapolate(score, start.first_score, loadings)
        halfway = _place_start(start, system, work, True)
        if halfway == -math.inf or _score(system, y, work, score, states, loadings) == -math.inf:
            loglik = -math.inf
        _extrapolate(score, start.first_score, loadings)
    copy_vector(start.x0, system.x0)
    copy_matrix(start.V0, system.V0)
    return loglik


@loop
def split_start(start: DiffuseStart, system: System, limit: float) -> bool:
    """Whether a state is diffuse, or has a V0 above ``limit`` times its spread. If so, fill x0, V0, V and L."""
    m, L, vague = start.spread.size, start.loading, False
    for i in range(m):
        vague |= start.diffuse[i] or system.V0[i, i] > limit * start.spread[i]
    if not vague:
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
def _place_start(start: DiffuseStart, system: System, work: Workspace, halfway: bool) -> float:
    """Start the System at δ̂, and return the last two terms of ℓ; or start it ``halfway``, from N(W s, W)."""
    m, root, W, shift = start.spread.size, work.matrices[0], work.matrices[1], work.vectors[0]
    copy_matrix(start.information, root)
    for j in range(m):
        if not start.diffuse[j] or root[j, j] == 0.0:  # a state that no cell sees adds nothing
            root[j, j] += 2.0 if halfway else 1.0
    if invert(root, W, m) < m:
        return -math.inf
    apply(W, start.score, shift)
    apply(start.loading, shift, system.x0)
    terms = 0.0
    for j in range(m):
        system.x0[j] += start.x0[j]
        terms -= math.log(root[j, j]) + (0.0 if start.diffuse[j] else 0.5 * shift[j] * shift[j])
    sandwich(start.loading, W, system.V0, work.matrices[0])
    for i in range(m):
        for j in range(m):
            system.V0[i, j] = start.kept[i, j] + (system.V0[i, j] if halfway else 0.0)
    return terms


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
