"""The pages of a MARSS fit, of its bootstrap, and of its tables of intervals."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from stocktss.marss.inference.bootstrap import Bootstrap, bias_table
from stocktss.marss.inference.prediction import interval_name, is_interval_table, long_form
from stocktss.marss.inference.validation import CrossValidation
from stocktss.marss.result import MARSSFit, comparable_only
from stocktss.plots.marss._facts import words
from stocktss.report._page import Page, Table, charts, page, usual_page
from stocktss.results import Findings
from stocktss.text import capitalised, span

_MOST_NAMED = 4  # series in the answer
_ROUNDING = 1e-9  # of its upper limit: what the search leaves of a variance that is zero
_GIVEN_THE_MODEL = "Estimates and intervals hold only if the model does. Check the residuals."
_AS_KNOWN = "Intervals take the parameters as known, unless made with parameter_uncertainty=True."


def sentences(flags: Iterable[str], names: Iterable[object] = ()) -> list[str]:
    """Cautions with a capital and a full stop. The user's ``names`` keep their case."""
    kept = tuple(f"{name}{after}" for name in names for after in ", ")
    return [(flag if flag.startswith(kept) else capitalised(flag)).removesuffix(".") + "." for flag in flags]


def result_page(found: Findings, title: str, *caveats: str, prefix: str = "", **parts: Any) -> Page:
    """A result's answer, its cautions, general ``caveats``, all its figures, and the other ``parts`` of a Page."""
    return usual_page(
        found, title, *caveats, prefix=prefix, **{"cautions": sentences(found.cautions)} | parts
    )


def parameter_table(fit: MARSSFit, title: str) -> Table:
    note = (
        "With 95% intervals. u: drift. Q: process variances and covariances. R: those of the observations. "
        "C, D: covariate effects. a: offsets. B: interactions. Z: loadings. x0: first states. "
        "A value at a boundary has no standard error. The method is how the interval was found."
    )
    table = fit.conf_int()
    vanished = table["se"].isna() & (table["estimate"].abs() < _ROUNDING * table["upper"])
    return Table(title, table.assign(estimate=table["estimate"].mask(vanished, 0.0)), note=note, max_rows=150)


def tests_table(tests: pd.DataFrame) -> Table:
    note = "Small p-values point to autocorrelation (Ljung-Box) or to a lack of normality (Jarque-Bera)."
    formats = {"ljung_box": ".1f", "jarque_bera": ".1f", "ljung_box_p": ".3f", "jarque_bera_p": ".3f"}
    return Table("Tests of the residuals", tests, note=note, formats=formats)


@page(of=MARSSFit)
def fit_page(fit: MARSSFit) -> Page:
    y, caveats = fit.y, [*comparable_only(fit), _GIVEN_THE_MODEL]
    if fit.lacks_process_noise:
        state = words(fit).state
        caveats.insert(0, f"A {state} with no process variance only follows its trend and covariates.")
    tables = [parameter_table(fit, "Parameters")] if fit.n_params else []
    tables.append(tests_table(fit.residual_tests()))
    settings = {"States": list(fit.states), "Method": fit.method, "Stopped because": fit.stop_reason}
    inputs = {"Series": list(y.columns), "Rows": span(y.index), "Observations": fit.n_obs}
    return result_page(fit, "MARSS model", *caveats, tables=tables, inputs=inputs, settings=settings)


@page(of=Bootstrap)
def bootstrap_page(boot: Bootstrap) -> Page:
    table = bias_table(boot)
    note = "With 95% percentile intervals. Near zero, a bias-corrected variance may be negative."
    tables = [Table("Parameters", table, note=note, max_rows=150)] if len(table) else []
    title = "Bootstrap of a MARSS model"
    caveat = "The replicates come from the fitted model, and so take it as true."
    settings = {"Bootstrap": boot.method, "Replicates": boot.n, "Seed": boot.seed}
    settings["Fitted by"] = boot.fit_method
    return result_page(boot, title, caveat, prefix="bootstrap_", tables=tables, settings=settings)


@page(of=CrossValidation)
def validation_page(validation: CrossValidation) -> Page:
    note = "A higher log score is better. Coverage is that of the 95% prediction intervals."
    tables = [Table("Scores by series", validation.scores, note=note, formats={"coverage": ".0%"})]
    tables.append(Table("Left-out cells", validation.table))
    title = "Cross-validation of a MARSS model"
    caveat = "Scores compare only models of the same data, in the same folds."
    settings = {"Fitted by": validation.fit_method}
    return result_page(validation, title, caveat, prefix="validation_", tables=tables, settings=settings)


@page(of=pd.DataFrame, when=is_interval_table)
def intervals_page(table: pd.DataFrame) -> Page:
    names, last = table["estimate"].columns, table.iloc[-1]
    ends = [
        f"{name} is {last['estimate', name]:.4g} ({last['lower', name]:.4g} to {last['upper', name]:.4g})"
        for name in names[:_MOST_NAMED]
    ]
    return Page(
        title="Estimates from a MARSS model",
        answer=f"These are estimates of {len(names):,} series for {span(table.index)}, each "
        f"with its {interval_name(table)}. In {span(table.index[-1:])}, {', '.join(ends)}.",
        remarks=[_GIVEN_THE_MODEL, _AS_KNOWN],
        figures=charts(table),
        tables=[Table("Estimates", long_form(table, "series"), max_rows=300)],
    )
