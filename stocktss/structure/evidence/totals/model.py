"""The density of each survey, and of a stock's path, at every node of the priors.

All are terms (see ``integrals``) in a stock's yearly steps d. A survey enters by its changes from one observed
year to the next, which integrates its level out. No change is taken across a declared change of gear.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.structure.evidence.integrals import Nodes, Values, pack, start_of, substituted
from stocktss.structure.evidence.model import EvidenceModel, Sizes, SurveyGroup
from stocktss.structure.evidence.priors import (
    REACH,
    Quadrature,
    correlation_rule,
    either_rule,
    product_rule,
    sd_nodes,
    sd_rule,
)
from stocktss.structure.evidence.totals.priors import TotalsPriors

_TABLE_BYTES = 5e7  # of the surveys' terms, beyond which only those last used are kept
_MOST_ANCHORS = 13
_LEAST_SD = 1e-4


class _Rotated(NamedTuple):
    """A survey's changes, turned to be independent. Arrays have a row for each form: a drift with a persistence."""

    misfit: Array  # (forms, changes, 1 + steps): what multiplies (1, d) to give their residuals
    rest: Array  # (forms, changes): their variance beyond the square of the AR(1) error's SD
    log_scale: Array  # (forms,): the log determinant of the turn, and of 2π
    cruise: Array  # (forms, changes, years): their loadings on that error's yearly shocks, if it has a cruise


