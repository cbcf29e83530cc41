"""The result of a harvest evaluation: its performance, and that in plain words."""

from __future__ import annotations

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.mse.performance import Performance
from stocktss.mse.settings import CONSTANT, NO_INDEX, SMOOTHED, Scenario
from stocktss.results import WIDTH, Result, Summary, Tables, caution_lines, wrap
from stocktss.text import listed, readable

SHARES = {
    "catch_variation": "variation",
    "p_below_bpa": "below Bpa",
    "p_below_blim": "below Blim",
    "p_capped": "capped",
}
_LOW_RISK = 0.01
_MARKS = {"better": "+", "worse": "-"}


class HarvestEvaluation(Performance, Result):
    """Risk and catch for each scenario and α. A scenario is a ``fecundity``, ``r2`` and ``perception``.

    Attributes:
        table: A row for each scenario and ``alpha``: the median catch ``catch_p50``, ``catch_variation``, the
            shares of years ``p_below_bpa`` and ``p_below_blim``, and ``p_capped``, the share in which F
            stopped at its cap short of the TAC. Each has its Monte Carlo error in a column ending ``_se``.
        paths: If asked for, a row for each scenario, ``alpha``, ``run`` and ``year``.
        stock: The assessment.
        blim: The limit SSB.
        bpa: The precautionary SSB.
        seed: Repeats the result.
        flags: The same as ``cautions``.
        scenarios: The scenarios, in the order of the table.
        alpha: The values of α, rising.
        rule: The rule in words.
        settings: The other arguments that shaped the runs, by name.
    """

    @property
    def answer(self) -> str:
        """The catch at a 5% risk to Blim, the rule and what it assumes, and which perceptions lower the risk."""
        text, compared = f"{safe_catch_text(self)}\n\nThe rule: {design_text(self)}", comparison(self)
        if compared is None or not (found := findings(self.scenarios, compared)):
            return text
        catch, plain = readable(compared["catch"].iloc[0]), baseline(self.scenarios)
        lead = f"Next is the risk of SSB below Bpa at a median catch of {catch}, against {plain}."
        return f"{text}\n\n{lead} {' '.join(found)}"

    def summary(self) -> Summary:
        """The risks side by side, and in words when a perception helps."""
        title = wrap(f"Harvest strategies for {self.stock.name}" if self.stock.name else "Harvest strategies")
        lines = [title, wrap(design_text(self)), ""]
        if (compared := comparison(self)) is None:
            lines += _by_alpha(self)
        else:
            lines += _side_by_side(self.scenarios, compared)
            lines += ["", *(wrap(f"- {sentence}", "  ") for sentence in findings(self.scenarios, compared))]
        lines += ["", wrap(safe_catch_text(self))]
        lines = [*terms.with_definitions(lines, terms_of(self)), *caution_lines(self.flags)]
        return Summary("\n".join(lines).replace("\n\n\n", "\n\n"))

    def _tables(self) -> Tables:
        tables = {"performance": self.table}
        if self.alpha.size > 1:
            tables |= {"equal_catch": self.at_equal_catch(), "equal_risk": self.at_equal_risk()}
        return tables if self.paths is None else tables | {"paths": self.paths}


def comparison(result: Performance) -> pd.DataFrame | None:
    """``at_equal_catch``, if there is anything to compare."""
    if len(result.scenarios) < 2 or result.alpha.size < 2:
        return None
    table = result.at_equal_catch()
    return table if table["risk"].notna().any() else None


