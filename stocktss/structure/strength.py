"""The strength of one stock's year classes, from its surveys at age."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import asdict, dataclass

import pandas as pd

from stocktss import terms
from stocktss.errors import InputError, check_choice, warn
from stocktss.parallel import Workers, resolve_seed
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Caution, Cautions
from stocktss.stats.intervals import tail_of
from stocktss.structure.data.design import CruisesLike, with_design
from stocktss.structure.data.inputs import GearLike
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.data.subsets import MOST_SURVEYS
from stocktss.structure.evidence.ages.cells import read_cells
from stocktss.structure.evidence.ages.question import AgeQuestion, pose_ages, study_of
from stocktss.structure.evidence.ages.strengths import draw_strengths, extremes_in_words, strength_table
from stocktss.structure.evidence.codes import SEVERAL_STOCKS
from stocktss.structure.evidence.posterior import Evidence, Posterior, sample_posterior
from stocktss.structure.evidence.priors import OUTSIDE, EvidencePriors, PriorsLike
from stocktss.structure.evidence.sampling import best_unlisted
from stocktss.structure.evidence.wording import gear_in_words, stocks_in_words
from stocktss.text import counted, listed, table_text

_SPLIT_ODDS = 10.0  # against one stock, at which another grouping is worth a caution
_SHOWN = ["first_age", "last_age", "zeros", "consistency", "tracking", "weight", "year_sd", "cell_sd"]


@dataclass(frozen=True, eq=False, repr=False)
class YearClassStrength(Result):
    """What ``year_class_strength`` returns.

    Attributes:
        table: Each year class over the geometric mean of all: ``estimate``, ``lower``, ``upper`` and ``log_se``.
        surveys: For each survey, the ages that were used, how well it tracks year classes, its weight and its errors.
        answer: The result in a few sentences.
        flags: The same as ``cautions``.
        priors: The priors that were used, by name.
        settings: The level of the intervals, and the seed.
    """

    table: pd.DataFrame
    surveys: pd.DataFrame
    answer: str
    flags: Cautions
    priors: dict[str, object]
    settings: dict[str, object]
    _cells: pd.DataFrame

    def anomalies(self) -> pd.DataFrame:
        """Each cell that was used: its log index, less the mean of its survey at that age."""
        return self._cells.copy()

    def _tables(self) -> Tables:
        return {"year_classes": self.table, "survey_checks": self.surveys, "anomalies": self._cells}

    def summary(self) -> Summary:
        years = self.table.index
        surveys = self.surveys[_SHOWN].round(2).rename(columns=lambda x: x.removesuffix("_age"))
        lines = [
            f"Year classes {years[0]} to {years[-1]}, from {counted(len(surveys), 'survey')}",
            "",
            wrap(self.answer),
        ]
        lines += [
            "",
            table_text(surveys),
            "",
            "The latest year classes:",
            table_text(self.table.tail(5).round(2)),
        ]
        return Summary(
            "\n".join(terms.with_definitions(lines, terms.YEAR_CLASSES) + caution_lines(self.flags))
        )


def year_class_strength(
    indices: pd.DataFrame,
    *,
    level: float = 0.95,
    gear_changes: GearLike | None = None,
    cruises: CruisesLike | None = None,
    zeros: str = "small",
    priors: PriorsLike | None = None,
    seed: int | None = 1,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> YearClassStrength:
    """How strong each year class of one stock was, and how well each of its surveys tracks them.

    Args:
        indices: A long table of survey, year, age and index, as ``read_indices_at_age`` gives. Rows whose
            ``plus_group`` is true are left out, as are ages that are mostly zero.
        level: The coverage of the intervals.
        gear_changes: By survey, the first year of a new gear, which gets its own catchability at each age.
        cruises: Lists of the series that are cut from one cruise, and so share a part of their year effects.
        zeros: ``"small"`` takes a zero as a small value. ``"gap"`` leaves it out, which suits only a code for no data.
        priors: Changes to the priors by name, such as ``{"local_sd": (0.2, 0.7)}``; the result's ``priors`` lists them.
        seed: For the Monte Carlo integration.
        n_jobs, executor, progress: Threads (by default all cores) or any Executor; whether to show a bar.

    Returns:
        The year classes with their intervals, and each survey's errors, tracking and weight.

    Examples:
        >>> import stocktss as st
        >>> ages = st.read_indices_at_age(st.example_path("structure/at_age.csv"))
        >>> bank = st.year_class_strength(ages[ages["survey"].str.startswith("Bank")])
        >>> list(bank.table.columns)
        ['estimate', 'lower', 'upper', 'log_se']
    """
    tail_of(level)
    tables = read_cells(indices, check_choice("zeros", zeros, ["small", "gap"]) == "gap")
    for name in set(EvidencePriors.named(priors)) & set(OUTSIDE):
        raise InputError(
            f"The prior {name!r} weighs hypotheses, and year_class_strength takes one stock as given."
        )
    study = with_design(study_of(tables, gear_changes), None, cruises, None)
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    question, one = pose_ages(study, priors, None, workers), Hypothesis("", ("",) * len(tables))
    evidence = Evidence(question.model, resolve_seed(seed), workers)
    posterior = sample_posterior(question.model, question.grouping(one), evidence.seed)
    surveys = question.survey_table(posterior, one, evidence.seed)
    table = strength_table(draw_strengths(question, posterior, one, evidence.seed)[""], level)
    if cautions := (
        *study.cautions,
        *_not_one_stock(question, evidence, posterior),
        *question.survey_cautions(surveys),
    ):
        warn(f"The year classes come with cautions: {'; '.join(cautions)}.")
    answer = f"The stock {extremes_in_words(table)}. {gear_in_words(study)}".strip()
    settings: dict[str, object] = {"level": level, "seed": evidence.seed}
    used = asdict(question.model.priors)
    return YearClassStrength(
        table, surveys.drop(columns="stock"), answer, cautions, used, settings, question.cells
    )


def _not_one_stock(question: AgeQuestion, evidence: Evidence, one: Posterior) -> Iterator[Caution]:
    if 1 < len(surveys := question.study.surveys) <= MOST_SURVEYS:
        rival, odds = best_unlisted(evidence, question.grouping_prior(), one, [one.joint.stocks])
        if odds > _SPLIT_ODDS:
            stocks = stocks_in_words(pd.Series(question.hypothesis(rival).labels, surveys))
            yield SEVERAL_STOCKS(
                f"these surveys seem to see more than one stock, whose year classes would be blended here: "
                f"{listed(stocks, 9, last=' and ')}. Weigh that with structure_probabilities"
            )
