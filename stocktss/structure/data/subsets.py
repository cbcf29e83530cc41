"""Sums and maxima over every grouping, where a grouping's score is the sum of its stocks' scores.

The first of a set of surveys lies in exactly one stock S. So with the scores as logarithms,

    total(set, k) = Σ over S of exp(score(S)) · total(set − S, k − 1)

covers each grouping into k stocks once. 13 surveys have 27,644,437 groupings, but only 8,191 possible stocks.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.structure.data.groupings import Neighbours, connected_sets

MOST_SUBSETS = 8191  # those of 13 surveys
MOST_SURVEYS = 62  # the bits of an integer in an array
_SETS_PER_STOCK = 8  # sets of surveys that are left to place, beyond which the recursion is too large

Places = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Subsets:
    """A grouping is given as a row of places in ``stocks``. Scores have one value for each of those."""

    stocks: list[int]  # as bits
    most: int
    # For each set but the empty one, from small to large: its first survey's stocks, and the rows of what each leaves.
    _splits: list[tuple[Places, Places]]

    def totals(self, scores: Array) -> Array:
        """log Σ exp(score) over the groupings into 0, 1, ..., ``most`` stocks. Scores of zero count them."""
        return self._table(scores, np.logaddexp)[-1]

    def best(self, scores: Array, count: int) -> list[Places]:
        """For each number of stocks from 0, its ``count`` best groupings in order, or as many as it has."""
        table, found = self._table(scores, np.maximum), []
        for k in range(self.most + 1):
            chosen, rows = np.zeros((1, 0), np.intp), np.array([len(table) - 1])
            for left in range(k - 1, -1, -1):
                splits = [self._splits[row - 1] for row in rows]
                parents = np.repeat(np.arange(len(rows)), [len(stocks) for stocks, _ in splits])
                stocks, rests = np.hstack([np.zeros((2, 0), np.intp), *splits])
                reach = scores[chosen].sum(axis=1)[parents] + scores[stocks] + table[rests, left]
                kept = np.argsort(-reach, kind="stable")[: min(count, np.isfinite(reach).sum())]
                chosen, rows = np.column_stack([chosen[parents[kept]], stocks[kept]]), rests[kept]
            found.append(chosen[rows == 0])
        return found

    def sample(self, scores: Array, counts: Places, rng: np.random.Generator) -> list[Places]:
        """For each number of stocks k from 0, ``counts[k]`` groupings drawn in proportion to exp(score)."""
        table, found = self._table(scores, np.logaddexp), []
        for k, count in enumerate(np.where(np.isfinite(table[-1]), counts, 0)):
            chosen, rows = np.zeros((count, k), np.intp), np.full(count, len(table) - 1)
            for place in range(k):
                for row, here in [(row, np.flatnonzero(rows == row)) for row in np.unique(rows)]:
                    stocks, rests = self._splits[row - 1]
                    shares = np.exp(scores[stocks] + table[rests, k - place - 1] - table[row, k - place])
                    drawn = rng.choice(len(stocks), here.size, p=shares / shares.sum())
                    chosen[here, place], rows[here] = stocks[drawn], rests[drawn]
            found.append(chosen)
        return found

    def shares(self, scores: Array, weights: Array) -> Array:
        """The weight of the groupings that hold each stock, given that of each number of stocks.

        The recursion runs backwards: a set's weight is shared among the ways to take its first survey's stock from it.
        """
        table, shares = self._table(scores, np.logaddexp), np.zeros(len(scores))
        reached = np.zeros(table.shape)
        reached[-1] = weights
        for row in range(len(table) - 1, 0, -1):
            (stocks, rests), counts = self._splits[row - 1], np.flatnonzero(reached[row])
            ways = np.exp(scores[stocks, None] + table[rests][:, counts - 1] - table[row, counts])
            ways *= reached[row, counts]
            shares[stocks] += ways.sum(axis=1)
            reached[rests[:, None], counts - 1] += ways
        return shares

    def _table(self, scores: Array, combine: np.ufunc) -> Array:
        table = np.full((len(self._splits) + 1, self.most + 1), -np.inf)
        table[0, 0] = 0.0
        for row, (stocks, rests) in enumerate(self._splits, start=1):
            table[row, 1:] = combine.reduce(scores[stocks, None] + table[rests, :-1], initial=-np.inf)
        return table


def find_subsets(links: Neighbours, most: int, limit: int = MOST_SUBSETS) -> Subsets | None:
    """The recursion over groupings into at most ``most`` connected stocks; None past ``limit`` subsets."""
    everyone = (1 << len(links)) - 1
    listing = (connected_sets(1 << i, links[i], everyone >> i + 1 << i + 1, links) for i in range(len(links)))
    every = itertools.islice(itertools.chain.from_iterable(listing), limit + 1) if most > 1 else [everyone]
    if len(links) > MOST_SURVEYS or (possible := np.sort(np.fromiter(every, np.int64))).size > limit:
        return None
    firsts, splits, waiting = possible & -possible, {}, {everyone}
    for left in range(most - 1, -1, -1):
        for bits in waiting:
            fits = (firsts == bits & -bits) & (possible & ~bits == 0) if left else possible == bits
            splits[bits] = possible[fits]
        waiting = {rest for bits in waiting for rest in (bits - splits[bits]).tolist()} - {0, *splits}
        if len(splits) + len(waiting) > _SETS_PER_STOCK * limit:
            return None
    sets, stocks = np.array([0, *sorted(splits)]), np.unique(np.concatenate(list(splits.values())))
    pairs = ((splits[bits], bits - splits[bits]) for bits in sets[1:].tolist())
    places = [(np.searchsorted(stocks, taken), np.searchsorted(sets, rests)) for taken, rests in pairs]
    return Subsets(stocks.tolist(), most, places)
