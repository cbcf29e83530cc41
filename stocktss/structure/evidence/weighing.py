"""From a study and its hypotheses, or a search of its groupings, to their probabilities and their stocks' draws."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count, check_number
from stocktss.parallel import Workers, generator, resolve_seed
from stocktss.structure.data.groupings import check_most_stocks
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.data.subsets import MOST_SUBSETS, MOST_SURVEYS, find_subsets
from stocktss.structure.evidence.ages.question import pose_ages
from stocktss.structure.evidence.importance import resample
from stocktss.structure.evidence.joint import Joint
from stocktss.structure.evidence.outside import Outside
from stocktss.structure.evidence.posterior import (
    Evidence,
    GroupingOdds,
    Posterior,
    limits,
    sample_posterior,
    weigh_all,
    weigh_listed,
)
from stocktss.structure.evidence.priors import PriorsLike
from stocktss.structure.evidence.question import Question
from stocktss.structure.evidence.sampling import sample_all
from stocktss.structure.evidence.totals.question import pose_totals
from stocktss.structure.evidence.wording import MOST_ERROR

TOLERANCE = 0.01
_DRAWS = 1024
_PRECISE = 0.06  # the error of a log evidence whose draws will do for intervals
_RIVALS = 12  # groupings of a search that stand for it when it is weighed again


class Integration(NamedTuple):
    """How the Monte Carlo integration is to be done."""

    seed: int | None
    tolerance: float
    max_subsets: int
    workers: Workers


@dataclass(frozen=True, eq=False)
class Weighed:
    question: Question
    hypotheses: list[Hypothesis]  # of each of the odds' groupings
    odds: GroupingOdds
    priors: PriorsLike | None
    seed: int
    tolerance: float
    max_stocks: int | None  # if it was a search

    def posterior(self, hypothesis: Hypothesis) -> Posterior:
        """Draws that are good enough for intervals. A hypothesis that is far behind is weighed again for them."""
        place = self.hypotheses.index(hypothesis)
        if self.odds.log_evidence_se[place] > _PRECISE:
            return sample_posterior(self.question.model, self.odds.groupings[place], self.seed)
        return self.rough_posterior(place)

    def rough_posterior(self, place: int) -> Posterior:
        return Posterior(Joint(self.question.model, self.odds.groupings[place]), self.odds.nodes[place])

    def averaged(self) -> list[tuple[Posterior, int]]:
        """Groupings, each with a number of draws in proportion to its probability."""
        each = (
            1 if self.max_stocks is None else 8
        )  # draws at a time, since a search has thousands of groupings
        counts = np.bincount(resample(self.odds.probabilities[:, 0], _DRAWS // each, generator(self.seed, 2)))
        return [(self.rough_posterior(k), each * count) for k, count in enumerate(counts.tolist()) if count]

    def mixtures(self, hypotheses: list[Hypothesis]) -> pd.DataFrame:
        rows, question = [], self.question
        for hypothesis in (each for each in hypotheses if each.mixtures):
            joint, nodes = self.posterior(hypothesis)
            for column, (first, second, _) in hypothesis.mixtures.items():
                blend = joint.blends[question.place(column)]
                width = np.diff(joint.links[blend].nodes).max(initial=0)  # that each node stands for
                shares = limits(joint.link(blend, nodes) + width * np.linspace(-0.5, 0.5, len(nodes)), 0.95)
                rows.append([hypothesis.name, question.study.surveys[column], *shares, first, second])
        columns = ["hypothesis", "survey", "estimate", "lower", "upper", "stock", "other"]
        return pd.DataFrame(rows, columns=columns).set_index(columns[:2])

    def rivals(self) -> tuple[list[Hypothesis], Outside]:
        """The hypotheses and their priors. A search gives its best groupings, with the weights that they had."""
        outside, named = self.question.outside, self.hypotheses[: len(self.odds.se)]
        if self.max_stocks is None:
            return named, outside
        chances = self.odds.probabilities[: len(named), 0]
        best = [k for k in np.argsort(-chances, kind="stable")[:_RIVALS].tolist() if chances[k]]
        rivals = [named[k] for k in best]
        logs = np.log(chances[best]) - self.odds.log_evidence[best]
        logs -= outside.log_priors(rivals, self.question.study.surveys)
        weights = dict(zip((each.name for each in rivals), np.exp(logs - logs.max()), strict=True))
        return rivals, outside._replace(hypotheses=weights)

    def again(self, workers: Workers, study: Study, hypotheses: list[Hypothesis]) -> tuple[Array, bool]:
        """The probabilities of the rivals, as they stand in a part of the study; and whether they can be trusted."""
        effort = Integration(self.seed, self.tolerance, MOST_SUBSETS, workers)
        odds = weigh(study, hypotheses, self.priors, self.rivals()[1], effort).odds
        return odds.probabilities[:, 0], odds.se.max() <= MOST_ERROR * self.tolerance


def weigh(
    study: Study,
    scope: list[Hypothesis] | int,
    priors: PriorsLike | None,
    outside: Outside,
    effort: Integration,
) -> Weighed:
    """``scope`` is the hypotheses, or the most stocks in a search of all groupings that the study's links allow."""
    tolerance = check_number("tolerance", effort.tolerance, 1e-3, 0.2)
    if len(study.surveys) < 2:
        raise InputError("Probabilities of stock structure need at least two surveys; got one.")
    pose = pose_totals if study.at_age is None else pose_ages
    question = pose(study, priors, None if isinstance(scope, list) else study.links, effort.workers)
    question = replace(question, outside=outside)
    evidence = Evidence(question.model, resolve_seed(effort.seed), effort.workers)
    if isinstance(scope, list):
        log_priors = outside.log_priors(scope, study.surveys)
        odds = weigh_listed(evidence, list(map(question.grouping, scope)), log_priors, tolerance)
        return Weighed(question, scope, odds, priors, evidence.seed, tolerance, None)
    most = check_most_stocks(scope, study.neighbours, study.surveys)
    odds = _search(evidence, question, most, tolerance, effort.max_subsets)
    hypotheses = list(map(question.hypothesis, odds.groupings))
    outside.log_priors(hypotheses, study.surveys)  # which refuses rules that none of them could keep
    return Weighed(question, hypotheses, odds, priors, evidence.seed, tolerance, most)


def _search(evidence: Evidence, question: Question, most: int, tolerance: float, limit: int) -> GroupingOdds:
    if (count := len(question.order)) > MOST_SURVEYS:
        raise InputError(
            f"A search of all groupings takes at most {MOST_SURVEYS} surveys; got {count}. List hypotheses instead."
        )
    prior = question.grouping_prior()
    subsets = find_subsets(prior.links, most, check_count("max_subsets", limit, 1, 8 * (MOST_SUBSETS + 1)))
    if subsets is None:
        method, found = "sampled", sample_all(evidence, prior, most, tolerance)
    else:
        method, found = "exact", weigh_all(evidence, subsets, prior, tolerance)
    return found._replace(settings={"method": method, "max_stocks": most, **found.settings})
