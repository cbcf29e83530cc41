"""How probable each hypothesis of stock structure is."""

from __future__ import annotations

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stocktss.errors import Answer, InputError, check_choice
from stocktss.parallel import Workers
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.structure.checks import sensitivity
from stocktss.structure.checks.sensitivity import Rerankings
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence import codes
from stocktss.structure.evidence.ages.question import AgeQuestion
from stocktss.structure.evidence.ages.strengths import (
    draw_strengths,
    extremes_in_words,
    strength_table,
    year_class_evidence,
)
from stocktss.structure.evidence.totals.paths import (
    Paths,
    StockPath,
    draw_effects,
    draw_ends,
    draw_paths,
    effect_table,
    growth_table,
    path_table,
)
from stocktss.structure.evidence.totals.question import TotalsQuestion
from stocktss.structure.evidence.totals.wording import effect_in_words, growth_in_words, trend_lines
from stocktss.structure.evidence.weighing import Weighed
from stocktss.structure.evidence.wording import mixture_in_words, stocks_in_words, terms_of
from stocktss.structure.grid.tabulation import FAIR, STRONG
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
        flags: The same as ``cautions``. Those that could most change the answer come first.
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
    _weighed: Weighed
    _hypotheses: dict[str, Hypothesis]

    def paths(self, hypothesis: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """By stock and year: abundance over its geometric mean, as a median ``estimate``, ``lower`` and ``upper``."""
        return path_table(self._paths(hypothesis).stocks, level)

    def growth(self, hypothesis: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Each stock's mean yearly change in log abundance, from its first surveyed year to its last.

        ``change`` is the last year's abundance over the first's, and ``p_increase`` the probability that it rose.
        """
        return growth_table(self._paths(hypothesis).stocks, level)

    def survey_trends(self, *, level: float = 0.95) -> pd.DataFrame:
        """As ``growth``, for the stock that each survey sees and over that survey's years, averaged over hypotheses."""
        return growth_table(self._ends, level, "survey")

    def effects(self, hypothesis: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """By covariate and stock: what one SD of it adds to the yearly change in log abundance, with an interval.

        A shared covariate's stock is ``all``. The prior ``effect_sd`` shrinks them towards zero.
        """
        if not self._has_covariates:
            raise InputError("effects() needs covariates, as shared or by_area; this study has none.")
        return effect_table(self._drawn_under(hypothesis, draw_effects, self._totals), level)

    @functools.cached_property
    def mixtures(self) -> pd.DataFrame:
        """By hypothesis and mixed survey: the share of its first ``stock``, with a 95% interval, and the ``other``."""
        return self._weighed.mixtures(list(self._hypotheses.values()))

    def scaled_indices(self, hypothesis: str | None = None) -> pd.DataFrame:
        """The indices, years by surveys, each on the scale of its stock's path."""
        return self._paths(hypothesis).indices.apply(np.exp).rename_axis(columns="survey")

    def year_classes(self, hypothesis: str | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """At age, by stock and year class: its strength over the geometric mean of all, with an interval."""
        drawn = self._drawn_under(hypothesis, draw_strengths, self._ages("year_classes"))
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
        question = self._ages("year_class_evidence")
        return self._once(year_class_evidence, question, first, second, self._weighed.seed).copy()

    def leave_one_out(
        self, *, n_jobs: int | None = None, executor: Executor | None = None, progress: bool | None = None
    ) -> Rerankings:
        """Weigh again without each survey: the leader, its probability, and each hypothesis's as ``p_NAME``.

        A search weighs its best twelve groupings again.
        """
        cases = sensitivity.without_each_survey(self._weighed.question.study, self._weighed.rivals()[0])
        return self._weigh_again(cases, Workers(n_jobs=n_jobs, executor=executor, progress=progress))

    def drop_last_years(
        self,
        years: int = 5,
        *,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Rerankings:
        """Weigh again without the last 1, 2, ..., ``years`` years; the table is that of ``leave_one_out``."""
        cases = sensitivity.without_last_years(self._weighed.question.study, self._weighed.rivals()[0], years)
        return self._weigh_again(cases, Workers(n_jobs=n_jobs, executor=executor, progress=progress))

    def _weigh_again(self, cases: sensitivity.Cases, workers: Workers) -> Rerankings:
        weigh = functools.partial(self._weighed.again, workers)
        favoured = self.table["probability"].iloc[0] >= FAIR
        return sensitivity.by_probability(cases, weigh, self.table.index[0], bool(favoured))

    @property
    def _has_covariates(self) -> bool:
        return bool(self._weighed.question.study.shared or self._weighed.question.study.by_area)

    @functools.cached_property
    def _ends(self) -> dict[str, StockPath]:
        return draw_ends(self._totals, self._weighed.averaged(), self._weighed.seed)

    def _paths(self, hypothesis: str | None) -> Paths:
        return self._drawn_under(hypothesis, draw_paths, self._totals)

    def _drawn_under(self, name: str | None, draw: Callable[..., Answer], question: object) -> Answer:
        if (key := (draw, hypothesis := self._hypothesis(name))) not in self._drawn:
            self._drawn[key] = draw(
                question, self._weighed.posterior(hypothesis), hypothesis, self._weighed.seed
            )
        return self._drawn[key]

    @property
    def _totals(self) -> TotalsQuestion:
        if not isinstance(question := self._weighed.question, TotalsQuestion):
            raise InputError(
                "Surveys at age give no paths of abundance. Use year_classes(), or sum them over ages."
            )
        return question

    def _ages(self, method: str) -> AgeQuestion:
        if not isinstance(question := self._weighed.question, AgeQuestion):
            raise InputError(
                f"{method}() needs indices at age, as read_indices_at_age gives; these are totals."
            )
        return question

    def _hypothesis(self, name: str | None) -> Hypothesis:
        return self._hypotheses[check_choice("hypothesis", name or self.table.index[0], self._hypotheses)]

    def _once(self, work: Callable[..., Answer], *arguments: object) -> Answer:
        if (key := (work, *arguments)) not in self._drawn:
            self._drawn[key] = work(*arguments)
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
        own: Tables = {"paths": self.paths, "growth": self.growth, "survey_trends": self.survey_trends}
        if self.settings["by_age"]:
            own = {name: getattr(self, name) for name in ("year_classes", "year_class_evidence", "anomalies")}
        mixed = any(each.mixtures for each in self._hypotheses.values())
        groupings = {"probable_groupings": self.groupings.T.rename_axis("hypothesis")}
        return {
            **tables,
            **own,
            **({"effects": self.effects} if self._has_covariates else {}),
            **({"mixtures": lambda: self.mixtures} if mixed else {}),
            "survey_checks": self.surveys,
            **(groupings if "max_stocks" in self.settings else {}),
        }

    def summary(self) -> Summary:
        years, kind = self._weighed.question.study.years, " at age" if self.settings["by_age"] else ""
        title = f"Stock structure: {len(self.surveys)} surveys{kind}, {years[0]} to {years[-1]}"
        lines = with_definitions([title, "", *answer_lines(self, self.table)], terms_of(self.groupings))
        return Summary("\n".join([*lines, *graded_lines(self.flags)]))


def has_effects(found: StructureProbabilities) -> bool:
    return found._has_covariates


def is_settled(found: StructureProbabilities) -> bool:
    """Whether the leader is so sure that what holds under it may be quoted as the finding."""
    return found.table["probability"].iloc[0] >= STRONG and not codes.IMPRECISE.among(found.flags)


def graded_lines(cautions: Cautions) -> list[str]:
    """The closing lines of a summary, with the cautions that could change the answer first."""
    minor = list(filter(codes.is_minor, cautions))
    return caution_lines(x for x in cautions if x not in minor) + caution_lines(minor, codes.MINOR_HEADING)


def answer_lines(found: StructureProbabilities, table: pd.DataFrame) -> list[str]:
    """The answer in words, a table of it, the stocks of the most probable hypothesis, and the trends."""
    lines = [wrap(found.answer), "", *table_lines(table)]
    if not codes.IMPRECISE.among(found.flags):
        sentences = stock_sentences(found) + further_sentences(found)
        lines += ["", wrap(f"Under {table.index[0]}:"), *(wrap(f"  {x}.", "    ") for x in sentences)]
        if not is_settled(found) and not found.settings["by_age"]:
            heading = "The growth of each survey's stock, averaged over the hypotheses:"
            lines += ["", heading, *trend_lines(found.survey_trends())]
    return lines


def stock_sentences(found: StructureProbabilities) -> list[str]:
    """For each stock of the leader: its surveys; and if the leader is sure, how it has changed or recruited."""
    labels, leader = found.groupings.iloc[:, 0], found._hypothesis(None)
    stocks = stocks_in_words(labels[labels.isin(leader.stocks)], 40)
    if not is_settled(found):
        return stocks
    if found.settings["by_age"]:
        stories = [extremes_in_words(found.year_classes().loc[[x]].droplevel(0)) for x in leader.stocks]
    else:
        stories = [growth_in_words(growth) for _, growth in found.growth().astype(object).iterrows()]
    return [" ".join(pair) for pair in zip(stocks, stories, strict=True)]


def further_sentences(found: StructureProbabilities) -> list[str]:
    """Under the leader, each mixed survey's shares, and each covariate whose effect is clear."""
    leader, sentences = found._hypothesis(None), []
    if leader.mixtures:
        sentences += [mixture_in_words(str(x), row) for x, row in found.mixtures.loc[leader.name].iterrows()]
    if has_effects(found):
        clear = (effects := found.effects())[effects["lower"] * effects["upper"] > 0]
        rows = zip(clear.index, (row for _, row in clear.iterrows()), strict=True)
        sentences += [effect_in_words(name, stock, row) for (name, stock), row in rows]
        sentences += ["no covariate has a clear effect"] if clear.empty else []
    return sentences
