"""A ranking of stock-structure hypotheses, and the ways in to what can be asked of it."""

from __future__ import annotations

import functools
import os
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stocktss.errors import FitWarning, InputError, check_count, held_warnings, warn
from stocktss.marss.estimation.estimator import Estimator
from stocktss.marss.inference import residuals
from stocktss.marss.inference.bootstrap import describe_penalties
from stocktss.marss.inference.prediction import long_form
from stocktss.marss.result import MARSSFit, make_fit
from stocktss.parallel import MOST_FITS, Workers, resolve_seed
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.views import as_html
from stocktss.structure.checks import sensitivity
from stocktss.structure.checks.aicb import AicbOptions, bootstrap_grid
from stocktss.structure.checks.calibration import Calibration, calibrate
from stocktss.structure.checks.sensitivity import Rerankings
from stocktss.structure.codes import NO_PROBABILITIES
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.data.subsets import MOST_SUBSETS
from stocktss.structure.evidence.priors import PriorsLike
from stocktss.structure.evidence.result import StructureProbabilities, answer_lines, graded_lines
from stocktss.structure.evidence.run import find_probabilities, warn_of
from stocktss.structure.evidence.weighing import TOLERANCE, Integration
from stocktss.structure.evidence.wording import disagreement, gear_in_words, stocks_in_words, terms_of
from stocktss.structure.grid import tabulation, verdict
from stocktss.structure.grid.fit import GroupingSearch, Outcome
from stocktss.structure.grid.preference import choose_preferred
from stocktss.terms import with_definitions
from stocktss.text import listed

