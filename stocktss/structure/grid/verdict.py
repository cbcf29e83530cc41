"""A ranking in words: who leads and by how much, and what is doubtful."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from stocktss.marss.codes import CRITERIA_DISAGREE, NO_PROCESS_VARIANCE, SPIKE
from stocktss.marss.inference.residuals import residuals
from stocktss.results import WIDTH
from stocktss.results.cautions import Caution
from stocktss.results.codes import AUTOCORRELATED, FAILED, NO_AICC, NOT_CONVERGED, WEAK_LEAD
from stocktss.structure import codes
from stocktss.structure.data.forms import AR1
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.grid.fit import TIE, Outcome
from stocktss.structure.grid.persistence import autocorrelation
from stocktss.structure.grid.tabulation import CLOSE
from stocktss.text import counted, listed, percent, short_percent

_SHOWN = 10  # hypotheses in a summary


def _describe_model(row: pd.Series) -> str:
    parts = [f"{axis} {row[axis]}" for axis in ("u", "Q", "R", "B") if axis in row]
    covariates = "no covariates" if row["covariates"] == "none" else f"covariates {row['covariates']}"
    return f"{row['hypothesis']} with {', '.join(parts)}, {covariates}"


def lead(hypotheses: pd.DataFrame) -> str:
    first = hypotheses.iloc[0]
    stocks = counted(first["n_stocks"], "stock")
    if len(hypotheses) == 1 or not np.isfinite(hypotheses["aicc"].iloc[1]):
        return f"{first['hypothesis']} ({stocks}) is the only hypothesis ranked."
    second, tied = hypotheses.iloc[1], hypotheses.index[hypotheses["delta_aicc"] < TIE]
    if len(tied) > 1:
        return f"No hypothesis leads: {listed(tied)} tie, with {first['hypothesis']} ({stocks}) listed first."
    return (
        f"{first['hypothesis']} ({stocks}) leads {second['hypothesis']} by {second['delta_aicc']:.1f} AICc units, "
        f"with {percent(first['support'])} of the support."
    )


def preference(row: pd.Series) -> str:
    place = f"{row['delta_aicc']:.1f} behind the best" if row.name else "also the best"
    return f"Preferred model: {_describe_model(row)} ({row['n_params']} parameters; {place})."


def ranking_flags(
    study: Study, models: pd.DataFrame, hypotheses: pd.DataFrame, outcomes: Sequence[Outcome], preferred: int
) -> Iterator[Caution]:
    if len(close := hypotheses.index[hypotheses["delta_aicc"] < CLOSE]) > 1:
        yield WEAK_LEAD(f"the lead is weak: {listed(close)} are within {CLOSE:g} AICc units of each other")
    if (supported := hypotheses["support"].idxmax()) != hypotheses.index[0]:
        yield CRITERIA_DISAGREE(f"over all its variants, {supported} has more support than the leader")
    best, chosen = outcomes[0], outcomes[preferred]
    yield from (flag.about("preferred model") for flag in chosen.flags)
    yield from (flag.about("best model") for flag in best.flags if flag not in chosen.flags)
    if NO_PROCESS_VARIANCE.among(chosen.flags + best.flags):
        yield NO_PROCESS_VARIANCE(
            "with no process variance, a stock's part in the ranking rests on its trend and covariates alone, "
            "and its state interval has no width unless it carries the parameters' uncertainty"
        )
    failed, spiked = models["loglik"].isna(), np.array([each.estimate.has_spike for each in outcomes])
    for code, rows, fault in (
        (FAILED, failed, "failed, and are not ranked"),
        (NO_AICC, np.isinf(models["aicc"]), "have too many parameters for the data, and are not ranked"),
        (NOT_CONVERGED, ~failed & ~models["converged"], "did not converge, and may rank too low"),
        (SPIKE, ~failed & spiked, "have an unbounded spike, and are ranked on their best finite peak"),
    ):
        if rows.any():
            yield code(f"{rows.sum()} of {len(models)} models {fault}")
    if ignored := listed([name for name in ("timing", "cruises") if getattr(study, name)], last=" and "):
        yield codes.DESIGN_IGNORED(
            f"these models leave out the surveys' {ignored}, which the probabilities allow for"
        )
    yield from (*_understated_errors(study, chosen), *_persistent_errors(study, best))
    if scant := listed(study.surveys[(~np.isnan(study.y)).sum(axis=0) < 3]):
        fault = "with under 3 values, these surveys say next to nothing of their stock"
        yield codes.SHORT_SURVEY(f"{fault}: {scant}")
    yield from (*twin_flags([outcome.candidate.hypothesis for outcome in outcomes]), *study.cautions)


def _understated_errors(study: Study, outcome: Outcome) -> Iterator[Caution]:
    """Errors that are taken as known, and are too small, make every difference between surveys look like a stock."""
    if outcome.candidate.R != "known":
        return
    errors = residuals(*outcome.as_truth(study), "model", True).to_numpy()
    squares = pd.Series(errors[~np.isnan(errors)] ** 2)
    if squares.mean() > 1 + 4 * (2 / max(len(squares), 1)) ** 0.5:
        yield codes.UNDERSTATED_ERRORS(
            f"the surveys scatter {squares.mean() ** 0.5:.1f} times as much as their known errors allow, which can "
            "decide the ranking wrongly: add R='known + unequal'"
        )


def _persistent_errors(study: Study, best: Outcome) -> Iterator[Caution]:
    """A model with independent errors can explain a lasting difference between surveys only by another stock."""
    if AR1 not in study.axes.R and (found := autocorrelation(best.as_truth(study))):
        yield AUTOCORRELATED(
            f"the best model's residuals are autocorrelated ({found:.2f} from one value to the next), and AICc takes "
            "survey errors that persist for extra stocks: add R='ar1' (--R ar1), and read the probabilities, which "
            "allow for them"
        )


def exact_search(total: int, shown: int, share: float) -> str:
    held = f"the {shown} listed hold {percent(share)} of the support"
    return f"The search is exact over all {total:,} groupings; {held}."


def search_flags(search: str | None, visited: int, stocks: int) -> Iterator[Caution]:
    if search == "local":
        yield codes.LOCAL_SEARCH(
            f"there are more groupings than max_groupings, so the search was local: it visited {visited:,}, "
            "may have missed the best, and shares the support among those alone (it is exact if the stocks share "
            "no free value, as by default, and max_subsets covers them)"
        )
    if search and stocks > 1:
        advice = "calibrate its lead (--calibrate)"
        yield codes.CHANCE_LEAD(f"the best of {visited:,} groupings wins partly by chance: {advice}")


def twin_flags(hypotheses: list[Hypothesis]) -> list[Caution]:
    groups: dict[object, list[str]] = {}
    for hypothesis in dict.fromkeys(hypotheses):
        groups.setdefault(hypothesis.form, []).append(hypothesis.name)
    twins = [listed(names) for names in groups.values() if len(names) > 1]
    return [codes.SAME_GROUPING(f"{names} group the surveys in the same way") for names in twins]


def probability_format(table: pd.DataFrame) -> Callable[[float], str]:
    """Tenths of a per cent, but only if the integration gives them."""
    return partial(short_percent, decimals=int("se" in table and table["se"].max() < 0.0005))


def table_lines(hypotheses: pd.DataFrame) -> list[str]:
    layout: dict[str, tuple[str, Callable[[float], str]]] = {
        "n_stocks": ("stocks", "{:.0f}".format),
        "probability": ("probability", probability_format(hypotheses)),
        "se": ("+/-", partial(short_percent, decimals=1)),
        "wider": ("wider priors", short_percent),
        "narrower": ("narrower", short_percent),
        "n_params": ("K", "{:.0f}".format),
        "delta_aicc": ("dAICc", "{:.1f}".format),
        "support": ("support", partial(short_percent, decimals=1)),
        "delta_aicb": ("dAICb", "{:.1f}".format),
        "aicb_se": ("+/-", "{:.1f}".format),
        "delta_aicb_median": ("median", "{:.1f}".format),
        "wins": ("wins", "{:.0%}".format),
    }
    top = hypotheses.head(_SHOWN)
    columns = [
        [title, *("-" if pd.isna(value) else form(value) for value in top[name])]
        for name, (title, form) in layout.items()
        if name in top
    ]
    columns = [[cell.rjust(max(map(len, column)) + 2) for cell in column] for column in columns]
    names = ["hypothesis", *top.index]
    width = min(max(map(len, names)), WIDTH - sum(len(column[0]) for column in columns))
    cut = [name.ljust(width) if len(name) <= width else name[: width - 3] + "..." for name in names]
    names = cut if len(set(cut)) == len(cut) else [name.ljust(max(map(len, names))) for name in names]
    lines = ["".join(cells) for cells in zip(names, *columns, strict=True)]
    return lines if len(hypotheses) <= _SHOWN else [*lines, f"... and {len(hypotheses) - _SHOWN:,} more"]
