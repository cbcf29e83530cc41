"""The year classes of each stock, and which of them decide between two hypotheses."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from stocktss.parallel import Workers, parallel_map
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.ages.model import AgeModel
from stocktss.structure.evidence.ages.question import AgeQuestion
from stocktss.structure.evidence.draws import draw_variables, limits
from stocktss.structure.evidence.model import Partition
from stocktss.structure.evidence.posterior import Evidence
from stocktss.text import listed

_DRAWS = 512  # for each stock, with each year class left out


def draw_strengths(question: AgeQuestion, hypothesis: Hypothesis, seed: int) -> dict[str, pd.DataFrame]:
    """For each stock, draws by the year classes that its surveys saw: log strengths, less their mean."""
    drawn, tables = draw_variables(question.model, question.grouping(hypothesis), seed), {}
    for label, stock in question.stocks(hypothesis).items():
        seen = question.seen(question.columns(stock))
        logs = question.model.strengths(drawn[stock])[:, seen]
        tables[label] = pd.DataFrame(
            logs - logs.mean(axis=1, keepdims=True), columns=question.year_classes[seen]
        )
    return tables


def strength_table(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    """Each year class over the geometric mean of all."""
    table = pd.DataFrame(
        np.exp(limits(draws.to_numpy(), level)), draws.columns, ["estimate", "lower", "upper"]
    )
    return table.assign(log_se=draws.std())


def extremes_in_words(table: pd.DataFrame) -> str:
    """The strongest and weakest year classes of a ``strength_table``, if they are clearly not average."""
    strong, weak = (
        table[table["lower"] > 1].nlargest(3, "estimate"),
        table[table["upper"] < 1].nsmallest(3, "estimate"),
    )
    parts = [
        f"{kind} in {listed(rows.index, last=' and ')}"
        for kind, rows in (("strongest year classes", strong), ("weakest", weak))
        if len(rows)
    ]
    if not len(strong):
        return f"had no clearly strong year class{', and its ' + parts[0] if parts else ''}"
    return f"had its {', and its '.join(parts)}"


def year_class_evidence(question: AgeQuestion, first: Hypothesis, second: Hypothesis, seed: int) -> pd.Series:
    """How far the log odds of the first hypothesis against the second would fall without each year class."""
    seen, model = question.seen(list(range(len(question.aged)))), question.model
    weigh = functools.partial(_log_odds, question.grouping(first), question.grouping(second), seed)
    models = [model, *map(model.without, np.flatnonzero(seen).tolist())]
    whole, *without = parallel_map(weigh, models, label="Leaving out year classes", **question.workers)
    return pd.Series(whole - np.array(without), question.year_classes[seen], name="log_odds")


def _log_odds(first: Partition, second: Partition, seed: int, model: AgeModel) -> float:
    evidence = Evidence(
        replace(model), seed, Workers(n_jobs=1, progress=False)
    )  # a copy, whose terms are then freed
    evidence.estimate(dict.fromkeys([*first, *second], _DRAWS))
    evidence.share(dict.fromkeys([first, second], _DRAWS // 2))
    one, other = (evidence.log_apart(x)[0] + evidence.shared[x].log_ratio[0] for x in (first, second))
    return one - other