OF_AICC = "Cautions about AICc"
_AS_USUAL = Integration(1, TOLERANCE, MOST_SUBSETS, Workers())
_TO_QUOTE = "That is AICc's answer. Quote the probabilities, which print() or .probabilities() gives."


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """What ``compare_structures`` and ``search_structures`` return. Both tables are in order of AICc.

    Its ``answer`` and ``cautions`` are AICc's. The probabilities, which are what to quote, take longer to find:
    ``probabilities``, ``print``, ``tables`` and ``save`` do so, once.

    Methods that fit again take ``n_jobs`` (by default all cores), ``executor`` and ``progress``, and refuse
    more than ``max_fits`` fits. Equal seeds give equal results, whatever the workers.

    Attributes:
        table: A row for each model.
        hypotheses: A row for each hypothesis: its best model, and its support.
        answer: The ranking by AICc, in a few sentences.
        flags: The cautions about the ranking. ``cautions`` adds those about the preferred model's residuals.
        settings: The transform, the forms, the ``method`` of every fit and refit, and those of any search or bootstrap.
        preferred_row: The label of the preferred model in ``table``.
        penalties: After ``bootstrap``, its penalties: replicates by rows of ``table``.
    """

    table: pd.DataFrame
    hypotheses: pd.DataFrame
    answer: str
    flags: Cautions
    settings: dict[str, Any]
    preferred_row: int
    _study: Study
    _outcomes: tuple[Outcome, ...]  # by row of the table
    _search: GroupingSearch | None = None  # if repeating it is more than fitting the table's models again
    penalties: pd.DataFrame | None = None
    _found: dict[object, StructureProbabilities] = field(default_factory=dict)  # under the default priors
    _probable: StructureProbabilities | bool = True  # see with_probabilities

    @functools.cached_property
    def cautions(self) -> Cautions:
        """The reasons to doubt the ranking, each with a stable ``code``: ``flags``, and failed tests of residuals."""
        spec, theta = self._outcomes[self.preferred_row].as_truth(self._study)
        innovations = residuals.residuals(spec, theta, "innovations", True)
        own = self.flags + residuals.failed_tests(residuals.tests(innovations, None))
        return own if isinstance(self._probable, bool) else own + self._probable.cautions

    def _tables(self) -> Tables:
        found, searched = self._probable, "search" in self.settings
        return {
            "hypotheses": self.hypotheses.reset_index(drop=True),
            "models": self.table,
            "same_stock": lambda: self.same_stock,
            "preferred_params": lambda: self.preferred.conf_int(),
            "preferred_states": lambda: _states_table(self.preferred),
            "params_by_covariates": self.params_by_covariates,
            **({"groupings": lambda: self.groupings.T.rename_axis("hypothesis")} if searched else {}),
            **({} if isinstance(found, bool) else {**found._tables(), "probabilities": self.beside(found)}),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that ``save`` and ``--out`` write, by name: AICc's, and those of any ``probabilities()``."""
        return Result.tables(with_probabilities(self))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write what ``--out`` writes, which includes the probabilities and their cautions. Returns the folder."""
        return Result.save(with_probabilities(self), folder)

    def __repr__(self) -> str:
        return "\n".join([wrap(f"Ranking: {self.answer} {_TO_QUOTE}"), *caution_lines(self.cautions)])

    def _repr_html_(self) -> str:
        return as_html("Ranking", f"{self.answer} {_TO_QUOTE}", self.cautions, self._tables())

    @functools.cached_property
    def best(self) -> MARSSFit:
        """The model with the lowest AICc."""
        return self.model(0)

    @functools.cached_property
    def preferred(self) -> MARSSFit:
        """The model with the fewest parameters among those within 2 AICc units of the best.

        One whose growth rates the best model contradicts is passed over, and a caution says so.
        """
        return self.model(self.preferred_row)

    def model(self, which: int | str) -> MARSSFit:
        """The fit in a row of ``table``, or the best fit of the hypothesis of that name."""
        names = [outcome.candidate.hypothesis.name for outcome in self._outcomes]
        if isinstance(which, str) and which not in names:
            raise InputError(f"No hypothesis is named {which!r}. They are {listed(dict.fromkeys(names))}.")
        row = names.index(which) if isinstance(which, str) else check_count("which", which, 0, len(names) - 1)
        outcome = self._outcomes[row]
        if np.isnan(outcome.aicc):
            raise InputError(f"The model in row {row} has no fit: it {outcome.flags[0]}.")
        estimator = Estimator(self._study.specification(outcome.candidate))
        estimate = replace(outcome.estimate, information=estimator.information(outcome.estimate.theta))
        fit = make_fit(estimator, estimate, self._study.method)
        origin = self._study, outcome.candidate
        return replace(fit, flags=outcome.flags, transform=self._study.transform, _origin=origin)

    @property
    def groupings(self) -> pd.DataFrame:
        """The stock of each survey (rows) under each hypothesis (columns, best first)."""
        return tabulation.grouping_table(self._study.surveys, self._hypotheses)

    @property
    def same_stock(self) -> pd.DataFrame:
        """For each pair of surveys, the support of the hypotheses that put them in one stock."""
        if self._search and (census := self._search.census):
            surveys = self._study.surveys
            return pd.DataFrame(census.same_stock, surveys.rename("survey"), surveys.rename(None))
        support = self.hypotheses["support"].loc[[hypothesis.name for hypothesis in self._hypotheses]]
        return tabulation.same_stock(self._study.surveys, self._hypotheses, support)

    @property
    def shared(self) -> pd.DataFrame:
        """The shared covariates as given, years by names."""
        return pd.DataFrame(self._study.shared, self._study.years)

    @property
    def by_area(self) -> dict[str, pd.DataFrame]:
        """Each by-area covariate as given, years by areas."""
        return self._study.by_area

    @property
    def covariates(self) -> pd.DataFrame:
        """Both kinds in one table; a by-area one has a column ``name.area`` for each area."""
        areas = [table.add_prefix(f"{name}.") for name, table in self.by_area.items()]
        return pd.concat([self.shared, *areas], axis=1)

    @property
    def _hypotheses(self) -> list[Hypothesis]:
        return list(dict.fromkeys(outcome.candidate.hypothesis for outcome in self._outcomes))

    def probabilities(
        self,
        priors: PriorsLike | None = None,
        seed: int | None = 1,
        *,
        tolerance: float = TOLERANCE,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> StructureProbabilities:
        """``structure_probabilities`` for the same data, and the same hypotheses or search.

        Printing or reporting a ranking finds them, once, with the default priors.
        """
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return warn_of(self._probabilities(priors, Integration(seed, tolerance, MOST_SUBSETS, workers)))

    def _probabilities(self, priors: PriorsLike | None, effort: Integration) -> StructureProbabilities:
        study = self._study
        scope = self.settings.get("max_stocks") or self._hypotheses  # only a search has the first
        if priors is not None or effort.seed is None:
            return find_probabilities(study, scope, priors, effort)
        if (key := (effort.seed, effort.tolerance)) not in self._found:
            self._found[key] = find_probabilities(study, scope, None, effort)
        return self._found[key]

    def beside(self, probabilities: StructureProbabilities) -> pd.DataFrame:
        """The table of these probabilities, with each hypothesis's ``delta_aicc`` and any ``delta_aicb``."""
        return probabilities.table.join(self.hypotheses.filter(["delta_aicc", "delta_aicb"]))

    def params_by_covariates(self, level: float = 0.95) -> pd.DataFrame:
        """The parameters, with intervals, of the best model for each set of covariates."""
        rows = self.table[np.isfinite(self.table["aicc"])].drop_duplicates("covariates")
        labels = ["covariates", *rows.columns[: rows.columns.get_loc("covariates")], "delta_aicc"]
        parts = {row: self.model(row).conf_int(level).reset_index() for row in rows.index}
        return rows[labels].join(pd.concat(parts).droplevel(1)).reset_index(drop=True)

    def bootstrap(
        self,
        n: int = 1000,
        method: str = "parametric",
        *,
        classical: bool = False,
        top: int | None = None,
        n_wins: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        max_fits: int = MOST_FITS,
    ) -> Ranking:
        """The same ranking with bootstrap AIC beside AICc.

        The tables gain ``aicb``, its Monte Carlo error ``aicb_se``, ``delta_aicb``, ``rank_aicb``, the median
        forms, and ``n_failed``. ``hypotheses`` holds each one's lowest AICb, and ``wins``: how often it has the
        lowest AICc on data simulated from the preferred model.

        Args:
            n: Replicates for each model.
            method: ``"parametric"`` or ``"innovations"``. The refits are by EM if the ranking's fits were.
            classical: Let variances reach zero, as a single fit's bootstrap does. By default they are kept off it,
                in the fit and in every refit, which picks the true hypothesis far more often.
            top: Bootstrap only this many models, by AICc; by default all.
            n_wins: Simulated data sets for ``wins``: by default ``n``, up to 100. Zero skips it.
        """
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        with held_warnings(FitWarning):
            plain = make_ranking(self._study, list(self._outcomes), self.settings, self._search)
        tables = plain.table, plain.hypotheses
        options = AicbOptions(n, method, classical, top, n_wins, resolve_seed(seed), max_fits)
        found = bootstrap_grid(self._study, plain._outcomes, *tables, plain.preferred_row, options, workers)
        if found.flags:
            warn(f"The bootstrap ranking is doubtful: {'; '.join(found.flags)}.")
        return replace(
            plain,
            table=found.table,
            hypotheses=found.hypotheses,
            penalties=found.penalties,
            answer=f"{plain.answer} {found.answer}",
            flags=plain.flags + found.flags,
            settings=plain.settings | found.settings,
            _found=self._found,
        )

    def penalty_summary(self) -> pd.DataFrame:
        """After ``bootstrap``: the mean and quantiles of each model's penalties, beside AICc's penalty."""
        if self.penalties is None:
            raise InputError("This ranking has no bootstrap penalties. Use the one that bootstrap() returns.")
        plain = self.table["aicc"] + 2 * self.table["loglik"]
        return describe_penalties(self.penalties).assign(aicc_penalty=plain)

    def calibrate(
        self,
        n: int = 99,
        *,
        stocks: int | None = None,
        persistence: float | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        max_fits: int = MOST_FITS,
    ) -> Calibration:
        """Could the leader's lead over simpler hypotheses arise by chance, among so many?

        Args:
            n: Data sets to simulate from the best simpler model, and to rank or search in the same way.
            stocks: The most stocks that count as simpler; by default one fewer than the leader has.
            persistence: The correlation of the simulated errors from year to year. By default it is estimated
                if the best model's residuals show it, and is otherwise zero.
        """
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        ranked = self._study, self._outcomes, self._search
        return calibrate(*ranked, n, stocks, persistence, seed, max_fits, workers)

    def leave_one_out(
        self, *, n_jobs: int | None = None, executor: Executor | None = None, progress: bool | None = None
    ) -> Rerankings:
        """Rank by AICc again without each survey: the leader, its lead, and each hypothesis's ΔAICc."""
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return sensitivity.by_aicc(sensitivity.without_each_survey(self._study, self._hypotheses), workers)

    def drop_last_years(
        self,
        years: int = 5,
        *,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Rerankings:
        """Rank again without the last 1, 2, ..., ``years`` years; the table is that of ``leave_one_out``."""
        workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        return sensitivity.by_aicc(
            sensitivity.without_last_years(self._study, self._hypotheses, years), workers
        )

    def summary(self, probabilities: StructureProbabilities | bool = True) -> Summary:
        """It opens with these ``probabilities``: by default those under the default priors; with False, none."""
        surveys, years = self._study.surveys, self._study.years
        counts = f"{len(self.hypotheses):,} hypotheses, {len(self.table):,} models, {len(surveys)} surveys"
        lines = [f"Stock structure: {counts}, {years[0]} to {years[-1]}", ""]
        whole = with_probabilities(self, probabilities)
        answer, leader, described = f"By AICc: {self.answer}", self.hypotheses.index[0], None
        found, flags, heading = whole._probable, whole.flags, "Cautions"
        if isinstance(found, StructureProbabilities):
            lines += [*answer_lines(found, self.beside(found)), *graded_lines(found.flags), ""]
            described = found.table.index[0]
            answer += f" {disagreement(described, self.hypotheses)}"
            flags, heading = tuple(each for each in flags if each not in found.flags), OF_AICC
        else:
            answer += f" {gear_in_words(self._study)}"
        lines += [wrap(answer), ""]
        if leader != described and (described is not None or "search" in self.settings):
            stocks = stocks_in_words(self.groupings.iloc[:, 0], 40)
            lines += [wrap(f"Under {leader}:"), *(wrap(f"  {stock}", "    ") for stock in stocks), ""]
        lines = with_definitions(lines + verdict.table_lines(self.hypotheses), terms_of(self.groupings))
        return Summary("\n".join(lines + caution_lines(flags, heading)))


def with_probabilities(ranking: Ranking, found: StructureProbabilities | bool = True) -> Ranking:
    """The ranking as it is printed and written: with these probabilities, or with False none.

    True keeps any earlier choice, or else finds them under the default priors. If the data allow none, it says why.
    """
    found = ranking._probable if found is True else found
    try:
        found = ranking._probabilities(None, _AS_USUAL) if found is True else found
    except InputError as error:
        flags = (NO_PROBABILITIES(f"there are no probabilities. {error}"), *ranking.flags)
        return replace(ranking, flags=flags, _probable=False)
    return replace(ranking, _probable=found)


def probabilities_of(ranking: Ranking) -> StructureProbabilities | None:
    """Those that ``with_probabilities`` gave it, if any."""
    return None if isinstance(ranking._probable, bool) else ranking._probable


def _states_table(fit: MARSSFit) -> pd.DataFrame:
    wider = fit.state_intervals(parameter_uncertainty=True)[["se", "lower", "upper"]]
    both = fit.state_intervals().join(wider.rename(columns="{}_with_parameters".format, level=0))
    return long_form(both, "stock")


def make_ranking(
    study: Study, outcomes: list[Outcome], settings: dict[str, Any], search: GroupingSearch | None = None
) -> Ranking:
    outcomes = tabulation.best_first(outcomes)
    if not np.isfinite(outcomes[0].aicc):
        raise InputError(
            f"No model can be ranked; for the simplest, {'; '.join(outcomes[0].flags)}. "
            "More years, or R='diagonal and equal', may help."
        )
    models = tabulation.model_table(study, outcomes)
    hypotheses, exact = tabulation.hypothesis_table(models, outcomes), ""
    if search and search.census:
        models["weight"] *= search.census.listed_share
        hypotheses["support"] *= search.census.listed_share
        exact = f" {verdict.exact_search(settings['groupings'], len(hypotheses), search.census.listed_share)}"
    preferred, doubts = choose_preferred(study, models, outcomes)
    flags = [*verdict.ranking_flags(study, models, hypotheses, outcomes, preferred), *doubts]
    count = settings.get("groupings", len(hypotheses))
    flags += verdict.search_flags(settings.get("search"), count, hypotheses["n_stocks"].iloc[0])
    if flags:
        warn(f"The ranking is doubtful: {'; '.join(flags)}.")
    answer = f"{verdict.lead(hypotheses)} {verdict.preference(models.iloc[preferred])}{exact}"
    settings = {"transform": study.transform, **study.axes._asdict(), "method": study.method, **settings}
    found = models, hypotheses, answer, tuple(flags), settings, preferred
    return Ranking(*found, study, tuple(outcomes), search)
