"""The density of each survey, and of a stock's path, at every node of the priors.

All are terms (see ``integrals``) in a stock's yearly steps d. A survey enters by its changes from one observed
year to the next, which integrates its level out. No change is taken across a declared change of gear.
"""

import functools
import math
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.structure.evidence.integrals import Nodes, logliks, pack, triangle
from stocktss.structure.evidence.priors import (
    Priors,
    Quadrature,
    drift_rule,
    persistence_rule,
    product_rule,
    sd_rule,
    shared_rule,
)


class SurveyGroup(NamedTuple):
    """The surveys that a hypothesis gives to one stock."""

    surveys: int  # as bits
    covariates: tuple[tuple[float, ...], ...] = ()  # its own, z-scored, each with a value for every step


Partition = tuple[SurveyGroup, ...]  # a grouping, in sorted order


@dataclass(frozen=True, eq=False)
class EvidenceModel:
    y: Array  # (T, n) log indices
    known: Array  # (T, n) their known variances, or zeros
    gear: NDArray[np.intp]  # (T, n) the number of declared changes so far
    shared: Array  # (T - 1, c) z-scored covariates with one effect on all stocks
    priors: Priors
    _terms: dict[object, Array] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        """The terms are quicker to compute again than to send to a cluster."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"_terms": {}}

    @functools.cached_property
    def process_sd(self) -> Quadrature:
        return sd_rule(self.priors.process_sd, len(self.y))

    @functools.cached_property
    def correlation(self) -> Quadrature:
        return shared_rule(self.priors)

    @functools.cached_property
    def errors(self) -> Quadrature:
        """The nodes of a survey's error, with the fields ``drift_sd``, ``persistence`` and ``sd``."""
        return _error_rule(self.priors, self.priors, len(self.y))

    def log_prior(self, nodes: Nodes, priors: Priors) -> Array:
        """The weight of each row of a stock's nodes, under these priors or ones of another width."""
        process = sd_rule(priors.process_sd, 0, self.process_sd.nodes).log_weights
        errors = _error_rule(self.priors, priors, len(self.y)).log_weights
        return process[nodes[:, 0]] + errors[nodes[:, 1:] % len(errors)].sum(axis=1)

    @functools.cached_property
    def surveys(self) -> Array:
        """The terms of the first survey at each node of ``errors``, then those of the second, and so on."""
        return np.vstack([terms for i in range(self.y.shape[1]) for terms in self._survey_terms(i)])

    def terms_of(self, survey: int) -> Array:
        return self.surveys.reshape(self.y.shape[1], len(self.errors.nodes), -1)[survey]

    def contrast(self, survey: int) -> tuple[Array, NDArray[np.intp]]:
        """The matrix that turns a survey's values into its changes, and the rows at which it has values."""
        years = np.flatnonzero(~np.isnan(self.y[:, survey]))
        return np.diff(np.eye(years.size), axis=0)[np.diff(self.gear[years, survey]) == 0], years

    def _survey_terms(self, survey: int) -> list[Array]:
        from scipy.linalg import eigh

        contrast, years = self.contrast(survey)
        spans = contrast @ (years[:, None] > np.arange(len(self.y) - 1))  # the steps within each change
        misfit = np.column_stack([-contrast @ self.y[years, survey], spans])
        known = (contrast * self.known[years, survey]) @ contrast.T
        terms, sds = [], np.unique(self.errors.nodes["sd"])
        for node in self.errors.nodes[:: sds.size]:
            drift, rho = node["drift_sd"], node["persistence"]
            # The covariance is SD² · persistent + the rest. One rotation makes it diagonal for every SD.
            persistent = contrast @ rho ** np.abs(years[:, None] - years) @ contrast.T
            rest, rotation = eigh(known + drift**2 * spans @ spans.T, persistent, check_finite=False)
            variances, rotated = sds[:, None] ** 2 + rest, rotation.T @ misfit
            rows, columns = triangle(len(self.y))
            terms.append((1 / variances) @ (rotated[:, rows] * rotated[:, columns]))
            terms[-1][:, 0] += np.log(2 * math.pi * variances).sum(axis=1) + np.linalg.slogdet(persistent)[1]
        return terms

    def process(self, stock: SurveyGroup, priors: Priors) -> Array:
        """The terms of a lone stock's path, at each node of ``process_sd``."""
        if (key := ("alone", stock.covariates, priors)) not in self._terms:
            means = self._own_means(stock, priors) + priors.effect_sd**2 * self.shared @ self.shared.T
            none = np.zeros((self.process_sd.nodes.size, len(means), 0))
            self._terms[key] = _path_terms(self.process_sd.nodes**2, means, none)
        return self._terms[key]

    def log_joint(self, stock: SurveyGroup, nodes: Nodes, priors: Priors) -> Array:
        """Prior × likelihood of a lone stock, at each row of its nodes."""
        return self.log_prior(nodes, priors) + logliks(self.process(stock, priors), self.surveys, nodes)

    def shared_process(self, stock: SurveyGroup, priors: Priors) -> Array:
        """Its terms given what stocks share: for each node of ``process_sd``, those at each ``correlation``.

        z holds the shared shocks and then the shared effects, each in units of its prior SD.
        """
        if (key := ("shared", stock.covariates, priors)) not in self._terms:
            total, share = (
                grid.ravel()
                for grid in np.meshgrid(self.process_sd.nodes**2, self.correlation.nodes, indexing="ij")
            )
            shocks = np.sqrt(total * share)[:, None, None] * np.eye(len(self.shared))
            effects = np.broadcast_to(priors.effect_sd * self.shared, (total.size, *self.shared.shape))
            loadings = np.concatenate([shocks, effects], axis=2)
            self._terms[key] = _path_terms(total * (1 - share), self._own_means(stock, priors), loadings)
        return self._terms[key]

    @functools.cached_property
    def shared_prior(self) -> Array:
        """The term of z, which is standard normal."""
        size = sum(self.shared.shape)
        return pack(np.diag([size * math.log(2 * math.pi)] + [1.0] * size))

    @functools.cached_property
    def places(self) -> Nodes:
        """Where each cell of a term in (1, d) lies in a term in (1, z, d)."""
        rows, columns = (np.where(each, each + sum(self.shared.shape), 0) for each in triangle(len(self.y)))
        return (rows * (rows + 1) // 2 + columns).astype(np.int64)

    def _own_means(self, stock: SurveyGroup, priors: Priors) -> Array:
        """The covariance that a stock's own growth and effects give its steps."""
        own = np.reshape(stock.covariates, (-1, len(self.shared)))
        return priors.growth_sd**2 + priors.effect_sd**2 * own.T @ own


@functools.lru_cache(maxsize=16)
def _error_rule(usual: Priors, priors: Priors, n_years: int) -> Quadrature:
    """The nodes of the usual priors, with the weights of these."""
    sds = sd_rule(priors.survey_sd, n_years, sd_rule(usual.survey_sd, n_years).nodes)
    return product_rule(drift_sd=drift_rule(priors), persistence=persistence_rule(priors, n_years), sd=sds)


def _path_terms(variances: Array, means: Array, loadings: Array) -> Array:
    """For each variance and its loadings, the term of d ~ N(loadings · z, variance · I + means) in (1, z, d)."""
    spreads, rotation = np.linalg.eigh(means)
    totals = variances[:, None] + spreads.clip(0)
    own = np.broadcast_to(np.eye(len(means)), (len(totals), *means.shape))
    misfit = rotation.T @ np.concatenate([np.zeros_like(own[..., :1]), -loadings, own], axis=2)
    terms = pack(misfit.transpose(0, 2, 1) @ (misfit / totals[..., None]))
    terms[:, 0] += np.log(2 * math.pi * totals).sum(axis=1)
    return terms
