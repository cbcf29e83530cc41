"""The slow twin of the evidence: one dense Gaussian of all observations, averaged over draws from the priors."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Moments(NamedTuple):
    """The log evidence, and posterior means and SDs."""

    log_evidence: float
    change: tuple  # of the first stock, from the first year to the last
    shared_effect: tuple
    own_effect: tuple  # on the first stock
    share: tuple


def _draws(stocks, surveys, count):
    """From the default priors, as continuous laws."""
    uniform = stats.qmc.Sobol(3 + stocks + 3 * surveys, seed=0).random(count)
    shared, process, sd, rho, drifts, links = np.split(
        uniform, np.cumsum([1, stocks, *[surveys] * 3]), axis=1
    )
    return (
        0.8 * stats.beta.ppf(shared, 1, 2),
        stats.lognorm.ppf(process, 0.7, scale=0.2),
        stats.lognorm.ppf(sd, 0.7, scale=0.4),
        0.95 * stats.beta.ppf(rho, 1, 2),
        0.12 * (drifts < 0.2),
        0.95 * links[:, 0],
        links[:, 1],
    )


def _summed(covariate, when):
    """Its effect on log abundance by each time, for an effect of 1 on growth."""
    scaled = (covariate - covariate.mean()) / covariate.std(ddof=1)
    return np.interp(when, np.arange(len(scaled)), np.cumsum(scaled) - scaled[0])


def _errors(year, survey, sd, rho, drift, cruise, correlation):
    """The covariance of the surveys' errors, each a sum of its past shocks."""
    past = np.arange(year.max() + 1)
    own = rho[:, survey, None]
    loadings = sd[:, survey, None] * (past <= year[:, None]) * own ** np.abs(year[:, None] - past)
    loadings *= np.where(past > 0, np.sqrt(1 - own**2), 1)
    same, aboard = survey[:, None] == survey, np.isin(survey, cruise)
    links = np.where(same, 1, correlation[:, None, None] * np.outer(aboard, aboard))
    return loadings @ loadings.mT * links + same * drift[:, survey, None] ** 2 * np.minimum.outer(year, year)


def integrate(
    y, stock_of, known=None, shared=None, own=None, new_gear=None, timing=0, cruise=(), mixed=None, count=4096
):
    """``own`` has a covariate for each stock, and ``new_gear`` is true where a survey has its second level.

    ``mixed`` is a survey, the other stock that it sees, and the quantile function of its own stock's share.
    """
    year, survey = np.nonzero(~np.isnan(y))
    values, size, stock_of = y[year, survey], len(year), np.asarray(stock_of)
    each = np.eye(stock_of.max() + 1)
    correlation, process, sd, rho, drift, of_cruise, share = _draws(len(each), y.shape[1], count)
    # The last variable is the first stock's log abundance in the last year; in the first year it is zero.
    when = np.append(year + np.broadcast_to(timing, y.shape[1])[survey], len(y) - 1)
    sees = np.tile(each[np.append(stock_of[survey], 0)], (count, 1, 1))
    if mixed:
        share, rows = mixed[2](share)[:, None, None], np.flatnonzero(survey == mixed[0])
        sees[:, rows] = share * sees[:, rows] + (1 - share) * each[mixed[1]]
    lived = (when[:, None] - np.arange(len(y))).clip(0, 1)
    shocks = process[:, None] * process[:, :, None] * np.where(each, 1, correlation[:, :, None])
    cov = sees @ shocks @ sees.mT * (lived @ lived.T) + 0.05**2 * sees @ sees.mT * np.outer(when, when)
    of_shared = np.zeros((count, size + 1, 1)) + (0 if shared is None else _summed(shared, when)[:, None])
    of_own = sees * (0 if own is None else np.array([_summed(x, when) for x in own]).T)
    cov += 0.05**2 * (of_shared @ of_shared.mT + of_own @ of_own.mT)
    V = cov[:, :size, :size] + _errors(year, survey, sd, rho, drift, cruise, of_cruise)
    V += 0 if known is None else np.diag(known[year, survey])
    level = survey if new_gear is None else survey + y.shape[1] * new_gear[year, survey]
    X = (level[:, None] == np.unique(level)).astype(float)
    inverse = np.linalg.inv(V)
    information = X.T @ inverse @ X
    P = inverse - inverse @ X @ np.linalg.solve(information, X.T @ inverse)
    logs = (
        np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1] + (size - X.shape[1]) * np.log(2 * np.pi)
    )
    logliks = -0.5 * (logs + P @ values @ values)
    weights = special.softmax(logliks)

    def averaged(means, variances=0):
        return weights @ means, np.sqrt(weights @ (variances + (means - weights @ means) ** 2))

    def given_y(link, variance):
        return averaged(
            np.einsum("di,di->d", link, P @ values), variance - np.einsum("di,dij,dj->d", link, P, link)
        )

    return Moments(
        special.logsumexp(logliks) - np.log(count),
        given_y(cov[:, -1, :size], cov[:, -1, -1]),
        *(given_y(0.05**2 * x[:, :size, 0], 0.05**2) for x in (of_shared, of_own)),
        averaged(share.ravel()),
    )