def design_text(result: Performance) -> str:
    options = result.settings
    kind = "an assumed egg survey" if options["survey"] == "eggs" else "an assumed SSB index"
    when = "every year" if options["survey_every"] == 1 else f"every {options['survey_every']} years"
    kept = options["kept_years"]
    last = f", the last {kept} summarised" if kept < options["n_years"] else ""
    errors = [f"a survey CV of {options['survey_cv']:g}"]
    if options["survey"] == "eggs":
        errors.append(f"a fecundity SD of {options['fecundity_sd']:g}")
    if options["fecundity_trend"]:
        errors.append(f"an unseen trend of {options['fecundity_trend']:g} a year")
    return (
        f"{result.rule}, from {kind} {when}; {options['n']:,} runs of {options['n_years']} years{last}. "
        f"Assumed, not estimated from data: {listed(errors, None, last=' and ')}. "
        f"Bpa is {readable(result.bpa)} and Blim {readable(result.blim)}."
    )


def survey_labels(result: Performance) -> list[str]:
    return list(dict.fromkeys(each.survey_label for each in result.scenarios))


def scenario_rows(result: Performance) -> list[tuple[Scenario, pd.DataFrame]]:
    """Each scenario with its rows of the table."""
    table, count = result.table, result.alpha.size
    return [(each, table.iloc[k * count : (k + 1) * count]) for k, each in enumerate(result.scenarios)]


def baseline(scenarios: list[Scenario]) -> str:
    """What the other perceptions are compared with."""
    return "the unsmoothed index" if scenarios[0].fecundity == CONSTANT else NO_INDEX


def findings(scenarios: list[Scenario], compared: pd.DataFrame) -> list[str]:
    """A sentence for each perception, on where it beats the uncorrected survey."""
    verdicts: dict[str, dict[Scenario, str]] = {}
    for each, verdict in zip(scenarios, compared["verdict"], strict=True):
        verdicts.setdefault(each.perception_label, {})[each] = verdict
    judged = [own for own in verdicts.values() if any(own.values())]
    sentences = [f"{_subject(next(iter(own)))} {_outcome(own)}." for own in judged]
    if compared["risk"].max() < _LOW_RISK:
        sentences.append(
            f"At this catch every risk is under {_LOW_RISK:.0%}, so the differences matter little."
        )
    return sentences


def _outcome(verdicts: dict[Scenario, str]) -> str:
    better, worse = (_where(verdicts, said) if said in verdicts.values() else None for said in _MARKS)
    if better is None:
        return "makes no clear difference" if worse is None else f"raises the risk {worse}".strip()
    lowers = f"lowers the risk {better}".strip()
    return lowers if worse is None else f"{lowers}; it raises it {worse}"


def _subject(scenario: Scenario) -> str:
    if scenario.index_years is not None:
        return f"An index estimated from {scenario.index_years} years"
    if scenario.perception == NO_INDEX:
        return "The survey as it comes"
    return "Smoothing the survey" if scenario.perception == SMOOTHED else "A perfect index"


def _where(verdicts: dict[Scenario, str], said: str) -> str:
    """The forms and values of r² that have this verdict."""
    chosen = [each for each, verdict in verdicts.items() if verdict == said]
    if len(chosen) == len(verdicts):
        return "in every case" if len(chosen) > 1 else ""
    forms_by_span: dict[str, list[str]] = {}
    for form in dict.fromkeys(each.fecundity for each in chosen):
        every = sorted(each.r2 for each in verdicts if each.fecundity == form)
        own = sorted(each.r2 for each in chosen if each.fecundity == form)
        forms_by_span.setdefault(_span(own, every), []).append(form)
    named = {span: listed(forms, None, last=" and ") for span, forms in forms_by_span.items()}
    return ", and ".join(f"for {forms} fecundity{span}" for span, forms in named.items())


def _span(own: list[float], every: list[float]) -> str:
    if own == every:
        return ""
    if len(own) > 1 and own == every[-len(own) :]:
        return f" from r² = {own[0]:g}"
    if len(own) > 1 and own == every[: len(own)]:
        return f" up to r² = {own[-1]:g}"
    return " at r² = " + listed([f"{r2:g}" for r2 in own], None, last=" and ")


