"""A slow integrator for totals that shares nothing with the package, and reaches far into the priors' tails.

The priors are continuous, and the likelihood is from a plain Kalman filter. Particles are tempered from priors twice as
wide to the posterior. A mixture of t laws is fitted to them, and importance sampling from that gives the evidence.
"""

import numba
import numpy as np
from scipy import special, stats
from scipy.cluster.vq import kmeans2

VAGUE, WIDER, DRIFTING = 1e6, 2.0, 0.2


@numba.njit
def _loglik(y, stock_of, shared, process, sd, rho, drift):
    """The states are each stock's path and growth, and then each survey's error and level."""
    k, n = process.size, sd.size
    m, errors, levels = 2 * k + 2 * n, 2 * k, 2 * k + n
    mean, P, total = np.zeros(m), np.zeros((m, m)), n * np.log(2 * np.pi * VAGUE) / 2
    for s in range(k):
        P[k + s, k + s] = 0.05**2
    for i in range(n):
        P[errors + i, errors + i], P[levels + i, levels + i] = sd[i] ** 2, VAGUE
    link = np.zeros(m)
    for t in range(len(y)):
        for i in range(n):
            if not np.isnan(y[t, i]):
                s, e, a = stock_of[i], errors + i, levels + i
                for j in range(m):
                    link[j] = P[s, j] + P[e, j] + P[a, j]
                miss, variance = y[t, i] - mean[s] - mean[e] - mean[a], link[s] + link[e] + link[a]
                if not variance > 0:
                    return -np.inf
                total -= (np.log(2 * np.pi * variance) + miss**2 / variance) / 2
                for j in range(m):
                    gain = link[j] / variance
                    mean[j] += gain * miss
                    for l in range(m):
                        P[j, l] -= gain * link[l]
        for s in range(k):
            mean[s] += mean[k + s]
            for j in range(m):
                P[s, j] += P[k + s, j]
            for j in range(m):
                P[j, s] += P[j, k + s]
        for s in range(k):
            for r in range(k):
                P[s, r] += process[s] * process[r] * (1.0 if r == s else shared)
        for i in range(n):
            e = errors + i
            mean[e] *= rho[i]
            for j in range(m):
                P[e, j] *= rho[i]
                P[j, e] *= rho[i]
            P[e, e] += sd[i] ** 2 * (1 - rho[i] ** 2)
            P[levels + i, levels + i] += drift[i] ** 2
    return total


@numba.njit
def _each(y, stock_of, shared, process, sd, rho, drift):
    found = np.empty(len(shared))
    for j in range(len(shared)):
        found[j] = _loglik(y, stock_of, shared[j], process[j], sd[j], rho[j], drift[j])
    return found


def _log_posterior(y, stock_of, z, drifts):
    """Prior × likelihood, where each column of z is standard normal beforehand."""
    shared, process, sd, rho = np.split(z, np.cumsum([1, max(stock_of) + 1, y.shape[1]]), axis=1)
    shared, rho = (limit * (1 - np.sqrt(special.ndtr(-x))) for limit, x in ((0.8, shared), (0.95, rho)))
    sds = 0.2 * np.exp(0.7 * process.clip(-12, 12)), 0.4 * np.exp(0.7 * sd.clip(-12, 12))
    loglik = _each(y, np.asarray(stock_of), shared[:, 0], *sds, rho, 0.12 * drifts)
    return loglik + _log_prior(z, drifts, 1.0)


def _log_prior(z, drifts, width):
    normal = -((z / width) ** 2).sum(axis=1) / 2 - z.shape[1] * np.log(2 * np.pi * width**2) / 2
    return normal + np.log(np.where(drifts, DRIFTING, 1 - DRIFTING)).sum(axis=1)


def _temper(y, stock_of, rng, count):
    size, n = 2 + max(stock_of) + 2 * y.shape[1], y.shape[1]
    z, drifts, power = WIDER * rng.normal(size=(count, size)), rng.random((count, n)) < DRIFTING, 0.0
    gain = _log_posterior(y, stock_of, z, drifts) - _log_prior(z, drifts, WIDER)
    while power < 1:
        step = 1 - power
        while (special.softmax(step * gain) ** 2).sum() > 1 / (0.6 * count):
            step *= 0.8
        kept, power = rng.choice(count, count, p=special.softmax(step * gain)), power + step + 1e-12
        z, drifts, gain = z[kept], drifts[kept], gain[kept]
        for _ in range(12):
            jumps = (z[rng.permutation(count)] - z[rng.permutation(count)]) * rng.choice(
                [0.15, 0.4, 1], (count, 1)
            )
            tried = z + jumps * (rng.random(z.shape) < rng.choice([0.2, 1], (count, 1)))
            flipped = drifts ^ (rng.random(drifts.shape) < 0.3 / n)
            start = _log_prior(tried, flipped, WIDER)
            new = _log_posterior(y, stock_of, tried, flipped) - start
            taken = -rng.exponential(size=count) < start - _log_prior(z, drifts, WIDER) + power * (new - gain)
            z[taken], drifts[taken], gain[taken] = tried[taken], flipped[taken], new[taken]
    return z, drifts


def log_evidence(y, stock_of, seed=0, particles=1500, draws=100_000):
    """Of log indices (years, surveys) under the default priors, and its standard error."""
    y, rng = y - np.nanmean(y, axis=0), np.random.default_rng(seed)
    z, drifts = _temper(y, stock_of, rng, particles)
    labels = kmeans2(z, 5, minit="++", seed=rng)[1]
    groups = [own for own in (labels == k for k in range(5)) if own.sum() > 40] + [labels >= 0]
    laws = [
        (
            stats.multivariate_t(
                z[own].mean(0), np.cov(z[own].T) + 0.1 * np.diag(z[own].var(0) + 0.01), df=8
            ),
            own,
        )
        for own in groups
    ]
    chances = [drifts[own].mean(axis=0).clip(0.05, 0.95) for _, own in laws]
    each = draws // len(laws)
    z = np.vstack([law.rvs(each, rng) for law, _ in laws])
    drifts = np.vstack([rng.random((each, len(p))) < p for p in chances])
    parts = [
        law.logpdf(z) + np.log(np.where(drifts, p, 1 - p)).sum(axis=1)
        for (law, _), p in zip(laws, chances, strict=True)
    ]
    weights = _log_posterior(y, stock_of, z, drifts) - special.logsumexp(parts, axis=0) + np.log(len(laws))
    shares = special.softmax(weights)
    return special.logsumexp(weights) - np.log(len(z)), np.sqrt((shares**2).sum() - 1 / len(z))
