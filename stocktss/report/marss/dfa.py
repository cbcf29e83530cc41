"""The page of a dynamic factor analysis."""

from stocktss.marss.dfa.result import DFA
from stocktss.report._page import Page, Table, page
from stocktss.report.marss.fit import result_page, tests_table
from stocktss.terms import TRENDS
from stocktss.text import span

_ENDS = dict.fromkeys(("estimate", "se", "lower", "upper"), ".3f")
_ALWAYS = (
    "A shared trend shows that series move together. It does not show why, nor that they are one stock. "
    "Any rotation of the trends fits equally well: varimax is only the easiest to read."
)


@page(of=DFA)
def dfa_page(dfa: DFA) -> Page:
    formats = dict.fromkeys(("loglik", "aicc", "delta_aicc", "weight"), ".2f")
    note = "After varimax. Explained is the share of the series' variance that the trends and covariates account for."
    loadings = dfa.loadings.assign(explained=dfa.explained)
    tables = [
        Table("Models, best first", dfa.table, formats=formats),
        Table("Loadings", loadings, note=note, formats=dict.fromkeys(loadings, ".2f") | {"explained": ".0%"}),
        Table("Loadings, with 95% intervals", dfa.loading_intervals(), formats=_ENDS, max_rows=150),
    ]
    if len(effects := dfa.effects()):
        tables.append(Table("Effects of the covariates, with 95% intervals", effects, max_rows=150))
    tables.append(tests_table(dfa.fit.residual_tests().loc[dfa.y.columns]))
    inputs = {"Series": list(dfa.y.columns), "Rows": span(dfa.y.index), "Observations": dfa.fit.n_obs}
    scaled = "Series scaled to a standard deviation of one"
    settings = {"Transform": dfa.transform, "Fitted by": dfa.fit.method, scaled: dfa.standardize}
    title = "Shared trends"
    return result_page(dfa, title, _ALWAYS, terms=TRENDS, tables=tables, inputs=inputs, settings=settings)
