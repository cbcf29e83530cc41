"""Each stock's path, its growth and the covariates' effects, averaged over the variances and the links."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.parallel import generator
from stocktss.structure.data.study import Hypothesis
from stocktss.structure.evidence.posterior import Posterior, limits
from stocktss.structure.evidence.totals.question import TotalsQuestion

_LIMITS = ["estimate", "lower", "upper"]


class StockPath(NamedTuple):
    """A stock's log abundance from its first surveyed year to its last, less its mean over those years."""

    years: pd.Index
    draws: Array  # (draws, years)


class Paths(NamedTuple):
    stocks: dict[str, StockPath]
    indices: pd.DataFrame  # the surveys' log indices, each moved onto the path that it sees


def draw_paths(question: TotalsQuestion, posterior: Posterior, hypothesis: Hypothesis, seed: int) -> Paths:
    model = question.model
    study = question.study
    joint = posterior.joint
    nodes, steps = posterior.draw(seed)
    stocks, means, indices = {}, np.zeros((len(steps), len(nodes), 1)), {}
    for label, stock in question.stocks(hypothesis).items():
        k = joint.holder(stock.surveys)
        seen = np.flatnonzero(~np.isnan(model.y[:, joint.surveys[k]]).all(axis=1))
        draws = model.levels(steps[k])[:, seen[0] : seen[-1] + 1]
        means[k] = draws.mean(axis=1, keepdims=True)
        stocks[label] = StockPath(study.years[seen[0] : seen[-1] + 1], draws - means[k])
    for column, name in enumerate(study.surveys):
        y = pd.Series(model.y[:, (i := question.place(column))], study.years)
        path = model.levels(joint.seen(i, nodes, steps), model.timing[i]) - joint.seen(i, nodes, means)
        indices[name] = y - (y - path.mean(axis=0)).groupby(model.gear[:, i]).transform("mean")
    return Paths(stocks, pd.DataFrame(indices))


def path_table(paths: dict[str, StockPath], level: float) -> pd.DataFrame:
    tables = {
        label: pd.DataFrame(np.exp(limits(own.draws, level)), own.years) for label, own in paths.items()
    }
    return pd.concat(tables, names=["stock", "year"]).set_axis(_LIMITS, axis=1)


def growth_table(paths: dict[str, StockPath], level: float, label: str = "stock") -> pd.DataFrame:
    """Only each path's first and last values are read."""
    rows = []
    for years, draws in paths.values():
        change = draws[:, -1] - draws[:, 0] if len(years) > 1 else np.full(1, np.nan)
        rates = limits(change / max(len(years) - 1, 1), level)
        rose = np.mean(np.heaviside(change, 0.5))
        rows.append([years[0], years[-1], *rates, np.exp(np.median(change)), rose])
    columns = ["first_year", "last_year", *_LIMITS, "change", "p_increase"]
    return pd.DataFrame(rows, pd.Index(paths, name=label), columns)


def draw_ends(
    question: TotalsQuestion, draws: list[tuple[Posterior, int]], seed: int
) -> dict[str, StockPath]:
    """What each survey saw in its first and last years, in so many rows of draws from each grouping."""
    model, study = question.model, question.study
    ends = [np.flatnonzero(~np.isnan(y))[[0, -1]] for y in model.y.T]
    parts = []
    for posterior, count in draws:
        nodes, steps = posterior.draw(seed, count)
        seen = (
            model.levels(posterior.joint.seen(i, nodes, steps), when) for i, when in enumerate(model.timing)
        )
        parts.append([path[:, own] for path, own in zip(seen, ends, strict=True)])
    found, places = np.hstack(parts), map(question.place, range(len(study.surveys)))
    return {
        name: StockPath(study.years[ends[i][0] : ends[i][1] + 1], found[i])
        for name, i in zip(study.surveys, places, strict=True)
    }


def draw_effects(
    question: TotalsQuestion, posterior: Posterior, hypothesis: Hypothesis, seed: int
) -> pd.DataFrame:
    """Draws by covariate and stock. Given the steps, growth and effects are a regression with correlated errors."""
    model, joint, (nodes, steps) = question.model, posterior.joint, posterior.draw(seed)
    each, own = np.eye(len(steps)), question.covariates(hypothesis)
    acts_on = {
        label: each[joint.holder(stock.surveys)] for label, stock in question.stocks(hypothesis).items()
    }
    names = [*((name, "all") for name in question.study.shared), *own]
    # Each coefficient, in units of its prior SD, has a loading on every stock and a value at every step.
    loadings = np.array([*np.ones((model.shared.shape[1], len(each))), *(acts_on[x] for _, x in own), *each])
    values = np.array([*model.shared.T, *own.values(), *np.ones((len(each), model.sizes.own))])
    values *= np.where(np.arange(len(values)) < len(names), model.priors.effect_sd, model.priors.growth_sd)[
        :, None
    ]
    sds = model.processes.nodes[nodes[:, joint.firsts[:-1]]]
    rho = joint.link("stocks", nodes)[:, None, None] if len(each) > 1 else 0.0
    weighted = loadings @ np.linalg.inv((each + rho * (1 - each)) * sds[:, None] * sds[:, :, None])
    precision = np.eye(len(values)) + weighted @ loadings.T * (values @ values.T)
    score = np.einsum("dps,sdp->dp", weighted, steps @ values.T)[..., None]
    score += np.linalg.cholesky(precision) @ generator(seed, 6).standard_normal(score.shape)
    effects = model.priors.effect_sd * np.linalg.solve(precision, score)[:, : len(names), 0]
    return pd.DataFrame(effects, columns=pd.MultiIndex.from_tuples(names, names=["covariate", "stock"]))


def effect_table(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    table = pd.DataFrame(limits(draws.to_numpy(), level), draws.columns, _LIMITS)
    return table.assign(p_positive=np.heaviside(draws.to_numpy(), 0.5).mean(axis=0))
