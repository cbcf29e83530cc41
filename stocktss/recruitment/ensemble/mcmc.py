"""Samples each model's posterior, in four chains whose proposals adapt during a warm-up."""

import functools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.parallel import Workers, generator, parallel_map
from stocktss.recruitment.curves import search_units
from stocktss.recruitment.curves.error_laws import ERRORS
from stocktss.recruitment.curves.formulas import CURVES
from stocktss.recruitment.curves.properties import FORMS, PARAMETERS
from stocktss.recruitment.ensemble import posterior
from stocktss.recruitment.ensemble.model_weights import Sample, bridge_evidence, probabilities
from stocktss.recruitment.ensemble.priors import Z_EDGE, default_priors, quantile_table
from stocktss.recruitment.likelihood.model import MAX_RHO, CurveModel
from stocktss.recruitment.likelihood.priors import Prior
from stocktss.stats.chains import convergence

CHAINS = 4
_THIN = 10
_WIDTHS = (0.5, 1.0, 2.0)  # factors on the width of the priors
_WARM_UP = (300, 300, 600, 1200, 2400)
_SSB_NODES = 25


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
    tasks = [(place, factor) for place in range(len(models)) for factor in range(len(_WIDTHS))]
    found = parallel_map(functools.partial(_sample, models, sampling, seed), tasks, label="MCMC", **workers)
    by_width = [found[factor :: len(_WIDTHS)] for factor in range(len(_WIDTHS))]
    rows = [probabilities(samples, [x.statistics["log_evidence"] for x in samples]) for samples in by_width]
    widths = pd.Index(np.multiply(_WIDTHS, sampling.width), name="prior_width")
    return by_width[_WIDTHS.index(1.0)], pd.DataFrame(rows, widths, [model.label for model in models])


def _sample(models: list[CurveModel], sampling: Sampling, seed: int, task: tuple[int, int]) -> Sample:
    model, factor = models[task[0]], _WIDTHS[task[1]]
    priors = default_priors(sampling.width * factor) | sampling.priors
    draws = sampling.draws if factor == 1 else min(sampling.draws, 600)
    return CurvePosterior(model, priors, sampling.ssb_error).sample(draws, generator(seed, 1, *task))


