"""Year classes as terms for the evidence.

    signal[i,c] = contrast[i] · strength[stock(i),c] + local[i,c]        what survey i sees of year class c

Strength and local are each white noise plus a slow AR(1), and different stocks' strengths may be correlated. The
contrast is near 1, or is 0 for a survey that is blind to year classes. The variables d are the strengths along the
eigenvectors of that AR(1), where all of these are independent.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stocktss.arrays import Array
from stocktss.structure.data.groupings import members
from stocktss.structure.evidence.ages.priors import SLOW, AgePriors
from stocktss.structure.evidence.integrals import (
    Nodes,
    integrate_steps,
    logliks_with,
    pack,
    paired_with_first,
    start_of,
)
from stocktss.structure.evidence.model import EvidenceModel, Sizes, SurveyGroup
from stocktss.structure.evidence.priors import REACH, Quadrature, product_rule

_LOOSE, _MOST_ANCHORS = 0.45, 6  # the local SDs of a survey that starts loose; the most starts with one tight
_VAGUE = 0.01  # the precision of an extra signal that hides a year class


@dataclass(frozen=True, eq=False)
class AgeModel(EvidenceModel[AgePriors]):
    ONLY_WEIGHTS = True
    CORRELATIONS = 8  # year classes resolve a correlation better than totals do

    signals: Array  # (surveys, 1 + C, 1 + C): each one's ``signal_term`` for C year classes

    @functools.cached_property
    def sizes(self) -> Sizes:
        return Sizes(len(self.signals), self.signals.shape[1] - 1, self.signals.shape[1] - 1)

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
            slow=_sd_rule(self.priors.slow_sd, priors.slow_sd, 0.2, 1.7 * step),
            white=_sd_rule(self.priors.strength_sd, priors.strength_sd, 0.15, step),
        )

    def error_rule(self, priors: AgePriors) -> Quadrature:
        """A blind survey has no year classes of its own either, or it could stand in for another stock."""
        slow, white = (_sd_rule(self.priors.local_sd, priors.local_sd, 0.1, step) for step in (0.65, 0.4))
        seeing = np.array([1, 4, 1]) / 6 * (1 - priors.blind)
        rules = [product_rule(contrast=Quadrature(self._contrasts, np.log(seeing)), slow=slow, white=white)]
        if priors.blind:
            blind, none = (
                Quadrature(np.zeros(1), np.log([priors.blind])),
                Quadrature(white.nodes[:1], np.zeros(1)),
            )
            rules.append(product_rule(contrast=blind, slow=slow, white=none))
        return Quadrature(*map(np.concatenate, zip(*rules, strict=True)))

    def starts(self, stock: SurveyGroup) -> Iterator[list[int]]:
        """There is a peak for each set of surveys that agree, with the others seeing year classes of their own.

        So all start tight, and then each in turn does while the rest are loose. A stock's SD also trades against the
        contrasts of all its surveys at once, which makes a peak at each contrast.
        """
        own = np.array(members(stock.surveys))
        alone, loose = self._best_alone[own], self._nearest(_LOOSE, 1)
        low, tight, high = (self._nearest(self.priors.local_sd[0], contrast) for contrast in self._contrasts)
        anchors = own[:: math.ceil(own.size / _MOST_ANCHORS)] if own.size > 1 else own[:0]
        alike = [np.full(own.size, node) for node in (tight, low, high)]
        for start in alike + [np.where(own == anchor, tight, loose) for anchor in anchors]:
            nodes = np.where(self.errors.nodes["contrast"][alone] == 0, alone, start)
            seen = self.surveys[own * len(self.errors.nodes) + nodes].sum(axis=0)
            yield [int(np.argmax(logliks_with(self.lone_process, seen) + self.processes.log_weights)), *nodes]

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
        fits = logliks_with(self.surveys, self.lone_process[self.processes.log_weights.argmax()])
        return np.argmax(fits.reshape(self.sizes.surveys, -1) + self.errors.log_weights, axis=1)

    def _variances(self, rule: Quadrature) -> Array:
        """Of each variable, at each node."""
        return rule.nodes["white"][:, None] ** 2 + rule.nodes["slow"][:, None] ** 2 * self._eigen[0]

    def survey_terms(self, survey: int) -> Array:
        turn, nodes = np.pad(self._eigen[1], (1, 0)), paired_with_first(np.arange(len(self.errors.nodes)))
        turn[0, 0] = 1.0
        signal = pack(turn.T @ self.signals[survey] @ turn)[None]
        return integrate_steps(self._local_terms, signal, nodes, self.places, signal.size)

    @functools.cached_property
    def _local_terms(self) -> Array:
        """In (1, d, a survey's signal)."""
        return _normal_terms(self._variances(self.errors), self.errors.nodes["contrast"][:, None])

    def without(self, year_class: int) -> "AgeModel":
        """The model in which no survey says anything of this year class."""
        links = self.signals[:, 1 + year_class, :, None]
        return replace(self, signals=self.signals - links * links.mT / (links[:, [1 + year_class]] + _VAGUE))

    def a_year_earlier(self) -> "AgeModel":
        """The model in which every survey's ages are one higher. No survey has cells of the first year class."""
        order = np.r_[0, 2 : 1 + self.sizes.own, 1]
        return replace(self, signals=self.signals[:, order][:, :, order])

    @property
    def lone_process(self) -> Array:
        return self.process(SurveyGroup(0), self.priors)

    def process_terms(self, stock: SurveyGroup, priors: AgePriors) -> Array:
        return _normal_terms(self._variances(self.processes), None)

    def shared_terms(self, stock: SurveyGroup, priors: AgePriors) -> Array:
        total = np.repeat(self._variances(self.processes), self.correlation.nodes.size, axis=0)
        share = np.resize(self.correlation.nodes, len(total))[:, None]
        return _normal_terms(total * (1 - share), np.sqrt(total * share))


def _sd_rule(usual: tuple[float, float], prior: tuple[float, float], noise: float, step: float) -> Quadrature:
    """The trapezoid rule in asinh(SD / noise), which spends few nodes on the SDs that ``noise`` would hide."""
    median, spread = usual
    noise, step = min(noise, median), min(step, spread)
    low, high = (math.asinh(median * math.exp(side * REACH * spread) / noise) for side in (-1, 1))
    places = step * (0.5 + np.arange(math.floor(low / step), math.ceil(high / step)))
    nodes = noise * np.sinh(places)
    z = np.log(nodes / prior[0]) / prior[1]
    weights = step * np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * prior[1] * np.tanh(places))
    weights[0] = max(1 - weights[1:].sum(), weights[0] / 10)  # the least node stands for all SDs below it
    return Quadrature(nodes, np.log(weights / weights.sum()).clip(-700))


def _normal_terms(variances: Array, slopes: Array | None) -> Array:
    """For each row, the term in (1, z, x) of independent x ~ N(slopes · z, variances); with no slopes, in (1, x)."""
    z = 1 + np.arange(variances.shape[1])
    x = z if slopes is None else z + z.size
    terms = np.zeros((len(variances), start_of(x[-1] + 1)))
    terms[:, 0], terms[:, start_of(x) + x] = np.log(2 * math.pi * variances).sum(axis=1), 1 / variances
    if slopes is not None:
        terms[:, start_of(x) + z], terms[:, start_of(z) + z] = -slopes / variances, slopes**2 / variances
    return terms