def safe_catch_text(result: Performance) -> str:
    """What the first scenario can take at a 5% risk to Blim."""
    first = result.scenarios[0]
    name = f"the assumed survey and '{first.perception_label}'"
    if first.perception == NO_INDEX:
        name = f"the assumed survey {'unsmoothed' if first.fecundity == CONSTANT else 'uncorrected'}"
    lead = f"With {name} ({first.survey_label})" if len(survey_labels(result)) > 1 else f"With {name}"
    if result.alpha.size > 1 and not (row := (table := result.at_equal_risk()).iloc[0])["reason"]:
        return (
            f"{lead}, SSB is below Blim in 5% of years at alpha = {row['alpha']:.3g}, for a median catch of "
            f"{readable(row['catch'])}.{_more_catch(result.scenarios, table)}"
        )
    own = result.table.iloc[: result.alpha.size]
    safe = own["p_below_blim"].iloc[0] <= 0.05
    row = own.iloc[own["catch_p50"].argmax() if safe else 0]
    which = "" if len(own) == 1 else ", the best tried for catch" if safe else ", the lowest tried"
    return (
        f"{lead}, SSB is below Blim in {row['p_below_blim']:.1%} of years at alpha = {row['alpha']:g}{which}, "
        f"for a median catch of {readable(row['catch_p50'])}."
    )


def _more_catch(scenarios: list[Scenario], at_equal_risk: pd.DataFrame) -> str:
    """The perception of the same survey that takes most at that risk, if it clearly takes more than the first.

    Risks at an equal catch can all be near zero, and so hide a gain that shows where the risk begins.
    """
    table = at_equal_risk[[each.survey_label == scenarios[0].survey_label for each in scenarios]]
    place = int(table["catch"].argmax())
    first, best = table.iloc[0], table.iloc[place]
    if not best["catch"] - first["catch"] > 2 * np.hypot(best["catch_se"], first["catch_se"]):
        return ""
    subject = _subject(scenarios[table.index[place]])
    return f" {subject} gives {best['catch'] / first['catch'] - 1:.0%} more catch at that risk, the most of any tried."


def terms_of(result: Performance) -> terms.Terms:
    """The terms to define. An index of SSB has no index of fecundity."""
    fecundity = terms.FECUNDITY if result.settings["survey"] == "eggs" else {}
    return {r"\balpha\b|α": f"Here alpha is {result._alpha_meaning}.", **fecundity, **terms.HARVEST}


def _by_alpha(result: Performance) -> list[str]:
    lines = []
    for scenario, own in scenario_rows(result):
        shown = own[list(SHARES)].rename(columns=SHARES).map("{:.1%}".format)
        shown.insert(0, "alpha", own["alpha"].map("{:g}".format))
        shown.insert(1, "median catch", own["catch_p50"].map(readable))
        title = f"{scenario.survey_label}; {scenario.perception_label}:"
        lines += [title, shown.to_string(index=False, col_space=10), ""]
    return lines[:-1]


def _side_by_side(scenarios: list[Scenario], compared: pd.DataFrame) -> list[str]:
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for each, risk, verdict in zip(scenarios, compared["risk"], compared["verdict"], strict=True):
        top, _, bottom = each.perception_label.replace(" index,", "").partition(" ")
        shown = "none" if np.isnan(risk) else f"{risk:.1%}"
        cells.setdefault((f"{top} ", f"{bottom} "), {})[each.survey_label] = shown + _MARKS.get(verdict, " ")
    table = pd.DataFrame(cells).to_string(line_width=WIDTH - 2, sparsify=False, justify="right")
    catch = readable(compared["catch"].iloc[0])
    lines = [f"Share of years with SSB below Bpa, at a median catch of {catch}:"]
    lines += [line.rstrip() for line in table.splitlines() if line.strip()]
    if compared["verdict"].ne("").any():
        lines.append(f"+ better, - worse than {baseline(scenarios)}, by over two Monte Carlo errors")
    return lines
