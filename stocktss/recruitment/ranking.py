"""A ranking of recruitment models, and its verdict."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.recruitment.data.pairs import (
    exclusion_lines,
)
from stocktss.recruitment.static.result import RecruitmentFit
from stocktss.recruitment.time_varying.drift_test import VariationTest
from stocktss.recruitment.time_varying.result import TimeVaryingFit
from stocktss.recruitment.validation.leave_future_out import RecruitmentCrossValidation
from stocktss.results import Result, Summary, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.text import counted, precise

Fit = RecruitmentFit | TimeVaryingFit

LABELS = ("curve", "errors", "process", "covariates")  # the columns that tell the models apart
CLEAR = 2.0  # AICc units
_SHOWN = 8


@dataclass(frozen=True, eq=False, repr=False)
class RecruitmentRanking(Result):
    """``table`` has a row for each model, best first, and ``fits`` the fits in the same order.

    If walks were tried, ``walk`` is the best of them, with the path to show, and ``drift_test`` is its test.
    """

    table: pd.DataFrame
    fits: tuple[Fit, ...]
    flags: Cautions
    walk: TimeVaryingFit | None
    drift_test: VariationTest | None
    cross_validation: RecruitmentCrossValidation | None

    @property
    def data(self) -> pd.DataFrame:
        return max((fit.data for fit in self.fits), key=lambda table: table.shape[1])

    @property
    def best(self) -> Fit:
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
        return self.drift_test is not None and (
            self.drift_test.finds_drift or isinstance(self.best, TimeVaryingFit)
        )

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
        return estimates_in_words(
            self.walk if self.walk and isinstance(self.best, TimeVaryingFit) else self.best
        )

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
        heading = f"{counted(len(self.table), 'recruitment model')} ranked by AICc; {self.best._span()}"
        notes = [f"{len(self.table) - _SHOWN} more follow."] if len(self.table) > _SHOWN else []
        if (top["flags"] != "").any():
            notes.append("* marks a fit with flags.")
        lines = [heading, *exclusion_lines(self.data), "", pd.DataFrame(columns).to_string(index=False)]
        lines += [
            " ".join(notes),
            "",
            wrap(f"Best: {self.best.description}: {self.best_in_words}."),
        ]
        lines = [*terms.with_definitions(lines, terms_of(self.best)), "", wrap(self.verdict)]
        return Summary("\n".join([*lines, *caution_lines(self.flags)]).replace("\n\n\n", "\n\n").rstrip())


def terms_of(fit: Fit) -> terms.Terms:
    """The terms of recruitment, and the formula that gives this fit's parameters their meaning."""
    formula = f"The curve is {fit.formula.partition(';')[0]}, for R recruits from an SSB of S."
    return {r"\bsigma = ": formula, **terms.RECRUITMENT}


def estimates_in_words(fit: Fit) -> str:
    """Such as "a from 13.7 to 5.5, b = 0.2", where a follows a walk."""
    words = {name: f"{name} = {precise(value)}" for name, value in fit.params.items()}
    if isinstance(fit, TimeVaryingFit):
        ends = fit.path.iloc[[0, -1]]
        words |= {name: "{} from {} to {}".format(name, *map(precise, ends[name])) for name in fit.vary}
    return ", ".join(words.values())


def _kind(process: str) -> str:
    return {"independent": "independent", "walk": "time-varying"}.get(process.split()[0], "autocorrelated")
