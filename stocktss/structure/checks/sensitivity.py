"""Does an answer hang on one survey, or on the last few years? Rank or weigh the real data again without them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count
from stocktss.parallel import Workers
from stocktss.results import Tables, wrap
from stocktss.results.codes import FAILED_REFITS, WEAK_LEAD
from stocktss.results.frames import ResultFrame
from stocktss.stats import criteria
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.grid.fit import TIE, fit_grid
from stocktss.structure.grid.tabulation import CLOSE, FAIR
from stocktss.text import counted, listed, percent, short_percent


class Cases(NamedTuple):
    labels: pd.Index
    studies: list[tuple[Study, list[Hypothesis]]]


class Rerankings(ResultFrame):
    """What ``leave_one_out`` and ``drop_last_years`` return: a DataFrame with a row for each case.

    From probabilities, its columns are the ``leader``, its ``probability``, and each hypothesis's as ``p_NAME``.
    Hypotheses that become the same lead together, and ``probability`` is their sum.
    From a ranking, they are the ``leader``, its ``lead`` in AICc units, and each one's ΔAICc as ``delta_NAME``.
    """

    @property
    def answer(self) -> str:
        """How often the usual leader leads, and where it does not."""
        return self.attrs["answer"]

    def _tables(self) -> Tables:
        return {self.attrs["name"]: pd.DataFrame(self)}


def without_each_survey(study: Study, hypotheses: list[Hypothesis]) -> Cases:
    if len(study.surveys) < 2:
        raise InputError("Leaving a survey out needs at least two surveys.")
    studies = [study.with_surveys(study.surveys != name, hypotheses) for name in study.surveys]
    return Cases(pd.Index(list(study.surveys), name="without"), studies)


def without_last_years(study: Study, hypotheses: list[Hypothesis], years: int) -> Cases:
    studies = []
    for dropped in range(1, check_count("years", years, 1, max(len(study.y) - 3, 1)) + 1):
        rows = np.arange(len(study.y) - dropped)
        shorter = study.at_rows(rows, rows)
        studies.append(shorter.with_surveys(np.count_nonzero(~np.isnan(shorter.y), axis=0) > 0, hypotheses))
    return Cases(pd.Index([each.years[-1] for each, _ in studies], name="last_year"), studies)


def by_aicc(cases: Cases, workers: Workers) -> Rerankings:
    rows = []
    for study, hypotheses in cases.studies:
        for hypothesis in hypotheses:
            study.check_covariates(hypothesis)
        outcomes = fit_grid(study, study.candidates(hypotheses), workers)
        names = [outcome.candidate.hypothesis.name for outcome in outcomes]
        aicc = pd.Series([outcome.aicc for outcome in outcomes]).groupby(names).min()
        behind = pd.Series(criteria.deltas(aicc), aicc.index).reindex([h.name for h in hypotheses])
        tied = behind < TIE
        rows.append([" = ".join(behind.index[tied]), behind[~tied].min(), *behind])
    columns = ["leader", "lead", *(f"delta_{name}" for name in behind.index)]
    return as_rerankings(pd.DataFrame(rows, cases.labels, columns))


def by_probability(
    cases: Cases, weigh: Callable[[Study, list[Hypothesis]], tuple[Array, bool]], leader: str, favoured: bool
) -> Rerankings:
    """``weigh`` gives a case's probabilities, and whether they can be trusted. If not, its row is empty."""
    names, rows, faults = pd.Index([each.name for each in cases.studies[0][1]]), [], list[InputError]()
    usual = []  # the leader's probability, with that of any hypotheses that become the same
    for study, hypotheses in cases.studies:
        try:
            for hypothesis in hypotheses:
                study.check_covariates(hypothesis)
            chances, trusted = weigh(study, hypotheses)
        except InputError as fault:
            trusted, faults = False, [*faults, fault]
        if not trusted:
            chances = np.full(len(names), np.nan)
        forms = pd.factorize(pd.Series([each.form for each in hypotheses]))[0]
        tied = (forms == forms[chances.argmax()]) & trusted
        rows.append([" = ".join(names[tied]), chances @ tied, *chances])
        usual.append(float(chances @ (forms == forms[names.get_loc(leader)])))
    if len(faults) == len(rows):
        raise faults[0]
    table = pd.DataFrame(rows, cases.labels, ["leader", "probability", *(f"p_{name}" for name in names)])
    table.attrs = {
        "leader": leader,
        "favoured": favoured,
        "usual": dict(zip(cases.labels, usual, strict=True)),
    }
    return as_rerankings(table)


