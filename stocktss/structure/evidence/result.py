"""How probable each hypothesis of stock structure is."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stocktss.errors import Answer, InputError, check_choice
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.ages.question import AgeQuestion
from stocktss.structure.evidence.ages.strengths import (
    draw_strengths,
    extremes_in_words,
    strength_table,
    year_class_evidence,
)
from stocktss.structure.evidence.question import Question
from stocktss.structure.evidence.totals.paths import StockPath, draw_paths, growth_table, path_table
from stocktss.structure.evidence.totals.question import TotalsQuestion
from stocktss.structure.evidence.totals.wording import growth_in_words
from stocktss.structure.evidence.wording import stocks_in_words, terms_of
from stocktss.structure.grid.verdict import table_lines
from stocktss.terms import with_definitions


@dataclass(frozen=True, eq=False, repr=False)
class StructureProbabilities(Result):
    """What ``structure_probabilities`` and ``Ranking.probabilities`` return.

    Methods take the name of a ``hypothesis`` in ``table``, by default the first. Paths and growth are of totals,
    and year classes of surveys at age.

    Attributes:
        table: A row for each hypothesis, or for the best groupings of a search, most probable first: its
            ``probability``, the Monte Carlo error ``se`` of that, its ``log_evidence`` with an error, its
            ``n_stocks``, and its probability under ``wider`` and ``narrower`` priors.
        same_stock: For each pair of surveys, the probability that they see one stock.
        n_stocks: The probability of each number of stocks.
        groupings: The stock of each survey (rows) under each hypothesis of the table.
        surveys: Each survey's errors and checks, under the most probable hypothesis.
        answer: The result in a few sentences.
        flags: The same as ``cautions``.
        priors: The priors that were used, by name.
        settings: The method, the seed, whether it was ``by_age``, and how a search went.
    """

    table: pd.DataFrame
    same_stock: pd.DataFrame
    n_stocks: pd.Series
    groupings: pd.DataFrame
    surveys: pd.DataFrame
    answer: str
    flags: Cautions
    priors: dict[str, object]
    settings: dict[str, object]
    _question: Question
    _seed: int
    _hypotheses: dict[str, Hypothesis]

    def paths(self, hypothesis: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """By stock and year: abundance over its geometric mean, as a median ``estimate``, ``lower`` and ``upper``."""
        return path_table(self._paths(hypothesis), level)

    def growth(self, hypothesis: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each stock's mean yearly change in log abundance, from its first surveyed year to its last.

        ``change`` is the last year's abundance over the first's, and ``p_increase`` the probability that it rose.
        """
        return growth_table(self._paths(hypothesis), level)

    def scaled_indices(self, hypothesis: str | None = None) -> pd.DataFrame:
        """The indices, years by surveys, each on the scale of its stock's path."""
        logs = pd.concat([path.indices for path in self._paths(hypothesis).values()], axis=1)
        return logs.reindex(self._question.study.years)[self.surveys.index].apply(np.exp)

    def year_classes(self, hypothesis: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """At age, by stock and year class: its strength over the geometric mean of all, with an interval."""
        drawn = self._once(draw_strengths, self._ages("year_classes"), self._hypothesis(hypothesis))
        return pd.concat({label: strength_table(own, level) for label, own in drawn.items()}, names=["stock"])

    def anomalies(self) -> pd.DataFrame:
        """For surveys at age, each cell that was used: its log index, less the mean of its survey at that age."""
        return self._ages("anomalies").cells

    def year_class_evidence(self, hypothesis: str | None = None, rival: str | None = None) -> pd.Series:
        """Which year classes decide: how far the log odds of ``hypothesis`` against ``rival`` would fall without each.

        By default these are the two most probable hypotheses. Each value has a Monte Carlo error of about 0.2.
        """
        first = self._hypothesis(hypothesis)
        second = self._hypothesis(rival or next((x for x in self.table.index if x != first.name), first.name))
        return self._once(year_class_evidence, self._ages("year_class_evidence"), first, second).copy()

    def _paths(self, hypothesis: str | None) -> dict[str, StockPath]:
        if not isinstance(question := self._question, TotalsQuestion):
            raise InputError(
                "Surveys at age give no paths of abundance. Use year_classes(), or sum them over ages."
            )
        return self._once(draw_paths, question, question.model, self._hypothesis(hypothesis))

    def _ages(self, method: str) -> AgeQuestion:
        if not isinstance(self._question, AgeQuestion):
            raise InputError(
                f"{method}() needs indices at age, as read_indices_at_age gives; these are totals."
            )
        return self._question

    def _hypothesis(self, name: str | None) -> Hypothesis:
        return self._hypotheses[check_choice("hypothesis", name or self.table.index[0], self._hypotheses)]

    def _once(self, work: Callable[..., Answer], *arguments: object) -> Answer:
        if (key := (work, *arguments)) not in self._drawn:
            self._drawn[key] = work(*arguments, self._seed)
        return self._drawn[key]

    @functools.cached_property
    def _drawn(self) -> dict[object, Any]:
        return {}

    def _tables(self) -> Tables:
        tables: Tables = {
            "probabilities": self.table,
            "probable_same_stock": self.same_stock,
            "n_stocks": self.n_stocks,
        }
        own: Tables = {"paths": self.paths, "growth": self.growth}
        if self.settings["by_age"]:
            own = {name: getattr(self, name) for name in ("year_classes", "year_class_evidence", "anomalies")}
        groupings = {"probable_groupings": self.groupings.T.rename_axis("hypothesis")}
        return {
            **tables,
            **own,
            "survey_checks": self.surveys,
            **(groupings if "max_stocks" in self.settings else {}),
        }

    def summary(self) -> Summary:
        years, kind = self._question.study.years, " at age" if self.settings["by_age"] else ""
        title = f"Stock structure: {len(self.surveys)} surveys{kind}, {years[0]} to {years[-1]}"
        lines = with_definitions([title, "", *answer_lines(self, self.table)], terms_of(self.groupings))
        return Summary("\n".join([*lines, *caution_lines(self.flags)]))


def answer_lines(found: StructureProbabilities, table: pd.DataFrame) -> list[str]:
    """The answer in words, a table of it, and the stocks of the most probable hypothesis."""
    lines = [wrap(found.answer), "", *table_lines(table), "", wrap(f"Under {table.index[0]}:")]
    return lines + [wrap(f"  {sentence}.", "    ") for sentence in stock_sentences(found)]


def stock_sentences(found: StructureProbabilities) -> list[str]:
    """For each stock of the most probable hypothesis: its surveys, and how it has changed or recruited."""
    if found.settings["by_age"]:
        stories = [
            extremes_in_words(own.droplevel(0))
            for _, own in found.year_classes().groupby("stock", sort=False)
        ]
    else:
        stories = [growth_in_words(growth) for _, growth in found.growth().astype(object).iterrows()]
    return [
        " ".join(pair) for pair in zip(stocks_in_words(found.groupings.iloc[:, 0], 40), stories, strict=True)
    ]
