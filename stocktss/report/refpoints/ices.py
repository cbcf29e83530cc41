"""Pages for the ICES reference points, and for the rules for Blim."""

from dataclasses import replace

from stocktss.refpoints import BlimCandidates, IcesComparison, IcesPoints
from stocktss.refpoints.ices import result as advice
from stocktss.report._page import Page, Table, charts, page
from stocktss.report.population.stock import ASSESSMENT, mixed_table, page_about, stock_facts, titled
from stocktss.report.refpoints.stochastic import MONTE_CARLO, RECRUITMENT, by_f, run_facts
from stocktss.terms import ADVICE
from stocktss.text import readable

_TITLE = "ICES reference points"
_BIOMASS = ("blim", "bpa", "btrigger")  # settings that the table of points already has


def _points_table(title: str, points: IcesPoints) -> Table:
    return mixed_table(title, points.table.rename(index=advice.NAMES), MONTE_CARLO)


def _sensitivity_tables(title: str, points: IcesPoints) -> list[Table]:
    if points.sensitivity is None:
        return []
    note = "One choice is changed at a time, with fewer populations: compare each row with the first."
    return [mixed_table(title, points.sensitivity.rename(columns=advice.NAMES), f"{note} {MONTE_CARLO}")]


def _blim_tables(found: BlimCandidates) -> list[Table]:
    note = f"Intervals are of {100 * found.level:g}%. share_below is the share of years with SSB below the estimate."
    tests = found.tests.assign(holds=found.tests["holds"].map({True: "yes", False: "no"}))
    return [
        mixed_table("Rules for Blim", found.table, note),
        mixed_table(f"The tests that give type {found.stock_type}", tests.drop(columns="threshold")),
    ]


@page(of=BlimCandidates)
def candidates_page(found: BlimCandidates) -> Page:
    inputs = stock_facts(found.stock) | {"Pairs of SSB and recruits": len(found.data)}
    rho, tables = readable(found.estimated_ar1, ".2f"), _blim_tables(found)
    settings = {"Estimated autocorrelation of recruitment": rho, "Seed": found.seed}
    return page_about(found, "Blim", terms=ADVICE, tables=tables, inputs=inputs, settings=settings)


@page(of=IcesPoints)
def ices_page(points: IcesPoints) -> Page:
    runs = points.runs
    tables = [_points_table("Reference points", points), *_sensitivity_tables("Sensitivity", points)]
    tables += [] if points.candidates is None else _blim_tables(points.candidates)
    (ruled,) = charts(points, "eqsim", prefix="with_rule_", run="fpa")
    figures = [
        *charts(points),
        replace(ruled, caption="With advice error and the rule: the run that gives Fpa."),
        *charts(runs["fmsy"], "distributions"),
        *charts(runs["fmsy"].ensemble, prefix="recruitment_")[:1],
        *charts(points.stock, "selectivity"),
    ]
    tables.append(by_f("By target F, with error and rule", runs["fpa"]))
    parts = {"figures": figures, "tables": tables, "settings": run_facts(runs["fpa"], *_BIOMASS)}
    return page_about(points, _TITLE, RECRUITMENT, terms=ADVICE, **parts)


@page(of=IcesComparison)
def comparison_page(result: IcesComparison) -> Page:
    table, results = result.table, result.results
    stocks = {label: points.stock for label, points in results.items()}
    first = next(iter(results.values()))
    one_stock = all(stock is first.stock for stock in stocks.values())
    each = {label: run_facts(points.runs["fpa"], *_BIOMASS) for label, points in results.items()}
    usual = next(iter(each.values()))
    facts = {label: stock_facts(stock) for label, stock in stocks.items()}
    by_setting = {name: {label: own[name] for label, own in each.items()} for name in usual}
    differing = {name: own for name, own in by_setting.items() if any(x != usual[name] for x in own.values())}
    return Page(
        title=titled(_TITLE, first.stock) if one_stock else _TITLE,
        terms=ADVICE,
        answer=result.answer,
        cautions=result.cautions,
        remarks=[RECRUITMENT, ASSESSMENT],
        figures=[*charts(result), *charts(first.stock if one_stock else stocks)[:1]],
        tables=[
            mixed_table("Side by side", table.rename(index=advice.NAMES).T.set_axis(result.marked_labels)),
            *(_points_table(label, points) for label, points in results.items()),
            *(x for label in results for x in _sensitivity_tables(f"Sensitivity: {label}", results[label])),
        ],
        inputs=stock_facts(first.stock) if one_stock else facts,
        settings=usual | differing,
    )
