"""Pages for ensembles of recruitment curves, the exploration of pairs, regimes and refits."""

from stocktss.recruitment import Ensemble, FittedEnsemble, RecruitmentExploration, RecruitmentRegimes
from stocktss.recruitment.static.year_ranges import YearRangeFits
from stocktss.report._page import Page, Table, page
from stocktss.report.recruitment.curves import pairs_page


@page(of=Ensemble)
def ensemble_page(ensemble: Ensemble) -> Page:
    remark = "An ensemble carries the doubt among its own curves only."
    title, answer = "Ensemble of recruitment curves", ensemble.answer
    tables, settings = [Table("Median parameters", ensemble.medians(), formats={"share": ".1%"})], {}
    if ensemble.data is not None:
        inside = ensemble.check()["inside"]
        share = f"{inside.sum()} of the {len(inside)} ranked recruitments"
        answer += f" {share} lie within the 95% range that it simulates."
    if isinstance(ensemble, FittedEnsemble):
        formats = dict.fromkeys(["loglik", "aicc", "dic", "log_evidence", "p_d"], ".1f")
        formats |= {"probability": ".3f", "r_hat": ".3f", "ess": ".0f"}
        models = ensemble.models.drop(columns=["curve", "errors", "process"])
        tables.insert(0, Table("Models in the ensemble", models, formats=formats))
        settings = {"Ensemble": ensemble.description, "Seed": ensemble.seed}
    parts = {"answer": answer, "tables": tables, "settings": settings}
    return pairs_page(ensemble, title, ensemble.data, remark, prefix="ensemble_", **parts)


@page(of=RecruitmentExploration)
def exploration_page(found: RecruitmentExploration) -> Page:
    tables = [
        Table("Regressions", found.regressions, note="log R/S falls with S even if recruitment ignores SSB."),
        Table("Correlation of recruits", found.correlations),
        Table("Autocorrelation", found.acf),
        Table("The most influential years", found.influence.nlargest(5, "cooks_distance")),
    ]
    return pairs_page(found, "Recruits against SSB", found.data, tables=tables)


@page(of=RecruitmentRegimes)
def regimes_page(regimes: RecruitmentRegimes) -> Page:
    note = "p_value compares recruits; p_value_residuals allows for SSB. Both take the years as independent."
    tables = [_range_table("Periods", regimes), Table("Rank-sum tests", regimes.tests, note=note)]
    settings = {"Curve": regimes.fit.description}
    if regimes.shifts is not None:
        note = "By sequential t-tests; rsi is the regime shift index."
        tables.append(Table("Shifts", regimes.shifts, note=note))
        settings["Prewhitening ρ"] = f"{regimes.rho:.2f}"
    remark = "A shift that coincides with a change in SSB may be the curve itself."
    title, tables = "Regimes of recruitment", [table for table in tables if len(table.frame)]
    return pairs_page(regimes, title, regimes.fit.data, remark, tables=tables, settings=settings)


@page(of=YearRangeFits, when=lambda refits: type(refits) is YearRangeFits)
def refits_page(refits: YearRangeFits) -> Page:
    title = "A recruitment curve over ranges of years"
    remark = "Ranges that share years do not give independent estimates."
    return pairs_page(refits, title, refits.fit.data, remark, tables=[_range_table("Refits", refits)])


def _range_table(title: str, refits: YearRangeFits) -> Table:
    return Table(title, refits.table.drop(columns="converged"), formats={"first": "d", "last": "d"})
