"""Pages on change with time: a walk, its test and its benchmarks; forecasts; and what many stocks share."""

import pandas as pd

from stocktss.recruitment import RecruitmentCrossValidation, SharedProductivity, TimeVaryingFit, VariationTest
from stocktss.recruitment.benchmarks import FitBenchmarks
from stocktss.recruitment.data.pairs import list_years
from stocktss.recruitment.time_varying.drift_test import AUTOCORRELATION
from stocktss.report._page import Page, Table, charts, page, usual_page
from stocktss.report.recruitment.curves import CRITERIA, fit_tables, pairs_page, value_table
from stocktss.terms import RECRUITMENT, SHARED_PRODUCTIVITY
from stocktss.text import percent


@page(of=TimeVaryingFit)
def walk_page(fit: TimeVaryingFit) -> Page:
    answer, tables = fit.answer, []
    if fit.variances == "integrated":
        periods = fit.compare_periods()
        below = f"below that of {periods.index[0]} is {percent(periods['p_below'].iloc[0])}"
        answer += f" The probability that productivity is now {below}."
        note = "With 95% intervals. The row 'lowest' compares now with the poorest of those periods."
        formats = dict.fromkeys(periods.columns, ".2f")
        tables.append(Table("Productivity against earlier periods", periods, note=note, formats=formats))
    note = f"{fit.formula}. a and b are those one year before the first pair."
    tables.insert(0, value_table("Parameters of the walk", fit.params.to_frame(), note))
    tables += [*fit_tables(fit), value_table("Smoothed path", fit.path, note="With 95% intervals.")]
    start = "diffuse" if fit.diffuse else "estimated"
    settings: dict[str, object] = {"Walk": fit.description, "Likelihood": fit.method, "Start": start}
    settings |= {"Variances": fit.variances, "Priors": fit.priors}
    parts = {"answer": answer, "terms": RECRUITMENT, "tables": tables, "settings": settings}
    remark = str(AUTOCORRELATION)  # true of any walk, so it has no code here
    return pairs_page(fit, "Time-varying recruitment", fit.data, remark, prefix="walk_", **parts)


@page(of=VariationTest)
def variation_page(test: VariationTest) -> Page:
    settings = {"Simulated series": test.replicates.size, "Seed": test.seed}
    return usual_page(test, "Does recruitment drift?", prefix="walk_", settings=settings)


@page(of=RecruitmentCrossValidation)
def validation_page(found: RecruitmentCrossValidation) -> Page:
    note = "score sums the log densities of each year's recruits; se is the standard error of the gap behind the best."
    formats = dict.fromkeys(["score", "behind", "se"], ".1f")
    tables = [Table("Leave-future-out scores", found.table, note=note, formats=formats, max_rows=30)]
    title, settings = "Forecasts of recruitment", {"Years forecast": list_years(found.scores.index)}
    return pairs_page(found, title, found.data, prefix="validation_", tables=tables, settings=settings)


@page(of=FitBenchmarks)
def benchmarks_page(found: FitBenchmarks) -> Page:
    by_year = isinstance(found.fit, TimeVaryingFit)
    figures = charts(found.fit, "benchmarks", spr0=found.spr0) if by_year else []
    table = value_table("Benchmarks", found.table, note="With 95% intervals.")
    return Page(title="Benchmarks", answer=found.answer, figures=figures, tables=[table])


@page(of=SharedProductivity)
def shared_page(found: SharedProductivity) -> Page:
    title, remark = "Shared productivity", "Stocks that share a trend may share only their ocean."
    inputs = {"Stocks": len(found.data), "Years of spawning": list_years(found.paths.index)}
    inputs |= {"Years excluded": list_years(found.excluded)} if found.excluded else {}
    latest = found.conf_int().groupby("stock").tail(1).reset_index("year")
    stocks = pd.concat([found.groups, found.params, latest], axis=1)
    tables = [
        Table("Structures", found.table, note="Best first, by the restricted likelihood.", formats=CRITERIA),
        value_table("Stocks", stocks, note="Under the best structure, with a in each stock's latest year."),
    ]
    return pairs_page(found, title, None, remark, terms=SHARED_PRODUCTIVITY, tables=tables, inputs=inputs)
