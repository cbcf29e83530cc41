"""Ricker curves whose productivities walk together. For stock i,

    log(R/S)[i,t] = log a[i,t] − b[i]·S[i,t] + N(0, σ[i]²)        log a[·,t] = log a[·,t−1] + N(0, Q)

and the structures differ only in Q:

    independent      diagonal                    correlated    one variance and one correlation
    shared ratio     diagonal, as λ·σ[i]²        trends        the stocks of a group take the very same steps

Every structure has one level and one b for each stock. So flat priors on those cancel, and the restricted
likelihood compares the structures. It does not depend on the year in which a stock's series starts. The
diagonal structures maximise it over λ. The others take their variances from a MARSS fit with a diffuse start.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.kalman.diffuse import DiffuseStart, new_diffuse_start, run_diffuse_filter, run_diffuse_smoother
from stocktss.kalman.system import System, Workspace, new_states, new_system, new_workspace
from stocktss.marss import MARSS

_LEAST_NOISE = 1e-6  # keeps the likelihood finite where a path runs through every pair
_RATIOS = np.append(0.0, np.geomspace(1e-3, 1e3, 13))


class Panel(NamedTuple):
    """Years by stocks."""

    y: Array  # log(R/S), less each stock's mean; NaN at gaps
    s: Array  # S over each stock's mean; zero at gaps

    def system(self, Q: Array, noise: Array) -> tuple[System, Workspace, DiffuseStart]:
        """The states are every log a, and then every b. All start diffuse."""
        n = len(Q)
        Z = np.hstack([np.ones_like(self.s), -self.s])[:, None] * np.tile(np.eye(n), 2)
        zero, B = np.zeros(2 * n), np.eye(2 * n)
        system = new_system(B=B, u=zero, Q=np.pad(Q, (0, n)), Z=Z, a=zero[:n], R=noise, x0=zero, V0=0 * B)
        return system, new_workspace(system, self.y), new_diffuse_start(system, True)


class Variances(NamedTuple):
    Q: Array
    noise: Array  # each stock's σ²
    n_free: int  # of the free values in Q
    converged: bool = True


def smooth(panel: Panel, variances: Variances) -> tuple[float, Array, Array]:
    """The restricted ℓ of log R, and the means and SDs of the states, by year."""
    system, work, start = panel.system(variances.Q, np.maximum(variances.noise, _LEAST_NOISE))
    loglik, states = run_diffuse_filter(system, panel.y, work, start), new_states(system, panel.y)
    run_diffuse_smoother(system, work, start, states)
    sd = np.sqrt(np.maximum(states.cov[1:].diagonal(0, 1, 2), 0))
    return loglik + len(variances.Q) * math.log(2 * math.pi), states.mean[1:], sd


def fit_diagonal(panel: Panel) -> tuple[Variances, Variances]:
    """Independent walks, and those with a shared ratio λ of step variance to noise."""
    stocks = [_OneStock(panel, i) for i in range(panel.y.shape[1])]
    (own, own_noise), (shared, noise) = np.hstack([_best_ratio([s]) for s in stocks]), _best_ratio(stocks)
    independent = Variances(np.diag(own * own_noise), own_noise, len(stocks))
    return independent, Variances(np.diag(shared * noise), noise, 1)


class _OneStock:
    def __init__(self, panel: Panel, column: int) -> None:
        self.y = np.ascontiguousarray(panel.y[:, [column]])
        alone = Panel(self.y, panel.s[:, [column]])
        self.system, self.work, self.start = alone.system(np.zeros((1, 1)), np.ones(1))
        self.degrees = np.isfinite(self.y).sum() - 2

    def profile(self, ratio: float) -> tuple[float, float]:
        """The restricted ℓ, less a constant, at the best σ² for this λ; and that σ²."""
        self.system.Q[0, 0, 0] = ratio
        loglik = run_diffuse_filter(self.system, self.y, self.work, self.start)
        explained = self.start.score @ self.start.estimate
        squares = max((self.work.innovation**2 * self.work.precision).sum() - explained, 1e-12)
        return loglik + (squares - self.degrees * math.log(squares)) / 2, squares / self.degrees

    def b_at(self, ratio: float) -> float:
        self.profile(ratio)
        return float(self.start.estimate[1])


def _best_ratio(stocks: list[_OneStock]) -> Array:
    """Two rows: the λ that suits these stocks together, once for each; and their σ²."""
    from scipy.optimize import minimize_scalar

    def loss(ratio: float) -> float:
        return -sum(stock.profile(ratio)[0] for stock in stocks)

    top = int(np.argmin([loss(ratio) for ratio in _RATIOS]))
    bounds = _RATIOS[max(top - 1, 0)], _RATIOS[min(top + 1, _RATIOS.size - 1)]
    ratio = min(_RATIOS[top], minimize_scalar(loss, bounds=bounds).x, key=loss)
    return np.array([(ratio, stock.profile(ratio)[1]) for stock in stocks]).T


def fit_joint(panel: Panel, near: Variances, groups: list[str] | None) -> Variances:
    """One trend for each of the stocks' ``groups``; or for None, correlated steps."""
    codes = np.arange(len(near.Q)) if groups is None else pd.factorize(np.array(groups))[0]
    Z, step = np.eye(codes.max() + 1)[codes], np.median(near.Q.diagonal() + 0.01 * near.noise)
    states = np.eye(Z.shape[1])
    model = MARSS(
        panel.y, Z=Z, a="scaling", R="diagonal and unequal", D="diagonal and unequal", d=panel.s, u="zero",
        Q="equalvarcov" if groups is None else "diagonal and unequal", diffuse=True,
    )  # fmt: skip
    start = {"Q": step * (0.7 * states + 0.3), "R": np.diag(near.noise + near.Q.diagonal())}
    b = [_OneStock(panel, i).b_at(ratio) for i, ratio in enumerate(near.Q.diagonal() / near.noise)]
    fit = model.fit("bfgs", start=start | {"D": -np.diag(b)}, tol=1e-6)
    Q, noise = Z @ fit.matrices["Q"] @ Z.T, fit.matrices["R"].diagonal()
    return Variances(Q, noise, 2 if groups is None else len(states), fit.converged)
