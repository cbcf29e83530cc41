"""Real controls: how well year classes, and the same surveys summed over their ages, tell neighbours apart.

The questions are those of questions.py. The data are not part of the project. It takes about five minutes on one core.
"""

import itertools
import warnings

import numpy as np
import pandas as pd

import stocktss as st
from benchmarks.harness import SHARED
from benchmarks.studies.ages import questions

ONE = {"n_jobs": 1, "progress": False}
PAIR = pd.DataFrame({"one": ["A", "A"], "two": ["A", "B"]}, ["s0", "s1"])
# Inshore surveys of one assessed stock, with the ground that each covers (model-labelled, from their names).
GROUNDS = {
    "bsb.north": {
        "MADMF Spring": "MA",
        "MA fall": "MA",
        "RI Spring": "RI",
        "RI Fall": "RI",
        "CT Spring": "CT",
        "CT fall": "CT",
        "NEAMAP Spring": "coast",
    },
    "blu.us": {"NEAMAP": "coast", "PSIGN": "Pamlico", "ChesMMAP": "Chesapeake"},
    "cod.wgreenland": {"ungtorsk (1B)": "1B", "ungtorsk (1D)": "1D"},
}


def by_age(cells: pd.DataFrame, hypotheses: pd.DataFrame) -> float:
    return st.structure_probabilities(cells, hypotheses, **ONE).table.at[hypotheses.columns[0], "probability"]


def by_totals(cells: pd.DataFrame, hypotheses: pd.DataFrame) -> float:
    return by_age(cells.groupby(["year", "survey"])["index"].sum().unstack(), hypotheses)


def other_grounds(at_age: pd.DataFrame):
    """Pairs of surveys that see one stock in different places."""
    found = questions.surveys(at_age)
    for stock, grounds in GROUNDS.items():
        for a, b in itertools.combinations([(stock, name) for name in grounds if (stock, name) in found], 2):
            years = questions.overlap(found, a, b)
            if grounds[a[1]] != grounds[b[1]] and len(years) in questions.YEARS:
                yield questions.table(found, [a, b], years)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    at_age = pd.read_csv(SHARED / "data/at_age/at_age.csv")
    stocks = pd.read_csv(SHARED / "data/at_age/stocks.csv", index_col="stock")
    for answer in (by_age, by_totals):
        apart = np.array([answer(cells, PAIR) for cells in other_grounds(at_age)])
        scores = questions.score(at_age, stocks, answer) | {"grounds_pairs": len(apart)}
        scores |= {"grounds_joined": (apart > 0.5).sum(), "grounds_split_surely": (apart < 0.05).sum()}
        scores |= {"grounds_log_loss": -np.log(apart).mean()}
        print(answer.__name__, pd.Series(scores).round(3).to_string(), sep="\n", flush=True)
