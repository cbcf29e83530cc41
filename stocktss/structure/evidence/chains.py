"""A Markov chain over groupings and nodes, for stocks that share nothing.

A sweep moves each survey among the stocks, with its node, and draws each stock's node. Stocks are split and
merged by sequential allocation (Dahl 2003): a split deals the surveys out one by one, each to the side that
predicts it, and a merger deals them all to one. Each survey takes a new node as it is dealt, because one that fits
its stock badly has large errors, and would gain nothing from a better stock with those. Single moves could not split
a stock, since a new one of one survey has almost no prior weight.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import stop_if_asked
from stocktss.structure.data.groupings import Neighbours, members, pieces
from stocktss.structure.evidence.integrals import Nodes, log_integrals
from stocktss.structure.evidence.joint import Joint
from stocktss.structure.evidence.model import EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.posterior import GroupingPrior

_NODES_TRIED = 8  # nodes that a survey tries in each stock


class ChainState(NamedTuple):
    stocks: dict[int, int]  # each stock's node, by its bits
    nodes: Nodes  # each survey's

    @property
    def grouping(self) -> Partition:
        return tuple(map(SurveyGroup, sorted(self.stocks)))


class _Tried(NamedTuple):
    """A survey's present node, and then a few from a broad law."""

    survey: int
    nodes: Nodes
    terms: Array
    log_weights: Array  # their prior over that law


