"""Maximising the Laplace approximation, and the covariance of the estimates.

L-BFGS-B climbs in coordinates of about unit curvature. Newton steps on the Hessian then finish the climb and
prove it: the fit has converged when they promise no gain. The Hessian comes from differences of the exact
gradient. Year effects are moved in a few groups rather than singly, which keeps the cost linear in years:
their block is known in closed form but for the small curvature of log det H, which is almost diagonal.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from stocktss.arrays import Array
from stocktss.survey.model.effects import COLLAPSED, SPATIAL, YEARLY
from stocktss.survey.model.laplace import Laplace, LaplaceState

_YEAR_GROUPS = 4
_GAIN = 1e-4  # of log-likelihood, still promised at convergence
_FLATTEST = 0.01  # curvature given to a direction that the data say nothing about: an SD of 10 in its log


class LaplaceEstimate(NamedTuple):
    state: LaplaceState
    covariance: Array  # of θ; zero for those held
    held: NDArray[np.bool_]  # at a limit, or belonging to a collapsed field
    moves: Array  # dû/dθ
    converged: bool


def maximise(model: Laplace) -> LaplaceEstimate:
    """Fit a model whose efforts are of order one, and likewise its catches unless they are counts."""
    state, limits = model.evaluate(_start(model)), _limits(model)
    for tolerance in (1e-2, 1e-4, 1e-6):  # where the data say little, the slopes are slight
        state = _revive(model, climb(model, state, tolerance), tolerance)
        held = np.abs(state.theta - limits).min(axis=0) < 1e-6
        idle = model.layout.effects.idle(model.unpack(state.theta)[2])
        held[held.size - idle.size :] |= idle
        covariance, peaked = _invert(hessian(model, state), held, model.n_beta)
        state = _polish(model, state, covariance, limits)
        converged = peaked and state.gradient @ covariance @ state.gradient / 2 < _GAIN
        if converged:
            break
    return LaplaceEstimate(state, covariance, held, model.sensitivity(state)[0], bool(converged))


def _start(model: Laplace) -> Array:
    """Even odds of presence, and year effects that then give about each year's mean catch."""
    beta, last = np.zeros(model.n_beta), model.intercepts[-1]
    years, expected = model.X[-model.y.size :][:, last], np.exp(model.family.log_mean(model.offset))
    fields = {block.name for block in model.layout.effects.blocks if block.by_space}
    beta[last] = np.log((model.y @ years) / (expected @ years)) - len(fields)
    return np.concatenate([beta, [hyper.start for hyper in model.hypers]])


def _limits(model: Laplace) -> Array:
    """The lowest and highest θ, as two rows."""
    return np.array([(-np.inf, np.inf)] * model.n_beta + [(h.least, h.most) for h in model.hypers]).T


def _revive(model: Laplace, state: LaplaceState, tolerance: float) -> LaplaceState:
    """At σ = 0 the slope in log σ vanishes even if the field is wanted. If it leans so, climb afresh."""
    is_sigma = np.array([False] * model.n_beta + [hyper.name.startswith("sigma") for hyper in model.hypers])
    wanted = is_sigma & (state.theta < np.log(COLLAPSED)) & (state.gradient < 0)
    if not wanted.any():
        return state
    revived = model.evaluate(np.where(wanted, np.log(0.3), state.theta), state)
    return min(state, climb(model, revived, tolerance), key=lambda peak: peak.value)


