"""The probabilities of groupings: of those listed, or of all by the recursion over subsets.

A rough pass shows which stocks and groupings matter. These get more draws, until the probabilities are precise.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import Workers, generator, parallel_map
from stocktss.results.cautions import Cautions
from stocktss.structure.data.subsets import Subsets
from stocktss.structure.evidence.model import EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.sharing import Sharing, sharing
from stocktss.structure.evidence.stocks import FEWEST_DRAWS, StockEvidence, stock_evidence

Task = TypeVar("Task")
Answer = TypeVar("Answer")
Key = TypeVar("Key")

NAMED = 20  # of the best groupings into each number of stocks, which a search weighs one by one
_UNTRUSTED, _DOUBT = 0.25, 6.0  # a variance of log evidence; and the errors by which it may then be too low
_ROUNDS = 5
_MOST_DRAWS = 2**17
_TASK_COST = 4e9  # draws × years³ in one task: about half a second


class WeighedGrouping(NamedTuple):
    stocks: Partition
    log_mass: Array  # prior × evidence, were the stocks independent, under each variant of the priors
    drawn: int = 0  # times, if it stands for a sample of the groupings that are not named


class GroupingOdds(NamedTuple):
    """The named groupings come first, and those that stand for the rest after them."""

    groupings: list[Partition]
    probabilities: Array  # (groupings, priors): under the priors, and then under each of WIDTHS
    se: Array  # of the named groupings' probabilities
    log_evidence: Array  # of the named groupings
    log_evidence_se: Array
    settings: Mapping[str, object] = {}
    cautions: Cautions = ()


@dataclass
class Evidence:
    """What is known so far of each stock's evidence, and of what each grouping's stocks share."""

    model: EvidenceModel
    seed: int
    workers: Workers
    stocks: dict[SurveyGroup, StockEvidence] = field(default_factory=dict)
    shared: dict[Partition, Sharing] = field(default_factory=dict)

    def estimate(self, draws: dict[SurveyGroup, int]) -> None:
        """Afresh, for each stock that has had fewer draws."""
        tasks = [(s, n) for s, n in draws.items() if s not in self.stocks or n > self.stocks[s].draws]
        costs = [n + 500 * stock.surveys.bit_count() for stock, n in tasks]
        weigh = functools.partial(stock_evidence, self.model, self.seed)
        found = self.map(weigh, tasks, costs, "Weighing stocks")
        self.stocks |= {stock: each for (stock, _), each in zip(tasks, found, strict=True)}

    def share(self, draws: dict[Partition, int]) -> None:
        wanted = [(g, n) for g, n in draws.items() if g not in self.shared or n > self.shared[g].draws]
        tasks = [(grouping, self.nodes(grouping, n)) for grouping, n in wanted]
        costs = [10 * len(grouping) * (n + 100) for grouping, n in wanted]
        found = self.map(functools.partial(sharing, self.model), tasks, costs, "Weighing groupings")
        self.shared |= {grouping: each for (grouping, _), each in zip(wanted, found, strict=True)}

    def nodes(self, grouping: Partition, draws: int) -> list[np.ndarray]:
        """Draws from each stock's own posterior."""
        rng = generator(self.seed, 1, *(stock.surveys for stock in grouping))
        pools = [self.stocks[stock].nodes for stock in grouping]
        return [pool[np.resize(rng.permutation(len(pool)), draws)].astype(np.int64) for pool in pools]

    def map(
        self, function: Callable[[Task], Answer], tasks: list[Task], costs: list[int], label: str
    ) -> list[Answer]:
        """The parallel map, on batches of about equal cost."""
        size = min(_TASK_COST / (1 + self.model.sizes.own) ** 3, max(sum(costs) / 8, 2e4))
        ends = np.flatnonzero(np.diff(np.cumsum(costs) // size, append=np.inf)) + 1
        batches = [tasks[first:end] for first, end in zip([0, *ends], ends, strict=False)]
        done = parallel_map(functools.partial(_each, function), batches, label=label, **self.workers)
        return [answer for batch in done for answer in batch]

    def log_apart(self, grouping: Partition) -> Array:
        return np.sum([self.stocks[stock].log_evidence for stock in grouping], axis=0)


def _each(function: Callable[[Task], Answer], tasks: list[Task]) -> list[Answer]:
    return [function(task) for task in tasks]


def weigh_listed(
    evidence: Evidence, groupings: Sequence[Partition], log_priors: Array, tolerance: float | None
) -> GroupingOdds:
    """With no ``tolerance``, the rough pass is all."""

    def entries(_: GroupingOdds | None) -> list[WeighedGrouping]:
        pairs = zip(groupings, log_priors, strict=True)
        return [WeighedGrouping(grouping, prior + evidence.log_apart(grouping)) for grouping, prior in pairs]

    evidence.estimate({stock: 2 * FEWEST_DRAWS for grouping in groupings for stock in grouping})
    return _refine(evidence, entries, tolerance)


def weigh_all(evidence: Evidence, subsets: Subsets, tolerance: float) -> GroupingOdds:
    """Each number of stocks has the same prior weight, which its groupings share equally."""
    stocks = [SurveyGroup(bits) for bits in subsets.stocks]
    evidence.estimate(dict.fromkeys(stocks, FEWEST_DRAWS))
    log_counts, draws = subsets.totals(np.zeros(len(stocks))), min(0.4 / tolerance**2, 1e5)

    def grouping_of(row: Iterable[int]) -> Partition:
        return tuple(sorted(stocks[place] for place in row))

    def entries(earlier: GroupingOdds | None) -> list[WeighedGrouping]:
        scores = np.array([evidence.stocks[stock].log_evidence[0] for stock in stocks])
        counts = np.full(subsets.most + 1, 100.0)
        if earlier is not None:
            sizes = [len(grouping) for grouping in earlier.groupings]
            counts += np.bincount(sizes, earlier.probabilities[:, 0], len(counts)) * draws
        best = subsets.best(scores, NAMED)
        drawn = subsets.sample(scores, counts.astype(int), generator(evidence.seed, 2))
        named, others = [], []
        for k, total in enumerate(subsets.totals(scores)):
            masses = {grouping_of(row): scores[row].sum() for row in best[k]}
            named += [
                WeighedGrouping(grouping, evidence.log_apart(grouping) - log_counts[k]) for grouping in masses
            ]
            rest = Counter(grouping for grouping in map(grouping_of, drawn[k]) if grouping not in masses)
            left = 1 - np.exp(np.array(list(masses.values())) - total).sum()
            for grouping, times in rest.items() if left > 0 else ():
                apart, share = evidence.log_apart(grouping), math.log(left * times / rest.total())
                others.append(
                    WeighedGrouping(grouping, apart - apart[0] + total + share - log_counts[k], times)
                )
        return named + others

    return _refine(evidence, entries, tolerance)


def _refine(
    evidence: Evidence,
    entries_after: Callable[[GroupingOdds | None], list[WeighedGrouping]],
    tolerance: float | None,
) -> GroupingOdds:
    posterior, turn = None, evidence.model.correlation.nodes.size
    for attempt in range(_ROUNDS):
        entries = entries_after(posterior)
        evidence.share({entry.stocks: turn * (2 * entry.drawn or 8) for entry in entries})
        posterior = _posterior(evidence, entries)
        if tolerance is None or attempt == _ROUNDS - 1 or (attempt and posterior.se.max() < 0.8 * tolerance):
            break
        aim, chances = tolerance * 0.7**attempt, posterior.probabilities[:, 0]
        pairs = list(zip(entries, chances, strict=True))
        named = _summed((entry.stocks, p) for entry, p in pairs if not entry.drawn)
        shared = {grouping: _draws_needed(evidence.shared[grouping], p, aim) for grouping, p in named.items()}
        draws = {x: _draws_needed(evidence.stocks[x], p, aim) for x, p in _by_stock(pairs).items()}
        for grouping, count in shared.items():
            if named[grouping] > aim / 10:
                count = max(count, 2 * FEWEST_DRAWS)  # the rough pass took only one start
            draws |= {stock: max(draws[stock], count) for stock in grouping}
        evidence.estimate(draws)
        evidence.share({grouping: turn * math.ceil(count / turn) for grouping, count in shared.items()})
    assert posterior is not None
    return posterior


def _draws_needed(estimate: StockEvidence | Sharing, probability: float, aim: float) -> int:
    """The number of draws that keeps this factor's share of each probability's Monte Carlo error below ``aim``.

    A leader's probability is insensitive to its evidence, so a second bound keeps that evidence precise too.
    """
    if estimate.variance > _UNTRUSTED:  # a few draws carry it, so it may be far too low
        at_most = probability * math.exp(_DOUBT * math.sqrt(estimate.variance))
        probability = max(probability, min(at_most, 0.1))
    precision = max(probability * (1 - probability) / (0.4 * aim), math.sqrt(probability) / (4 * aim))
    times = estimate.variance * precision**2
    return estimate.draws if times <= 1 else min(int(estimate.draws * max(times, 2)), _MOST_DRAWS)


def _summed(pairs: Iterable[tuple[Key, float]]) -> dict[Key, float]:
    sums: dict[Key, float] = {}
    for key, value in pairs:
        sums[key] = sums.get(key, 0.0) + value
    return sums


def _by_stock(pairs: list[tuple[WeighedGrouping, float]]) -> dict[SurveyGroup, float]:
    return _summed((stock, p) for entry, p in pairs for stock in entry.stocks)


def _posterior(evidence: Evidence, entries: list[WeighedGrouping]) -> GroupingOdds:
    """With errors by the delta method: a factor F of some groupings moves log p(G) by (F is in G) − p(F)."""
    masses = np.array([entry.log_mass + evidence.shared[entry.stocks].log_ratio for entry in entries])
    chances = np.exp(masses - np.logaddexp.reduce(masses))
    pairs = list(zip(entries, chances[:, 0], strict=True))
    factors = {stock: (p, evidence.stocks[stock].variance) for stock, p in _by_stock(pairs).items()}
    by_grouping = _summed((entry.stocks, p) for entry, p in pairs)
    shared = {grouping: (p, evidence.shared[grouping].variance) for grouping, p in by_grouping.items()}
    common = sum(p**2 * variance for p, variance in [*factors.values(), *shared.values()])
    rows = []
    for entry, chance in pairs:
        if not entry.drawn:
            own = [shared[entry.stocks], *(factors[stock] for stock in entry.stocks)]
            spread = math.sqrt(max(common + sum((1 - 2 * p) * variance for p, variance in own), 0))
            log_evidence = evidence.log_apart(entry.stocks)[0] + evidence.shared[entry.stocks].log_ratio[0]
            rows.append([chance * spread, log_evidence, math.sqrt(sum(variance for _, variance in own))])
    se, log_evidence, log_evidence_se = np.array(rows).T
    return GroupingOdds([entry.stocks for entry in entries], chances, se, log_evidence, log_evidence_se)
