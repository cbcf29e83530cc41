"""Pages for equilibrium reference points."""

from stocktss.plots.refpoints.equilibrium import Equilibria
from stocktss.refpoints import EquilibriumUncertainty, PointSeries
from stocktss.refpoints.equilibrium.tables import Basis, f_by_point, point_name
from stocktss.refpoints.equilibrium.uncertainty_result import headlines
from stocktss.report._page import Page, Table, page
from stocktss.report.population.stock import mixed_table, page_about, remarked, setting_facts

_DETERMINISTIC = (
    "These are equilibria: they leave out the yearly variation in recruitment and the error in advice, "
    "and so say nothing of risk."
)


@page(of=Equilibria)
def equilibrium_page(table: Equilibria) -> Page:
    basis, note = table.basis, "spr is the share of unfished SSB per recruit."
    if basis.curve is None:
        note += " Values are per recruit."
    tables = [Table("Reference points", remarked(basis.points.rename(index=point_name)), note=note)]
    settings = {"Recruitment": repr(basis.curve) if basis.curve else "none", **_years(basis)}
    title = "Equilibrium reference points"
    return page_about(table, title, _DETERMINISTIC, tables=tables, settings=settings)


def _years(basis: Basis) -> dict[str, object]:
    return setting_facts({"bio_years": basis.bio_years, "sel_years": basis.sel_years})


@page(of=PointSeries)
def series_page(table: PointSeries) -> Page:
    basis, by = table.basis, table.index.names[0]
    remarks = table.loc[table["reason"] != "", "reason"].drop_duplicates()
    tables = [Table("F at each point", f_by_point(table), max_rows=300)]
    if len(remarks):
        tables.append(Table("Why points are missing or need care", remarks, note="Each reason once."))
    title, settings = f"Reference points by {by}", {} if by == "year" else _years(basis)
    return page_about(table, title, _DETERMINISTIC, tables=tables, settings=settings)


@page(of=EquilibriumUncertainty)
def uncertainty_page(result: EquilibriumUncertainty) -> Page:
    curves = result.draws["curve"]["msy"]
    tables = [mixed_table("All curves", headlines(result))]
    if curves.nunique() > 1:
        tables += [mixed_table(name, headlines(result, name)) for name in sorted(curves.unique())]
    if result.has_status:
        status = Table("Status", result.status.tail(10), note="Latest years.")
        tables += [Table("Kobe lines", result.limits), status]
    options = setting_facts({name: value for name, value in result.settings.items() if value})
    settings = {"Draws": len(curves), **options, "Seed": result.seed}
    title = "Reference points under uncertainty"
    return page_about(result, title, _DETERMINISTIC, tables=tables, settings=settings)
