"""What the engine needs of a model: a survey gives terms, and so does a stock's process, at each node of the priors.

The terms (see ``integrals``) are in a stock's variables d. For totals those are its yearly steps, and for ages the
strengths of its year classes. Stocks may share variables z, and the surveys of one cruise its yearly effects c.
Both are standard normal.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.structure.evidence.integrals import Nodes, Values
from stocktss.structure.evidence.priors import EvidencePriors, Quadrature, correlation_rule

P = TypeVar("P", bound=EvidencePriors)
_MOST_SHARED_CELLS = 3e6  # beyond which the terms in z are made as they are needed


class Blend(NamedTuple):
    """A survey that sees another stock as well as the one that holds it."""

    survey: int
    other: int  # that stock's surveys, as bits
    share: (
        float | tuple[float, float]
    )  # of the holder: known, or a sample's fish of the holder and of the other


class SurveyGroup(NamedTuple):
    """The surveys that a hypothesis gives to one stock."""

    surveys: int  # as bits
    covariates: tuple[tuple[float, ...], ...] = ()  # its own, z-scored, each with a value for every step
    blends: tuple[Blend, ...] = ()


Partition = tuple[SurveyGroup, ...]  # a grouping, in the order of its stocks' bits


class Sizes(NamedTuple):
    surveys: int
    own: int  # variables d
    shared: int  # variables z
    years: int  # variables c, for each cruise


@dataclass(frozen=True, eq=False)
class EvidenceModel(ABC, Generic[P]):
    """Rules have the nodes of the model's own ``priors``, with the weights of the priors that they are given."""

    ONLY_WEIGHTS: ClassVar[bool] = False  # whether wider and narrower priors leave every term as it is

    priors: P
    cruises: tuple[int, ...] = field(default=(), kw_only=True)  # the surveys of each, as bits
    _kept: dict[tuple[str, P], Array] = field(default_factory=dict, init=False)

    @property
    @abstractmethod
    def sizes(self) -> Sizes: ...

    @abstractmethod
    def process_rule(self, priors: P) -> Quadrature: ...

    @abstractmethod
    def error_rule(self, priors: P) -> Quadrature: ...

    @abstractmethod
    def survey_terms(self, survey: int, nodes: Nodes) -> Array:
        """A term in (1, d) at each of these nodes of ``errors``."""

    @abstractmethod
    def cruise_terms(self, survey: int, nodes: Nodes, correlations: Array) -> Array:
        """The same in (1, c, d), where each of the correlations is the share of its error's variance that c gives."""

    @abstractmethod
    def process_terms(self, stock: SurveyGroup, priors: P) -> Array:
        """A lone stock's term in (1, d), at each node of ``processes``."""

    @abstractmethod
    def shared_terms(self, stock: SurveyGroup, priors: P, nodes: Nodes, correlations: Array) -> Array:
        """Its term in (1, z, d) at each of these nodes, with its correlation to other stocks."""

    @abstractmethod
    def starts(self, surveys: list[int]) -> Iterator[list[int]]:
        """Nodes of a stock's process and of these surveys of it, from which a chain reaches each likely peak."""

    @abstractmethod
    def simulated(
        self, seen: Array, errors: NDArray[Any], scales: Array, shocks: Array, rng: np.random.Generator
    ) -> Self:
        """With new data. Each survey has the d that it has ``seen``, a node's ``errors``, and its yearly ``shocks``.

        ``scales`` multiply any sampling errors that the nodes hold. The model has scaled the others already.
        """

    def __getstate__(self) -> dict[str, Any]:
        """The terms are quicker to compute again than to send to a cluster."""
        return {each.name: getattr(self, each.name) for each in fields(self)} | {"_kept": {}}

    @functools.cached_property
    def rules(self) -> dict[P, tuple[Quadrature, Quadrature]]:
        """Of the process and of the errors, under each variant of the priors."""
        return {each: (self.process_rule(each), self.error_rule(each)) for each in self.priors.variants}

    @functools.cached_property
    def processes(self) -> Quadrature:
        return self.rules[self.priors][0]

    @functools.cached_property
    def errors(self) -> Quadrature:
        return self.rules[self.priors][1]

    def correlation(self, of_cruise: bool = False) -> Quadrature:
        """Between stocks, or between the errors of a cruise."""
        limit = self.priors.cruise if of_cruise else self.priors.shared_shocks
        return correlation_rule(limit, max(12, round(2 * math.sqrt(self.sizes.own))), not of_cruise)

    @functools.cached_property
    def table(self) -> Array:
        """The terms of the first survey at each node of ``errors``, then those of the second, and so on."""
        nodes = np.arange(len(self.errors.nodes))
        return np.vstack([self.survey_terms(i, nodes) for i in range(self.sizes.surveys)])

    def pick(self, surveys: Any, nodes: Any) -> tuple[Array, Nodes]:
        """Some terms, and the row among them of each of these surveys at its node."""
        return self.table, np.asarray(surveys) * len(self.errors.nodes) + nodes

    def terms(self, surveys: Any, nodes: Any) -> Array:
        table, rows = self.pick(surveys, nodes)
        return table[rows]

    def survey_densities(self, survey: int, values: Values) -> Array:
        """The log of a survey's density at each node (rows), given each of the ``values`` of d."""
        return self.table.reshape(self.sizes.surveys, len(self.errors.nodes), -1)[survey] @ values.products

    def process(self, stock: SurveyGroup, priors: P) -> Array:
        """``process_terms``, which are kept unless the stock has covariates of its own."""
        if stock.covariates:
            return self.process_terms(stock, priors)
        return self._once("alone", priors, lambda own: self.process_terms(stock, own))

    def pick_shared(self, stock: SurveyGroup, priors: P, nodes: Nodes, links: Nodes) -> tuple[Array, Nodes]:
        """Some ``shared_terms``, and the row among them of each of these nodes with its node of ``correlation``."""
        values, rows = self.correlation().nodes, nodes * len(self.correlation().nodes) + links
        every = np.arange(len(self.processes.nodes) * values.size)

        def terms(pairs: Nodes, priors: P) -> Array:
            return self.shared_terms(stock, priors, pairs // values.size, values[pairs % values.size])

        if stock.covariates or every.size * (self.sizes.own + self.sizes.shared) ** 2 > _MOST_SHARED_CELLS:
            distinct, rows = np.unique(rows, return_inverse=True)
            return terms(distinct, priors), rows
        return self._once("shared", priors, functools.partial(terms, every)), rows

    def _once(self, name: str, priors: P, make: Callable[[P], Array]) -> Array:
        if (key := (name, self.priors if self.ONLY_WEIGHTS else priors)) not in self._kept:
            self._kept[key] = make(key[1])
        return self._kept[key]

    @property
    def lone_process(self) -> Array:
        return self.process(SurveyGroup(0), self.priors)
