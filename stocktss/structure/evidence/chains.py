"""A Markov chain over groupings and nodes, for stocks that share nothing.

A sweep moves each survey among the stocks, with its node, and draws each stock's node. Stocks are split and
merged by sequential allocation (Dahl 2003): a split deals the surveys out one by one, each to the side that
predicts it. Single moves could not do that, since a new stock of one survey has almost no prior weight.
"""

import math
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import stop_if_asked
from stocktss.structure.data.groupings import members, pieces
from stocktss.structure.evidence.integrals import Nodes, log_integrals
from stocktss.structure.evidence.model import EvidenceModel
from stocktss.structure.evidence.posterior import GroupingPrior

_NODES_TRIED = 12  # nodes that a survey tries in each stock


class ChainState(NamedTuple):
    stocks: dict[int, int]  # each stock's node, by its bits
    nodes: Nodes  # each survey's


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
        self.model, self.prior, self.links, self.log_counts, self.rng = (
            model,
            prior,
            prior.links,
            log_counts,
            rng,
        )
        self.stocks, self.nodes = dict(state.stocks), state.nodes.copy()
        self._process = model.lone_process
        self._all_adjacent = all(link.bit_count() == len(self.links) for link in self.links)
        broad = np.exp(model.errors.log_weights / 2)
        self._broad_cdf = np.cumsum(broad / broad.sum())[:-1]

    def sweep(self, splits: int) -> ChainState:
        """Move every survey and stock, and try this many ``splits`` or mergers."""
        for survey in range(len(self.nodes)):
            stop_if_asked()
            self._move(survey)
        for bits in self.stocks:
            shares = (
                log_integrals(self._process + self._survey_terms(bits)) + self.model.processes.log_weights
            )
            self.stocks[bits] = self._choose(shares)
        for _ in range(splits):
            self.split_or_merge()
        return ChainState(dict(self.stocks), self.nodes.copy())

    def _move(self, survey: int) -> None:
        """Draw a survey's stock and node, among its present node and a few from a broad law."""
        home, bit = self._stock_of(survey), 1 << survey
        self.stocks[home - bit] = self.stocks.pop(home)
        options = [home - bit]
        if home != bit and (self._all_adjacent or len(pieces(home - bit, self.links)) == 1):
            options = [bits for bits in self.stocks if bits & self.links[survey]]
        tried = np.searchsorted(self._broad_cdf, self.rng.random(_NODES_TRIED))
        tried[0] = self.nodes[survey]
        totals = np.array([self._total(bits, self.stocks[bits]) for bits in options])
        joined = (totals[:, None] + self.model.terms(survey, tried)).reshape(-1, totals.shape[1])
        gains = [self.prior.of(bits + bit) - self.prior.of(bits) for bits in options] - log_integrals(totals)
        shares = log_integrals(joined).reshape(-1, _NODES_TRIED) + gains[:, None]
        chosen, node = divmod(
            self._choose((shares + self.model.errors.log_weights[tried] / 2).ravel()), _NODES_TRIED
        )
        self.nodes[survey] = tried[node]
        self.stocks[options[chosen] + bit] = self.stocks.pop(options[chosen])

    def split_or_merge(self) -> None:
        """Pick two surveys. Try to part them if they share a stock, and else to merge their stocks."""
        first, second = self.rng.choice(len(self.nodes), 2, replace=False).tolist()
        one, other, k = self._stock_of(first), self._stock_of(second), len(self.stocks)
        whole, log_uniform = one | other, -self.rng.exponential()
        if one == other and k + 1 < len(self.log_counts):
            nodes = self.stocks[whole], self._choose(self.model.processes.log_weights)
            sides, log_chance = self._allocate(whole, (first, second), nodes)
            if log_uniform < self._log_split_odds(sides, nodes, k) - log_chance:
                del self.stocks[whole]
                self.stocks.update(zip(sides, nodes, strict=True))
        elif one != other and any(self.links[i] & other for i in members(one)):
            nodes = self.stocks[one], self.stocks[other]
            loss = self._log_split_odds([one, other], nodes, k - 1)
            if (
                log_uniform < -loss
                and log_uniform < self._allocate(whole, (first, second), nodes, one)[1] - loss
            ):
                del self.stocks[other]
                self.stocks[whole] = self.stocks.pop(one)

    def _log_split_odds(self, sides: list[int], nodes: tuple[int, int], k: int) -> float:
        """The log posterior odds of two stocks against their union, with which there are k."""
        parts = zip([*sides, sum(sides)], [*nodes, nodes[0]], strict=True)
        one, other, whole = log_integrals(np.array([self._total(bits, node) for bits, node in parts]))
        odds = sum(map(self.prior.of, sides)) - self.prior.of(sum(sides))
        return one + other - whole + odds - self.log_counts[k + 1] + self.log_counts[k]

    def _allocate(
        self, whole: int, seeds: tuple[int, int], nodes: tuple[int, int], wanted: int = 0
    ) -> tuple[list[int], float]:
        """Grow two sides from the seeds, and give the log chance of that; ``wanted`` forces the first side."""
        sides, log_chance = [1 << seed for seed in seeds], 0.0
        totals = np.array([self._total(bits, node) for bits, node in zip(sides, nodes, strict=True)])
        before, edge = log_integrals(totals.copy()), self.links[seeds[0]] | self.links[seeds[1]]
        while near := members(edge & whole & ~sum(sides)):
            survey = near[self.rng.integers(len(near))]
            term = self.model.terms([survey], self.nodes[survey])[0]
            after, odds = (
                log_integrals(totals + term),
                [self.prior.of(x | 1 << survey) - self.prior.of(x) for x in sides],
            )
            shares = np.where(
                [bool(bits & self.links[survey]) for bits in sides], after - before + odds, -math.inf
            )
            side = 1 - (wanted >> survey & 1) if wanted else self._choose(shares)
            log_chance += shares[side] - np.logaddexp(*shares)
            sides[side], before[side] = sides[side] | 1 << survey, after[side]
            totals[side] += term
            edge |= self.links[survey]
        return sides, log_chance

    def _stock_of(self, survey: int) -> int:
        return next(bits for bits in self.stocks if bits >> survey & 1)

    def _survey_terms(self, bits: int) -> Array:
        own = np.array(members(bits), np.int64)
        return (
            self.model.terms(own, self.nodes[own]).sum(axis=0) if bits else np.zeros(self._process.shape[1])
        )

    def _total(self, bits: int, node: int) -> Array:
        return self._process[node] + self._survey_terms(bits)

    def _choose(self, log_shares: Array) -> int:
        return int(np.argmax(log_shares + self.rng.gumbel(size=log_shares.size)))


def start_at(model: EvidenceModel, stocks: list[int]) -> ChainState:
    """These stocks, with every node at its prior's peak."""
    nodes = np.full(model.sizes.surveys, model.errors.log_weights.argmax())
    return ChainState(dict.fromkeys(stocks, int(model.processes.log_weights.argmax())), nodes)
