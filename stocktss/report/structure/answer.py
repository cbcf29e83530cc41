"""The page of a ranking."""

from dataclasses import replace
from functools import partial

import pandas as pd

from stocktss.plots._kinds import kinds_of
from stocktss.report._page import Chart, Format, Page, Table, charts, join, page
from stocktss.report.marss.fit import parameter_table, sentences, tests_table
from stocktss.report.structure.evidence import NOT_PROOF, ONLY_THESE, ROWS, probabilities_page, stock_map
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.evidence.wording import disagreement, stocks_in_words, terms_of
from stocktss.structure.ranking import OF_AICC, Ranking, probabilities_of, with_probabilities
from stocktss.text import listed, short_percent, span

_OF_THE_RANKING = ("ranking", "aicb", "groupings")
_OF_THE_MODELS = ("states", "same_stock", "fitted", "effects", "correlations", "interactions", "residuals")
_BACKGROUND = ("penalties", "coverage", "covariates")
_LONGEST = 400  # letters in which the answer may list the stocks' surveys
_FORMATS: dict[str, Format] = {
    **dict.fromkeys(["loglik", "aicc", "delta_aicc", "aicb", "aicb_se", "delta_aicb"], ".1f"),
    **dict.fromkeys(["aicb_median", "delta_aicb_median"], ".1f"),
    **dict.fromkeys(["weight", "support"], partial(short_percent, decimals=1)),
    "wins": ".0%",
}
_SETTINGS = {axis: f"Forms of {axis}" for axis in "uQRB"} | {"method": "Fitted by"}


@page(of=Ranking)
def ranking_page(
    ranking: Ranking, places: pd.DataFrame | None = None, probabilities: StructureProbabilities | bool = True
) -> Page:
    """``places`` gives the surveys' lon and lat, for a map. ``probabilities`` is as for the ranking's summary."""
    whole = with_probabilities(ranking, probabilities)
    if (found := probabilities_of(whole)) is None:
        return _aicc_page(whole, places)
    first, second = probabilities_page(found, places, whole), _aicc_page(whole, None, found.table.index[0])
    said = sentences(found.cautions, _names(ranking))
    cautions = [caution for caution in second.cautions if caution not in said]
    return join([first, replace(second, cautions=(), asides={OF_AICC: cautions})])


def _names(ranking: Ranking) -> list[object]:
    return [*ranking.hypotheses.index, *ranking.groupings.index]


def _aicc_page(ranking: Ranking, places: pd.DataFrame | None, described: str | None = None) -> Page:
    fit, kinds = ranking.preferred, kinds_of(ranking)
    tests, (maps, unmapped) = fit.residual_tests(), stock_map(ranking, places)
    stocks = "" if ranking.hypotheses.index[0] == described else f"\n\n{_leader_in_words(ranking)}"
    rival = "" if described is None else disagreement(described, ranking.hypotheses)
    titles = {name: name.replace("_", " ").capitalize() for name in ranking.settings} | _SETTINGS
    parameters = parameter_table(fit, "Parameters of the preferred model")

    def drawn(*wanted: str) -> list[Chart]:
        return [chart for kind in wanted if kind in kinds for chart in charts(ranking, kind)]

    return Page(
        title="Stock structure",
        terms=terms_of(ranking.groupings),
        answer=f"By AICc: {ranking.answer} {rival}".strip() + stocks,
        cautions=sentences(ranking.cautions, _names(ranking)),
        remarks=[*unmapped, NOT_PROOF, ONLY_THESE],
        figures=[*drawn(*_OF_THE_RANKING), *maps, *drawn(*_OF_THE_MODELS, *_BACKGROUND)],
        tables=[*_ranking_tables(ranking), parameters, tests_table(tests)],
        inputs=_inputs(ranking),
        settings={titles[name]: value for name, value in ranking.settings.items()},
    )


def _leader_in_words(ranking: Ranking) -> str:
    stocks = ranking.groupings.iloc[:, 0]
    parts = stocks_in_words(stocks)
    if len(parts) == 1:
        return f"Under {stocks.name}, all the surveys see one stock."
    if sum(map(len, parts)) > _LONGEST:
        return f"Under {stocks.name}, the stocks are {listed(stocks.unique(), 9)}."
    return f"Under {stocks.name}, the stocks are {listed(parts, None, last=' and ')}."


def _ranking_tables(ranking: Ranking) -> list[Table]:
    hypotheses, models = ranking.hypotheses.rename_axis("hypothesis"), ranking.table.rename_axis("model")
    columns = ["n_stocks", "n_models", "n_params", "loglik", "aicc", "delta_aicc", "support"]
    note = "Each one's best model. Support is summed over all of its models."
    tables = [Table("Hypotheses by AICc", hypotheses[columns], note=note, formats=_FORMATS, max_rows=ROWS)]
    boot = models.columns[models.columns.str.contains("aicb|n_failed")]
    if len(boot):
        note = "Each one's lowest AICb, with its Monte Carlo error, and its lowest median form."
        shown = hypotheses.filter(regex="delta_aicc|aicb|wins")
        tables.append(Table("Bootstrap AIC", shown, note=note, formats=_FORMATS, max_rows=ROWS))
    note = (
        f"Best first. Model {ranking.preferred_row} is preferred: it has the fewest parameters of those "
        "within 2 AICc units of the best. u is the form of the stocks' growth rates, Q that of their process "
        "noise, and R that of the surveys' errors."
    )
    shown = models.drop(columns=[*boot.drop("delta_aicb", errors="ignore"), "aicc", "converged"])
    shown = shown.drop(columns="R") if shown["R"].nunique() == 1 else shown  # the settings give it
    rows = max(ROWS // 2, min(ranking.preferred_row + 1, 100))
    return [*tables, Table("Models", shown, note=note, formats=_FORMATS, max_rows=rows)]


def _inputs(ranking: Ranking) -> dict[str, object]:
    y = ranking.preferred.y
    covariates = [*ranking.shared.columns, *(f"{name} (by area)" for name in ranking.by_area)]
    return {
        "Surveys": list(y.columns),
        "Years": span(y.index),
        "Observations": f"{y.count().sum():,}, with {y.isna().sum().sum():,} gaps",
        "Covariates": covariates or "none",
        "Hypotheses": f"{len(ranking.hypotheses):,}",
        "Models": f"{len(ranking.table):,}",
    }
