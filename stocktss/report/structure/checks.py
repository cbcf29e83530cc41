"""The pages of a calibration, a power study, and rankings on less data."""

import pandas as pd

from stocktss import terms
from stocktss.report._page import Page, Table, page
from stocktss.report.marss.fit import result_page
from stocktss.report.structure.answer import NOT_PROOF
from stocktss.structure.checks.calibration import Calibration
from stocktss.structure.checks.sensitivity import as_rerankings, is_sensitivity_table
from stocktss.structure.power import Power


def _settings(found: Calibration | Power, purpose: str, count: int) -> dict[str, object]:
    return {f"Studies simulated for {purpose}": count, "Seed": found.seed, "Fitted by": found.fit_method}


@page(of=Calibration)
def calibration_page(found: Calibration) -> Page:
    settings = _settings(found, "calibration", len(found.chance_leads))
    return result_page(found, "Calibration of a lead", NOT_PROOF, terms=terms.STRUCTURE, settings=settings)


@page(of=Power)
def power_page(power: Power) -> Page:
    table = power.power.join(power.rivals)
    table = table.droplevel("scenario") if len(table.index.unique("scenario")) == 1 else table
    note = "The share of simulated studies that the truth wins, and its Monte Carlo error."
    formats = {"power": ".0%", "se": ".1%", "rival_wins": ".0%"}
    return result_page(
        power,
        "Power to find a stock structure",
        "Power takes each fitted model as the truth. Where a hypothesis was fitted with nearly identical "
        "stocks, low power says that they are alike, not that the surveys are poor.",
        NOT_PROOF,
        terms=terms.STRUCTURE,
        tables=[Table("Power", table, note=note, formats=formats, max_rows=60)],
        settings=_settings(power, "each truth", power.n),
    )


@page(of=pd.DataFrame, when=is_sensitivity_table)
def sensitivity_page(table: pd.DataFrame) -> Page:
    found, by_survey = as_rerankings(table), table.index.name == "without"  # it may be a part of a result
    title = "The ranking without each survey" if by_survey else "The ranking with the data ending earlier"
    note = "The lead is in AICc units. Hypotheses that become the same model lead together."
    tables = [Table(title, table[["leader", "lead"]], note=note, formats={"lead": ".1f"})]
    prefix = f"{found.attrs['name']}_"
    return result_page(found, title, NOT_PROOF, prefix=prefix, terms=terms.STRUCTURE, tables=tables)
