"""The page of the probabilities of stock structure, which also opens the page of a ranking."""

from functools import partial

import pandas as pd

from stocktss.errors import InputError
from stocktss.plots._kinds import kinds_of
from stocktss.plots.structure.groupings import locate
from stocktss.report._page import Chart, Format, Page, Table, charts, page
from stocktss.report.marss.fit import sentences
from stocktss.report.structure.strength import surveys_table
from stocktss.structure.evidence.result import StructureProbabilities, stock_sentences
from stocktss.structure.evidence.wording import terms_of
from stocktss.structure.ranking import Ranking
from stocktss.terms import YEAR_CLASSES
from stocktss.text import listed, short_percent, span

NOT_PROOF = (
    "Shared trends are evidence on stock identity, not proof: separate stocks can follow one climate, and "
    "the parts of one stock can drift apart. Weigh this beside genetics, tagging and life history."
)
_SAME_YEAR_CLASSES = (
    "One stock here means the same year classes. That is evidence of one population, not proof: neighbours that share "
    "a nursery or a climate can have them too. Weigh this beside genetics, tagging and life history."
)
ONLY_THESE = "Only the groupings that were ranked can win. The true one may not be among them."
ROWS = 20
_LONGEST = 900  # letters in which the answer may describe the stocks
_FORMATS: dict[str, Format] = {
    "probability": partial(short_percent, decimals=1),
    "se": ".1%",
    **dict.fromkeys(["wider", "narrower", "p_increase", "p_drifting"], short_percent),
    **dict.fromkeys(["log_evidence", "delta_aicc", "delta_aicb"], ".1f"),
    **dict.fromkeys(["sd", "persistence", "residual_lag1", "correlation", "change"], ".2f"),
    **dict.fromkeys(["estimate", "lower", "upper"], ".3f"),
}


@page(of=StructureProbabilities)
def probabilities_page(
    found: StructureProbabilities, places: pd.DataFrame | None = None, beside: Ranking | None = None
) -> Page:
    """``places`` gives the surveys' lon and lat, for a map. ``beside`` is a ranking whose page follows."""
    surveys, (maps, unmapped) = found.surveys.index, stock_map(found, places)
    prefix, searched = "" if beside is None else "probable_", "max_stocks" in found.settings
    by_age = found.settings["by_age"]
    years = pd.Index(found.anomalies()["year"]).sort_values() if by_age else found.scaled_indices().index
    stocks = f"Under {found.table.index[0]}, {listed(stock_sentences(found), None, last=', and ')}."

    def drawn(*wanted: str, prefix: str = "") -> list[Chart]:
        return [
            chart
            for kind in wanted
            if kind in kinds_of(found)
            for chart in charts(found, kind, prefix=prefix)
        ]

    return Page(
        title="Stock structure",
        terms={**terms_of(found.groupings), **(YEAR_CLASSES if by_age else {})},
        answer=f"{found.answer}\n\n{stocks}" if len(stocks) <= _LONGEST else found.answer,
        cautions=[
            *sentences(found.cautions, [*found.table.index, *surveys]),
            *unmapped,
            _SAME_YEAR_CLASSES if by_age else NOT_PROOF,
            ONLY_THESE,
        ],
        figures=[
            *drawn("probabilities", "n_stocks", "anomalies", "year_classes", "year_class_evidence"),
            *(drawn("groupings", prefix=prefix) if searched or beside is None else []),
            *maps,
            *drawn("paths"),
            *drawn("same_stock", prefix=prefix),
        ],
        tables=_tables(found, found.table if beside is None else beside.beside(found)),
        inputs={"Surveys": list(surveys), "Years": span(years)},
        settings={
            **{name.replace("_", " ").capitalize(): value for name, value in found.settings.items()},
            **{f"Prior {name}": value for name, value in found.priors.items()},
        },
    )


def stock_map(
    result: StructureProbabilities | Ranking, places: pd.DataFrame | None
) -> tuple[list[Chart], list[str]]:
    """The map if there can be one, and what is missing from it."""
    if places is None:
        return [], []
    try:
        found = locate(result.groupings.index, places)
    except InputError as error:
        return [], [f"There is no map: {error}"]
    lost = found.index[found["lon"].isna()]
    cautions = [f"The map leaves out {listed(lost)}, for want of a position."] if len(lost) else []
    return charts(result, "map", places=places), cautions


def _tables(found: StructureProbabilities, table: pd.DataFrame) -> list[Table]:
    leader, formats = found.table.index[0], _FORMATS
    of_table = (
        "se is the Monte Carlo error. Wider and narrower are the probabilities under priors 1.5 times as wide and "
        "as narrow. The evidence is the likelihood, averaged over the priors."
    )
    shown = table.drop(columns="log_evidence_se")
    first = Table("Probabilities", shown, note=of_table, formats=formats, max_rows=ROWS)
    if found.settings["by_age"]:
        return [first, surveys_table(f"Surveys under {leader}", found.surveys)]
    of_growth = (
        "The estimate is the mean yearly change in log abundance, with its 95% interval. Change is the last year's "
        "abundance over the first's, and p_increase the probability that it rose."
    )
    of_surveys = (
        "sd and persistence are the size and the yearly correlation of a survey's error, beyond any known CV. "
        "sd is only the nearest of a few values. p_drifting is the probability that its catchability drifts, and "
        "residual_lag1 the yearly correlation of its residuals. Correlation is with the rest of its stock."
    )
    surveys = found.surveys[["stock", "sd", "persistence", "p_drifting", "residual_lag1", "correlation"]]
    return [
        first,
        Table(f"Growth under {leader}", found.growth(), note=of_growth, formats=formats),
        Table(f"Surveys under {leader}", surveys, note=of_surveys, formats=formats),
    ]
