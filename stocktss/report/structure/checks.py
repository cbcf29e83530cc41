"""The pages of a calibration, a power study, and rankings on less data."""

from typing import Any

import pandas as pd

from stocktss import terms
from stocktss.report._page import Format, Page, Table, page
from stocktss.report.marss.fit import result_page, sentences
from stocktss.report.structure.answer import NOT_PROOF
from stocktss.results import Findings
from stocktss.structure.checks.calibration import Calibration
from stocktss.structure.checks.sensitivity import as_rerankings, is_by_aicc, is_sensitivity_table
from stocktss.structure.power import Power
from stocktss.structure.ranking import OF_AICC
from stocktss.text import short_percent


def _settings(found: Calibration | Power, purpose: str, count: int) -> dict[str, object]:
    return {f"Studies simulated for {purpose}": count, "Seed": found.seed, "Fitted by": found.fit_method}


@page(of=Calibration)
def calibration_page(found: Calibration) -> Page:
    settings = _settings(found, "calibration", len(found.chance_leads))
    return _by(True, found, "Calibration of a lead", settings=settings)


def _by(aicc: bool, found: Findings, title: str, *remarks: str, prefix: str = "", **parts: Any) -> Page:
    """What AICc found has its cautions apart."""
    own = {"cautions": (), "asides": {OF_AICC: sentences(found.cautions)}} if aicc else {}
    return result_page(
        found, title, *remarks, NOT_PROOF, prefix=prefix, terms=terms.STRUCTURE, **own, **parts
    )


@page(of=Power)
def power_page(power: Power) -> Page:
    table, aicc = power.power.join(power.rivals), power.fit_method != "probability"
    table = table.droplevel("scenario") if len(table.index.unique("scenario")) == 1 else table
    note = "The share of simulated studies that the truth wins, and its Monte Carlo error."
    if not aicc:
        note += " Probability is the truth's on average, and settled the share in which it has 95%."
    formats = dict.fromkeys(["power", "rival_wins", "probability", "settled"], ".0%") | {"se": ".1%"}
    title = f"Power by {'AICc' if aicc else 'probability'}"
    return _by(
        aicc,
        power,
        "Power to find a stock structure",
        "Power takes each fitted model as the truth. Where a hypothesis was fitted with nearly identical "
        "stocks, low power says that they are alike, not that the surveys are poor.",
        prefix="" if aicc else "probable_",
        tables=[Table(title, table, note=note, formats=formats, max_rows=60)],
        settings=_settings(power, "each truth", power.n),
    )


@page(of=pd.DataFrame, when=is_sensitivity_table)
def sensitivity_page(table: pd.DataFrame) -> Page:
    found, aicc = as_rerankings(table), is_by_aicc(table)  # it may be a part of a result
    cases = "without each survey" if table.index.name == "without" else "with the data ending earlier"
    title = f"The {'ranking by AICc' if aicc else 'probabilities'} {cases}"
    note = f"{'The lead is in AICc units. ' * aicc}Hypotheses that become the same model lead together."
    formats: dict[str, Format] = {"lead": ".1f"} if aicc else {"probability": short_percent}
    tables = [Table(title, table[["leader", *formats]], note=note, formats=formats)]
    return _by(aicc, found, title, prefix=f"{found.attrs['name']}_", tables=tables)
