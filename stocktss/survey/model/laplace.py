"""The Laplace approximation to the likelihood of the hauls, and its exact gradient.

    η = X β + offset + A u        f(u, θ) = Σ −log p(y | η) + ½ uᵀ Q u
    −ℓ(θ) = f(û, θ) + ½ log det H − ½ log det Q        û = argmin f,   H = Q + Aᵀ W A

W is the second derivative of the loss in η and W′ its third. With S = Cov(η) under H⁻¹,

    −dℓ/dθ = ∂f/∂θ + ½ tr(H⁻¹ ∂H/∂θ) − ½ tr(Q⁻¹ ∂Q/∂θ) + δᵀ ∂²f/∂u∂θ        δ = −½ H⁻¹ Aᵀ tr(W′ S)

where the last term is the change in log det H as the mode moves. δ is also the first-order gap between the
mean of u and its mode. θ is β, part by part, then the family's dispersion, then the effects' hyperparameters.
"""

import contextlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from stocktss.arrays import Array
from stocktss.survey.model.arrow import Arrow, Layout
from stocktss.survey.model.effects import EffectsPrior, Hyper
from stocktss.survey.model.families import Family, Loss

_NEWTON_STEPS = 200
_CG_STEPS = 12  # beyond this a new factorisation is cheaper
_MODE_TOLERANCE = 1e-6  # on the last step in η; the error left is a thousand times smaller
_STEP = 1e-5  # of central differences in the dispersion, which are then good to ten digits


@dataclass(frozen=True, eq=False)
class LaplaceState:
    """The approximation at one θ."""

    theta: Array
    value: float  # −ℓ
    gradient: Array
    mode: Array
    shift: Array  # δ
    eta: Array  # (parts, hauls)
    spread: Array  # S
    hessian: Arrow


@dataclass(frozen=True, eq=False)
class Laplace:
    """The objective for one set of hauls. Those that are ``hidden`` are predicted, but not fitted."""

    family: Family
    y: Array
    X: sparse.csr_array
    offset: Array  # (parts, hauls)
    layout: Layout
    intercepts: list[NDArray[np.intp]]  # for each part, the places in β of its year effects or intercept
    hidden: NDArray[np.bool_] | None = None

    @property
    def n_beta(self) -> int:
        return self.X.shape[1]

    @property
    def hypers(self) -> list[Hyper]:
        """All of θ but β."""
        own = [Hyper(name, self.family.parts - 1, *rest) for name, *rest in self.family.dispersion]
        return own + self.layout.effects.hypers

    def unpack(self, theta: Array) -> list[Array]:
        """β, the dispersion, and the effects' hyperparameters."""
        return np.split(theta, [self.n_beta, self.n_beta + len(self.family.dispersion)])

    def at_hauls(self, u: Array) -> Array:
        return (self.layout.A @ u).reshape(self.offset.shape)

    def loss(self, eta: Array, dispersion: Array) -> Loss:
        loss = self.family.loss(self.y, eta, dispersion)
        return loss if self.hidden is None else Loss(*(np.where(self.hidden, 0, term) for term in loss))

    def _loss_slopes(self, eta: Array, dispersion: Array) -> list[Loss]:
        """The derivative of the loss in each of ``dispersion``."""
        slopes = []
        for v in _STEP * np.eye(dispersion.size):
            ends = zip(self.loss(eta, dispersion + v), self.loss(eta, dispersion - v), strict=True)
            slopes.append(Loss(*((up - down) / (2 * _STEP) for up, down in ends)))
        return slopes

    def evaluate(self, theta: Array, near: LaplaceState | None = None) -> LaplaceState:
        """The value and gradient, starting from a state nearby. Raises LinAlgError if there is no mode."""
        (beta, dispersion, hypers), effects = self.unpack(theta), self.layout.effects
        prior, fixed = EffectsPrior(effects, hypers), (self.X @ beta).reshape(self.offset.shape) + self.offset
        with np.errstate(over="ignore", invalid="ignore"):
            mode = _ModeSearch(self, prior, fixed, dispersion).run(near)
        eta = fixed + self.at_hauls(mode)
        loss, constant = self.loss(eta, dispersion), self.family.constant(self.y, dispersion)
        constant = (constant if self.hidden is None else constant[:, ~self.hidden]).sum(axis=1)
        hessian = Arrow(self.layout, prior.values, loss.weight)
        spread, covariances = hessian.moments()
        tilt = (loss.skew * spread).sum(axis=(1, 2)) / 2
        shift = -hessian.solve(self.layout.At @ tilt.ravel())
        moved = self.at_hauls(shift)
        by_beta = (loss.slope + (loss.weight * moved).sum(axis=1) + tilt).ravel() @ self.X
        by_dispersion = [
            change.value.sum() + np.vdot(change.slope, moved) + np.vdot(change.weight, spread) / 2
            for change in self._loss_slopes(eta, dispersion)
        ]
        by_hypers = prior.gradient(covariances + mode[effects.rows] * (mode + 2 * shift)[effects.cols])
        gradient = np.concatenate([by_beta, by_dispersion + constant[1:], by_hypers])
        of_effects = (mode @ (prior.matrix @ mode) + hessian.logdet - prior.logdet) / 2
        value = loss.value.sum() + constant[0] + of_effects
        if not np.isfinite(value + gradient.sum()):
            raise np.linalg.LinAlgError("the likelihood is not finite")
        return LaplaceState(theta.copy(), value, gradient, mode, shift, eta, spread, hessian)

    def sensitivity(self, state: LaplaceState) -> tuple[Array, Array]:
        """dû/dθ, and the Hessian in β of f(û, θ)."""
        (_, dispersion, hypers), layout = self.unpack(state.theta), self.layout
        weighted = layout.weighted(self.loss(state.eta, dispersion).weight) @ self.X
        by_beta = (layout.At @ weighted).toarray()
        by_dispersion = [layout.At @ own.slope.ravel() for own in self._loss_slopes(state.eta, dispersion)]
        by_hypers = EffectsPrior(layout.effects, hypers).changes(state.mode)
        moves = -state.hessian.solve(np.column_stack([by_beta, *by_dispersion, by_hypers]))
        return moves, (self.X.T @ weighted).toarray() + by_beta.T @ moves[:, : self.n_beta]


