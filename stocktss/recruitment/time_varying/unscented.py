"""Time-varying curves by filterpy's unscented filter, in place of the iterated smoother.

Its sigma points need a finite covariance, so a start that is diffuse elsewhere has a normal prior here.
"""

import math

import numpy as np

from stocktss.arrays import Array
from stocktss.recruitment.likelihood.parameter_limits import Box, near_limit, to_angles, to_values
from stocktss.recruitment.time_varying.likelihood import LOG_A, Walk, log_mean, walk_loglik

_JITTER = 1e-14  # the filter takes a Cholesky root, even of a state that never moves
_DOMAIN_MARGIN = 1e-3  # a sigma point is kept this far from where log R is undefined
_PRIOR_VARIANCE = 1e4  # of such a start; the states are near 1 in size


def unscented_filter(walk: Walk, log_a0: float) -> tuple[float, Array, Array]:
    """ℓ of log R, and the filtered means and covariances from the start on, at the values in the walk's system."""
    from filterpy.kalman import JulierSigmaPoints, UnscentedKalmanFilter

    def observe(x: Array, s: float, covariates: Array) -> Array:
        x_a = max(x[0], _DOMAIN_MARGIN) if walk.additive_a else x[0]
        x_b = x[1] if walk.ricker or walk.logged_b else max(x[1], (_DOMAIN_MARGIN - 1) * s)
        curve = log_mean(walk.ricker, walk.additive_a, walk.logged_b, log_a0, x_a, x_b, s, math.log(s))[0]
        return np.array([curve + x[2:] @ covariates])

    size = walk.system.x0.size
    points, jitter = JulierSigmaPoints(size, kappa=1), _JITTER * np.eye(size)
    ukf = UnscentedKalmanFilter(size, 1, 1.0, hx=observe, fx=lambda x, _: x, points=points)
    wide = np.flatnonzero(walk.start.diffuse)
    ukf.x, ukf.P = walk.system.x0.copy(), walk.system.V0 + jitter
    ukf.P[wide, wide] += _PRIOR_VARIANCE
    loglik = wide.size * math.log(_PRIOR_VARIANCE) / 2  # so that it compares with the diffuse likelihood
    ukf.Q, ukf.R = 0 * jitter, walk.system.R.copy()
    ssb, means, covs = dict(zip(walk.step, walk.ssb, strict=True)), [ukf.x.copy()], [ukf.P]
    for year, y in enumerate(walk.y):
        # The step goes in before the sigma points are drawn: some versions of filterpy leave Q out of them.
        ukf.P = ukf.P + walk.system.Q[0] + jitter
        if year in ssb:
            ukf.predict()
            ukf.update(y, s=ssb[year], covariates=walk.system.Z[year, 0, 2:])
            loglik -= 0.5 * (math.log(2 * math.pi * ukf.S.item()) + ukf.y.item() ** 2 / ukf.S.item())
        means.append(ukf.x.copy())
        covs.append(ukf.P.copy())
    return loglik, np.array(means), np.array(covs)


def unscented_smoother(walk: Walk, log_a0: float) -> tuple[Array, Array]:
    """The smoothed means and covariances. The walk itself is linear, so the usual smoother applies."""
    from filterpy.kalman import rts_smoother

    (_, mean, cov), identity = unscented_filter(walk, log_a0), walk.system.B[0]
    step = walk.system.Q[0] + _JITTER * identity
    return rts_smoother(mean, cov, [identity] * len(mean), [step] * len(mean))[:2]


def unscented_loglik(walk: Walk, values: Array) -> float:
    walk_loglik(walk, values, False)  # puts the values into the system
    try:
        with np.errstate(all="ignore"):
            loglik = unscented_filter(walk, values[LOG_A])[0]
    except (np.linalg.LinAlgError, ValueError):
        return -math.inf
    return loglik if math.isfinite(loglik) else -math.inf


def refine(walk: Walk, box: Box, start: Array, jacobian: float) -> tuple[float, bool, Array]:
    """Climb the unscented likelihood. Return ℓ of R (that of log R less ``jacobian``), convergence and the values."""
    from scipy.optimize import minimize

    values, (angles, rates) = start.copy(), np.zeros((2, box.free.size))

    def loss(trial: Array) -> float:
        to_values(box, np.array(trial) / 10, values, rates)  # a unit step is about one standard error
        return min(-unscented_loglik(walk, values), 1e10)

    first = unscented_loglik(walk, start)
    if not box.free.size:
        return first - jacobian, True, start
    to_angles(box, start, angles)
    found = minimize(loss, 10 * angles, method="BFGS", options={"gtol": 1e-3, "eps": 1e-6, "maxiter": 100})
    best = -loss(found.x)
    for i, place in enumerate(box.free):
        moved = values.copy()
        moved[place] = near_limit(box, i, found.x[i] / 10)
        if not math.isnan(moved[place]) and (there := unscented_loglik(walk, moved)) >= best - 1e-4:
            values[:], best = moved, there
    converged = bool(np.abs(found.jac).max() < 0.05)
    best, values = (best, values) if best > first + 1e-6 else (first, start)
    return best - jacobian, converged, values
