"""Does a ranking hang on one survey, or on the last few years? Rank the real data again without them."""

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_count
from stocktss.parallel import Workers
from stocktss.results import Tables
from stocktss.results.codes import WEAK_LEAD
from stocktss.results.frames import ResultFrame
from stocktss.stats import criteria
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.grid.fit import TIE, fit_grid
from stocktss.structure.grid.tabulation import CLOSE
from stocktss.text import counted, listed

Case = tuple[Study, list[Hypothesis]]


class Rerankings(ResultFrame):
    """What ``leave_one_out`` and ``drop_last_years`` return: a DataFrame with a row for each case.

    Its columns are the ``leader``, its ``lead`` in AICc units, and each hypothesis's ΔAICc as ``delta_NAME``.
    """

    @property
    def answer(self) -> str:
        """How often the usual leader leads, and where it does not."""
        return self.attrs["answer"]

    def _tables(self) -> Tables:
        return {self.attrs["name"]: pd.DataFrame(self)}


def leave_one_out(study: Study, hypotheses: list[Hypothesis], workers: Workers) -> Rerankings:
    if len(study.surveys) < 2:
        raise InputError("Leaving a survey out needs at least two surveys.")
    cases = {name: study.with_surveys(study.surveys != name, hypotheses) for name in study.surveys}
    return _compare(cases, "without", workers)


def drop_last_years(study: Study, hypotheses: list[Hypothesis], years: int, workers: Workers) -> Rerankings:
    cases = {}
    for dropped in range(1, check_count("years", years, 1, max(len(study.y) - 3, 1)) + 1):
        rows = np.arange(len(study.y) - dropped)
        shorter = study.at_rows(rows, rows)
        surveyed = np.count_nonzero(~np.isnan(shorter.y), axis=0) > 0
        cases[shorter.years[-1]] = shorter.with_surveys(surveyed, hypotheses)
    return _compare(cases, "last_year", workers)


def _compare(cases: dict[object, Case], label: str, workers: Workers) -> Rerankings:
    rows = []
    for study, hypotheses in cases.values():
        for hypothesis in hypotheses:
            study.check_covariates(hypothesis)
        outcomes = fit_grid(study, study.candidates(hypotheses), workers)
        names = [outcome.candidate.hypothesis.name for outcome in outcomes]
        aicc = pd.Series([outcome.aicc for outcome in outcomes]).groupby(names).min()
        behind = pd.Series(criteria.deltas(aicc), aicc.index).reindex([h.name for h in hypotheses])
        tied = behind < TIE
        rows.append([" = ".join(behind.index[tied]), behind[~tied].min(), *behind])
    columns = ["leader", "lead", *(f"delta_{name}" for name in behind.index)]
    return as_rerankings(pd.DataFrame(rows, pd.Index(list(cases), name=label), columns))


def as_rerankings(table: pd.DataFrame) -> Rerankings:
    """The table with its answer and cautions, which later edits leave as they are."""
    found, weak = Rerankings(table), table["lead"] < CLOSE
    flags = (WEAK_LEAD(f"the lead is under {CLOSE:g} AICc units {_cases(weak)}"),) if weak.any() else ()
    name = "leave_one_out" if table.index.name == "without" else "drop_last_years"
    found.attrs = {"name": name, "answer": _steadiness(table), "flags": flags}
    return found


def _steadiness(table: pd.DataFrame) -> str:
    leads = hypothesis_deltas(table) < TIE
    name, cases = leads.sum().idxmax(), counted(len(table), "case")
    tied = (leads[name] & (leads.sum(axis=1) > 1)).sum()
    left_out = "one survey" if table.index.name == "without" else "the last years"
    answer = f"With {left_out} left out, {name} leads in {leads[name].sum()} of {cases}"
    answer += f" ({tied} of them in a tie)." if tied else "."
    return answer if leads[name].all() else f"{answer} It does not lead {_cases(~leads[name])}."


def _cases(chosen: pd.Series) -> str:
    names = ("any one of " if chosen.sum() > 1 else "") + listed(chosen.index[chosen])
    return f"without {names}" if chosen.index.name == "without" else f"when the data end in {names}"


def describe_cases(table: pd.DataFrame) -> str:
    """The leader and its lead in each case, as lines of text."""
    title = "Without each survey:" if table.index.name == "without" else "With the data ending earlier:"
    shown = table[["leader", "lead"]].reset_index()
    text = shown.to_string(index=False, float_format="{:.1f}".format, max_colwidth=32, na_rep="-")
    return f"{title}\n{text}"


def is_sensitivity_table(table: pd.DataFrame) -> bool:
    """Whether it is shaped as the tables of ``leave_one_out`` and ``drop_last_years`` are."""
    named = table.index.name in ("without", "last_year") and {"leader", "lead"} <= set(table.columns)
    return named and not hypothesis_deltas(table).empty


def hypothesis_deltas(table: pd.DataFrame) -> pd.DataFrame:
    """Each hypothesis's ΔAICc: those that lead in some case first, and then by their median."""
    found = table.filter(regex="^delta_").rename(columns=lambda name: name.removeprefix("delta_"))
    return found.iloc[:, np.lexsort([found.median(), ~(found.min() < TIE)])]
