"""Samples one model's posterior, in four chains whose proposals adapt during a warm-up."""

import math
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.recruitment.curves import search_units
from stocktss.recruitment.curves.error_laws import ERRORS
from stocktss.recruitment.curves.formulas import CURVES
from stocktss.recruitment.curves.properties import FORMS, PARAMETERS
from stocktss.recruitment.ensemble import posterior
from stocktss.recruitment.ensemble.chains import bridge_evidence
from stocktss.recruitment.ensemble.priors import Z_EDGE, quantile_table
from stocktss.recruitment.likelihood.model import MAX_RHO, CurveModel, describe
from stocktss.recruitment.likelihood.priors import Prior
from stocktss.stats.chains import convergence

CHAINS = 4
_THIN = 10
_WARM_UP = (300, 300, 600, 1200, 2400)
_SSB_NODES = 25


class Sample(NamedTuple):
    params: Array  # (chains × draws, parameters), in the user's units
    logliks: Array  # of each draw
    statistics: dict[str, float]


class CurvePosterior:
    """A model with its priors. ``ssb_error`` is the SD of each pair's log SSB."""

    def __init__(self, model: CurveModel, priors: dict[str, Prior], ssb_error: Array) -> None:
        self.model, name, self.ssb_unit = model, model.name, float(np.median(model.ssb))
        b_unit, g_unit = search_units.units_of_b_and_g(name, self.ssb_unit)
        self.units, self.arma = np.array([1.0, b_unit, g_unit, 1.0, 1.0]), model.new_arma()
        free = [
            place for place, key in enumerate(PARAMETERS) if key in model.names and key not in model.fixed
        ]
        ssb, weight, first = _points(model.ssb / self.ssb_unit, ssb_error)
        self.target = posterior.Target(
            CURVES.index(name),
            ERRORS.index(model.errors),
            model.log_recruits - model.log_recruits.mean(),
            first,
            ssb,
            np.log(ssb),
            weight,
            np.array(free),
            np.array([self._quantiles(PARAMETERS[p], priors) for p in free]),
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
        return Sample(self._params(values), logliks, statistics)

    def _starts(self, rng: np.random.Generator) -> Array:
        """The best of a few hundred draws from the prior, apart for each chain."""
        z = rng.standard_normal((CHAINS, 300, self.target.free.size))
        heights = self.evaluate(z.reshape(-1, z.shape[2]))[0].reshape(CHAINS, -1)
        if not np.isfinite(heights.max(axis=1)).all():
            raise InputError(f"Under these priors, {describe(self.model)} cannot give the observed recruits.")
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
