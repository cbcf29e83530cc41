"""The joint density of a grouping's data, given a node for each of its *members*.

The members are each stock's process and then its surveys; and last the links between stocks: their correlation,
that of each cruise, and the share of each mixed survey.

Each stock has a term in (1, z, the c of its cruises, d), and stocks that one survey sees together have one term
between them. Their d are integrated out, what is left is added up, and then z and c are integrated out.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import stop_if_asked
from stocktss.structure.data.groupings import connected_parts, members
from stocktss.structure.evidence.integrals import (
    Nodes,
    Values,
    add_terms,
    draw_rest,
    fill_posteriors,
    integrate,
    normal_terms,
    start_of,
    substituted,
)
from stocktss.structure.evidence.model import Blend, EvidenceModel, Partition
from stocktss.structure.evidence.priors import EvidencePriors, Quadrature, share_rule

_BATCH_CELLS, _FEWEST_IN_BATCH = 250_000, 4  # of the terms that are held at once
_ONE = range(1)


class _Block(NamedTuple):
    """Stocks that have one term. Each range says where some of that term's variables are."""

    stocks: dict[int, range]  # the d of each, by its place in the grouping
    cruises: dict[int, range]  # the c of each, by its bits
    outer: list[range]  # those before the first d, among the variables of the whole grouping

    @property
    def kept(self) -> int:
        return sum(map(len, self.outer))


def _runs(first: int, size: int, keys: list[int]) -> dict[int, range]:
    return {key: range(first + k * size, first + (k + 1) * size) for k, key in enumerate(keys)}


