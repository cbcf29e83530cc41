"""The probabilities of groupings: of those listed, or of all by the recursion over subsets.

A rough pass takes each grouping's evidence as a product: of its stocks' evidence alone, and a ratio for their links.
Those that might matter are then weighed whole, afresh and with more draws, until the probabilities are precise and
the runs agree. In a search, the thousands of groupings that are not named remain products.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.parallel import Workers, generator, parallel_map
from stocktss.stats.intervals import tail_of
from stocktss.structure.data.groupings import Neighbours, as_grouping, nearby, stock_bits
from stocktss.structure.data.subsets import Subsets
from stocktss.structure.evidence.importance import FEWEST_DRAWS, Estimate, estimate, estimate_ratio
from stocktss.structure.evidence.integrals import Nodes
from stocktss.structure.evidence.joint import Joint
from stocktss.structure.evidence.model import EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.outside import RULE
from stocktss.structure.evidence.priors import times_the_odds

NAMED = 20  # of the best groupings into each number of stocks, which a search weighs one by one
IN_TURN = Workers(n_jobs=1, progress=False)
_UNTRUSTED, _DOUBT = 0.25, 6.0  # a variance of log evidence; and the errors by which it may then be too low
_NEGLIGIBLE = 1e-4  # a probability below which the rough pass is the only one, but for the best three
_ROUGH_DRAWS, _SECOND_RUN = 32, 160  # for a ratio; and the fewest for a grouping that matters
_GUESS = Estimate(np.zeros(0), 1.2 / 512, 512, np.zeros(0, np.int64))  # before a grouping is weighed whole
_ROUNDS, _MOST_GROWTH, _MOST_DRAWS = 6, 24, 2**17
_TASK_COST = 4e9  # draws × years³ in one task: about half a second


class Kind(IntEnum):
    ALONE, RATIO, WHOLE = range(3)


class Factor(NamedTuple):
    kind: Kind
    stocks: Partition


def alone(stock: SurveyGroup) -> Factor:
    return Factor(Kind.ALONE, (stock,))


def whole(grouping: Partition) -> Factor:
    return Factor(Kind.WHOLE, grouping)


class GroupingPrior(NamedTuple):
    """Stocks are connected, and each pair of surveys in one multiplies a grouping's prior by its odds."""

    links: Neighbours
    log_odds: Mapping[int, float] = {}  # by the pair's bits

    def of(self, bits: int) -> float:
        """The log of that factor for a stock."""
        return sum(odds for pair, odds in self.log_odds.items() if bits & pair == pair)

    def of_all(self, grouping: Partition) -> float:
        """The same for a grouping, less what its rules give if it keeps them."""
        return sum(self.of(stock.surveys) for stock in grouping) - self.of_rules

    @property
    def of_rules(self) -> float:
        return RULE * list(self.log_odds.values()).count(RULE)


class WeighedGrouping(NamedTuple):
    stocks: Partition
    log_prior: float
    drawn: int = 0  # times, if it stands for a sample of the groupings that are not named


class GroupingOdds(NamedTuple):
    """The named groupings come first, and those that stand for the rest after them."""

    groupings: list[Partition]
    probabilities: Array  # (groupings, priors): under the priors, and then under each of WIDTHS
    nodes: list[Nodes]  # drawn from each grouping's posterior
    se: Array  # of the named groupings' probabilities
    log_evidence: Array  # of the named groupings
    log_evidence_se: Array
    settings: Mapping[str, object] = {}
    doubt: str = ""  # why the integration cannot be trusted, where ``se`` does not show it


class Posterior(NamedTuple):
    """A grouping, and draws of its nodes."""

    joint: Joint
    nodes: Nodes

    def draw(self, seed: int, count: int = 1024, times: int = 4) -> tuple[Nodes, Array]:
        """``count`` rows of nodes, each ``times`` over, and the stocks' d for each."""
        nodes = np.resize(self.nodes, (count, self.nodes.shape[1]))
        drawn = self.joint.draw(nodes, generator(seed, 7, *(x.surveys for x in self.joint.stocks)), times)
        return nodes.repeat(times, axis=0), drawn


def limits(draws: Array, level: float) -> Array:
    """The median and the ends of a central interval, along a last axis."""
    return np.quantile(draws, [0.5, tail_of(level), 1 - tail_of(level)], axis=0).T


