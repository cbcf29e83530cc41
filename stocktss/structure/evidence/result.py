"""How probable each hypothesis of stock structure is."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.errors import check_choice
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.paths import StockPath, draw_paths, growth_table, path_table
from stocktss.structure.evidence.question import Question
from stocktss.structure.evidence.wording import growth_in_words, stocks_in_words, terms_of
from stocktss.structure.grid.verdict import table_lines
from stocktss.terms import with_definitions


@dataclass(frozen=True, eq=False, repr=False)
class StructureProbabilities(Result):
    """What ``structure_probabilities`` and ``Ranking.probabilities`` return.

    Methods take the name of a ``hypothesis`` in ``table``, by default the first.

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
        settings: The method, the seed, and how a search went.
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

    def _paths(self, hypothesis: str | None) -> dict[str, StockPath]:
        name = self.table.index[0] if hypothesis is None else hypothesis
        check_choice("hypothesis", name, self._hypotheses)
        if name not in self._drawn:
            self._drawn[name] = draw_paths(self._question, self._hypotheses[name], self._seed)
        return self._drawn[name]

    @functools.cached_property
    def _drawn(self) -> dict[str, dict[str, StockPath]]:
        return {}

    def _tables(self) -> Tables:
        searched = "max_stocks" in self.settings
        return {
            "probabilities": self.table,
            "probable_same_stock": self.same_stock,
            "n_stocks": self.n_stocks,
            "paths": self.paths,
            "growth": self.growth,
            "survey_checks": self.surveys,
        } | ({"probable_groupings": self.groupings.T.rename_axis("hypothesis")} if searched else {})

    def summary(self) -> Summary:
        years = self._question.study.years
        title = f"Stock structure: {len(self.surveys)} surveys, {years[0]} to {years[-1]}"
        lines = with_definitions([title, "", *answer_lines(self, self.table)], terms_of(self.groupings))
        return Summary("\n".join([*lines, *caution_lines(self.flags)]))


def answer_lines(found: StructureProbabilities, table: pd.DataFrame) -> list[str]:
    """The answer in words, a table of it, and the stocks of the most probable hypothesis."""
    lines = [wrap(found.answer), "", *table_lines(table), "", wrap(f"Under {table.index[0]}:")]
    return lines + [wrap(f"  {sentence}.", "    ") for sentence in stock_sentences(found)]


def stock_sentences(found: StructureProbabilities) -> list[str]:
    """For each stock of the most probable hypothesis: its surveys, and how it has changed."""
    stocks, rows = stocks_in_words(found.groupings.iloc[:, 0], 40), found.growth().astype(object).iterrows()
    return [f"{stock} {growth_in_words(growth)}" for stock, (_, growth) in zip(stocks, rows, strict=True)]
