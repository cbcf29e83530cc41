"""Ranking models of one survey's hauls by AIC and by cross-validation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.errors import InputError, warn
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import NOT_CONVERGED
from stocktss.survey.codes import AIC_DISAGREES
from stocktss.survey.data.columns import shorten
from stocktss.survey.data.series import stacked
from stocktss.survey.result import SurveyFit
from stocktss.survey.validation import deal, log_scores


@dataclass(frozen=True, eq=False, repr=False)
class SurveyRanking(Result):
    """The result of ``compare_survey_fits``.

    Attributes:
        table: By model, best first: ``loglik``, ``n_params``, ``aic``, ``delta_aic`` and ``converged``. With folds,
            also ``cv_score``, the summed log density of the hauls when left out, ``delta_cv``, its shortfall from
            the best, and that shortfall's standard error ``delta_cv_se``.
        fits: The fits by name.
        flags: The reasons to doubt the ranking itself.
    """

    table: pd.DataFrame
    fits: dict[str, SurveyFit]
    flags: Cautions

    @property
    def best(self) -> SurveyFit:
        """The fit that ranks first."""
        return self.fits[self.table.index[0]]

    @property
    def answer(self) -> str:
        """Which model leads, and by how much."""
        first, second = self.table.index[:2]
        row = self.table.iloc[1]
        if "cv_score" not in row:
            return f"By AIC, {first} leads {second} by {row['delta_aic']:.1f}."
        lead = f"{row['delta_cv']:.1f}, with a standard error of {row['delta_cv_se']:.1f}"
        return f"By cross-validation, {first} leads {second} by {lead}."

    verdict = answer

    @property
    def cautions(self) -> Cautions:
        """The reasons to doubt the ranking, and then its best fit. Each is a string with a stable ``code``."""
        return (*self.flags, *self.best.flags)

    def _tables(self) -> Tables:
        return {"models": stacked({self.best.name or "survey": self.table.reset_index()})}

    def summary(self) -> Summary:
        return Summary("\n".join([*self._lines(), *caution_lines(self.flags)]))

    def _lines(self, prefix: str = "") -> list[str]:
        table = self.table.filter(regex="n_params|delta").rename(lambda name: shorten(name, 36))
        return [wrap(prefix + self.answer), "", table.rename_axis(None).to_string(float_format="%.1f")]


def compare_survey_fits(
    fits: Mapping[str, SurveyFit] | Sequence[SurveyFit], *, folds: int | None = None, seed: int | None = 1
) -> SurveyRanking:
    """Rank models of the same hauls. Those that did not converge come last.

    Args:
        fits: Results of ``fit_survey``, by name. Those in a list are named by their ``label``.
        folds: With this many folds, the models are cross-validated and ranked by that. Otherwise by AIC.
        seed: Fixes the folds, which all the models share.

    Returns:
        The ranking, with its ``table`` and its ``best`` fit.

    Examples:
        >>> import stocktss as st
        >>> hauls = st.read_hauls(st.example_path("index/hauls.csv")).query("survey == 'Cape' and year < 2005")
        >>> mesh = st.make_mesh(hauls, cutoff=25)
        >>> fits = {x: st.fit_survey(hauls, mesh=mesh, spatial=x, spatiotemporal="off") for x in ("on", "off")}
        >>> list(st.compare_survey_fits(fits).table.index)
        ['on', 'off']
    """
    named = _named(fits)
    rows = {name: (f.loglik, f.n_params, f.aic, f.converged) for name, f in named.items()}
    table = pd.DataFrame.from_dict(rows, "index", columns=["loglik", "n_params", "aic", "converged"])
    table = table.rename_axis("model").sort_values(["converged", "aic"], ascending=[False, True])
    table.insert(3, "delta_aic", table["aic"] - table["aic"].iloc[0])
    stuck = table.index[~table["converged"]]
    flags = [NOT_CONVERGED(f"{name} did not converge, and is ranked last.") for name in stuck]
    if folds is not None:
        by_aic = table.index[0]
        fold = deal(named[by_aic].hauls, [fit._data for fit in named.values()], folds, seed)
        scores = pd.DataFrame({name: log_scores(fit._surface, fold) for name, fit in named.items()}).dropna()
        table = table.assign(cv_score=scores.sum()).sort_values(["converged", "cv_score"], ascending=False)
        gaps = scores.rsub(scores[table.index[0]], axis=0)
        table = table.assign(delta_cv=gaps.sum(), delta_cv_se=gaps.std() * np.sqrt(len(gaps)))
        if (best := table.index[0]) != by_aic:
            flags.append(AIC_DISAGREES(f"AIC prefers {by_aic} to {best}: set their indices side by side."))
    if flags:
        warn(" ".join(flags))
    return SurveyRanking(table, named, tuple(flags))


def _named(fits: Mapping[str, SurveyFit] | Sequence[SurveyFit]) -> dict[str, SurveyFit]:
    """The fits by name, if their likelihoods can be compared."""
    each = list(fits.values() if isinstance(fits, Mapping) else fits if isinstance(fits, Sequence) else ())
    if len(each) < 2 or not all(isinstance(fit, SurveyFit) for fit in each):
        raise InputError("fits must be two or more results of fit_survey, in a list or by name.")
    names = list(map(str, fits)) if isinstance(fits, Mapping) else [fit.label for fit in each]
    if len(set(names)) < len(names):
        advice = "Drop one, or name them."
        raise InputError(f"Two of the models are both {max(names, key=names.count)!r}. {advice}")
    first = each[0]._data
    for name, data in zip(names, (fit._data for fit in each), strict=True):
        if not (np.array_equal(data.catch, first.catch) and np.array_equal(data.year, first.year)):
            raise InputError(
                f"{name} and {names[0]} are not fitted to the same catches in the same order, so their likelihoods "
                "cannot be compared. Give both one response, and drop the hauls that lack any covariate."
            )
        if data.counts != first.counts:
            reason = "one gives probabilities of counts, and one densities"
            raise InputError(f"{name} and {names[0]} cannot be compared: {reason}.")
    return dict(zip(names, each, strict=True))