@dataclass(frozen=True, eq=False)
class TotalsModel(EvidenceModel[TotalsPriors]):
    y: Array  # (T, n) log indices
    known: Array  # (T, n) their known variances, or zeros
    gear: NDArray[np.intp]  # (T, n) the number of declared changes so far
    timing: (
        Array  # (n,) fractions of a year after the earliest survey; if any is above zero there are T steps
    )
    shared: Array  # (steps, c) z-scored covariates with one effect on all stocks

    @functools.cached_property
    def sizes(self) -> Sizes:
        """z holds the shared effects and then the shared shocks, each in units of its prior SD."""
        return Sizes(self.y.shape[1], len(self.shared), sum(self.shared.shape), len(self.y))

    @functools.cached_property
    def _scatter(self) -> Array:
        """The root mean square of each survey's changes."""
        return np.array([_size_of_changes(y) or self.priors.survey_sd[0] for y in self.y.T])

    def _sd_nodes(self, prior: tuple[float, float]) -> Array:
        """They reach every SD that the data could favour: the likelihood's slope in log SD bounds its pull."""
        (median, spread), pull = prior, np.count_nonzero(~np.isnan(self.y))
        most = 2 * self._scatter.max()
        below, above = (min(spread * (REACH + spread * x), 50) for x in (pull, pull * (most / median) ** 2))
        least, most = max(self._closest / 4, median / math.exp(below)), min(most, median * math.exp(above))
        return sd_nodes(prior, 1.2 / math.sqrt(len(self.y)), max(least, _LEAST_SD), most)

    @functools.cached_property
    def _closest(self) -> float:
        """The least scatter of a survey, or of one about another."""
        gaps = (_size_of_changes(one - other) for one, other in itertools.combinations(self.y.T, 2))
        return min(filter(None, [*self._scatter, *gaps]))

    def process_rule(self, priors: TotalsPriors) -> Quadrature:
        return sd_rule(priors.process_sd, self._sd_nodes(self.priors.process_sd))

    def error_rule(self, priors: TotalsPriors) -> Quadrature:
        return product_rule(
            drift_sd=either_rule(0, priors.drift_sd, priors.drifting),
            persistence=correlation_rule(priors.persistence, max(4, round(math.sqrt(len(self.y))))),
            sd=sd_rule(priors.survey_sd, self._sds),
        )

    @functools.cached_property
    def _sds(self) -> Array:
        return self._sd_nodes(self.priors.survey_sd)

    def starts(self, surveys: list[int]) -> Iterator[list[int]]:
        """The stock is smooth, and all the scatter is error; or it follows all the surveys; or each in turn."""
        scatter = self._scatter[surveys]
        usual = self.errors.log_weights.argmax() // self._sds.size * self._sds.size
        loose, tight = (usual + _nearest(self._sds, share * scatter) for share in (0.7, 0.2))
        yield [int(self.processes.log_weights.argmax()), *loose]
        yield [*_nearest(self.processes.nodes, scatter.min(keepdims=True) / 10), *loose]
        yield [*_nearest(self.processes.nodes, np.median(scatter, keepdims=True)), *tight]
        for k in range(0, len(surveys), math.ceil(len(surveys) / _MOST_ANCHORS)):
            own = np.where(np.arange(len(surveys)) == k, tight, loose)
            yield [*_nearest(self.processes.nodes, scatter[[k]]), *own]

    def contrast(self, survey: int) -> tuple[Array, NDArray[np.intp]]:
        """The matrix that turns a survey's values into its changes, and the rows at which it has values."""
        years = np.flatnonzero(~np.isnan(self.y[:, survey]))
        return np.diff(np.eye(years.size), axis=0)[np.diff(self.gear[years, survey]) == 0], years

    def levels(self, steps: Array, timing: float = 0.0) -> Array:
        """Paths at this time of each year. They are zero at the start of the first."""
        return steps @ (np.arange(len(self.y)) + timing - np.arange(self.sizes.own)[:, None]).clip(0, 1)

    @functools.cached_property
    def _rotated(self) -> list[_Rotated]:
        return [self._rotate(i) for i in range(self.sizes.surveys)]

    def _rotate(self, survey: int) -> _Rotated:
        from scipy.linalg import eigh

        (contrast, years), each = self.contrast(survey), np.eye(self.sizes.own)
        whole, spans = (contrast @ self.levels(each, when)[:, years].T for when in (0.0, self.timing[survey]))
        misfit = np.column_stack([-contrast @ self.y[years, survey], spans])
        known, forms = (contrast * self.known[years, survey]) @ contrast.T, []
        shocks = slice(None if sum(self.cruises) >> survey & 1 else 0)
        for node in self.errors.nodes[:: self._sds.size]:
            loadings = contrast @ _persisting(node["persistence"], len(self.y))[years]
            # The covariance is SD² · persistent + the rest. One rotation makes it diagonal for every SD.
            persistent = loadings @ loadings.T
            rest, turn = eigh(known + node["drift_sd"] ** 2 * whole @ whole.T, persistent, check_finite=False)
            log_scale = np.linalg.slogdet(2 * math.pi * persistent)[1]
            forms.append((turn.T @ misfit, rest, log_scale, turn.T @ loadings[:, shocks]))
        return _Rotated(*map(np.array, zip(*forms, strict=True)))

    def survey_terms(self, survey: int, nodes: Nodes) -> Array:
        own, (form, sd) = self._rotated[survey], np.divmod(nodes, self._sds.size)
        return _misfit_terms(own.misfit[form], self._sds[sd, None] ** 2 + own.rest[form], own.log_scale[form])

    def cruise_terms(self, survey: int, nodes: Nodes, correlations: Array) -> Array:
        own, (form, sd) = self._rotated[survey], np.divmod(nodes, self._sds.size)
        total, share, misfit = self._sds[sd, None] ** 2, correlations[:, None], own.misfit[form]
        misfit = np.dstack(
            [misfit[..., :1], np.sqrt(total * share)[..., None] * own.cruise[form], misfit[..., 1:]]
        )
        return _misfit_terms(misfit, total * (1 - share) + own.rest[form], own.log_scale[form])

    def survey_densities(self, survey: int, values: Values) -> Array:
        (weights, constants), residuals = self._weights[survey], self._rotated[survey].misfit @ values.columns
        return (constants + weights @ residuals**2).reshape(len(self.errors.nodes), -1)

    @functools.cached_property
    def _weights(self) -> list[tuple[Array, Array]]:
        """For each survey, form and SD: what its squared residuals add to its log density, and the rest of that."""
        variances = [self._sds[:, None] ** 2 + own.rest[:, None] for own in self._rotated]
        return [
            (-0.5 / each, -0.5 * (np.log(each).sum(axis=2) + own.log_scale[:, None])[..., None])
            for each, own in zip(variances, self._rotated, strict=True)
        ]

    def pick(self, surveys: Any, nodes: Any) -> tuple[Array, Nodes]:
        if self._recent_term is None:
            return super().pick(surveys, nodes)
        wanted = np.multiply(surveys, len(self.errors.nodes)) + nodes
        distinct, rows = np.unique(wanted, return_inverse=True)
        return np.array([self._recent_term(row) for row in distinct.tolist()]), rows.reshape(wanted.shape)

    @functools.cached_property
    def _recent_term(self) -> Callable[[int], Array] | None:
        """A row of ``table``, if that is too large to hold."""
        count, room = len(self.errors.nodes), int(_TABLE_BYTES / (8 * start_of(1 + self.sizes.own)))
        if self.sizes.surveys * count <= room:
            return None
        return functools.lru_cache(room)(
            lambda row: self.survey_terms(row // count, np.array([row % count]))[0]
        )

    def process_terms(self, stock: SurveyGroup, priors: TotalsPriors) -> Array:
        means = np.hstack([self._own_means(stock, priors), priors.effect_sd * self.shared])
        return _path_terms(self.processes.nodes**2, means, self.shared[:, :0])

    def shared_terms(
        self, stock: SurveyGroup, priors: TotalsPriors, nodes: Nodes, correlations: Array
    ) -> Array:
        """The stock's own part of its steps is d less a multiple of the shared shocks."""
        total, steps = self.processes.nodes[nodes] ** 2, self.sizes.own
        own = _path_terms(
            total * (1 - correlations), self._own_means(stock, priors), priors.effect_sd * self.shared
        )
        return substituted(own, steps, -np.sqrt(total * correlations), np.ones(total.size))

    def _own_means(self, stock: SurveyGroup, priors: TotalsPriors) -> Array:
        """The loadings of a stock's steps on its own growth and effects, in units of their prior SDs."""
        own = np.reshape(stock.covariates, (-1, self.sizes.own)).T
        return np.hstack([np.full((len(own), 1), priors.growth_sd), priors.effect_sd * own])

    def simulated(
        self, seen: Array, errors: NDArray[Any], scales: Array, shocks: Array, rng: np.random.Generator
    ) -> Self:
        noise, walks = rng.standard_normal((2, *self.y.shape))
        y = np.sqrt(self.known) * noise + scales * errors["drift_sd"] * walks.cumsum(axis=0)
        for i, node in enumerate(errors):
            y[:, i] += scales[i] * node["sd"] * _persisting(node["persistence"], len(y)) @ shocks[i]
            y[:, i] += self.levels(seen[i], self.timing[i])
        return replace(self, y=np.where(np.isnan(self.y), np.nan, y))


def _size_of_changes(y: Array) -> float:
    """Their root mean square, from one value to the next; zero if there are under three."""
    changes = np.diff(y[~np.isnan(y)])
    return math.sqrt(changes @ changes / changes.size) if changes.size > 2 else 0.0


def _nearest(nodes: Array, sds: Array) -> Nodes:
    return np.searchsorted(nodes[:-1], sds)


@functools.lru_cache(maxsize=32)
def _persisting(rho: float, years: int) -> Array:
    """The matrix that turns standard normal shocks into an AR(1) series of variance 1."""
    lags = np.subtract.outer(*[np.arange(years)] * 2)
    return np.tril(rho ** np.abs(lags)) * np.where(np.arange(years), math.sqrt(1 - rho**2), 1)


def _misfit_terms(misfit: Array, variances: Array, log_scale: Array) -> Array:
    """For each row, the term of independent residuals misfit · v with these variances."""
    terms = pack(misfit.mT @ (misfit / variances[..., None]))
    terms[:, 0] += np.log(variances).sum(axis=1) + log_scale
    return terms


def _path_terms(variances: Array, means: Array, effects: Array) -> Array:
    """For each variance, the term of d ~ N(effects · b, variance · I + means · means′) in (1, b, d)."""
    axes, spreads, _ = np.linalg.svd(means, full_matrices=False)
    misfit = np.hstack([np.zeros((len(means), 1)), -effects, np.eye(len(means))])
    along, totals = axes.T @ misfit, variances[:, None] + spreads**2
    parts = pack(np.concatenate([[misfit.T @ misfit], along[:, None] * along[:, :, None]]))
    terms = (np.column_stack([np.ones(len(totals)), -(spreads**2) / totals]) / variances[:, None]) @ parts
    logs = np.log(totals / variances[:, None]).sum(axis=1)
    terms[:, 0] += logs + len(means) * np.log(2 * math.pi * variances)
    return terms
