"""From a study and its hypotheses, or a search, to their probabilities and the checks of the winner."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from stocktss.errors import warn
from stocktss.parallel import Workers
from stocktss.results.cautions import Caution
from stocktss.structure.data.groupings import count_groupings
from stocktss.structure.data.study import STOCK_LETTERS, Hypothesis, Study
from stocktss.structure.data.subsets import MOST_SURVEYS
from stocktss.structure.evidence import codes, wording
from stocktss.structure.evidence.outside import read_outside
from stocktss.structure.evidence.posterior import Evidence, GroupingOdds
from stocktss.structure.evidence.priors import WIDTHS, EvidencePriors, PriorsLike
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.evidence.sampling import MORE_STOCKS, best_unlisted
from stocktss.structure.evidence.weighing import Integration, Weighed, weigh
from stocktss.structure.grid.tabulation import grouping_table, same_stock
from stocktss.structure.grid.verdict import twin_flags


def find_probabilities(
    study: Study, scope: list[Hypothesis] | int, given: PriorsLike | None, effort: Integration
) -> StructureProbabilities:
    """``scope`` is the hypotheses, or the most stocks in a search."""
    listed = scope if isinstance(scope, list) else None
    outside = read_outside(EvidencePriors.named(given), study.surveys, listed)
    weighed = weigh(study, scope, given, outside, effort)
    question, hypotheses, odds, limit = weighed.question, weighed.hypotheses, weighed.odds, weighed.max_stocks
    table, chances = _table(hypotheses, odds), pd.Series(odds.probabilities[:, 0])
    n_stocks, by_name = _n_stocks(hypotheses, chances, limit), {each.name: each for each in hypotheses}
    ranked = [by_name[name] for name in table.index]
    leader = weighed.rough_posterior(hypotheses.index(ranked[0]))
    surveys = question.survey_table(leader, ranked[0], weighed.seed)
    doubts = wording.doubts(table, odds.doubt, weighed.tolerance)
    flags = [*doubts, *([] if limit else _unlisted_flags(weighed, ranked, effort.workers))]
    flags += wording.answer_flags(table, n_stocks, None if limit == len(study.surveys) else limit)
    flags += [*question.survey_cautions(surveys), *twin_flags(ranked), *study.cautions]
    if listed:
        flags += [
            *outside.cautions(table, ranked[0], study.surveys),
            *wording.unconnected_flags(study, ranked[0]),
        ]
    settings = {"method": "listed", "known_cv": study.known is not None, "seed": weighed.seed}
    settings |= {"by_age": study.at_age is not None, **odds.settings}
    settings |= {name: value for name in ("timing", "cruises") if (value := getattr(study, name))}
    with_odds = bool(outside.together or outside.hypotheses)
    answer = wording.UNTRUSTED if doubts else wording.answer(table, n_stocks, limit is not None, with_odds)
    return StructureProbabilities(
        table,
        same_stock(study.surveys, hypotheses, chances),
        n_stocks,
        grouping_table(study.surveys, ranked),
        surveys,
        " ".join(filter(None, [answer, wording.gear_in_words(study), wording.design_in_words(study)])),
        tuple(sorted(flags, key=codes.rank)),
        asdict(question.model.priors) | outside.as_given(),
        settings,
        weighed,
        {each.name: each for each in ranked},
    )


def warn_of(found: StructureProbabilities) -> StructureProbabilities:
    if found.flags:
        warn(f"The probabilities come with cautions: {'; '.join(found.flags)}.")
    return found


def _table(hypotheses: list[Hypothesis], posterior: GroupingOdds) -> pd.DataFrame:
    named = hypotheses[: len(posterior.se)]
    own, *others = posterior.probabilities[: len(named)].T
    columns = {"probability": own, "se": posterior.se, "log_evidence": posterior.log_evidence}
    columns |= {"log_evidence_se": posterior.log_evidence_se}
    columns |= {"n_stocks": np.array([each.n_stocks for each in named])}
    names = pd.Index([each.name for each in named], name="hypothesis")
    table = pd.DataFrame(columns | dict(zip(WIDTHS, others, strict=True)), names)
    return table.sort_values(["probability", "log_evidence", "hypothesis"], ascending=[False, False, True])


def _n_stocks(hypotheses: list[Hypothesis], chances: pd.Series, limit: int | None) -> pd.Series:
    sums = chances.groupby([each.n_stocks for each in hypotheses]).sum()
    sums = sums.reindex(range(1, limit + 1), fill_value=0.0) if limit else sums
    return sums.rename("probability").rename_axis("n_stocks")


def _unlisted_flags(weighed: Weighed, ranked: list[Hypothesis], workers: Workers) -> list[Caution]:
    question, surveys = weighed.question, weighed.question.study.surveys
    if len(surveys) > MOST_SURVEYS or ranked[0].n_stocks + MORE_STOCKS > len(STOCK_LETTERS):
        text = "with so many surveys or stocks, no search was made for a better grouping than those listed"
        return [codes.UNSEARCHED(text)]
    plain = {each.grouping for each in ranked if not each.mixtures}
    if len(plain) == count_groupings(len(surveys), len(surveys)):
        return []  # every grouping is listed
    evidence = Evidence(question.model, weighed.seed, workers)
    leader = weighed.rough_posterior(weighed.hypotheses.index(ranked[0]))
    rival, odds = best_unlisted(evidence, question.grouping_prior(), leader, weighed.odds.groupings)
    stocks = pd.Series(question.hypothesis(rival).labels, surveys)
    return list(wording.unlisted_flags(stocks, odds, ranked[0].name))