def chain_table(samples: list[Sample]) -> pd.DataFrame:
    """Every kept draw, with its model, chain and log-likelihood."""
    parts = []
    for model, params, logliks, _ in samples:
        chain, draw = np.divmod(np.arange(len(params)), len(params) // CHAINS)
        columns = {"model": model.label, "chain": chain + 1, "draw": draw + 1, "loglik": logliks}
        parts.append(pd.DataFrame(columns | dict(zip(model.names, params.T, strict=True))))
    return pd.concat(parts, ignore_index=True)


class CurvePosterior:
    """A model with its priors. ``ssb_error`` is the SD of each pair's log SSB."""

    def __init__(self, model: CurveModel, priors: dict[str, Prior], ssb_error: Array) -> None:
        self.model, name, self.ssb_unit = model, model.name, float(np.median(model.ssb))
        b_unit, g_unit = search_units.units_of_b_and_g(name, self.ssb_unit)
        self.units, self.arma = np.array([1.0, b_unit, g_unit, 1.0, 1.0]), model.new_arma()
        free = [key for key in PARAMETERS if key in model.names and key not in model.fixed]
        ssb, weight, first = _points(model.ssb / self.ssb_unit, ssb_error)
        self.target = posterior.Target(
            CURVES.index(name),
            ERRORS.index(model.errors),
            model.log_recruits - model.log_recruits.mean(),
            first,
            ssb,
            np.log(ssb),
            weight,
            np.array([PARAMETERS.index(key) for key in free]),
            np.array([self._quantiles(key, priors) for key in free]),
            Z_EDGE,
            np.array([model.fixed.get(key, 0.0) for key in PARAMETERS]) / self.units,
            np.empty((3, ssb.size)),
            np.empty(model.ssb.size),
        )

    def _quantiles(self, parameter: str, priors: dict[str, Prior]) -> Array:
        name, s, low, high = self.model.name, self.model.ssb / self.ssb_unit, 1e-12, math.inf
        quantity = {"a": "recruits", "b": "turn"}.get(parameter, parameter)
        if parameter == "b" and name == "power":
            quantity, (low, high) = "exponent", FORMS[name].b
        elif parameter == "b" and name == "hockey_stick":
            low, high = s.min(), s.max()
        elif parameter == "g":
            quantity, (low, high) = "deriso_g" if name == "deriso_schnute" else "g", FORMS[name].g or (0, 0)
        elif parameter == "rho":
            low, high = -MAX_RHO, MAX_RHO
        table = quantile_table(quantity, priors[quantity], low, high)
        return 1 / table if quantity == "turn" and search_units.B_POWER.get(name) == -1 else table

    def evaluate(self, z: Array) -> tuple[Array, Array]:
        """For each row of deviates, the log-likelihood and the scaled values."""
        loglik, values = np.empty(len(z)), np.empty((len(z), len(PARAMETERS)))
        posterior.fill_logliks(self.target, self.arma, np.ascontiguousarray(z), loglik, values)
        return loglik - self.model.log_recruits.sum(), values

    def sample(self, draws: int, rng: np.random.Generator) -> Sample:
        """``draws`` thinned states from each chain, and the model's evidence, DIC and convergence."""
        states = self._starts(rng)
        root: np.ndarray = 0.3 * np.eye(self.target.free.size)
        for steps in _WARM_UP:
            late = self._run(states, root, steps // 2, 2, rng)[:, steps // 4 :].reshape(-1, len(root))
            root = np.linalg.cholesky(np.atleast_2d(np.cov(late.T)) + 1e-3 * root @ root.T)
        chains = self._run(states, root, draws, _THIN, rng)
        z = chains.reshape(-1, len(root))
        logliks, values = self.evaluate(z)
        p_d = 2 * (self.evaluate(z.mean(axis=0)[None])[0][0] - logliks.mean())
        evidence = bridge_evidence(chains, lambda points: self.evaluate(points)[0], rng)
        statistics = {"log_evidence": evidence, "dic": p_d - 2 * logliks.mean(), "p_d": p_d}
        statistics["r_hat"], statistics["ess"] = convergence(chains)
        return Sample(self.model, self._params(values), logliks, statistics)

    def _starts(self, rng: np.random.Generator) -> Array:
        """The best of a few hundred draws from the prior, apart for each chain."""
        z = rng.standard_normal((CHAINS, 300, self.target.free.size))
        heights = self.evaluate(z.reshape(-1, z.shape[2]))[0].reshape(CHAINS, -1)
        if not np.isfinite(heights.max(axis=1)).all():
            model = self.model.description
            raise InputError(f"Under these priors, {model} cannot give the observed recruits.")
        return z[np.arange(CHAINS), heights.argmax(axis=1)]

    def _run(self, states: Array, root: Array, draws: int, thin: int, rng: np.random.Generator) -> Array:
        """Advance each chain. Steps of mixed lengths serve both narrow ridges and separate peaks."""
        kept, count = np.empty((CHAINS, draws, len(root))), draws * thin
        for state, out in zip(states, kept, strict=True):
            factors = rng.choice([0.1, 0.4, 1.0, 2.0], (count, 1), p=[0.1, 0.3, 0.5, 0.1])
            lengths = 2.38 / math.sqrt(len(root)) * factors
            steps = lengths * (rng.standard_normal((count, len(root))) @ root.T)
            posterior.metropolis(self.target, self.arma, state, steps, -rng.standard_exponential(count), out)
        return kept

    def _params(self, values: Array) -> Array:
        model = self.model
        rows = (values * self.units)[:, [PARAMETERS.index(name) for name in model.names]]
        rows[:, 0] = 1.0
        at_median = model.curves_at(rows, np.array([self.ssb_unit]))[:, 0]
        rows[:, 0] = values[:, 0] * math.exp(model.log_recruits.mean()) / at_median
        for name, value in model.fixed.items():  # to the last digit
            rows[:, model.names.index(name)] = value
        return rows


def _points(s: Array, error: Array) -> tuple[Array, Array, np.ndarray]:
    """Each pair's SSB or the nodes of its error, then the median; their weights; each pair's first."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_SSB_NODES)
    points = [value * np.exp(sd * nodes) if sd else [value] for value, sd in zip(s, error, strict=True)]
    weight = np.concatenate([weights / weights.sum() if sd else [1.0] for sd in error])
    return np.concatenate([*points, [1.0]]), weight, np.cumsum([0, *map(len, points)], dtype=np.int64)
