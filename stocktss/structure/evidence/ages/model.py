"""Year classes as terms for the evidence.

    signal[i,c] = contrast[i] · strength[stock(i),c] + local[i,c]        what survey i sees of year class c

Strength and local are each white noise plus a slow AR(1), and different stocks' strengths may be correlated. The
contrast is near 1, or is 0 for a survey that is blind to year classes. The variables d are the strengths along the
eigenvectors of that AR(1), where all of these are independent.

In a study that has cruises, each survey's year effects are variables too, so that its cruise can give a part of them.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.structure.evidence.ages.priors import SLOW, AgePriors
from stocktss.structure.evidence.integrals import (
    Nodes,
    add_terms,
    integrate,
    log_integrals,
    normal_terms,
    pack,
    runs,
    start_of,
)
from stocktss.structure.evidence.model import EvidenceModel, Sizes, SurveyGroup
from stocktss.structure.evidence.priors import REACH, Quadrature, product_rule

_LOOSE, _MOST_ANCHORS = 0.45, 6  # the local SDs of a survey that starts loose; the most starts with one tight
_VAGUE = 0.01  # the precision of an extra signal that hides a year class


@dataclass(frozen=True, eq=False)
class AgeModel(EvidenceModel[AgePriors]):
    ONLY_WEIGHTS = True

    signals: Array  # (surveys, 1 + C + years, the same): each one's ``signal_term`` for C year classes
    years: int = 0  # of year effects
    widest: float = 0.0  # an SD that the nodes must reach

    @functools.cached_property
    def sizes(self) -> Sizes:
        own = self.signals.shape[1] - 1 - self.years
        return Sizes(len(self.signals), own, own, self.years)

    @functools.cached_property
    def _eigen(self) -> tuple[Array, Array]:
        from scipy.linalg import toeplitz

        values, vectors = np.linalg.eigh(toeplitz(SLOW ** np.arange(self.sizes.own)))
        return values, vectors * np.sign(vectors[0])

    def strengths(self, variables: Array) -> Array:
        """Each row of d, by year class."""
        return variables @ self._eigen[1].T

    def process_rule(self, priors: AgePriors) -> Quadrature:
        step = max(1.5 / math.sqrt(self.sizes.own), 0.2)  # finer ones would fill the memory in long studies
        return product_rule(
            slow=_sd_rule(self.priors.slow_sd, priors.slow_sd, 0.2, 1.7 * step, self.widest),
            white=_sd_rule(self.priors.strength_sd, priors.strength_sd, 0.15, step, self.widest),
        )

    def error_rule(self, priors: AgePriors) -> Quadrature:
        """A blind survey has no year classes of its own either, or it could stand in for another stock."""
        slow, white = (
            _sd_rule(self.priors.local_sd, priors.local_sd, 0.1, step, self.widest) for step in (0.65, 0.4)
        )
        seeing = np.array([1, 4, 1]) / 6 * (1 - priors.blind)
        rules = [product_rule(contrast=Quadrature(self._contrasts, np.log(seeing)), slow=slow, white=white)]
        if priors.blind:
            blind = Quadrature(np.zeros(1), np.log([priors.blind]))
            none = Quadrature(white.nodes[:1], np.zeros(1))
            rules.append(product_rule(contrast=blind, slow=slow, white=none))
        return Quadrature(*map(np.concatenate, zip(*rules, strict=True)))

    def starts(self, surveys: list[int]) -> Iterator[list[int]]:
        """There is a peak for each set of surveys that agree, with the others seeing year classes of their own.

        So all start tight, and then each in turn does while the rest are loose. A stock's SD also trades against the
        contrasts of all its surveys at once, which makes a peak at each contrast.
        """
        own = np.array(surveys)
        alone, loose = self._best_alone[own], self._nearest(_LOOSE, 1)
        low, tight, high = (self._nearest(self.priors.local_sd[0], contrast) for contrast in self._contrasts)
        anchors = own[:: math.ceil(own.size / _MOST_ANCHORS)] if own.size > 1 else own[:0]
        alike = [np.full(own.size, node) for node in (tight, low, high)]
        for start in alike + [np.where(own == anchor, tight, loose) for anchor in anchors]:
            nodes = np.where(self.errors.nodes["contrast"][alone] == 0, alone, start)
            yield [int(self.processes.log_weights.argmax()), *nodes]

    @property
    def _contrasts(self) -> Array:
        """Gauss and Hermite's three nodes."""
        return np.exp(math.sqrt(3) * self.priors.contrast_sd * np.array([-1, 0, 1]))

    def _nearest(self, local_sd: float, contrast: float) -> int:
        nodes = self.errors.nodes
        misses = np.abs(nodes["white"] - local_sd) + np.abs(nodes["slow"] - local_sd)
        return int(np.argmin(np.where(nodes["contrast"] == contrast, misses, np.inf)))

    @functools.cached_property
    def _best_alone(self) -> Nodes:
        """Each survey's node. A blind one must start so, or it would silence its whole stock."""
        fits = log_integrals(self.table + self.lone_process[self.processes.log_weights.argmax()])
        return np.argmax(fits.reshape(self.sizes.surveys, -1) + self.errors.log_weights, axis=1)

    def _variances(self, nodes: NDArray[Any]) -> Array:
        """Of each variable, at each node."""
        return nodes["white"][:, None] ** 2 + nodes["slow"][:, None] ** 2 * self._eigen[0]

    @functools.cached_property
    def _turned(self) -> Array:
        """The surveys' terms in (1, their signal along the eigenvectors, their year effects)."""
        from scipy.linalg import block_diag

        turn = block_diag(1.0, self._eigen[1], np.eye(self.years))
        return pack(turn.T @ self.signals @ turn)

    def survey_terms(self, survey: int, nodes: Nodes) -> Array:
        return self._with_local(self._given_cruise(survey, None), np.zeros_like(nodes), nodes)

    def cruise_terms(self, survey: int, nodes: Nodes, correlations: Array) -> Array:
        distinct, rows = np.unique(correlations, return_inverse=True)
        return self._with_local(self._given_cruise(survey, distinct), rows, nodes)

    def _given_cruise(self, survey: int, correlations: Array | None) -> Array:
        """Its term in (1, c, signal) at each correlation, with the year effects integrated out; with none, no c."""
        shares = np.outer([0.0] if correlations is None else correlations, np.ones(self.years))
        c, signal, effects = runs(0 if correlations is None else self.years, self.sizes.own, self.years)
        totals, each = np.zeros((len(shares), start_of(effects.stop))), np.arange(len(shares))
        add_terms(totals, self._turned, np.full_like(each, survey), range(1), signal, effects)
        add_terms(
            totals, normal_terms(1 - shares, np.sqrt(shares) if c else None), each, range(1), c, effects
        )
        integrate(totals, effects.start)
        return totals[:, : start_of(effects.start)]

    def _with_local(self, terms: Array, rows: Nodes, nodes: Nodes) -> Array:
        """These rows of terms in (1, any c, signal), as terms in (1, any c, d) at the nodes."""
        own = self.sizes.own
        c, d, signal = runs(math.isqrt(2 * terms.shape[1]) - 1 - own, own, own)
        totals = np.zeros((len(nodes), start_of(signal.stop)))
        add_terms(totals, terms, rows, range(1), c, signal)
        add_terms(totals, self._local_terms, nodes, range(1), d, signal)
        integrate(totals, d.stop)
        return totals[:, : start_of(d.stop)].copy()

    @functools.cached_property
    def _local_terms(self) -> Array:
        """In (1, d, a survey's signal)."""
        return normal_terms(self._variances(self.errors.nodes), self.errors.nodes["contrast"][:, None])

    def simulated(
        self, seen: Array, errors: NDArray[Any], scales: Array, shocks: Array, rng: np.random.Generator
    ) -> Self:
        """With its errors' SDs as they are, a survey's data give only a score, which is normal about N · the truth."""
        local = np.sqrt(self._variances(errors)) * rng.standard_normal(seen.shape)
        truth = np.hstack([self.strengths(errors["contrast"][:, None] * seen + local), shocks])
        signals = self.signals.copy()
        for own, values in zip(signals, truth, strict=True):
            sizes, axes = np.linalg.eigh(own[1:, 1:])
            noise = axes @ (np.sqrt(sizes.clip(0)) * rng.standard_normal(sizes.size))
            own[0, 1:] = own[1:, 0] = -(own[1:, 1:] @ values + noise)
        return replace(self, signals=signals)

    def without(self, year_class: int) -> "AgeModel":
        """The model in which no survey says anything of this year class."""
        links = self.signals[:, 1 + year_class, :, None]
        return replace(self, signals=self.signals - links * links.mT / (links[:, [1 + year_class]] + _VAGUE))

    def a_year_earlier(self) -> "AgeModel":
        """The model in which every survey's ages are one higher. No survey has cells of the first year class."""
        order = np.r_[0, 2 : 1 + self.sizes.own, 1, 1 + self.sizes.own : self.signals.shape[1]]
        return replace(self, signals=self.signals[:, order][:, :, order])

    def process_terms(self, stock: SurveyGroup, priors: AgePriors) -> Array:
        return normal_terms(self._variances(self.processes.nodes))

    def shared_terms(self, stock: SurveyGroup, priors: AgePriors, nodes: Nodes, correlations: Array) -> Array:
        total, share = self._variances(self.processes.nodes[nodes]), correlations[:, None]
        return normal_terms(total * (1 - share), np.sqrt(total * share))


def _sd_rule(
    usual: tuple[float, float], prior: tuple[float, float], noise: float, step: float, widest: float
) -> Quadrature:
    """The trapezoid rule in asinh(SD / noise), which spends few nodes on the SDs that ``noise`` would hide."""
    median, spread = usual
    noise, step = min(noise, median), min(step, spread)
    low, high = (math.asinh(median * math.exp(side * REACH * spread) / noise) for side in (-1, 1))
    high = min(max(high, math.asinh(widest / noise)), high + 2 * REACH * spread)
    places = step * (0.5 + np.arange(math.floor(low / step), math.ceil(high / step)))
    nodes = noise * np.sinh(places)
    z = np.log(nodes / prior[0]) / prior[1]
    weights = step * np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * prior[1] * np.tanh(places))
    weights[0] = max(1 - weights[1:].sum(), weights[0] / 10)  # the least node stands for all SDs below it
    return Quadrature(nodes, np.log(weights / weights.sum()).clip(-700))
