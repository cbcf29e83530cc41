"""The slow twin of the filter: all states and cells as one joint Gaussian. It shares no code with it."""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import block_diag


def joint(steps, *, B, u, Q, Z, a, R, x0, V0, tinitx=0):
    """Moments of the stacked states (the initial one first) and cells. R is a full matrix."""
    m, n = np.size(x0), np.shape(Z)[-2]
    B, Q = (np.broadcast_to(matrix, (steps, m, m)) for matrix in (B, Q))
    u, a = np.broadcast_to(u, (steps, m)), np.broadcast_to(a, (steps, n))
    Z, R = np.broadcast_to(Z, (steps, n, m)), np.broadcast_to(R, (steps, n, n))
    shocks = np.eye((steps + 1) * m).reshape(steps + 1, m, -1)
    means, loadings = [np.asarray(x0, float)], [shocks[0]]
    for t in range(steps):
        still = t == 0 and tinitx == 1
        means.append(means[-1] if still else B[t] @ means[-1] + u[t])
        loadings.append(loadings[-1] if still else B[t] @ loadings[-1] + shocks[t + 1])
    loading = np.vstack(loadings)
    mean_x, cov_x = np.concatenate(means), loading @ block_diag(V0, *Q) @ loading.T
    view = np.hstack([np.zeros((steps * n, m)), block_diag(*Z)])
    return SimpleNamespace(
        mean_x=mean_x,
        cov_x=cov_x,
        mean_y=view @ mean_x + a.ravel(),
        cov_y=view @ cov_x @ view.T + block_diag(*R),
        cov_xy=cov_x @ view.T,
    )


def condition(y, **matrices):
    """Log-likelihood, and smoothed moments laid out as the smoother's are."""
    y = np.asarray(y, float)
    steps, m = len(y), np.size(matrices["x0"])
    whole, seen = joint(steps, **matrices), ~np.isnan(y.ravel())
    cov, error = whole.cov_y[np.ix_(seen, seen)], (y.ravel() - whole.mean_y)[seen]
    weights = np.linalg.solve(cov, whole.cov_xy[:, seen].T).T
    blocks = (whole.cov_x - weights @ whole.cov_xy[:, seen].T).reshape(steps + 1, m, steps + 1, m)
    return SimpleNamespace(
        loglik=-0.5 * (np.linalg.slogdet(2 * np.pi * cov)[1] + error @ np.linalg.solve(cov, error)),
        mean=(whole.mean_x + weights @ error).reshape(-1, m),
        cov=np.array([blocks[t, :, t] for t in range(steps + 1)]),
        lag=np.array([blocks[t + 1, :, t] for t in range(steps)]),
        conditioning=np.linalg.cond(cov) if seen.any() else 1.0,
    )


def condition_flat(y, flat, **matrices):
    """``condition`` with flat priors on the ``flat`` first states, by generalised least squares."""
    y, x0 = np.asarray(y, float), np.asarray(matrices["x0"], float)
    steps, m, seen = len(y), x0.size, ~np.isnan(y.ravel())
    whole = joint(steps, **matrices)
    moved = [joint(steps, **matrices | {"x0": x0 + unit}) for unit in np.eye(m)[flat]]
    design = np.array([(each.mean_y - whole.mean_y)[seen] for each in moved]).T
    direct = np.array([each.mean_x - whole.mean_x for each in moved]).T
    weighted = np.linalg.solve(whole.cov_y[np.ix_(seen, seen)], design)
    information = design.T @ weighted
    shift = np.linalg.solve(information, weighted.T @ (y.ravel() - whole.mean_y)[seen])
    found = condition(y, **matrices | {"x0": x0 + shift @ np.eye(m)[flat]})
    slopes = (direct - whole.cov_xy[:, seen] @ weighted).reshape(steps + 1, m, -1)
    spread = slopes @ np.linalg.inv(information)
    found.loglik -= 0.5 * np.linalg.slogdet(information)[1]
    found.cov += spread @ slopes.swapaxes(1, 2)
    found.lag += spread[1:] @ slopes[:-1].swapaxes(1, 2)
    return found