class Joint:
    """With ``apart``, the stocks have no links, and a mixed survey sees only the stock that holds it."""

    def __init__(self, model: EvidenceModel, stocks: Partition, apart: bool = False) -> None:
        self.model, self.stocks = model, stocks
        self.surveys = [members(stock.surveys) for stock in stocks]
        self.firsts = [
            0,
            *itertools.accumulate(1 + len(own) for own in self.surveys),
        ]  # each process, then the links
        self.columns = {
            i: self.firsts[k] + j for k, own in enumerate(self.surveys) for j, i in enumerate(own, 1)
        }
        self._z = range(1, 1 if apart or len(stocks) == 1 else 1 + model.sizes.shared)
        self._c = _runs(self._z.stop, model.sizes.years, [] if apart else list(model.cruises))
        self.blends = {} if apart else {each.survey: each for stock in stocks for each in stock.blends}
        self.links: dict[object, Quadrature] = {"stocks": model.correlation()} if self._z else {}
        self.links |= {bits: model.correlation(of_cruise=True) for bits in self._c}
        self.links |= {blend: share_rule(blend.share) for blend in self.blends.values()}
        self._process = functools.cache(model.process)

    def log_priors(self, priors: EvidencePriors) -> list[Array]:
        """Of each member's nodes."""
        process, errors = (rule.log_weights for rule in self.model.rules[priors])
        own = [each for surveys in self.surveys for each in (process, *[errors] * len(surveys))]
        return own + [rule.log_weights for rule in self.links.values()]

    @functools.cached_property
    def offsets(self) -> Nodes:
        """Where each member's nodes start when all are laid end to end, and where the last ones end."""
        return np.cumsum([0, *map(len, self.log_priors(self.model.priors))])

    def log_prior(self, nodes: Nodes, priors: EvidencePriors) -> Array:
        return np.concatenate(self.log_priors(priors))[nodes + self.offsets[:-1]].sum(axis=1)

    def link(self, key: object, nodes: Nodes) -> Array:
        """Its value at each row. The key is "stocks", the bits of a cruise, or a Blend."""
        return self.links[key].nodes[nodes[:, self._column(key)]]

    def _column(self, key: object) -> int:
        return self.firsts[-1] + list(self.links).index(key)

    def loglik(self, nodes: Nodes, priors: EvidencePriors) -> Array:
        return np.hstack(
            [-0.5 * self._integrated(batch, priors, False)[0][:, 0] for batch in self._batches(nodes)]
        )

    def draw(self, nodes: Nodes, rng: np.random.Generator | None, times: int = 1) -> Array:
        """Each stock's d, as (stocks, draws, variables), with ``times`` draws in a row for each row of nodes.

        Without ``rng``, their means.
        """
        parts = []
        for batch in self._batches(nodes):
            shared, terms = self._integrated(batch, self.model.priors, True)
            outer, found = draw_rest(shared, np.ones((times * len(batch), 1)), rng), dict[int, Array]()
            for block, own in zip(self._blocks, terms, strict=True):
                values = draw_rest(own, np.hstack([outer[:, x.start : x.stop] for x in block.outer]), rng)
                found |= {k: values[:, d.start : d.stop] for k, d in block.stocks.items()}
            order = np.arange(len(outer)).reshape(times, -1).T.ravel()
            parts.append([found[k][order] for k in range(len(self.stocks))])
        return np.hstack(parts)

    def seen(self, survey: int, nodes: Nodes, drawn: Array) -> Array:
        """What a survey sees of the d that were drawn for these rows of nodes."""
        own = drawn[self.holder(1 << survey)]
        if (blend := self.blends.get(survey)) is None:
            return own
        share = self.link(blend, nodes)[:, None]
        return share * own + (1 - share) * drawn[self.holder(blend.other)]

    def holder(self, bits: int) -> int:
        """The place of the stock that has these surveys."""
        return next(k for k, stock in enumerate(self.stocks) if stock.surveys & bits)

    def conditionals(self, nodes: Nodes, rng: np.random.Generator) -> Array:
        """For each row, a law of each member's node, laid end to end.

        A process and a survey have their posterior given one draw of d, as if there were no links. A link has a
        narrow law about its present node.
        """
        return np.vstack([self._conditionals(batch, rng) for batch in self._batches(nodes)])

    def _conditionals(self, nodes: Nodes, rng: np.random.Generator) -> Array:
        drawn, logs = self.draw(nodes, rng), []
        for stock, surveys, own in zip(self.stocks, self.surveys, drawn, strict=True):
            values = Values(own)
            logs.append(self._process(stock, self.model.priors) @ values.products)
            for i in surveys:
                seen = Values(self.seen(i, nodes, drawn)) if i in self.blends else values
                logs.append(self.model.survey_densities(i, seen))
        for rule, present in zip(self.links.values(), nodes.T[self.firsts[-1] :], strict=True):
            logs.append(
                -0.5 * (np.arange(len(rule.nodes))[:, None] - present) ** 2 - rule.log_weights[:, None]
            )
        laws = np.zeros((len(nodes), self.offsets[-1]))
        for own, prior, first in zip(
            logs, self.log_priors(self.model.priors), self.offsets.tolist(), strict=False
        ):
            fill_posteriors(own, prior, laws, first)
        return laws

    @functools.cached_property
    def _blocks(self) -> list[_Block]:
        joined, sizes, blocks = [0] * len(self.stocks), self.model.sizes, []
        for blend in self.blends.values():
            one, other = self.holder(1 << blend.survey), self.holder(blend.other)
            joined[one], joined[other] = joined[one] | 1 << other, joined[other] | 1 << one
        for places in map(members, connected_parts(tuple(joined))):
            cruises = [bits for bits in self._c if any(bits & self.stocks[k].surveys for k in places)]
            own = _runs(self._z.stop + sizes.years * len(cruises), sizes.own, places)
            outer = [_ONE, self._z, *(self._c[bits] for bits in cruises)]
            blocks.append(_Block(own, _runs(self._z.stop, sizes.years, cruises), outer))
        return blocks

    def _cells(self, block: _Block) -> int:
        return start_of(block.kept + len(block.stocks) * self.model.sizes.own)

    def _batches(self, nodes: Nodes) -> Iterator[Nodes]:
        size = max(_BATCH_CELLS // max(map(self._cells, self._blocks)), _FEWEST_IN_BATCH)
        for first in range(0, len(nodes), size):
            stop_if_asked()
            yield nodes[first : first + size]

    @functools.cached_property
    def _shared_prior(self) -> Array:
        return normal_terms(np.ones((1, len(self._z) + sum(map(len, self._c.values())))))

    def _integrated(self, nodes: Nodes, priors: EvidencePriors, whole: bool) -> tuple[Array, list[Array]]:
        """The term in (1, z, c), and with ``whole`` each block's, which then hold what ``draw_rest`` needs."""
        shared, terms = self._shared_prior.repeat(len(nodes), axis=0), []
        for block in self._blocks:
            totals = np.zeros((len(nodes), self._cells(block)))
            for k in block.stocks:
                self._add_stock(totals, block, k, nodes, priors)
            integrate(totals, block.kept)
            add_terms(shared, totals, np.arange(len(nodes)), *block.outer)
            terms += [totals] * whole
        integrate(shared, 1)
        return shared, terms

    def _add_stock(self, totals: Array, block: _Block, k: int, nodes: Nodes, priors: EvidencePriors) -> None:
        stock, d = self.stocks[k], block.stocks[k]
        if self._z:
            own = nodes[:, self.firsts[k]], nodes[:, self._column("stocks")]
            add_terms(totals, *self.model.pick_shared(stock, priors, *own), _ONE, self._z, d)
        else:
            add_terms(totals, self._process(stock, priors), nodes[:, self.firsts[k]], _ONE, d)
        linked = [i for i in self.surveys[k] if i in self.blends or sum(block.cruises) >> i & 1]
        if plain := [i for i in self.surveys[k] if i not in linked]:
            add_terms(totals, *self.model.pick(plain, nodes[:, [self.columns[i] for i in plain]]), _ONE, d)
        for i in linked:
            self._add_linked(totals, block, i, self.blends.get(i), nodes)

    def _add_linked(self, totals: Array, block: _Block, i: int, blend: Blend | None, nodes: Nodes) -> None:
        """Add the term of a survey that shares a cruise, or sees two stocks, or both."""
        variables = [block.stocks[self.holder(1 << i)]]
        if cruise := next((bits for bits in block.cruises if bits >> i & 1), 0):
            values, own = self.links[cruise].nodes, nodes[:, self.columns[i]]
            pairs, rows = np.unique(own * values.size + nodes[:, self._column(cruise)], return_inverse=True)
            terms = self.model.cruise_terms(i, pairs // values.size, values[pairs % values.size])
            variables.insert(0, block.cruises[cruise])
        else:
            terms, rows = self.model.pick(i, nodes[:, self.columns[i]])
        if blend is not None:
            share = self.link(blend, nodes)
            terms = substituted(terms[rows], self.model.sizes.own, share, 1 - share)
            rows = np.arange(len(nodes))
            variables.append(block.stocks[self.holder(blend.other)])
        add_terms(totals, terms, rows, _ONE, *variables)
