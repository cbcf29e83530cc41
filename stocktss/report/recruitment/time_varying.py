"""Pages on change with time: a walk, its test and its benchmarks; forecasts; and what many stocks share."""

import pandas as pd

from stocktss import terms
from stocktss.recruitment import RecruitmentCrossValidation, SharedProductivity, TimeVaryingFit, VariationTest
from stocktss.recruitment.benchmarks import FitBenchmarks
from stocktss.recruitment.data.pairs import list_years
from stocktss.recruitment.time_varying.drift_test import AUTOCORRELATION
from stocktss.report._page import Page, Table, charts, page
from stocktss.report.recruitment.curves import CRITERIA, fit_tables, usual, value_table
from stocktss.text import percent


@page(of=TimeVaryingFit)
def walk_page(fit: TimeVaryingFit) -> Page:
    parts, tables = usual(fit, fit.data, AUTOCORRELATION, prefix="walk_"), []
    if fit.variances == "integrated":
        periods = fit.compare_periods()
        below = f"below that of {periods.index[0]} is {percent(periods['p_below'].iloc[0])}"
        parts["answer"] += f" The probability that productivity is now {below}."
        note = "With 95% intervals. The row 'lowest' compares now with the poorest of those periods."
        formats = dict.fromkeys(periods.columns, ".2f")
        tables.append(Table("Productivity against earlier periods", periods, note=note, formats=formats))
    note = f"{fit.formula}. a and b are those one year before the first pair."
    return Page(
        **parts,
        title="Time-varying recruitment",
        terms=terms.RECRUITMENT,
        tables=[
            value_table("Parameters of the walk", fit.params.to_frame(), note),
            *tables,
            *fit_tables(fit),
            value_table("Smoothed path", fit.path, note="With 95% intervals."),
        ],
        settings={
            "Walk": fit.description,
            "Likelihood": fit.method,
            "Start": "diffuse" if fit.diffuse else "estimated",
            "Variances": fit.variances,
            "Priors": fit.priors,
        },
    )


@page(of=VariationTest)
def variation_page(test: VariationTest) -> Page:
    return Page(
        title="Does recruitment drift?",
        answer=test.answer,
        cautions=test.cautions,
        figures=charts(test, prefix="walk_"),
        settings={"Simulated series": test.replicates.size, "Seed": test.seed},
    )


@page(of=RecruitmentCrossValidation)
def validation_page(found: RecruitmentCrossValidation) -> Page:
    note = "score sums the log densities of each year's recruits; se is the standard error of the gap behind the best."
    formats = dict.fromkeys(["score", "behind", "se"], ".1f")
    return Page(
        **usual(found, found.data, prefix="validation_"),
        title="Forecasts of recruitment",
        tables=[Table("Leave-future-out scores", found.table, note=note, formats=formats, max_rows=30)],
        settings={"Years forecast": list_years(found.scores.index)},
    )


@page(of=FitBenchmarks)
def benchmarks_page(found: FitBenchmarks) -> Page:
    by_year = isinstance(found.fit, TimeVaryingFit)
    figures = charts(found.fit, "benchmarks", spr0=found.spr0) if by_year else []
    table = value_table("Benchmarks", found.table, note="With 95% intervals.")
    return Page(title="Benchmarks", answer=found.answer, figures=figures, tables=[table])


@page(of=SharedProductivity)
def shared_page(found: SharedProductivity) -> Page:
    parts = usual(found, None, "Stocks that share a trend may share only their ocean.")
    parts["inputs"] = {"Stocks": len(found.data), "Years of spawning": list_years(found.paths.index)}
    parts["inputs"] |= {"Years excluded": list_years(found.excluded)} if found.excluded else {}
    latest = found.conf_int().groupby("stock").tail(1).reset_index("year")
    stocks = pd.concat([found.groups, found.params, latest], axis=1)
    tables = [
        Table("Structures", found.table, note="Best first, by the restricted likelihood.", formats=CRITERIA),
        value_table("Stocks", stocks, note="Under the best structure, with a in each stock's latest year."),
    ]
    return Page(**parts, title="Shared productivity", terms=terms.SHARED_PRODUCTIVITY, tables=tables)
