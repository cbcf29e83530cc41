"""Samples of several models, by MCMC or by normal draws: the weight of each model, and the mix of their draws."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.parallel import generator
from stocktss.recruitment.curves.properties import FORMS
from stocktss.recruitment.ensemble.by_bootstrap import as_rows, as_table
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.stats import criteria

HARMONIC_DRAWS = 1000
_TRIMS = np.arange(21) / 1000


class Sample(NamedTuple):
    model: CurveModel
    params: Array  # (draws, parameters), in the user's units
    logliks: Array  # of each draw, or of the first HARMONIC_DRAWS
    statistics: dict[str, float]


def bridge_evidence(chains: Array, loglik: Callable[[Array], Array], rng: np.random.Generator) -> float:
    """log ∫ L(z)·N(z; 0, I) dz, by bridge sampling (Meng and Wong 1996) to a t law."""
    from scipy.special import logsumexp
    from scipy.stats import multivariate_t

    size = chains.shape[2]
    early, late = (part.reshape(-1, size) for part in np.array_split(chains, 2, axis=1))
    bridge = multivariate_t(early.mean(axis=0), np.atleast_2d(np.cov(early.T)) + 1e-12 * np.eye(size), df=5)

    def log_ratio(z: Array) -> Array:
        return loglik(z) - 0.5 * (z**2).sum(axis=1) - 0.5 * size * math.log(2 * math.pi) - bridge.logpdf(z)

    posterior, proposed = log_ratio(late), log_ratio(bridge.rvs(len(late), rng).reshape(-1, size))
    evidence = float(np.median(posterior))
    for _ in range(200):
        before = evidence
        numerator = logsumexp(proposed - np.logaddexp(proposed, evidence))
        evidence = numerator - logsumexp(-np.logaddexp(posterior, evidence))
        if abs(evidence - before) < 1e-8:
            break
    return float(evidence)


def harmonic_evidence(logliks: Array, trim: float) -> float:
    """The log harmonic mean of the likelihood over evenly thinned draws, less the worst share ``trim``."""
    from scipy.special import logsumexp

    places = np.linspace(0, logliks.size - 1, min(HARMONIC_DRAWS, logliks.size)).astype(int)
    thinned = np.sort(logliks[places])
    kept = thinned[round(trim * thinned.size) :]
    return float(math.log(kept.size) - logsumexp(-kept))


def probabilities(samples: list[Sample], log_evidence: ArrayLike) -> Array:
    """Asymptotic and domed curves have equal prior weight, shared among the models of each shape."""
    shapes = [FORMS[sample.model.name].shape for sample in samples]
    prior = [1 / shapes.count(shape) / len(set(shapes)) for shape in shapes]
    return criteria.weights(-2 * np.asarray(log_evidence), prior)


def harmonic_probabilities(samples: list[Sample], trim: float) -> Array:
    return probabilities(samples, [harmonic_evidence(sample.logliks, trim) for sample in samples])


def trimming_table(samples: list[Sample]) -> pd.DataFrame:
    """The models' probabilities by the harmonic mean, as more of the worst draws are dropped."""
    rows = [harmonic_probabilities(samples, trim) for trim in _TRIMS]
    return pd.DataFrame(rows, pd.Index(_TRIMS, name="trim"), [sample.model.label for sample in samples])


def mix(samples: list[Sample], shares: Array, size: int, seed: int) -> pd.DataFrame:
    """An ensemble's table, in random order. Models share the rows by largest remainders."""
    rng, counts = generator(seed, 0), np.floor(shares * size).astype(int)
    counts[np.argsort(counts - shares * size)[: size - counts.sum()]] += 1
    rows = []
    for (model, params, _, _), count in zip(samples, counts, strict=True):
        rows.append(as_rows(model, params[rng.choice(len(params), count, replace=count > len(params))]))
    order, places = rng.permutation(size), np.repeat(np.arange(len(samples)), counts)
    return as_table([sample.model for sample in samples], places[order], np.vstack(rows)[order])
