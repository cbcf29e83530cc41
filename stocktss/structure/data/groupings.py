"""Groupings of surveys into stocks, which may have to be connected.

A grouping is a tuple of stock numbers, one for each survey, in order of first appearance. A set of surveys
is an integer's bits, and so is each survey's set of neighbours.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count
from stocktss.structure.data.inputs import match_names
from stocktss.structure.data.study import STOCK_LETTERS

Grouping = tuple[int, ...]
Neighbours = tuple[int, ...]
NeighboursLike: TypeAlias = pd.DataFrame | Mapping[str, str | Iterable[str]] | Iterable[str | Sequence[str]]

_DEAD_ENDS = 20  # partial groupings tried, per grouping allowed, before the count is given up


def read_neighbours(given: NeighboursLike | None, surveys: pd.Index) -> Neighbours:
    """From an order along a coast, pairs, lists by survey, or a square table. None links all."""
    if given is None:
        return ((1 << len(surveys)) - 1,) * len(surveys)
    links = [0] * len(surveys)
    for pair in _pairs(given, surveys):
        i, j = match_names(pair, surveys, "neighbour", "the indices")
        links[i] |= 1 << j
        links[j] |= 1 << i
    return tuple(links)


def _pairs(given: NeighboursLike, surveys: pd.Index) -> list[Sequence[object]]:
    if isinstance(given, pd.DataFrame) and given.index.dtype.kind == "O" and set(given.index) == set(given):
        return [(given.index[i], given.columns[j]) for i, j in np.argwhere(given.fillna(0).to_numpy())]
    if isinstance(given, Mapping):
        lists = {name: [others] if isinstance(others, str) else others for name, others in given.items()}
        return [(name, other) for name, others in lists.items() for other in others]
    items = given.to_numpy().tolist() if isinstance(given, pd.DataFrame) else given
    if isinstance(items, Iterable) and not isinstance(items, str):
        items = list(items)
        if all(np.ndim(item) == 0 for item in items):
            match_names(surveys, items, "survey", "the order of neighbours")
            return list(itertools.pairwise(items))
        if all(np.shape(item) == (2,) for item in items):
            return items
    forms = "the surveys in order along a coast, pairs of them, or a square table"
    raise InputError(f"neighbours must be {forms}.")


def count_groupings(n: int, most: int) -> int:
    """Of n surveys into at most ``most`` stocks, connected or not: a sum of Stirling numbers."""
    ways = [1] + [0] * most
    for _ in range(n):
        ways = [0] + [k * ways[k] + ways[k - 1] for k in range(1, most + 1)]
    return sum(ways)


def log_counts_of_groupings(n: int, most: int) -> Array:
    """Of n surveys into exactly 0, 1, ..., ``most`` stocks, where ``most`` is at most n."""
    totals = [count_groupings(n, k) for k in range(most + 1)]
    return np.array([-math.inf, *(math.log(more - fewer) for fewer, more in itertools.pairwise(totals))])


def check_most_stocks(max_stocks: int, links: Neighbours, surveys: pd.Index) -> int:
    """The most stocks that a grouping can have."""
    most = min(check_count("max_stocks", max_stocks, 1, len(STOCK_LETTERS)), len(surveys))
    if len(parts := connected_parts(links)) > most:
        lone = surveys[min(parts, key=int.bit_count).bit_length() - 1]
        raise InputError(
            f"neighbours leaves the surveys in {len(parts)} unconnected parts (one holds {str(lone)!r}), "
            f"but max_stocks is {most}."
        )
    return most


def connected_parts(links: Neighbours) -> list[int]:
    """The sets of surveys that no chain of neighbours joins."""
    return pieces((1 << len(links)) - 1, links)


def members(bits: int) -> list[int]:
    return [i for i in range(bits.bit_length()) if bits >> i & 1]


def pieces(bits: int, links: Neighbours) -> list[int]:
    """The connected parts of a set of surveys."""
    found = []
    while bits:
        reached = fresh = bits & -bits
        while fresh:
            i = fresh.bit_length() - 1
            new = links[i] & bits & ~reached
            reached, fresh = reached | new, fresh & ~(1 << i) | new
        found.append(reached)
        bits &= ~reached
    return found


def connected_sets(inside: int, edge: int, free: int, links: Neighbours) -> Iterator[int]:
    """Each connected set that holds ``inside`` and takes the rest from ``free``, once."""
    yield inside
    for i in members(edge & free):
        free &= ~(1 << i)
        yield from connected_sets(inside | 1 << i, edge | links[i], free, links)


def all_groupings(links: Neighbours, most: int, limit: int) -> list[Grouping] | None:
    """Every grouping into at most ``most`` connected stocks, or None if there are more than ``limit``."""
    found: list[Grouping] = []
    tries = itertools.count()

    def extend(stocks: list[int], left: int) -> bool:
        parts = pieces(left, links)
        if len(stocks) + len(parts) == most or not left:
            found.append(as_grouping(stocks + parts, len(links)))
        elif len(stocks) + len(parts) < most:
            first = left & -left
            sets = connected_sets(first, links[first.bit_length() - 1], left & ~first, links)
            return all(extend([*stocks, stock], left & ~stock) for stock in sets)
        return len(found) <= limit and next(tries) <= _DEAD_ENDS * limit

    return found if extend([], (1 << len(links)) - 1) else None


def as_grouping(stocks: list[int], n: int) -> Grouping:
    ordered = sorted(stocks, key=lambda bits: bits & -bits)
    return tuple(next(k for k, bits in enumerate(ordered) if bits >> i & 1) for i in range(n))


def stock_bits(grouping: Grouping) -> list[int]:
    return [sum(1 << i for i, own in enumerate(grouping) if own == k) for k in range(max(grouping) + 1)]


def nearby(grouping: Grouping, links: Neighbours, most: int) -> list[Grouping]:
    """The allowed groupings that move one survey, or merge two stocks."""
    stocks = [*stock_bits(grouping), 0]
    moves = [(1 << i, k) for i in range(len(grouping)) for k in range(len(stocks))]
    found = []
    for moved, target in moves + [(bits, k) for bits in stocks for k in range(len(stocks))]:
        changed = [bits | moved if k == target else bits & ~moved for k, bits in enumerate(stocks)]
        parts = [part for bits in changed for part in pieces(bits, links)]
        if len(parts) <= most:
            found.append(as_grouping(parts, len(grouping)))
    return list(dict.fromkeys(found))


def random_grouping(links: Neighbours, most: int, rng: np.random.Generator) -> Grouping:
    """Grow stocks from random surveys, at least one in each connected part."""
    left = (1 << len(links)) - 1
    seeds = {int(rng.choice(members(part))) for part in pieces(left, links)}
    seeds |= set(rng.choice(len(links), rng.integers(most - len(seeds) + 1)).tolist())
    stocks = [1 << i for i in sorted(seeds)]
    left &= ~sum(stocks)
    while left:
        options = [(i, k) for i in members(left) for k, bits in enumerate(stocks) if links[i] & bits]
        i, k = options[rng.integers(len(options))]
        stocks[k], left = stocks[k] | 1 << i, left & ~(1 << i)
    return as_grouping(stocks, len(links))
