"""How well each survey tracks year classes, and what is doubtful about it."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from statistics import median

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.results.cautions import Caution
from stocktss.structure.evidence import codes
from stocktss.structure.evidence.ages.cells import AgedSurvey
from stocktss.structure.evidence.ages.model import AgeModel
from stocktss.structure.evidence.ages.survey import SurveyErrors
from stocktss.structure.evidence.integrals import Nodes, log_integrals, unpack
from stocktss.structure.evidence.wording import OUTLIER_SIZE, fold
from stocktss.text import listed

FEWEST_SHARED = 5  # year classes in which two surveys can be compared
_DRAWS = 96
_LEAST_TRACKING, _LEAST_IF_DOUBTED = 0.2, 0.3
_DOUBTED = 0.15  # the probability of being blind; alone, even pure noise seems to track about a fifth
_WILD_SD = 2.5
_SURE = 0.95
_MOST_LOCAL = 0.5  # a survey's own SD of year classes, over its stock's, beyond which it strays
_SHIFT_ODDS = 10.0  # for each pair of surveys that is tried, at which a match a year apart is worth a caution


def coverage(survey: AgedSurvey) -> dict[str, object]:
    """What was used of a survey, and the correlation of its year classes with themselves a year on."""
    before, after = survey.y[:-1, :-1], survey.y[1:, 1:]
    return {
        "years": np.count_nonzero(~np.isnan(survey.y).all(axis=1)),
        "first_age": survey.first_age,
        "last_age": survey.first_age + survey.y.shape[1] - 1,
        "zeros": np.count_nonzero(survey.zero & ~np.isnan(survey.y)),
        "consistency": _correlation(before.ravel(), after.ravel()),
    }


def _correlation(one: Array, other: Array) -> float:
    both = ~np.isnan(one + other)
    if both.sum() < FEWEST_SHARED or not np.ptp(one[both]) * np.ptp(other[both]):
        return math.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def tracking(model: AgeModel, place: int, nodes: Nodes, seen: NDArray[np.bool_]) -> dict[str, float]:
    """From draws of a stock's node and of one survey's.

    ``tracking`` is the share of the variance of the changes from one year class to the next that the survey explains.
    """
    stock = model.processes.nodes[nodes[:, 0]]
    survey = model.errors.nodes[nodes[:, 1]]
    few = nodes[
        np.lexsort(nodes.T)[np.linspace(0, len(nodes), 2 * _DRAWS + 1)[1::2].astype(int)]
    ]  # evenly spread
    prior = unpack(model.lone_process[few[:, 0]])[:, 1:, 1:]
    changes = np.diff(model.strengths(np.eye(model.sizes.own))[:, seen])
    before, after = (
        np.einsum("vc,dvc->d", changes, np.linalg.solve(precision, changes))
        for precision in (prior, prior + unpack(model.terms(place, few[:, 1]))[:, 1:, 1:])
    )
    return {
        "tracking": 1 - np.mean(after / before),
        "p_blind": np.mean(survey["contrast"] == 0),
        "local": np.median(survey["white"] / stock["white"]),
        "p_strays": np.mean(survey["white"] > _MOST_LOCAL * stock["white"]),
    }


def error_sds(errors: SurveyErrors) -> dict[str, float]:
    return {
        "year_sd": errors.year,
        "cell_sd": math.hypot(errors.ages, errors.cell),
        "youngest_sd": errors.youngest,
        "drift_sd": errors.drift,
        "mortality_sd": errors.mortality,
        "misread": 2 * errors.misread,
    }


def with_weights(table: pd.DataFrame) -> pd.DataFrame:
    """A survey's weight is its share of its stock's information on year classes."""
    information = (table["tracking"] / (1 - table["tracking"])).clip(lower=1e-9)
    weights = information / information.groupby(table["stock"]).transform("sum")
    table.insert(list(table).index("tracking") + 1, "weight", weights)
    return table


def _most_shared(aged: Iterable[AgedSurvey]) -> NDArray[np.float64]:
    """For each survey, the most year classes that it shares with one other; infinite if it is the only one."""
    seen = [survey.seen for survey in aged]
    return np.array([max((len(own & x) for x in seen if x is not own), default=math.inf) for own in seen])


def refuse_no_overlap(aged: list[AgedSurvey]) -> None:
    if (most := _most_shared(aged).max()) < FEWEST_SHARED:
        raise InputError(
            f"The surveys share too few year classes to be compared: no two share more than {most:.0f}, and at least "
            f"{FEWEST_SHARED} are needed."
        )


def survey_cautions(by_survey: Mapping[str, AgedSurvey], surveys: pd.DataFrame) -> Iterator[Caution]:
    if len(lone := surveys.index[_most_shared(by_survey.values()) < FEWEST_SHARED]):
        yield codes.LITTLE_OVERLAP(
            f"these surveys share under {FEWEST_SHARED} year classes with any other: {listed(lone)}"
        )
    if len(wild := surveys.index[surveys["cell_sd"] > _WILD_SD]):
        yield codes.FAR_FROM_PRIOR(
            f"the log indices of {listed(wild)} scatter with an SD of over {_WILD_SD:g}, far more than the priors "
            "expect: check that they are numbers at age"
        )
    accompanied = surveys["stock"].duplicated(keep=False)
    for name, own in by_survey.items():
        survey = surveys.loc[name]
        yield from _outliers(name, own)
        if accompanied[name] and survey["p_strays"] > _SURE:
            yield codes.STRAYS(
                f"{name} sees year classes of its own, {survey['local']:.0%} as variable as its stock's: it may see "
                "another stock, or a mixture"
            )
        elif survey["tracking"] < (_LEAST_IF_DOUBTED if survey["p_blind"] > _DOUBTED else _LEAST_TRACKING):
            yield codes.TRACKS_NONE(
                f"{name} hardly tracks year classes (it explains {survey['tracking']:.0%} of their changes), so it "
                "says little of their strength, or of its stock"
            )


def _medians(values: Array, labels: NDArray[np.intp]) -> Array:
    """For each value, the median of those with its label."""
    kinds, places = np.unique(labels, return_inverse=True)
    return np.array([median(values[labels == kind].tolist()) for kind in kinds])[places]


def _outliers(name: str, survey: AgedSurvey) -> Iterator[Caution]:
    """A year, or a cell, that lies far beyond the survey's others, by one sweep of a median polish."""
    rows, columns = cells = np.nonzero(~np.isnan(survey.y) & ~survey.zero)
    residuals = survey.y[cells] - _medians(survey.y[cells], columns)
    residuals -= (by_year := _medians(residuals, rows))
    residuals -= _medians(residuals, survey.year_classes[cells])
    for sizes, labels, place in ((by_year, rows, ""), (residuals, np.arange(rows.size), " at age {}")):
        k = np.abs(sizes).argmax()
        if abs(sizes[k]) > max(OUTLIER_SIZE, 1.5 * np.abs(sizes[labels != labels[k]]).max(initial=0)):
            yield codes.OUTLIER(
                f"{name} lies {fold(sizes[k])} {'above' if sizes[k] > 0 else 'below'} its usual in "
                f"{survey.first_year + rows[k]}{place.format(survey.first_age + columns[k])}: check that, since a "
                "slipped unit blurs the whole survey"
            )


def shifted_ages(model: AgeModel, names: pd.Index) -> Iterator[Caution]:
    """Ages that are numbered from another origin would pass for another stock. ``names`` are in the model's order."""
    log_weights = model.processes.log_weights
    likely = log_weights > log_weights.max() - 4
    usual = np.array([model.errors.log_weights.argmax()])
    terms, moved = (
        [x.survey_terms(i, usual)[0] for i in range(len(names))] for x in (model, model.a_year_earlier())
    )

    def log_evidence(term: Array) -> float:
        return np.logaddexp.reduce(log_integrals(model.lone_process[likely] + term) + log_weights[likely])

    alone = [log_evidence(term) for term in terms]
    for i, j in itertools.permutations(range(len(names)), 2):
        shifted = log_evidence(terms[i] + moved[j]) - math.log(_SHIFT_ODDS * len(names) ** 2)
        if shifted > alone[i] + alone[j] and shifted > log_evidence(terms[i] + terms[j]):
            yield codes.SHIFTED_AGES(
                f"the year classes of {names[j]} match those of {names[i]} a year earlier far better than those of "
                "the same year: check that both number their ages and years alike"
            )
