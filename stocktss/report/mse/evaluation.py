"""The page for a harvest evaluation."""

import pandas as pd

from stocktss.mse.result import SHARES, HarvestEvaluation, baseline, comparison, survey_labels, terms_of
from stocktss.report._page import Page, Table, page
from stocktss.report.population.stock import page_about, remarked, setting_facts, stock_facts
from stocktss.text import readable

_LIMITS = (
    "The survey is taken to be unbiased apart from any trend set here, to inform the same year's TAC, and the "
    "TAC to be caught exactly. Real advice comes later and errs in more ways, so these risks may be too low."
)
_LIKE_WITH_LIKE = "Compare perceptions only within one form of fecundity and one r²."
_MONTE_CARLO = "se is the Monte Carlo error."
_SHARES = ("risk", "risk_se", "difference", "difference_se", *SHARES.values())
_BY_ALPHA = {"alpha": "alpha", "catch_p50": "catch", **SHARES}


@page(of=HarvestEvaluation)
def harvest_page(result: HarvestEvaluation) -> Page:
    like_with_like = [_LIKE_WITH_LIKE] if len(survey_labels(result)) > 1 else []
    settings = {name: readable(x) if isinstance(x, float) else x for name, x in result.settings.items()}
    return page_about(
        result,
        "Harvest strategies",
        *like_with_like,
        _LIMITS,
        terms=terms_of(result),
        tables=_tables(result, comparison(result)),
        inputs={**stock_facts(result.stock), "Bpa": readable(result.bpa), "Blim": readable(result.blim)},
        settings={"Rule": result.rule, **setting_facts(settings), "Seed": result.seed},
    )


def _tables(result: HarvestEvaluation, compared: pd.DataFrame | None) -> list[Table]:
    digits = ",.0f" if result.table["catch_p50"].max() >= 1000 else ".3g"
    formats = {**dict.fromkeys(_SHARES, ".1%"), "alpha": ".3g", "catch": digits, "catch_se": digits}
    labels = [(each.survey_label, each.perception_label) for each in result.scenarios]
    names, tables = pd.MultiIndex.from_tuples(labels, names=["survey", "perception"]), []

    def add(title: str, table: pd.DataFrame, note: str) -> None:
        index = names.repeat(len(table) // len(names))
        tables.append(Table(title, table.set_axis(index), note=note, formats=formats, max_rows=60))

    if compared is not None:
        title = f"Risk to Bpa at a median catch of {readable(compared['catch'].iloc[0])}"
        note = f"The difference is from {baseline(result.scenarios)}. {_MONTE_CARLO}"
        add(title, compared.loc[:, "alpha":], note)
    if result.alpha.size > 1:
        safe = remarked(result.at_equal_risk().loc[:, "alpha":])
        add("Median catch at a 5% risk to Blim", safe, _MONTE_CARLO)
    note = "The catch is the median, and the last three columns are shares of years."
    add("By alpha", result.table[list(_BY_ALPHA)].rename(columns=_BY_ALPHA), note)
    return tables
