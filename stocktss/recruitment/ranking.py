"""A ranking of recruitment models, and its verdict."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.recruitment.codes import RIVAL_CURVES
from stocktss.recruitment.data.summaries import exclusion_lines, pairs_in_words
from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.recruitment.time_varying.drift_test import VariationTest
from stocktss.recruitment.time_varying.result import TimeVaryingFit
from stocktss.recruitment.validation.leave_future_out import RecruitmentCrossValidation
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.text import counted

Fit = RecruitmentFit | TimeVaryingFit

LABELS = ("curve", "errors", "process", "covariates")  # the columns that tell the models apart
CLEAR = 2.0  # AICc units
BEST = "Best model"  # the subject of the flags that come from it
_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentRanking(Result):
    """Recruitment models, ranked by AICc on the same pairs.

    Attributes:
        table: A row for each model, best first.
        fits: The fits in the same order, each with its own coded cautions.
        walk: If walks were tried, the best of them, with the path to show.
        drift_test: That walk's test.
        cross_validation: The models' forecasts, if they were asked for.
        flags: The cautions that ``summary()`` lists.
    """

    table: pd.DataFrame
    fits: tuple[Fit, ...]
    flags: Cautions
    walk: TimeVaryingFit | None
    drift_test: VariationTest | None
    cross_validation: RecruitmentCrossValidation | None

    @property
    def data(self) -> pd.DataFrame:
        """The pairs, and any covariates."""
        return max((fit.data for fit in self.fits), key=lambda table: table.shape[1])

    @property
    def best(self) -> Fit:
        """The fit with the lowest AICc."""
        return self.fits[0]

    @property
    def preferred(self) -> Fit:
        """The model with the fewest parameters among those within 2 AICc units of the best."""
        return self.fits[int(self.table["n_params"].where(self.table["delta_aicc"] <= CLEAR).argmin())]

    @property
    def best_static(self) -> RecruitmentFit:
        """The best fit whose curve does not vary with time."""
        return next(fit for fit in self.fits if isinstance(fit, RecruitmentFit))

    @property
    def best_by_curve(self) -> dict[str, RecruitmentFit]:
        """Each curve's best static fit, best first."""
        best: dict[str, RecruitmentFit] = {}
        for fit in self.fits:
            if isinstance(fit, RecruitmentFit):
                best.setdefault(fit.name, fit)
        return best

    @property
    def processes(self) -> pd.DataFrame:
        """The best model with each kind of error in time: independent, autocorrelated and time-varying."""
        kinds = self.table["process"].map(_kind).rename("kind")
        best = self.table.set_axis(kinds).loc[~kinds.duplicated().to_numpy()]
        return best[["curve", "errors", "process", "n_params", "aicc", "delta_aicc"]]

    @property
    def shows_drift(self) -> bool:
        """Whether a walk comes first, or its test rejects a constant curve."""
        return isinstance(self.best, TimeVaryingFit) or bool(self.drift_test and self.drift_test.finds_drift)

    @property
    def verdict(self) -> str:
        """Whether autocorrelation is supported, by AICc, and drift, by its test; empty if neither was tried."""
        aicc, sentences = self.processes["aicc"], []
        gain = aicc.get("independent", np.nan) - aicc.get("autocorrelated", np.nan)
        if not np.isnan(gain):
            support = "" if gain > CLEAR else "not clearly " if gain > 0 else "not "
            side = "lower" if gain > 0 else "higher"
            sentences.append(f"Autocorrelation is {support}supported (AICc {abs(gain):.1f} {side}).")
        if self.drift_test is not None:
            sentences.append(self.drift_test.verdict)
            if self.drift_test.finds_drift and gain > CLEAR:
                lead = aicc["autocorrelated"] - aicc["time-varying"]
                better = f"{'Drift' if lead > 0 else 'Autocorrelation'} fits better, by {abs(lead):.1f}."
                sentences.append(better if abs(lead) > CLEAR else "The data cannot tell the two apart.")
            elif self.drift_test.finds_drift and (behind := self.processes["delta_aicc"]["time-varying"]) > 0:
                sentences.append(
                    f"But the evidence is slight: drift lies {behind:.1f} AICc units behind the best."
                )
        return " ".join(sentences)

    @property
    def best_in_words(self) -> str:
        """The best model's estimates; for a walk, those of ``walk``."""
        fit = self.walk if self.walk and isinstance(self.best, TimeVaryingFit) else self.best
        return ", ".join(fit._estimates_in_words().values())

    @property
    def answer(self) -> str:
        """The best model with its estimates, and the verdict."""
        best = f"The best of {len(self.table)} models is {self.best.description}"
        weight = self.table["weight"][0]
        return f"{best}, with {weight:.0%} of the weight: {self.best_in_words}. {self.verdict}".strip()

    @property
    def cautions(self) -> Cautions:
        """The flags, a caution if other models are close, and those of the drift and the forecasts."""
        found = list(self.flags)
        if rivals := int((self.table["delta_aicc"][1:] <= CLEAR).sum()):
            close = f"{counted(rivals, 'other model lies', 'other models lie')} within 2 AICc units"
            found.append(RIVAL_CURVES(f"{close} of the best: for advice, use an ensemble."))
        further = (caution for part in further_results(self) for caution in part.cautions)
        return tuple(dict.fromkeys([*found, *(x for x in further if x.about(BEST) not in found)]))

    def _tables(self) -> Tables:
        parts = [self.best_static, *further_results(self)]
        return {"ranking": self.table} | {name: x for part in parts for name, x in part._tables().items()}

    def summary(self) -> Summary:
        top = self.table.head(_SHOWN)
        columns = {
            "curve": top["curve"].str[:21],
            "errors": top["errors"],
            "process": top["process"].str.replace("itive|iplicative", "", regex=True).str[:17],
            **({"cov": np.where(top["covariates"] == "none", "no", "yes")} if "covariates" in top else {}),
            "K": top["n_params"],
            "dAICc": top["delta_aicc"].map("{:.1f}".format),
            "weight": top["weight"].map("{:.2f}".format),
            "": np.where(top["flags"] != "", "*", ""),
        }
        heading = f"{counted(len(self.table), 'recruitment model')} ranked by AICc; {pairs_in_words(self.best.data)}"
        notes = [f"{len(self.table) - _SHOWN} more follow."] if len(self.table) > _SHOWN else []
        if (top["flags"] != "").any():
            notes.append("* marks a fit with flags.")
        lines = [heading, *exclusion_lines(self.data), "", pd.DataFrame(columns).to_string(index=False)]
        lines += [" ".join(notes), "", wrap(f"Best: {self.best.description}: {self.best_in_words}.")]
        lines = [*terms.with_definitions(lines, terms_of(self.best)), "", wrap(self.verdict)]
        return Summary("\n".join([*lines, *caution_lines(self.flags)]).replace("\n\n\n", "\n\n").rstrip())


def terms_of(fit: Fit) -> terms.Terms:
    """The terms of recruitment, and the formula that gives this fit's parameters their meaning."""
    formula = f"The curve is {fit.formula.partition(';')[0]}, for R recruits from an SSB of S."
    return {r"\bsigma = ": formula, **terms.RECRUITMENT}


def further_results(ranking: RecruitmentRanking) -> list[Result]:
    """The results that a ranking's cautions, tables and page take in: any drift that it shows, and any forecasts."""
    drift = [ranking.walk, ranking.drift_test] if ranking.shows_drift else []
    return [result for result in (*drift, ranking.cross_validation) if result]


def _kind(process: str) -> str:
    return {"independent": "independent", "walk": "time-varying"}.get(process.split()[0], "autocorrelated")
