"""The page for EqSim, and its parts that the ICES pages share."""

from stocktss import terms
from stocktss.population.recruitment import shares_text
from stocktss.refpoints import EqSim
from stocktss.refpoints.stochastic import result as simulation
from stocktss.report._page import Page, Table, page
from stocktss.report.population.stock import mixed_table, page_about, remarked, setting_facts
from stocktss.text import readable

RECRUITMENT = (
    "The points depend on the recruitment curves that were assumed, most of all at SSB below any observed, "
    "and on past productivity continuing."
)
MONTE_CARLO = "se is the Monte Carlo error of the simulation, not the uncertainty of the point."
_MOST_ROWS = 25
_BY_F = ["ssb_p05", "ssb_p50", "ssb_p95", "catch_p50", "landings_p50", "p_below_blim", "p_below_bpa"]


def run_facts(sim: EqSim, *leave_out: str) -> dict[str, object]:
    facts = setting_facts({name: value for name, value in sim.settings.items() if name not in leave_out})
    ensemble = {"Recruitment": shares_text(sim.ensemble), "Populations": len(sim.populations)}
    ensemble["Estimated autocorrelation of recruitment"] = readable(sim.estimated_ar1, ".2f")
    return ensemble | facts | {"Seed": sim.seed}


def by_f(title: str, sim: EqSim) -> Table:
    shown = sim.table[_BY_F].dropna(axis=1, how="all").iloc[:: -(-len(sim.table) // _MOST_ROWS)]
    # The remains of a collapsed stock would otherwise set the number of decimals.
    digits = ",.0f" if shown["landings_p50"].max() >= 100 else ".3g"
    formats = {name: ".1%" if name.startswith("p_") else digits for name in shown.columns}
    return Table(title, shown, formats=formats)


@page(of=EqSim)
def eqsim_page(sim: EqSim) -> Page:
    points = remarked(simulation.marked_points(sim).rename(index=simulation.NAMES))
    tables = [mixed_table("Reference points", points, MONTE_CARLO), by_f("By target F", sim)]
    return page_about(sim, "EqSim", RECRUITMENT, terms=terms.ADVICE, tables=tables, settings=run_facts(sim))
