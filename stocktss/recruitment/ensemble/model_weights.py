"""Ensembles by MCMC and by normal draws: sample each model, weigh the models, and mix their draws."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.parallel import Workers, generator, parallel_map
from stocktss.recruitment.curves.properties import FORMS
from stocktss.recruitment.ensemble.by_bootstrap import as_rows
from stocktss.recruitment.ensemble.chains import HARMONIC_DRAWS, harmonic_evidence
from stocktss.recruitment.ensemble.mcmc import CHAINS, CurvePosterior, Sample
from stocktss.recruitment.ensemble.normal_draws import draw_normal, logliks_of
from stocktss.recruitment.ensemble.priors import default_priors
from stocktss.recruitment.likelihood.model import CurveModel, label
from stocktss.recruitment.likelihood.priors import Prior
from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.stats import criteria

WIDTHS = (0.5, 1.0, 2.0)
_TRIMS = np.arange(21) / 1000


class Sampling(NamedTuple):
    """What the user may set for MCMC."""

    draws: int  # kept from each chain
    priors: dict[str, Prior]
    width: float
    ssb_error: Array


def sample_posteriors(
    models: list[CurveModel], sampling: Sampling, seed: int, workers: Workers
) -> tuple[list[Sample], pd.DataFrame]:
    """Each model's sample, and the models' probabilities under narrower and wider priors."""
    tasks = [(place, factor) for place in range(len(models)) for factor in range(len(WIDTHS))]
    found = parallel_map(functools.partial(_sample, models, sampling, seed), tasks, label="MCMC", **workers)
    evidence = np.reshape([sample.statistics["log_evidence"] for sample in found], (len(models), -1))
    widths = pd.Index(np.multiply(WIDTHS, sampling.width), name="prior_width")
    table = pd.DataFrame([probabilities(models, e) for e in evidence.T], widths, list(map(label, models)))
    return found[WIDTHS.index(1.0) :: len(WIDTHS)], table


def _sample(models: list[CurveModel], sampling: Sampling, seed: int, task: tuple[int, int]) -> Sample:
    model, factor = models[task[0]], WIDTHS[task[1]]
    priors = default_priors(sampling.width * factor) | sampling.priors
    draws = sampling.draws if factor == 1 else min(sampling.draws, 600)
    return CurvePosterior(model, priors, sampling.ssb_error).sample(draws, generator(seed, 1, *task))


def sample_normals(fits: list[RecruitmentFit], size: int, seed: int) -> list[Sample]:
    samples = []
    for place, fit in enumerate(fits):
        if np.isnan(fit._root).any():
            raise InputError(
                f"The data do not determine the parameters of {fit.description}, so they have no covariance: "
                "leave that curve out, or use method='bootstrap' or 'mcmc'."
            )
        rows = draw_normal(fit, max(size, HARMONIC_DRAWS), generator(seed, 1, place))
        samples.append(Sample(rows, logliks_of(fit, rows[:HARMONIC_DRAWS]), {}))
    return samples


def shape_prior(models: list[CurveModel]) -> Array:
    """Equal weight for asymptotic and domed curves, shared among the models of each shape."""
    shapes = [FORMS[model.name].shape for model in models]
    return np.array([1 / shapes.count(shape) / len(set(shapes)) for shape in shapes])


def probabilities(models: list[CurveModel], log_evidence: ArrayLike) -> Array:
    return criteria.weights(-2 * np.asarray(log_evidence), shape_prior(models))


def harmonic_probabilities(models: list[CurveModel], samples: list[Sample], trim: float) -> Array:
    return probabilities(models, [harmonic_evidence(sample.logliks, trim) for sample in samples])


def trimming_table(models: list[CurveModel], samples: list[Sample]) -> pd.DataFrame:
    """The models' probabilities by the harmonic mean, as more of the worst draws are dropped."""
    rows = [harmonic_probabilities(models, samples, trim) for trim in _TRIMS]
    return pd.DataFrame(rows, pd.Index(_TRIMS, name="trim"), list(map(label, models)))


def mix(
    models: list[CurveModel], samples: list[Sample], shares: Array, size: int, seed: int
) -> tuple[np.ndarray, Array]:
    """Each row's model and values, in random order. Models share the rows by largest remainders."""
    rng, counts = generator(seed, 0), np.floor(shares * size).astype(int)
    counts[np.argsort(counts - shares * size)[: size - counts.sum()]] += 1
    rows = []
    for model, (params, _, _), count in zip(models, samples, counts, strict=True):
        rows.append(as_rows(model, params[rng.choice(len(params), count, replace=count > len(params))]))
    order = rng.permutation(size)
    return np.repeat(np.arange(len(models)), counts)[order], np.vstack(rows)[order]


def chain_table(models: list[CurveModel], samples: list[Sample]) -> pd.DataFrame:
    """Every kept draw, with its model, chain and log-likelihood."""
    parts = []
    for model, sample in zip(models, samples, strict=True):
        chain, draw = np.divmod(np.arange(len(sample.params)), len(sample.params) // CHAINS)
        columns = {"model": label(model), "chain": chain + 1, "draw": draw + 1, "loglik": sample.logliks}
        parts.append(pd.DataFrame(columns | dict(zip(model.names, sample.params.T, strict=True))))
    return pd.concat(parts, ignore_index=True)
