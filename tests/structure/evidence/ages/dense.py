"""The slow twin of the year classes: one dense Gaussian of all cells, averaged over draws from the priors."""

import numpy as np
from scipy import linalg, special, stats

MEDIANS = np.array([0.5, 0.45, 0.12, 0.15, 0.2, 0.3, 0.2, 0.4, 0.3, 0.7, 0.02])
SPREADS = np.array([0.8, 0.8, 0.7, 0.7, 0.7, 0.7, 0.7, 0.9, 0.9, 0.5, 0.8])
YEARS = np.arange(2005, 2027)  # all the years and year classes that the tests use


def ar1(rho, at=YEARS):
    return rho ** np.abs(np.subtract.outer(at, at))


def parts(cells, errors, new_gear=9999):
    """One survey's logs, its levels' design, its loadings on the year classes, and its errors' covariance."""
    _, _, mortality, drift, year, ages, cell, youngest, oldest, scarce, misread = errors
    t, a, index = (cells[name].to_numpy() for name in ("year", "age", "index"))
    level = a + 100 * (t >= new_gear)
    least = np.array([index[(level == own) & (index > 0)].min() for own in level])
    has_zeros = np.array([(index[level == own] == 0).any() for own in level])
    seen, lived = np.zeros((2, len(t), YEARS.size))
    for i in range(len(t)):
        slip = (1 - np.exp(-3 * misread * a[i])) / 3
        for true_age, share in ((a[i] - 1, slip), (a[i], 1 - 2 * slip), (a[i] + 1, slip)):
            seen[i] += share * (YEARS == t[i] - true_age)
            lived[i] += share * ((YEARS >= t[i] - (true_age - a.min())) & (YEARS < t[i]))
    V = mortality**2 * lived @ ar1(0.85) @ lived.T + drift**2 * ar1(0.8, t)
    V += (t[:, None] == t) * (year**2 + ages**2 * ar1(0.6, a))
    V += np.diag(cell**2 + youngest**2 * (a == a.min()) + oldest**2 * ((a - a.min()) / np.ptp(a)) ** 4)
    V += np.diag(scarce**2 * has_zeros / (0.5 + index / least))
    return np.log(np.where(index > 0, index, least / 8)), 1.0 * (level[:, None] == np.unique(level)), seen, V


def restricted(y, X, V):
    """The log-likelihood with flat priors on the levels, and the matrix that gives its residuals."""
    inverse = np.linalg.inv(V)
    information = X.T @ inverse @ X
    P = inverse - inverse @ X @ np.linalg.solve(information, X.T @ inverse)
    logs = (
        np.linalg.slogdet(V)[1]
        + np.linalg.slogdet(information)[1]
        + (len(y) - X.shape[1]) * np.log(2 * np.pi)
    )
    return -0.5 * (logs + P @ y @ y), P


def log_posterior_alone(cells, errors):
    y, X, seen, V = parts(cells, errors)
    signal = errors[0] ** 2 * ar1(0) + errors[1] ** 2 * ar1(0.85)
    return (
        restricted(y, X, V + seen @ signal @ seen.T)[0]
        - np.sum((np.log(errors / MEDIANS) / SPREADS) ** 2) / 2
    )


def integrate(surveys, stock_of, count=4096, cruise=None, mixed=None):
    """The log evidence of surveys' ``parts``, and the mean and covariance of the first stock's year classes.

    ``cruise`` is what a correlation of 1 would add to the cells' covariance. ``mixed`` is a survey that sees the last
    stock as well as its own.
    """
    y, (X, seen, V) = (
        np.concatenate([x[0] for x in surveys]),
        (linalg.block_diag(*[x[k] for x in surveys]) for k in (1, 2, 3)),
    )
    logliks, means, covs = [], [], []
    values, vectors = np.linalg.eigh(ar1(0.85))
    size = 1 + 2 * (max(stock_of) + 1) + 4 * len(surveys)
    for u in stats.qmc.Sobol(size + 2 * (cruise is not None or mixed is not None), seed=0).random(count):
        u, (of_cruise, share) = u[:size], u[-2:]
        z, rho = special.ndtri(u), 0.95 * (1 - np.sqrt(1 - u[0]))
        variances = [
            (0.5 * np.exp(0.5 * z[1 + 2 * s])) ** 2 + (0.45 * np.exp(0.55 * z[2 + 2 * s])) ** 2 * values
            for s in range(max(stock_of) + 1)
        ]
        roots = [vectors * np.sqrt(own) for own in variances]
        own_z, blind = z[-4 * len(surveys) :].reshape(-1, 4), u[-4 * len(surveys) :: 4] < 0.03
        contrast = np.exp(0.17 * own_z[:, 1]) * ~blind
        white, slow = (0.1 * np.exp(0.7 * own_z[:, k]) for k in (2, 3))
        local = [
            w**2 * ar1(0) + s**2 * ar1(0.85) for w, s in zip(np.where(blind, 0.02, white), slow, strict=True)
        ]
        each = np.eye(len(roots))
        sees = each[[0, *stock_of]]
        if mixed is not None:
            sees[1 + mixed] = share * sees[1 + mixed] + (1 - share) * each[-1]
        rows = np.kron(sees * np.append(1, contrast)[:, None], np.eye(YEARS.size)) @ linalg.block_diag(*roots)
        links = rows @ np.kron(np.where(each, 1, rho), np.eye(YEARS.size)) @ rows[YEARS.size :].T
        errors = V if cruise is None else V + 0.95 * of_cruise * cruise
        loglik, P = restricted(
            y, X, errors + seen @ (links[YEARS.size :] + linalg.block_diag(*local)) @ seen.T
        )
        link = links[: YEARS.size] @ seen.T
        logliks.append(loglik)
        means.append(link @ P @ y)
        covs.append(roots[0] @ roots[0].T - link @ P @ link.T + np.outer(means[-1], means[-1]))
    weights = special.softmax(logliks)
    mean = weights @ np.array(means)
    return (
        special.logsumexp(logliks) - np.log(count),
        mean,
        np.tensordot(weights, covs, 1) - np.outer(mean, mean),
    )