def climb(model: Laplace, start: LaplaceState, tolerance: float) -> LaplaceState:
    """One run of L-BFGS-B, over z with θ = θ₀ + ``basis`` z."""
    best, basis = start, _whitening(model, model.sensitivity(start)[1])

    def objective(z: Array) -> tuple[float, Array]:
        nonlocal best
        try:
            state = model.evaluate(start.theta + basis @ z, best) if z.any() else start
        except np.linalg.LinAlgError:  # a wall of modest height makes the line search step back, not stop
            return start.value + 1, np.zeros(z.size)
        if state.value < best.value:
            best = state
        return state.value, state.gradient @ basis

    bounds = optimize.Bounds(*((_limits(model) - start.theta) / basis.diagonal()))
    origin = np.zeros(len(basis))
    options = {"maxcor": 40, "gtol": tolerance, "ftol": 1e-14, "maxfun": 150}
    optimize.minimize(objective, origin, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best


def _whitening(model: Laplace, curvature: Array) -> Array:
    """Steps of about one standard error, as columns: exact for β, and by rule of thumb for the rest."""
    catches, effects = int(np.count_nonzero(model.y)), model.layout.effects
    vertices = effects.field.band.size
    yearly = min(0.25 * catches, 0.4 * vertices * (effects.layers + 1)) / effects.parts
    usual = {"phi": 0.8 * catches, "power": 0.5 * catches, YEARLY: yearly}
    usual |= {SPATIAL: min(0.1 * catches, 0.4 * vertices) if effects.layers > 1 else yearly}
    rest = [usual.get(h.name, 5 if h.name.startswith("sigma") else 0.3 * yearly) for h in model.hypers]
    values, vectors = linalg.eigh(curvature)
    by_beta = vectors / np.sqrt(np.abs(values).clip(1e-4)) @ vectors.T
    return linalg.block_diag(by_beta, np.diag(np.add(rest, 1) ** -0.5))


def hessian(model: Laplace, state: LaplaceState, groups: int = _YEAR_GROUPS) -> Array:
    """The Hessian of −ℓ, from one gradient for each group of years and each other parameter."""
    size, step, years = state.theta.size, 1e-4, np.concatenate(model.intercepts)
    by_part = [np.arange(own.size) % groups + part * groups for part, own in enumerate(model.intercepts)]
    labels = np.concatenate(by_part)
    members, others = labels[:, None] == np.unique(labels), np.setdiff1d(np.arange(size), years)
    probes = np.vstack([members.T @ np.eye(size)[years], np.eye(size)[others]])
    changes = np.array([model.evaluate(state.theta + step * v, state).gradient for v in probes])
    by_group, by_other = np.split((changes - state.gradient) / step, [members.shape[1]])
    H, among_years = np.empty((size, size)), np.ix_(years, years)
    H[:, others], H[others] = by_other.T, by_other
    known = model.sensitivity(state)[1][among_years]
    H[among_years] = known + _unfold(by_group[:, years].T - known @ members, members)
    return (H + H.T) / 2


def _unfold(sums: Array, members: NDArray[np.bool_]) -> Array:
    """A symmetric matrix with these sums over groups of columns, as level as can be off its diagonal."""
    sizes = members @ members.sum(axis=0)
    level = np.where(members, 0, sums).sum(axis=1) / np.maximum(len(members) - sizes, 1)
    guess = (level[:, None] + level) / 2
    np.fill_diagonal(guess, sums[members] - (sizes - 1) * level)
    missing, means = sums - guess @ members, members / members.sum(axis=0)
    return guess + missing @ means.T + means @ missing.T - means @ (members.T @ missing) @ means.T


def _invert(H: Array, held: NDArray[np.bool_], n_beta: int) -> tuple[Array, bool]:
    """The covariance of the parameters that are not held, and whether this is a peak rather than a saddle."""
    free = np.ix_(~held, ~held)
    values, vectors = linalg.eigh(H[free])
    among_beta = (vectors[:n_beta] ** 2).sum(axis=0) > 0.5  # a flat β must keep its huge error
    covariance = np.zeros(H.shape)
    covariance[free] = vectors / np.maximum(values, np.where(among_beta, 1e-8, _FLATTEST)) @ vectors.T
    return covariance, bool(values[0] > -5 * _FLATTEST)


def _polish(model: Laplace, state: LaplaceState, covariance: Array, limits: Array) -> LaplaceState:
    """Newton steps, for as long as they are short and gain."""
    for _ in range(3):
        step = -covariance @ state.gradient
        if not 1e-7 < -step @ state.gradient < 0.1:
            break
        try:
            trial = model.evaluate((state.theta + step).clip(*limits), state)
        except np.linalg.LinAlgError:
            break
        if trial.value > state.value:
            break
        state = trial
    return state