@dataclass
class Evidence:
    """What is known so far of each factor."""

    model: EvidenceModel
    seed: int
    workers: Workers
    found: dict[Factor, Estimate] = field(default_factory=dict)

    def factors(self, grouping: Partition) -> list[Factor]:
        """Those whose product is its evidence. The last has draws of all its nodes."""
        if whole(grouping) in self.found:
            return [whole(grouping)]
        return [*map(alone, grouping), Factor(Kind.RATIO, grouping)]

    def weigh(self, groupings: Iterable[Partition]) -> None:
        """A rough pass: each as a product; or whole, if mixed surveys or cruises make that a poor guide."""
        wanted = []
        for each in groupings:
            linked = self.model.cruises or any(stock.blends for stock in each)
            wanted += [whole(each)] if linked else self.factors(each)
        self.improve({x: _ROUGH_DRAWS if x.kind == Kind.RATIO else FEWEST_DRAWS for x in wanted})

    def overall(self, grouping: Partition) -> Estimate:
        """The product of its factors."""
        parts = [self.found[factor] for factor in self.factors(grouping)]
        log_evidence = np.sum([x.log_evidence for x in parts], axis=0)
        variance = sum(x.variance for x in parts)
        return parts[-1]._replace(log_evidence=log_evidence, variance=variance)

    def improve(self, draws: dict[Factor, int]) -> None:
        """Estimate afresh each factor that has had fewer draws. Ratios come last, since they take their stocks'."""
        due = [(x, n) for x, n in draws.items() if x not in self.found or n > self.found[x].draws]
        for ratios in (False, True):
            tasks = [(x, n, self._nodes(x, n)) for x, n in due if (x.kind == Kind.RATIO) == ratios]
            for (factor, *_), new in zip(tasks, self._map(tasks), strict=True):
                self.found[factor] = _checked(new, None if ratios else self._earlier(factor))

    def _earlier(self, factor: Factor) -> Estimate | None:
        if factor.kind == Kind.WHOLE and self.factors(factor.stocks)[-1] in self.found:
            return self.overall(factor.stocks)
        return self.found.get(factor)

    def _nodes(self, factor: Factor, draws: int) -> Nodes | None:
        """For a ratio, draws from each stock's own posterior. Otherwise, any from an earlier run."""
        if factor.kind != Kind.RATIO:
            return earlier.nodes if (earlier := self._earlier(factor)) else None
        rng = generator(self.seed, 9, *(stock.surveys for stock in factor.stocks))
        pools = [self.found[alone(stock)].nodes for stock in factor.stocks]
        return np.hstack([pool[np.resize(rng.permutation(len(pool)), draws)] for pool in pools])

    def _map(self, tasks: list[tuple[Factor, int, Nodes | None]]) -> list[Estimate]:
        """The parallel map, on batches of about equal cost."""
        costs = [len(x.stocks) * (n + 100) * (8 if x.kind == Kind.ALONE else 20) for x, n, _ in tasks]
        size = min(_TASK_COST / (1 + self.model.sizes.own) ** 3, max(sum(costs) / 8, 1e4))
        ends = np.flatnonzero(np.diff((np.cumsum(costs) - costs) // size, append=np.inf)) + 1
        batches = [tasks[first:end] for first, end in zip([0, *ends], ends, strict=False)]
        work = functools.partial(_estimate_each, self.model, self.seed)
        return [x for batch in parallel_map(work, batches, label="Weighing", **self.workers) for x in batch]


def _estimate_each(
    model: EvidenceModel, seed: int, tasks: list[tuple[Factor, int, Nodes | None]]
) -> list[Estimate]:
    found = []
    for (kind, stocks), draws, nodes in tasks:
        joint = Joint(model, stocks, apart=kind == Kind.ALONE)
        rng = generator(seed, 10 + kind, draws, *(stock.surveys for stock in stocks))
        if kind == Kind.RATIO and nodes is not None:
            found.append(estimate_ratio(joint, nodes, rng))
        else:
            found.append(estimate(joint, draws, rng, nodes))
    return found


def _checked(new: Estimate, old: Estimate | None) -> Estimate:
    """A variance cannot see a missed peak. So any gap between two runs that theirs do not explain counts as error."""
    if old is None:
        return new
    gap = abs(new.log_evidence[0] - old.log_evidence[0])
    error = math.sqrt(new.variance + old.variance - old.unexplained)
    unexplained = max(gap - 3 * error, 0) ** 2
    return new._replace(variance=new.variance + unexplained, unexplained=unexplained)


def sample_posterior(model: EvidenceModel, grouping: Partition, seed: int) -> Posterior:
    odds = weigh_listed(Evidence(model, seed, IN_TURN), [grouping], np.zeros(1), 0.01)
    return Posterior(Joint(model, grouping), odds.nodes[0])


def weigh_listed(
    evidence: Evidence, groupings: Sequence[Partition], log_priors: Array, tolerance: float
) -> GroupingOdds:
    return _refine(evidence, lambda _: list(map(WeighedGrouping, groupings, log_priors)), tolerance)


def weigh_all(evidence: Evidence, subsets: Subsets, prior: GroupingPrior, tolerance: float) -> GroupingOdds:
    """Each number of stocks has the same prior weight, which its groupings share equally but for their odds."""
    stocks = [SurveyGroup(bits) for bits in subsets.stocks]
    odds = np.array(list(map(prior.of, subsets.stocks)))
    evidence.improve(dict.fromkeys(map(alone, stocks), FEWEST_DRAWS))
    log_counts, draws = subsets.totals(np.zeros(len(stocks))), min(0.4 / tolerance**2, 1e5)
    places, promoted = {stock: k for k, stock in enumerate(stocks)}, dict[Partition, None]()

    def grouping_of(row: Iterable[int]) -> Partition:
        return tuple(sorted(stocks[place] for place in row))

    def entries(earlier: GroupingOdds | None) -> list[WeighedGrouping]:
        scores = odds + [evidence.found[alone(stock)].log_evidence[0] for stock in stocks]
        counts, named, others = np.full(subsets.most + 1, 100.0), [], []
        if earlier is not None:
            sizes = [len(grouping) for grouping in earlier.groupings]
            counts += np.bincount(sizes, earlier.probabilities[:, 0], len(counts)) * draws
            promising = _promising(earlier, prior, subsets.most, bool(evidence.model.cruises))
            promoted.update(dict.fromkeys(promising))
        best = subsets.best(scores, NAMED)
        drawn = subsets.sample(scores, counts.astype(int), generator(evidence.seed, 2))
        for k, total in enumerate(subsets.totals(scores)):
            chosen = [*map(grouping_of, best[k]), *(each for each in promoted if len(each) == k)]
            masses = {each: sum(scores[places[stock]] for stock in each) for each in chosen}
            named += [WeighedGrouping(each, prior.of_all(each) - log_counts[k]) for each in masses]
            rest = Counter(each for each in map(grouping_of, drawn[k]) if each not in masses)
            left = 1 - np.exp(np.array(list(masses.values())) - total).sum()
            for each, times in rest.items() if left > 0 else ():
                log_mass = total + math.log(left * times / rest.total()) - log_counts[k] - prior.of_rules
                apart = sum(evidence.found[alone(stock)].log_evidence[0] for stock in each)
                others.append(WeighedGrouping(each, log_mass - apart, times))
        return [each for each in named + others if each.log_prior > -RULE / 2] or named[:1]

    return _refine(evidence, entries, tolerance)


def _promising(odds: GroupingOdds, prior: GroupingPrior, most: int, cruises: bool) -> list[Partition]:
    """Groupings to name, though their stocks alone may not. A cruise misleads those, so the leader's like are tried."""
    chances = odds.probabilities[:, 0]
    leader = as_grouping([stock.surveys for stock in odds.groupings[chances.argmax()]], len(prior.links))
    moves = nearby(leader, prior.links, most) if cruises else []
    near = [tuple(map(SurveyGroup, sorted(stock_bits(each)))) for each in moves]
    return [odds.groupings[k] for k in np.flatnonzero(chances > 0.003)] + near


def _refine(
    evidence: Evidence,
    entries_after: Callable[[GroupingOdds | None], list[WeighedGrouping]],
    tolerance: float,
) -> GroupingOdds:
    odds, leader = None, Partition()
    for attempt in range(_ROUNDS):
        entries = entries_after(odds)
        evidence.weigh(each.stocks for each in entries if not each.drawn)
        evidence.improve({evidence.factors(x.stocks)[-1]: 8 * x.drawn for x in entries if x.drawn})
        odds, earlier = _posterior(evidence, entries), leader
        leader = odds.groupings[odds.probabilities[:, 0].argmax()]
        aim = tolerance * 0.75 ** max(attempt - 1, 0)
        needed = _draws_needed(evidence, entries, odds.probabilities[:, 0], aim)
        checked = all(factor in evidence.found for factor in needed)
        if attempt == _ROUNDS - 1 or (leader == earlier and checked and odds.se.max() < 0.8 * tolerance):
            break
        evidence.improve(needed)
    assert odds is not None
    return odds


def _shares(factors: Iterable[list[Factor]], chances: Array) -> dict[Factor, float]:
    """The probability of the groupings that have each factor."""
    sums: dict[Factor, float] = {}
    for own, chance in zip(factors, chances.tolist(), strict=True):
        for factor in own:
            sums[factor] = sums.get(factor, 0.0) + chance
    return sums


def _at_most(probability: float, variance: float) -> float:
    """An estimate that a few draws carry may be far too low."""
    doubt = _DOUBT * math.sqrt(variance) if variance > _UNTRUSTED else 0
    return max(probability, min(probability * math.exp(min(doubt, 50)), 0.1))


def _draws_needed(
    evidence: Evidence, entries: list[WeighedGrouping], chances: Array, aim: float
) -> dict[Factor, int]:
    """The number of draws that keeps each factor's share of each probability's Monte Carlo error below ``aim``.

    A leader's probability is insensitive to its evidence, so a second bound keeps that evidence precise too.
    """
    needed, factors, least = dict[Factor, int](), [], min(_NEGLIGIBLE, np.sort(chances)[-3:][0])
    for (stocks, _, drawn), p in zip(entries, chances, strict=True):
        if drawn:
            factors.append(list(map(alone, stocks)))
        elif _at_most(p, evidence.overall(stocks).variance) >= least:
            factors.append([whole(stocks)])
            needed[whole(stocks)] = _SECOND_RUN if p > _NEGLIGIBLE else FEWEST_DRAWS
        else:
            factors.append([])
    for factor, p in _shares(factors, chances).items():
        _, variance, draws, *_ = evidence.found.get(factor, _GUESS)
        p = _at_most(p, variance)
        if (times := variance * max(p * (1 - p) / (0.45 * aim), math.sqrt(p) / (4 * aim)) ** 2) > 1:
            needed[factor] = min(int(draws * min(max(times, 1.5), _MOST_GROWTH)), _MOST_DRAWS)
    return needed


def _posterior(evidence: Evidence, entries: list[WeighedGrouping]) -> GroupingOdds:
    """With errors by the delta method: a factor F of some groupings moves log p(G) by (F is in G) − p(F)."""
    groupings = [entry.stocks for entry in entries]
    found, factors = list(map(evidence.overall, groupings)), list(map(evidence.factors, groupings))
    masses = np.array([entry.log_prior + own.log_evidence for entry, own in zip(entries, found, strict=True)])
    chances = np.exp(masses - np.logaddexp.reduce(masses))
    shares, rows = _shares(factors, chances[:, 0]), []
    common = sum(p**2 * evidence.found[factor].variance for factor, p in shares.items())
    common += sum(p**2 / entry.drawn for entry, p in zip(entries, chances[:, 0], strict=True) if entry.drawn)
    for k in (k for k, entry in enumerate(entries) if not entry.drawn):
        own = sum((1 - 2 * shares[factor]) * evidence.found[factor].variance for factor in factors[k])
        se = _error_of(chances[k, 0], math.sqrt(max(common + own, 0)))
        rows.append([se, found[k].log_evidence[0], math.sqrt(found[k].variance)])
    return GroupingOdds(groupings, chances, [own.nodes for own in found], *np.array(rows).T)


def _error_of(p: float, log_error: float) -> float:
    """A quarter of the range that two errors span on the scale of log odds, which stays true when they are large."""
    if log_error < 1e-7:  # where p may have rounded to 1
        return p * log_error
    factor = math.exp(min(2 * log_error / max(1 - p, 1e-9), 50))
    return (times_the_odds(p, factor) - times_the_odds(p, 1 / factor)) / 4
