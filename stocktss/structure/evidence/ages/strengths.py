"""The year classes of each stock, and which of them decide between two hypotheses."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from stocktss.parallel import parallel_map
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.ages.model import AgeModel
from stocktss.structure.evidence.ages.question import AgeQuestion
from stocktss.structure.evidence.model import Partition
from stocktss.structure.evidence.posterior import IN_TURN, Evidence, Posterior, limits, whole
from stocktss.text import listed

_DRAWS = 512  # for each grouping, with each year class left out


def draw_strengths(
    question: AgeQuestion, posterior: Posterior, hypothesis: Hypothesis, seed: int
) -> dict[str, pd.DataFrame]:
    """For each stock, draws by the year classes that its surveys saw: log strengths, less their mean."""
    drawn, tables = posterior.draw(seed)[1], {}
    for label, stock in question.stocks(hypothesis).items():
        seen = question.seen(question.columns(stock))
        logs = question.model.strengths(drawn[posterior.joint.holder(stock.surveys)])[:, seen]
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
    strong = table[table["lower"] > 1].nlargest(3, "estimate")
    weak = table[table["upper"] < 1].nsmallest(3, "estimate")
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
    full, *without = parallel_map(weigh, models, label="Leaving out year classes", **question.workers)
    return pd.Series(full - np.array(without), question.year_classes[seen], name="log_odds")


def _log_odds(first: Partition, second: Partition, seed: int, model: AgeModel) -> float:
    # A copy of the model, whose terms are then freed.
    evidence = Evidence(replace(model), seed, IN_TURN)
    evidence.improve(dict.fromkeys(map(whole, (first, second)), _DRAWS))
    return evidence.overall(first).log_evidence[0] - evidence.overall(second).log_evidence[0]
