"""A fitted grid as tables: of models, of hypotheses, and of which surveys share a stock.

A model's ``weight`` is its plain Akaike weight. A hypothesis's ``support`` gives every hypothesis the same
prior weight, and shares it equally among its variants, so that none gains from having more of them.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stocktss.optimise import CONVERGED
from stocktss.stats import criteria
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.grid.fit import TIE, Outcome

CLOSE = 2.0  # AICc units within which models are as good as each other
STRONG, FAIR = 0.95, 0.75  # probabilities at which the surveys strongly favour an answer, and favour it


def best_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """By AICc, with failed models last. A tie goes to the simpler model, and then by name.

    Ties are common: with no process variance and one growth rate, all hypotheses are the same model.
    """
    aicc = np.array([outcome.aicc for outcome in outcomes])
    order = np.argsort(aicc, kind="stable")
    with np.errstate(invalid="ignore"):
        places = np.cumsum(~(np.diff(aicc[order], prepend=-np.inf) < TIE))

    def key(pair: tuple[int, int]) -> tuple[object, ...]:
        model, n_params = outcomes[pair[1]].candidate, outcomes[pair[1]].n_params
        return pair[0], n_params, model.hypothesis.n_stocks, model.hypothesis.name, model[1:]

    return [outcomes[k] for _, k in sorted(zip(places.tolist(), order.tolist(), strict=True), key=key)]


def model_table(study: Study, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    candidates, aicc = [outcome.candidate for outcome in outcomes], [outcome.aicc for outcome in outcomes]
    axes = "uQR" if study.axes.B == ("identity",) else "uQRB"
    columns = {
        "hypothesis": [candidate.hypothesis.name for candidate in candidates],
        **{axis: [getattr(candidate, axis) for candidate in candidates] for axis in axes},
        "covariates": ["+".join(candidate.covariates) or "none" for candidate in candidates],
        "n_params": [outcome.n_params for outcome in outcomes],
        "loglik": [outcome.estimate.loglik for outcome in outcomes],
        "aicc": aicc,
        "delta_aicc": np.maximum(criteria.deltas(aicc), 0.0),
        "weight": criteria.weights(aicc),
        "converged": [outcome.estimate.status == CONVERGED for outcome in outcomes],
        "flags": ["; ".join(outcome.flags) for outcome in outcomes],
    }
    return pd.DataFrame(columns)


def hypothesis_table(models: pd.DataFrame, outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """A row for each hypothesis, labelled by its name: its best model, and its support."""
    names = models["hypothesis"]
    ranked = np.isfinite(models["aicc"]).groupby(names).transform("sum")
    shares = pd.Series(criteria.weights(models["aicc"], 1 / ranked.clip(lower=1)))
    table = models.drop_duplicates("hypothesis").drop(columns="weight")
    table.insert(1, "n_stocks", [outcomes[row].candidate.hypothesis.n_stocks for row in table.index])
    table.insert(2, "n_models", table["hypothesis"].map(names.value_counts()))
    table = with_columns(table, table["hypothesis"].map(shares.groupby(names).sum()).to_frame("support"))
    return table.set_axis(table["hypothesis"].to_list())


def with_columns(table: pd.DataFrame, added: pd.DataFrame) -> pd.DataFrame:
    """Either table with more columns. ``converged`` and ``flags`` stay last."""
    return table.join(added)[[*table.columns[:-2], *added.columns, "converged", "flags"]]


def grouping_table(surveys: pd.Index, hypotheses: Sequence[Hypothesis]) -> pd.DataFrame:
    labels = np.array([hypothesis.labels for hypothesis in hypotheses], dtype=object).T
    return pd.DataFrame(labels, surveys.rename("survey"), [hypothesis.name for hypothesis in hypotheses])


def same_stock(surveys: pd.Index, hypotheses: Sequence[Hypothesis], support: pd.Series) -> pd.DataFrame:
    codes = np.array([hypothesis.grouping for hypothesis in hypotheses])
    together = [np.asarray(support) @ (codes == codes[:, [i]]) for i in range(len(surveys))]
    return pd.DataFrame(np.minimum(together, 1.0), surveys.rename("survey"), surveys.rename(None))