def as_rerankings(table: pd.DataFrame) -> Rerankings:
    """The table with its answer and cautions, which later edits leave as they are."""
    found = Rerankings(table)
    name = "leave_one_out" if table.index.name == "without" else "drop_last_years"
    flags = []
    leads = leaders(table)
    usual = table.attrs["leader"] if table.attrs.get("leader") in leads else str(leads.sum().idxmax())
    if is_by_aicc(table):
        weak, doubt = table["lead"] < CLOSE, f"the lead is under {CLOSE:g} AICc units"
    else:
        weak = (_usual_chances(table, usual) < FAIR) & table.attrs.get("favoured", True)
        doubt, name = f"the surveys no longer favour {usual}", f"probable_{name}"
    flags += [WEAK_LEAD(f"{doubt} {_cases(weak)}")] if weak.any() else []
    if (failed := ~leads.any(axis=1)).any():
        flags.append(
            FAILED_REFITS(f"there is no answer {_cases(failed)}: too few data are left, or it did not settle")
        )
    answer = _steadiness(table, leads[~failed], usual)
    found.attrs = table.attrs | {"name": name, "leader": usual, "answer": answer, "flags": tuple(flags)}
    return found


def _usual_chances(table: pd.DataFrame, name: str) -> pd.Series:
    return table[f"p_{name}"].combine(pd.Series(table.attrs.get("usual", {})).reindex(table.index), np.fmax)


def _steadiness(table: pd.DataFrame, leads: pd.DataFrame, name: str) -> str:
    tied, left_out = (leads[name] & (leads.sum(axis=1) > 1)).sum(), table.index.name == "without"
    answer = (
        f"By {'AICc' if is_by_aicc(table) else 'probability'}, with {'one survey' if left_out else 'the last years'} "
        f"left out, {name} leads in {leads[name].sum()} of {counted(len(leads), 'case')}"
    )
    answer += f" ({tied} of them in a tie)." if tied else "."
    if not is_by_aicc(table) and len(leads):
        low, high = map(percent, _usual_chances(table, name).agg(["min", "max"]))
        answer += f" It has {low if low == high else f'from {low} to {high}'}."
    return answer if leads[name].all() else f"{answer} It does not lead {_cases(~leads[name])}."


def _cases(chosen: pd.Series) -> str:
    names = ("any one of " if chosen.sum() > 1 else "") + listed(chosen.index[chosen])
    return f"without {names}" if chosen.index.name == "without" else f"when the data end in {names}"


def describe_cases(table: pd.DataFrame) -> str:
    """The leader of each case, with its lead or its probability, as lines of text."""
    title = "Without each survey" if table.index.name == "without" else "With the data ending earlier"
    by, form = ("AICc", "{:.1f}".format) if is_by_aicc(table) else ("probability", short_percent)
    shown = table.filter(["leader", "lead", "probability"]).reset_index()
    text = shown.to_string(index=False, float_format=form, max_colwidth=32, na_rep="-")
    return f"{title}, by {by}:\n{text}\n{wrap(as_rerankings(table).answer)}"


def is_by_aicc(table: pd.DataFrame) -> bool:
    return "lead" in table


def is_sensitivity_table(table: pd.DataFrame) -> bool:
    """Whether it is shaped as the tables of ``leave_one_out`` and ``drop_last_years`` are."""
    named = table.index.name in ("without", "last_year") and "leader" in table
    return named and bool({"lead", "probability"} & set(table)) and not _scores(table).empty


def _scores(table: pd.DataFrame) -> pd.DataFrame:
    prefix = "delta_" if is_by_aicc(table) else "p_"
    return table.filter(regex=f"^{prefix}").rename(columns=lambda name: name.removeprefix(prefix))


def leaders(table: pd.DataFrame) -> pd.DataFrame:
    """Whether each hypothesis leads in each case."""
    scores = _scores(table)
    if is_by_aicc(table):
        return scores < TIE
    return pd.DataFrame(
        {x: [f" = {x} = " in f" = {own} = " for own in table["leader"]] for x in scores}, table.index
    )


def hypothesis_scores(table: pd.DataFrame) -> pd.DataFrame:
    """Each hypothesis's ΔAICc or probability: those that lead in some case first, and then by their median."""
    scores = _scores(table)
    behind = scores.median() if is_by_aicc(table) else -scores.median()
    return scores.iloc[:, np.lexsort([behind, ~leaders(table).any()])]
