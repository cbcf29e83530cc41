"""Is the integration right, and its stated error true? Single ages of real surveys, against a slow integrator.

One age's indices jump with each year class, far beyond what the priors expect, so their posteriors have several peaks.
Each study asks whether the surveys of two neighbours see one stock. The data are not part of the project.
It takes about fifteen minutes on one core.
"""

import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import special

import stocktss as st
from benchmarks.harness import SHARED
from tests.structure.evidence import tempered

SEEDS, AGES, MOST_SURVEYS, YEARS = range(1, 11), (1, 2, 3, 4), 3, range(12, 33)


def studies():
    """The name, the indices and the hypotheses of each."""
    cells = pd.read_csv(SHARED / "data/at_age/at_age.csv").query(
        "kind == 'survey' and plus_group != True and index > 0"
    )
    stocks = pd.read_csv(SHARED / "data/at_age/stocks.csv", index_col="stock")
    pairs = {
        tuple(sorted([a, b]))
        for a in stocks.index
        for b in str(stocks.neighbours[a]).split(";")
        if b in stocks.index
    }
    for pair, age in itertools.product(sorted(pairs), AGES):
        own = cells[cells.stock.isin(pair) & (cells.age == age)]
        wide = (
            own.pivot(index="year", columns=["stock", "survey"], values="index").sort_index().tail(YEARS[-1])
        )
        counts = wide.count().sort_values(ascending=False, kind="stable")
        kept = counts[counts >= YEARS[0]].groupby("stock").head(MOST_SURVEYS).index
        if len(kept) > 2 and len(kept.unique("stock")) == 2:
            indices = wide[kept].set_axis(list(map(" ".join, kept)), axis=1).dropna(how="all")
            indices = indices.reindex(range(indices.index.min(), indices.index.max() + 1))
            hypotheses = pd.DataFrame({"one": "A", "two": kept.get_level_values("stock")}, indices.columns)
            yield f"{' and '.join(pair)} at age {age}", indices, hypotheses


def slowly(indices: pd.DataFrame, hypotheses: pd.DataFrame) -> dict[str, float]:
    y = np.log(indices.to_numpy())
    (one, one_se), (two, two_se) = (
        tempered.log_evidence(y, pd.factorize(x)[0]) for _, x in hypotheses.items()
    )
    p = special.expit(one - two)
    return {
        "right": p,
        "right_se": p * (1 - p) * np.hypot(one_se, two_se),
        "right_one": one,
        "right_two": two,
    }


def quickly(indices: pd.DataFrame, hypotheses: pd.DataFrame, seed: int) -> dict[str, float]:
    found = st.structure_probabilities(indices, hypotheses, seed=seed, n_jobs=1, progress=False)
    doubted = "imprecise_probabilities" in [caution.code for caution in found.cautions]
    table = found.table
    return {"p": table.probability["one"], "se": table.se["one"], **table.log_evidence, "doubted": doubted}


def describe(runs: pd.DataFrame) -> str:
    by_study, miss = runs.groupby("study"), (runs.p - runs.right).abs()
    open_ones = runs[runs.right.between(0.02, 0.98)].groupby("study")
    ratio = np.sqrt(open_ones.p.var().sum() / (open_ones.se.apply(lambda se: (se**2).mean())).sum())
    logs = pd.concat([runs.one - runs.right_one, runs.two - runs.right_two]).abs()
    return (
        f"{by_study.ngroups} studies, {open_ones.ngroups} of them open (2 to 98%), {len(runs)} runs.\n"
        f"Largest miss in probability {miss.max():.3f}; over 0.03 in {(miss > 0.03).sum()} runs.\n"
        f"Seeds differ by over 0.05 in {(by_study.p.max() - by_study.p.min() > 0.05).sum()} studies.\n"
        f"Spread over seeds in open studies: {ratio:.2f} times the stated error.\n"
        f"Log evidence: median miss {logs.median():.3f}, largest {logs.max():.2f}.\n"
        f"Runs not trusted: {runs.doubted.sum()}."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = []
    for name, *study in studies():
        right = slowly(*study)
        rows += [{"study": name, **right, **quickly(*study, seed)} for seed in SEEDS]
    print(describe(pd.DataFrame(rows)))
