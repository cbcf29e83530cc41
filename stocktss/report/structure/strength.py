"""The page of one stock's year classes, and the table of surveys at age that the probabilities share."""

import pandas as pd

from stocktss.report._page import Page, Table, charts, page
from stocktss.report.marss.fit import sentences
from stocktss.structure.strength import YearClassStrength
from stocktss.terms import YEAR_CLASSES
from stocktss.text import span

_AS_SEEN = (
    "These are year classes as the surveys see them, taken as one stock. A slow change in catchability or mortality "
    "that all the surveys share would pass for a trend in recruitment."
)


def surveys_table(title: str, surveys: pd.DataFrame) -> Table:
    note = (
        "p_blind is the probability that a survey does not see its stock's year classes. local is the SD of those "
        "that it alone sees, over its stock's; p_strays is the probability that this is over a half. "
        "The youngest age has further error, and catchability and mortality "
        "may drift. "
        "misread is the share of fish that seem to be given the wrong age, for each year of age."
    )
    formats = dict.fromkeys(surveys.select_dtypes(float), ".2f")
    return Table(
        title,
        surveys,
        note=note,
        formats=formats | dict.fromkeys(["tracking", "weight", "p_blind", "p_strays"], ".0%"),
    )


@page(of=YearClassStrength)
def strength_page(result: YearClassStrength) -> Page:
    table = result.table
    return Page(
        title="Year classes",
        terms=YEAR_CLASSES,
        answer=result.answer,
        cautions=sentences(result.cautions, result.surveys.index),
        remarks=[_AS_SEEN],
        figures=charts(result),
        tables=[
            surveys_table("Surveys", result.surveys),
            Table(
                "Year classes",
                table,
                note="Over the geometric mean of all.",
                formats=dict.fromkeys(table, ".2f"),
            ),
        ],
        inputs={"Surveys": list(result.surveys.index), "Year classes": span(table.index)},
        settings=result.settings | {f"Prior {name}": value for name, value in result.priors.items()},
    )
