"""What the engine needs of a model: a survey gives terms, and so does a stock's process, at each node of the priors.

The terms (see ``integrals``) are in a stock's variables d. For totals those are its yearly steps, and for ages the
strengths of its year classes. Stocks may share standard normal variables z.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from stocktss.arrays import Array
from stocktss.structure.evidence.integrals import Nodes, logliks, pack, places_after
from stocktss.structure.evidence.priors import EvidencePriors, Quadrature, correlation_rule

P = TypeVar("P", bound=EvidencePriors)


class SurveyGroup(NamedTuple):
    """The surveys that a hypothesis gives to one stock."""

    surveys: int  # as bits
    covariates: tuple[tuple[float, ...], ...] = ()  # its own, z-scored, each with a value for every step


Partition = tuple[SurveyGroup, ...]  # a grouping, in sorted order


class Sizes(NamedTuple):
    surveys: int
    own: int  # variables d
    shared: int  # variables z


@dataclass(frozen=True, eq=False)
class EvidenceModel(ABC, Generic[P]):
    """Rules have the nodes of the model's own ``priors``, with the weights of the priors that they are given."""

    ONLY_WEIGHTS: ClassVar[bool] = False  # whether wider and narrower priors leave every term as it is
    CORRELATIONS: ClassVar[int] = 4  # nodes; draws take them in turn, in batches of 128

    priors: P
    _terms: dict[object, Array] = field(default_factory=dict, init=False)

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @abstractmethod
    def process_rule(self, priors: P) -> Quadrature: ...

    @abstractmethod
    def error_rule(self, priors: P) -> Quadrature: ...

    @abstractmethod
    def survey_terms(self, survey: int) -> Array:
        """A term in (1, d) at each node of ``errors``."""

    @abstractmethod
    def process_terms(self, stock: SurveyGroup, priors: P) -> Array:
        """A lone stock's term in (1, d), at each node of ``processes``."""

    @abstractmethod
    def shared_terms(self, stock: SurveyGroup, priors: P) -> Array:
        """Its terms in (1, z, d): for each node of ``processes``, those at each ``correlation``."""

    def __getstate__(self) -> dict[str, Any]:
        """The terms are quicker to compute again than to send to a cluster."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"_terms": {}}

    @functools.cached_property
    def processes(self) -> Quadrature:
        return self.process_rule(self.priors)

    @functools.cached_property
    def errors(self) -> Quadrature:
        return self.error_rule(self.priors)

    @functools.cached_property
    def correlation(self) -> Quadrature:
        return correlation_rule(self.priors.shared_shocks, self.CORRELATIONS)

    @functools.cached_property
    def surveys(self) -> Array:
        """The terms of the first survey at each node of ``errors``, then those of the second, and so on."""
        return np.vstack([self.survey_terms(i) for i in range(self.sizes.surveys)])

    def terms_of(self, survey: int) -> Array:
        return self.surveys.reshape(self.sizes.surveys, len(self.errors.nodes), -1)[survey]

    def starts(self, stock: SurveyGroup) -> Iterator[list[int]]:
        """For each start of a sampler, the node of the process and of each survey. A rough pass takes the first."""
        surveys = [int(self.errors.log_weights.argmax())] * stock.surveys.bit_count()
        yield [int(self.processes.log_weights.argmax()), *surveys]

    def process(self, stock: SurveyGroup, priors: P) -> Array:
        return self._kept(self.process_terms, stock, priors)

    def shared_process(self, stock: SurveyGroup, priors: P) -> Array:
        return self._kept(self.shared_terms, stock, priors)

    def _kept(self, terms: Callable[[SurveyGroup, P], Array], stock: SurveyGroup, priors: P) -> Array:
        if (key := (terms.__name__, stock.covariates, self.ONLY_WEIGHTS or priors)) not in self._terms:
            self._terms[key] = terms(stock, priors)
        return self._terms[key]

    def log_prior(self, nodes: Nodes, priors: P) -> Array:
        """The weight of each row of a stock's nodes, under these priors or ones of another width."""
        process, errors = self._log_weights[priors]
        return process[nodes[:, 0]] + errors[nodes[:, 1:] % len(errors)].sum(axis=1)

    @functools.cached_property
    def _log_weights(self) -> dict[P, tuple[Array, Array]]:
        return {
            x: (self.process_rule(x).log_weights, self.error_rule(x).log_weights)
            for x in self.priors.variants
        }

    def log_joint(self, stock: SurveyGroup, nodes: Nodes, priors: P) -> Array:
        """Prior × likelihood of a lone stock, at each row of its nodes."""
        return self.log_prior(nodes, priors) + logliks(self.process(stock, priors), self.surveys, nodes)

    @functools.cached_property
    def shared_prior(self) -> Array:
        """The term of z."""
        return pack(np.diag([self.sizes.shared * math.log(2 * math.pi)] + [1.0] * self.sizes.shared))

    @functools.cached_property
    def places(self) -> Nodes:
        return places_after(self.sizes.shared, self.sizes.own)
