"""The density of each survey, and of a stock's path, at every node of the priors.

All are terms (see ``integrals``) in a stock's yearly steps d. A survey enters by its changes from one observed
year to the next, which integrates its level out. No change is taken across a declared change of gear.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.structure.evidence.integrals import pack, triangle
from stocktss.structure.evidence.model import EvidenceModel, Sizes, SurveyGroup
from stocktss.structure.evidence.priors import (
    Quadrature,
    correlation_rule,
    either_rule,
    product_rule,
    sd_nodes,
    sd_rule,
)
from stocktss.structure.evidence.totals.priors import TotalsPriors


@dataclass(frozen=True, eq=False)
class TotalsModel(EvidenceModel[TotalsPriors]):
    y: Array  # (T, n) log indices
    known: Array  # (T, n) their known variances, or zeros
    gear: NDArray[np.intp]  # (T, n) the number of declared changes so far
    shared: Array  # (T - 1, c) z-scored covariates with one effect on all stocks

    @property
    def sizes(self) -> Sizes:
        """z holds the shared shocks and then the shared effects, each in units of its prior SD."""
        return Sizes(self.y.shape[1], len(self.shared), sum(self.shared.shape))

    def process_rule(self, priors: TotalsPriors) -> Quadrature:
        return sd_rule(priors.process_sd, sd_nodes(self.priors.process_sd, 1.2 / math.sqrt(len(self.y))))

    def error_rule(self, priors: TotalsPriors) -> Quadrature:
        return product_rule(
            drift_sd=either_rule(0, priors.drift_sd, priors.drifting),
            persistence=correlation_rule(priors.persistence, max(4, round(math.sqrt(len(self.y))))),
            sd=sd_rule(priors.survey_sd, sd_nodes(self.priors.survey_sd, 1.2 / math.sqrt(len(self.y)))),
        )

    def contrast(self, survey: int) -> tuple[Array, NDArray[np.intp]]:
        """The matrix that turns a survey's values into its changes, and the rows at which it has values."""
        years = np.flatnonzero(~np.isnan(self.y[:, survey]))
        return np.diff(np.eye(years.size), axis=0)[np.diff(self.gear[years, survey]) == 0], years

    def survey_terms(self, survey: int) -> Array:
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
        return np.vstack(terms)

    def process_terms(self, stock: SurveyGroup, priors: TotalsPriors) -> Array:
        means = self._own_means(stock, priors) + priors.effect_sd**2 * self.shared @ self.shared.T
        return _path_terms(
            self.processes.nodes**2, means, np.zeros((self.processes.nodes.size, len(means), 0))
        )

    def shared_terms(self, stock: SurveyGroup, priors: TotalsPriors) -> Array:
        nodes = product_rule(sd=self.processes, share=self.correlation).nodes
        total, share = nodes["sd"] ** 2, nodes["share"]
        shocks = np.sqrt(total * share)[:, None, None] * np.eye(len(self.shared))
        effects = np.broadcast_to(priors.effect_sd * self.shared, (total.size, *self.shared.shape))
        loadings = np.concatenate([shocks, effects], axis=2)
        return _path_terms(total * (1 - share), self._own_means(stock, priors), loadings)

    def _own_means(self, stock: SurveyGroup, priors: TotalsPriors) -> Array:
        """The covariance that a stock's own growth and effects give its steps."""
        own = np.reshape(stock.covariates, (-1, len(self.shared)))
        return priors.growth_sd**2 + priors.effect_sd**2 * own.T @ own


def _path_terms(variances: Array, means: Array, loadings: Array) -> Array:
    """For each variance and its loadings, the term of d ~ N(loadings · z, variance · I + means) in (1, z, d)."""
    spreads, rotation = np.linalg.eigh(means)
    totals = variances[:, None] + spreads.clip(0)
    own = np.broadcast_to(np.eye(len(means)), (len(totals), *means.shape))
    misfit = rotation.T @ np.concatenate([np.zeros_like(own[..., :1]), -loadings, own], axis=2)
    terms = pack(misfit.transpose(0, 2, 1) @ (misfit / totals[..., None]))
    terms[:, 0] += np.log(2 * math.pi * totals).sum(axis=1)
    return terms
