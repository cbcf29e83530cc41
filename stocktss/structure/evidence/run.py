"""From a study and its hypotheses, or its neighbours, to their probabilities and the checks of the winner."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count, check_number, warn
from stocktss.parallel import Workers, resolve_seed
from stocktss.results.cautions import Caution
from stocktss.structure.data.groupings import Neighbours, check_most_stocks, count_groupings, read_neighbours
from stocktss.structure.data.inputs import match_names
from stocktss.structure.data.study import STOCK_LETTERS, Hypothesis, Study
from stocktss.structure.data.subsets import MOST_SUBSETS, MOST_SURVEYS, find_subsets
from stocktss.structure.evidence import codes, wording
from stocktss.structure.evidence.posterior import Evidence, GroupingOdds, weigh_all, weigh_listed
from stocktss.structure.evidence.priors import WIDTHS, PriorsLike
from stocktss.structure.evidence.question import Question
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.evidence.sampling import MORE_STOCKS, best_unlisted, sample_all
from stocktss.structure.evidence.totals.question import TotalsQuestion, pose_totals
from stocktss.structure.grid.tabulation import grouping_table, same_stock
from stocktss.structure.grid.verdict import twin_flags

TOLERANCE = 0.01


class AllGroupings(NamedTuple):
    """Every grouping into connected stocks."""

    links: Neighbours
    max_stocks: int


class Integration(NamedTuple):
    """How the Monte Carlo integration is to be done."""

    seed: int | None
    tolerance: float
    max_subsets: int
    workers: Workers


Pose = Callable[[Study, PriorsLike | None, Neighbours | None, Workers], Question]


def find_probabilities(
    study: Study,
    scope: list[Hypothesis] | AllGroupings,
    given: PriorsLike | None,
    effort: Integration,
    pose: Pose = pose_totals,
) -> StructureProbabilities:
    tolerance = check_number("tolerance", effort.tolerance, 1e-3, 0.2)
    if len(study.surveys) < 2:
        raise InputError("Probabilities of stock structure need at least two surveys; got one.")
    question = pose(study, given, scope.links if isinstance(scope, AllGroupings) else None, effort.workers)
    weights = (given or {}).get("hypotheses")
    evidence = Evidence(question.model, resolve_seed(effort.seed), effort.workers)
    if isinstance(scope, list):
        hypotheses, limit, groupings = scope, None, list(map(question.grouping, scope))
        posterior = weigh_listed(evidence, groupings, _log_weights(weights, scope), tolerance)
    elif weights is not None:
        raise InputError("The prior 'hypotheses' weighs listed hypotheses, and a search has none.")
    else:
        limit = check_most_stocks(scope.max_stocks, scope.links, study.surveys)
        posterior = _search(evidence, question.links(scope.links), limit, tolerance, effort.max_subsets)
        hypotheses = list(map(question.hypothesis, posterior.groupings))
    table, chances = _table(hypotheses, posterior), pd.Series(posterior.probabilities[:, 0])
    n_stocks, by_name = _n_stocks(hypotheses, chances, limit), {each.name: each for each in hypotheses}
    ranked = [by_name[name] for name in table.index]
    surveys = question.survey_table(evidence, ranked[0])
    flags = [*posterior.cautions, *([] if limit else _unlisted_flags(question, evidence, ranked))]
    flags += wording.answer_flags(table, n_stocks, None if limit == len(study.surveys) else limit, tolerance)
    flags += [*question.survey_cautions(surveys), *twin_flags(ranked), *study.cautions]
    settings = {"method": "listed", "known_cv": study.known is not None, "seed": evidence.seed}
    return StructureProbabilities(
        table,
        same_stock(study.surveys, hypotheses, chances),
        n_stocks,
        grouping_table(study.surveys, ranked),
        surveys,
        f"{wording.answer(table, n_stocks, searched=limit is not None)} {wording.gear_in_words(study)}".strip(),
        tuple(flags),
        asdict(question.model.priors) | ({} if weights is None else {"hypotheses": weights}),
        settings | {"by_age": not isinstance(question, TotalsQuestion)} | dict(posterior.settings),
        question,
        evidence.seed,
        {each.name: each for each in ranked},
    )


def warn_of(found: StructureProbabilities) -> StructureProbabilities:
    if found.flags:
        warn(f"The probabilities come with cautions: {'; '.join(found.flags)}.")
    return found


def _log_weights(given: object, hypotheses: list[Hypothesis]) -> Array:
    weights = np.ones(len(hypotheses))
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(f"The prior 'hypotheses' maps names to weights, as in {{'H1': 2}}; got {given!r}.")
    for name, weight in dict({} if given is None else given).items():
        (place,) = match_names([name], [each.name for each in hypotheses], "hypothesis", "hypotheses")
        weights[place] = check_number(f"The prior weight of {name!r}", weight, 0, strict=True)
    return np.log(weights)


def _search(evidence: Evidence, links: Neighbours, most: int, tolerance: float, limit: int) -> GroupingOdds:
    if len(links) > MOST_SURVEYS:
        raise InputError(
            f"A search of all groupings takes at most {MOST_SURVEYS} surveys; got {len(links)}. "
            "List hypotheses instead."
        )
    subsets = find_subsets(links, most, check_count("max_subsets", limit, 1, 8 * (MOST_SUBSETS + 1)))
    if subsets is None:
        method, found = "sampled", sample_all(evidence, links, most, tolerance)
    else:
        method, found = "exact", weigh_all(evidence, subsets, tolerance)
    return found._replace(settings={"method": method, "max_stocks": most, **found.settings})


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


def _unlisted_flags(question: Question, evidence: Evidence, ranked: list[Hypothesis]) -> list[Caution]:
    surveys = question.study.surveys
    if len(surveys) > MOST_SURVEYS or ranked[0].n_stocks + MORE_STOCKS > len(STOCK_LETTERS):
        text = "with so many surveys or stocks, no search was made for a better grouping than those listed"
        return [codes.UNSEARCHED(text)]
    if len({each.grouping for each in ranked}) == count_groupings(len(surveys), len(surveys)):
        return []  # every grouping is listed
    listed = list(map(question.grouping, ranked))
    rival, odds = best_unlisted(evidence, read_neighbours(None, surveys), listed)
    stocks = pd.Series(question.hypothesis(rival).labels, surveys)
    return list(wording.unlisted_flags(stocks, odds, ranked[0].name))