class GroupingChain:
    """A grouping into k stocks has the prior weight exp(−log_counts[k]), times its odds, up to the last k there."""

    def __init__(
        self,
        model: EvidenceModel,
        prior: GroupingPrior,
        log_counts: Array,
        state: ChainState,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.prior, self.links, self.rng = model, prior, prior.links, rng
        self.log_counts = log_counts
        self.state = state
        self._process = model.lone_process
        self._all_adjacent = all(link.bit_count() == len(self.links) for link in self.links)
        broad = np.exp(model.errors.log_weights / 2)
        self._broad_cdf = np.cumsum(broad / broad.sum())[:-1]

    @property
    def state(self) -> ChainState:
        return ChainState(dict(self.stocks), self.nodes.copy())

    @state.setter
    def state(self, state: ChainState) -> None:
        self.stocks, self.nodes = dict(state.stocks), state.nodes.copy()

    def sweep(self, splits: int) -> ChainState:
        """Move every survey and stock, and try this many ``splits`` or mergers."""
        for survey in range(len(self.nodes)):
            stop_if_asked()
            self._move(survey)
        for bits in self.stocks:
            logliks = log_integrals(self._process + self._survey_terms(bits))
            self.stocks[bits] = self.choose(logliks + self.model.processes.log_weights)
        for _ in range(splits):
            self.split_or_merge()
        return self.state

    def _move(self, survey: int) -> None:
        """Draw a survey's stock and node, among its present node and a few from a broad law."""
        home, bit = self._stock_of(survey), 1 << survey
        self.stocks[home - bit] = self.stocks.pop(home)
        options = [home - bit]
        if home != bit and (self._all_adjacent or len(pieces(home - bit, self.links)) == 1):
            options = [bits for bits in self.stocks if bits & self.links[survey]]
        tried = self._candidates(survey)
        totals = np.array([self._total(bits, self.stocks[bits]) for bits in options])
        shares = self._joining(tried, options, totals)[1] - log_integrals(totals)[:, None]
        chosen, node = divmod(self.choose(shares.ravel()), _NODES_TRIED)
        self.nodes[survey] = tried.nodes[node]
        self.stocks[options[chosen] + bit] = self.stocks.pop(options[chosen])

    def _candidates(self, survey: int) -> _Tried:
        nodes = self._broad_cdf.searchsorted(self.rng.random(_NODES_TRIED))
        nodes[0] = self.nodes[survey]
        log_weights = self.model.errors.log_weights[nodes] / 2
        return _Tried(survey, nodes, self.model.terms(survey, nodes), log_weights)

    def _joining(self, tried: _Tried, stocks: list[int], totals: Array) -> tuple[Array, Array]:
        """The log integral of each stock (rows) with the survey at each node that is tried; and with its prior."""
        joined = (totals[:, None] + tried.terms).reshape(-1, totals.shape[1])
        logs = log_integrals(joined).reshape(len(totals), -1)
        if not self.prior.log_odds:
            return logs, logs + tried.log_weights
        odds = [[self.prior.of(bits | 1 << tried.survey) - self.prior.of(bits)] for bits in stocks]
        return logs, logs + tried.log_weights + odds

    def split_or_merge(self) -> None:
        """Pick two surveys. Try to part them if they share a stock, and else to merge their stocks."""
        first, second = self.rng.choice(len(self.nodes), 2, replace=False).tolist()
        one, other, k = self._stock_of(first), self._stock_of(second), len(self.stocks)
        if one == other and k + 1 < len(self.log_counts):
            old, processes = [one], [self.stocks[one], self.choose(self.model.processes.log_weights)]
        elif one != other and any(self.links[i] & other for i in members(one)):
            old, processes = [one, other], [self.stocks[one]]
        else:
            return
        tried = list(map(self._candidates, self._outwards(one | other, first, second)))
        new, nodes, log_weight = self._deal(tried, processes, None)
        log_weight -= self._deal(tried, [self.stocks[bits] for bits in old], old)[2]
        log_prior = self.log_counts[k] - self.log_counts[k + len(new) - len(old)]
        if -self.rng.exponential() < log_weight + log_prior:
            self.stocks = {bits: node for bits, node in self.stocks.items() if bits not in old}
            self.stocks.update(zip(new, processes, strict=True))
            self.nodes[[each.survey for each in tried]] = nodes

    def _outwards(self, whole: int, first: int, second: int) -> list[int]:
        """These surveys in a random order that starts with two, and in which each other is next to an earlier one."""
        order = [first, second]
        edge = self.links[first] | self.links[second]
        left = whole - (1 << first | 1 << second)
        while near := members(edge & left):
            order.append(near[self.rng.integers(len(near))])
            edge, left = edge | self.links[order[-1]], left - (1 << order[-1])
        return order

    def _deal(
        self, tried: list[_Tried], processes: list[int], held: list[int] | None
    ) -> tuple[list[int], list[int], float]:
        """Deal the surveys to stocks with these processes. The log weight is their density over the deal's chance.

        With ``held``, it is that of dealing those stocks, with the present nodes.
        """
        stocks, nodes, log_weight = [0] * len(processes), list[int](), 0.0
        totals, before = self._process[processes], np.zeros(len(processes))
        for place, own in enumerate(tried):
            logs, gains = self._joining(own, stocks, totals)
            gains -= before[:, None]
            for k, bits in enumerate(stocks if len(stocks) > 1 else ()):
                if k != place if place < 2 else not bits & self.links[own.survey]:
                    gains[k] = -math.inf
            if held is None:
                k, node = divmod(self.choose(gains.ravel()), _NODES_TRIED)
            else:
                k, node = held.index(self._stock_of(own.survey)), 0
            if gains[k, node] == -math.inf:  # no deal in this order could give the held stocks
                return stocks, nodes, math.inf
            log_weight += np.logaddexp.reduce(gains, axis=None)
            totals[k] += own.terms[node]
            stocks[k], before[k] = stocks[k] | 1 << own.survey, logs[k, node]
            nodes.append(own.nodes[node])
        return stocks, nodes, log_weight

    def _stock_of(self, survey: int) -> int:
        return next(bits for bits in self.stocks if bits >> survey & 1)

    def _survey_terms(self, bits: int) -> Array:
        if not (own := members(bits)):
            return np.zeros(self._process.shape[1])
        return self.model.terms(own, self.nodes[own]).sum(axis=0)

    def _total(self, bits: int, node: int) -> Array:
        return self._process[node] + self._survey_terms(bits)

    def choose(self, log_shares: Array) -> int:
        return int(np.argmax(log_shares + self.rng.gumbel(size=log_shares.size)))


def start_at(model: EvidenceModel, stocks: list[int]) -> ChainState:
    """These stocks, with every node at its prior's peak."""
    nodes = np.full(model.sizes.surveys, model.errors.log_weights.argmax())
    return ChainState(dict.fromkeys(stocks, int(model.processes.log_weights.argmax())), nodes)


def state_at(joint: Joint, nodes: Nodes) -> ChainState:
    """From one row of a grouping's nodes."""
    stocks = {
        stock.surveys: int(nodes[first]) for stock, first in zip(joint.stocks, joint.firsts, strict=False)
    }
    return ChainState(stocks, nodes[[joint.columns[i] for i in sorted(joint.columns)]].astype(np.int64))


def connected(state: ChainState, links: Neighbours, most: int) -> ChainState:
    """With each stock cut into its connected parts, and the smallest merged with neighbours until ``most`` are left."""
    stocks = {part: node for bits, node in state.stocks.items() for part in pieces(bits, links)}
    while len(stocks) > most:
        pairs = (pair for pair in itertools.combinations(stocks, 2) if len(pieces(sum(pair), links)) == 1)
        one, other = min(pairs, key=lambda pair: sum(pair).bit_count())
        stocks[one | other] = max(stocks.pop(one), stocks.pop(other))
    return ChainState(stocks, state.nodes)