class _ModeSearch:
    """Newton's method for û, halving a step until it descends.

    The steps are solved by conjugate gradients, preconditioned by the last factors of H while those serve.
    """

    def __init__(self, model: Laplace, prior: EffectsPrior, fixed: Array, dispersion: Array) -> None:
        self._model, self._prior, self._fixed, self._dispersion = model, prior, fixed, dispersion
        self._factors: Arrow | None = None

    def run(self, near: LaplaceState | None) -> Array:
        u = np.zeros(self._model.layout.effects.size) if near is None else near.mode
        self._factors = None if near is None else near.hessian
        if not u.size:
            return u
        value, gradient, weights = self._joint(u)
        for _ in range(_NEWTON_STEPS):
            step = self._newton_step(gradient, weights)
            if np.abs(self._model.at_hauls(step)).max() < _MODE_TOLERANCE:
                return u + step
            ceiling = value + 1e-10 * abs(value)  # near the mode, rounding hides the descent
            for length in 0.5 ** np.arange(40):
                value, gradient, weights = self._joint(u + length * step)
                if value <= ceiling:
                    break
            else:
                break
            u = u + length * step
        raise np.linalg.LinAlgError("the fields have no mode")

    def _joint(self, u: Array) -> tuple[float, Array, Array]:
        loss = self._model.loss(self._fixed + self._model.at_hauls(u), self._dispersion)
        Qu = self._prior.matrix @ u
        return loss.value.sum() + u @ Qu / 2, self._model.layout.At @ loss.slope.ravel() + Qu, loss.weight

    def _newton_step(self, gradient: Array, weights: Array) -> Array:
        layout, shape = self._model.layout, (gradient.size, gradient.size)

        def times_H(v: Array) -> Array:
            weighted = (weights * self._model.at_hauls(v)).sum(axis=1)
            return self._prior.matrix @ v + layout.At @ weighted.ravel()

        if self._factors is not None:
            H, old = (LinearOperator(shape, times, dtype=float) for times in (times_H, self._factors.solve))
            step, failed = cg(H, -gradient, rtol=1e-3, maxiter=_CG_STEPS, M=old)
            if not failed and step @ gradient <= 0:
                return step
        with contextlib.suppress(np.linalg.LinAlgError):
            self._factors = Arrow(layout, self._prior.values, weights)
            return self._factors.solve(-gradient)
        # The Poisson link's loss is not convex. Far from the mode, its downward bends are taken as flat.
        bends, axes = np.linalg.eigh(weights.T)
        self._factors = Arrow(layout, self._prior.values, (axes * bends.clip(0)[:, None] @ axes.mT).T)
        return self._factors.solve(-gradient)
