"""The page of the probabilities of stock structure, which also opens the page of a ranking."""

from functools import partial

import pandas as pd

from stocktss.errors import InputError
from stocktss.plots._kinds import kinds_of
from stocktss.plots.structure.groupings import locate
from stocktss.report._page import Chart, Format, Page, Table, charts, page
from stocktss.report.marss.fit import sentences
from stocktss.report.structure.strength import surveys_table
from stocktss.structure.evidence import codes
from stocktss.structure.evidence.result import (
    StructureProbabilities,
    further_sentences,
    has_effects,
    is_settled,
    stock_sentences,
)
from stocktss.structure.evidence.totals.wording import trends_in_words
from stocktss.structure.evidence.wording import terms_of
from stocktss.structure.grid.verdict import probability_format
from stocktss.structure.ranking import Ranking
from stocktss.terms import YEAR_CLASSES
from stocktss.text import listed, short_percent, span, typeset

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
_LIMITS = ["estimate", "lower", "upper"]
_LONGEST = 900  # letters in which the answer may describe the stocks
_MOST_FURTHER = 4  # mixtures and effects in the answer
_FORMATS: dict[str, Format] = {
    "se": partial(short_percent, decimals=1),
    **dict.fromkeys(["wider", "narrower", "p_increase", "p_positive", "p_drifting"], short_percent),
    **dict.fromkeys(["delta_aicc", "delta_aicb"], ".1f"),
    **dict.fromkeys(["sd", "persistence", "residual_lag1", "correlation", "change"], ".2f"),
    **dict.fromkeys(_LIMITS, ".3f"),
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
    names, minor = [*found.table.index, *surveys], list(filter(codes.is_minor, found.cautions))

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
        answer="\n\n".join([found.answer, *_findings(found)]),
        cautions=sentences((caution for caution in found.cautions if caution not in minor), names),
        asides={codes.MINOR_HEADING: sentences(minor, names)},
        remarks=[*unmapped, _SAME_YEAR_CLASSES if by_age else NOT_PROOF, ONLY_THESE],
        figures=[
            *drawn("probabilities", "n_stocks", "anomalies", "year_classes", "year_class_evidence"),
            *(drawn("groupings", prefix=prefix) if searched or beside is None else []),
            *maps,
            *drawn("paths", "survey_trends"),
            *drawn("effects", prefix=prefix),
            *drawn("same_stock", prefix=prefix),
        ],
        tables=_tables(found, found.table if beside is None else beside.beside(found)),
        inputs={"Surveys": list(surveys), "Years": span(years)},
        settings={
            **{name.replace("_", " ").capitalize(): value for name, value in found.settings.items()},
            **{f"Prior {name}": value for name, value in found.priors.items()},
        },
    )


def _findings(found: StructureProbabilities) -> list[str]:
    """What holds under the leader; and if that is not sure, the trends over all the hypotheses."""
    if codes.IMPRECISE.among(found.cautions):
        return []
    stocks, further = listed(stock_sentences(found), None, last=", and "), further_sentences(found)
    if not is_settled(found):
        stocks = f"the {'stocks are' if found.table['n_stocks'].iloc[0] > 1 else 'stock is'} {stocks}"
    parts = [*[stocks] * (len(stocks) <= _LONGEST), *further[:_MOST_FURTHER]]
    paragraphs = [f"Under {found.table.index[0]}, {'; '.join(parts)}."] if parts else []
    averaged = not is_settled(found) and not found.settings["by_age"]
    return paragraphs + ([trends_in_words(found.survey_trends())] if averaged else [])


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
    leader, formats = found.table.index[0], _FORMATS | {"probability": probability_format(table)}
    of_table = (
        "se is the Monte Carlo error. Wider and narrower are the probabilities under priors 1.5 times as wide and "
        "as narrow. The evidence is the likelihood, averaged over the priors."
    )
    logs = zip(table["log_evidence"], table["log_evidence_se"], strict=True)
    digits = [typeset(x, ".1f" if se < 0.1 else ".0f") for x, se in logs]
    shown = table.drop(columns="log_evidence_se").assign(log_evidence=digits)
    tables = [Table("Probabilities", shown, note=of_table, formats=formats, max_rows=ROWS)]
    if len(found.mixtures):
        note = "The share of what the survey sees that is the first stock, with its 95% interval."
        tables.append(
            Table("Mixed surveys", found.mixtures, note=note, formats=dict.fromkeys(_LIMITS, ".0%"))
        )
    if found.settings["by_age"]:
        return [*tables, surveys_table(f"Surveys under {leader}", found.surveys)]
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
    title = f"Growth under {leader}" if is_settled(found) else "Growth by survey, over all hypotheses"
    growth = found.growth() if is_settled(found) else found.survey_trends()
    tables.append(Table(title, growth, note=of_growth, formats=formats))
    if has_effects(found):
        note = "What one SD of a covariate adds to the yearly change in log abundance, with its 95% interval."
        tables.append(Table(f"Effects under {leader}", found.effects(), note=note, formats=formats))
    return [*tables, Table(f"Surveys under {leader}", surveys, note=of_surveys, formats=formats)]
