"""Pages for a ranking of curves and a static fit with its refits, and the parts that other pages share."""

from dataclasses import replace
from typing import Any

import pandas as pd

from stocktss.recruitment import RecruitmentBootstrap, RecruitmentFit, RecruitmentProfile, RecruitmentRanking
from stocktss.recruitment.data.pairs import excluded_pairs, list_years
from stocktss.recruitment.ranking import LABELS, Fit, further_results, terms_of
from stocktss.recruitment.time_varying.drift_test import VariationTest
from stocktss.report._page import EACH_ITS_OWN, Page, Table, charts, join, page, page_of, usual_page
from stocktss.results import Findings, Result
from stocktss.terms import RECRUITMENT

_TITLE = "Stock and recruitment"
ESTIMATES = (
    "SSB and recruits are taken as known, though they are usually an assessment's estimates. The curve says "
    "little about SSB outside the observed range."
)
CRITERIA = dict.fromkeys(["loglik", "aic", "aicc", "delta_aicc", "bic"], ".2f") | {"weight": ".0%"}


def value_table(title: str, table: pd.DataFrame, note: str) -> Table:
    """Parameters differ too much in size to share their decimals."""
    return Table(title, table, note=note, formats=dict.fromkeys(table.select_dtypes(float), EACH_ITS_OWN))


def data_facts(data: pd.DataFrame) -> dict[str, object]:
    facts: dict[str, object] = {"Pairs": len(data), "Years of spawning": list_years(data.index)}
    for name, column in (("SSB", "ssb"), ("Recruits", "recruits")):
        facts[name] = f"{data[column].min():,.6g} to {data[column].max():,.6g}"
    optional = {"Years excluded": list_years(excluded_pairs(data).index), "Covariates": list(data)[2:]}
    return facts | {name: value for name, value in optional.items() if value}


def pairs_page(result: Result, title: str, data: pd.DataFrame | None, *remarks: str, **parts: Any) -> Page:
    """The ``usual_page`` of a result on these pairs."""
    parts = {"inputs": {} if data is None else data_facts(data), **parts}
    return usual_page(result, title, *remarks, ESTIMATES, **parts)


def excluded_tables(data: pd.DataFrame) -> list[Table]:
    out = excluded_pairs(data)
    return [Table("Excluded years", out, note="These pairs were left out of every fit.")] if len(out) else []


def fit_tables(fit: Fit) -> list[Table]:
    names = ["n_params", "loglik", "aic", "aicc", "bic", "rmse", "r2", "rmse_log", "r2_log"]
    values = pd.DataFrame([{name: getattr(fit, name) for name in names}])
    return [Table("Goodness of fit", values, formats=CRITERIA), residual_table(fit, "Tests of the residuals")]


def residual_table(fit: Fit, title: str) -> Table:
    return Table(title, fit.residual_tests(), note="A small p-value speaks against the model.")


def parameter_table(fit: RecruitmentFit, title: str = "Parameters") -> Table:
    note = f"{fit.formula}. Intervals are 95%; a parameter that is fixed or at a limit has none."
    return value_table(title, fit.conf_int(), note)


@page(of=RecruitmentRanking)
def ranking_page(ranking: RecruitmentRanking) -> Page:
    table, shown = ranking.table, ranking.best_static
    figures = [*charts(ranking), *charts(shown, "curve", "diagnostics", prefix="static_")]
    models = table.filter([*LABELS, "n_params", "loglik", "delta_aicc", "weight", "flags"])
    tables = [Table("Models", models, note="Best first.", formats=CRITERIA, max_rows=30)]
    if ranking.verdict:
        tables.append(Table("The best model of each kind", ranking.processes, formats=CRITERIA))
    tables.append(parameter_table(shown, f"The best static fit: {shown.description}"))
    tables += [residual_table(shown, "Tests of its residuals"), *excluded_tables(ranking.data)]
    columns = {"Curves": "curve", "Errors": "errors", "Processes": "process"}
    settings = {name: sorted(set(table[column])) for name, column in columns.items()}
    parts = {"terms": terms_of(ranking.best), "figures": figures, "tables": tables, "settings": settings}
    own = pairs_page(ranking, _TITLE, ranking.data, **parts)
    return join([own, *map(page_with_ranking, further_results(ranking))])


def page_with_ranking(result: Findings) -> Page:
    """A result's part of a report that opens with a ranking, whose answer has the test's verdict already."""
    if isinstance(result, VariationTest):
        return replace(page_of(result), answer=f"The test of drift is of {result.description}.")
    return page_of(result)


@page(of=RecruitmentFit)
def fit_page(fit: RecruitmentFit) -> Page:
    residuals = Table("Residuals", fit.residuals())
    tables = [parameter_table(fit), *fit_tables(fit), residuals, *excluded_tables(fit.data)]
    settings = {"Curve": fit.name, "Errors": fit.errors, "Process": fit.process}
    return pairs_page(fit, _TITLE, fit.data, terms=terms_of(fit), tables=tables, settings=settings)


@page(of=RecruitmentBootstrap)
def bootstrap_page(boot: RecruitmentBootstrap) -> Page:
    table = boot.conf_int().assign(bias=boot.bias)
    tables = [value_table("Bootstrap intervals", table, note="Percentile intervals, 95%.")]
    settings = {"Bootstrap": boot.method, "Replicates": len(boot.params), "Seed": boot.seed}
    parts = {"terms": RECRUITMENT, "tables": tables, "settings": settings}
    return pairs_page(boot, "Bootstrap of a recruitment curve", boot.fit.data, prefix="bootstrap_", **parts)


@page(of=RecruitmentProfile)
def profile_page(profile: RecruitmentProfile) -> Page:
    formats = {"loglik": ".2f", "delta_loglik": ".2f"}
    title = "Likelihood profile of a recruitment curve"
    tables = [Table("Profile", profile.table.drop(columns="converged"), formats=formats)]
    settings = {"Parameter": profile.name, "Values": len(profile.table)}
    return pairs_page(profile, title, profile.fit.data, terms=RECRUITMENT, tables=tables, settings=settings)
