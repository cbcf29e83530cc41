"""What is doubtful about a survey's totals, and a stock's growth, in plain words."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.results.cautions import Caution
from stocktss.results.codes import AUTOCORRELATED
from stocktss.structure.data.study import Study
from stocktss.structure.evidence import codes
from stocktss.structure.evidence.totals.priors import TotalsPriors
from stocktss.structure.evidence.wording import fold
from stocktss.structure.grid.tabulation import STRONG
from stocktss.text import listed, short_percent, table_text

FEWEST_SHARED_YEARS = 3
_SURVEY_ODDS = 10.0  # the odds at which another account of one survey is worth a caution
_CRITICAL_Z = (
    2.8  # standard errors beyond which an autocorrelation is flagged; there are as many tests as surveys
)


def shared_years(study: Study) -> NDArray[np.intp]:
    """For each survey, the most of its years that lie within the span of one other survey."""
    seen = ~np.isnan(study.y)
    spans = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
    common = spans.T.astype(np.intp) @ seen
    np.fill_diagonal(common, 0)
    return common.max(axis=0)


def survey_cautions(study: Study, surveys: pd.DataFrame, priors: TotalsPriors) -> Iterator[Caution]:
    if len(lone := study.surveys[shared_years(study) < FEWEST_SHARED_YEARS]):
        yield codes.LITTLE_OVERLAP(
            f"these surveys hardly overlap any other, so the hypotheses alone place them: {listed(lone)}"
        )
    median, spread = priors.survey_sd
    if len(odd := surveys.index[np.abs(np.log(surveys["sd"] / median)) > 3 * spread]):
        yield codes.FAR_FROM_PRIOR(
            f"the errors of {listed(odd)} are far from the prior's SD of {median:g}, which is meant for "
            "log indices: check the transform, or change the prior survey_sd"
        )
    counts = pd.Series((~np.isnan(study.y)).sum(axis=0), surveys.index)
    yield from _persistence(surveys["residual_lag1"], counts)
    for name, row in surveys.iterrows():
        if not np.isnan(row["outlier"]):
            side = "above" if row["outlier"] > 0 else "below"
            yield codes.OUTLIER(
                f"{name} lies {fold(row['outlier'])} {side} its stock in {row['outlier_year']}: check that value, "
                "since one such can decide the answer"
            )
        elif row["odds_of_step"] > max(_SURVEY_ODDS, row["odds_apart"]):
            way = "up" if row["step"] > 0 else "down"
            yield codes.STEP(
                f"{name} steps {way} {fold(row['step'])} in {row['step_year']}, against the rest of its stock: "
                "if its gear changed, say so with gear_changes (--gear-change)"
            )
        elif _strays(row, priors):
            link = "" if np.isnan(row["correlation"]) else f" (correlation {row['correlation']:.2f})"
            yield codes.STRAYS(
                f"{name} does not follow the rest of its stock{link}: it may see another stock, "
                "or its catchability drifts"
            )


def _strays(survey: pd.Series, priors: TotalsPriors) -> bool:
    apart = survey["odds_apart"] > _SURVEY_ODDS and survey["correlation"] < 0.3
    drifts = survey["p_drifting"] > STRONG and priors.drifting < 0.5
    return apart or (drifts and not np.isnan(survey["odds_apart"]))


def _persistence(lag_one: pd.Series, counts: pd.Series) -> Iterator[Caution]:
    scores = ((lag_one + 1 / counts) * np.sqrt(counts)).dropna()
    pooled = scores.sum() > _CRITICAL_Z * np.sqrt(len(scores))
    if len(names := scores.index[scores > (1 if pooled else _CRITICAL_Z)]):
        yield AUTOCORRELATED(
            f"the residuals of {listed(names)} are autocorrelated (up to {lag_one[names].max():.2f}). The "
            "probabilities allow for that; AICc with independent errors does not, and finds too many stocks"
        )


def growth_in_words(growth: pd.Series) -> str:
    """From a row of the table of growth."""
    if np.isnan(growth["estimate"]):
        return "was surveyed in one year only"
    rate, low, high = _percents(growth)
    years = f"from {growth['first_year']} to {growth['last_year']}"
    return f"changed by {rate} a year {years} (95% interval {low} to {high})"


def effect_in_words(covariate: str, stock: str, effect: pd.Series) -> str:
    """From a row of the table of effects."""
    rate, low, high = _percents(effect)
    whose = "every stock" if stock == "all" else stock
    return (
        f"one SD of {covariate} changes the yearly growth of {whose} by {rate} (95% interval {low} to {high})"
    )


def trend_lines(trends: pd.DataFrame) -> list[str]:
    """The table of ``survey_trends``, for a summary."""
    rows = [
        [
            f"{row['first_year']} to {row['last_year']}",
            rate,
            f"{low} to {high}",
            short_percent(row["p_increase"]),
        ]
        for _, row in trends.dropna().astype(object).iterrows()
        for rate, low, high in [_percents(row)]
    ]
    table = pd.DataFrame(rows, trends.dropna().index, ["years", "a year", "95% interval", "rose"])
    return table_text(table).splitlines()


def trends_in_words(trends: pd.DataFrame) -> str:
    """The same in a sentence: which surveys' stocks clearly rose or fell."""
    rose, fell = trends.index[trends["lower"] > 0], trends.index[trends["upper"] < 0]
    parts = [
        f"{verb} for {listed(x, 9, last=' and ')}" for verb, x in (("rose", rose), ("fell", fell)) if len(x)
    ]
    if not parts:
        return "Averaged over the hypotheses, no survey's stock clearly rose or fell."
    rest = "; for the others it is unclear" if len(rose) + len(fell) < len(trends) else ""
    return f"Averaged over the hypotheses, the stock clearly {', and '.join(parts)}{rest}."


def _percents(row: pd.Series) -> list[str]:
    return [f"{100 * np.expm1(row[name]):+.1f}%" for name in ("estimate", "lower", "upper")]
