"""The preferred model: the simplest of those as good as the best, unless the best contradicts its growth rates.

A stock whose process variance is near zero has a very precise growth rate. Tying another stock's to it costs little
likelihood, since that stock's own noise takes up the difference, but reports the first stock's rate for both.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stocktss.marss.estimation.estimator import Estimator
from stocktss.marss.inference.intervals import standard_errors
from stocktss.marss.inference.smoothing import Smoother
from stocktss.results.cautions import Cautions
from stocktss.structure.codes import DISPUTED_GROWTH
from stocktss.structure.data.study import Study
from stocktss.structure.grid.fit import Outcome
from stocktss.structure.grid.tabulation import CLOSE

_REACH = 1.96  # standard errors in half of a 95% interval


def choose_preferred(study: Study, models: pd.DataFrame, outcomes: Sequence[Outcome]) -> tuple[int, Cautions]:
    """Its row, and what is doubtful about growth rates."""
    close = models[models["delta_aicc"] < CLOSE].sort_values("n_params", kind="stable").index
    row, passed_over, doubts = 0, [], list[str]()
    best = _growth(study, outcomes[0]) if close[0] else None
    for simpler in close[: close.get_loc(0)]:
        rates = _growth(study, outcomes[simpler])
        contradicted, doubts = (False, []) if best is None or rates is None else _disputes(rates, best)
        if not contradicted:
            row = simpler
            break
        passed_over += [f"the simpler model in row {simpler} is not preferred: it {doubts[0]}"]
    doubts = [f"the preferred model {doubt}" for doubt in doubts if row]
    doubts += _against_paths(study, outcomes[row])
    return row, tuple(map(DISPUTED_GROWTH, passed_over[:1] + doubts))


def _growth(study: Study, outcome: Outcome) -> pd.DataFrame | None:
    """The ``stock``, its ``rate`` and that one's ``se``, for each survey. With B free, u is no growth rate."""
    if outcome.candidate.B != "identity":
        return None
    (spec, theta), hypothesis = outcome.as_truth(study), outcome.candidate.hypothesis
    estimate = replace(outcome.estimate, information=Estimator(spec).information(theta))
    errors = np.nan_to_num(standard_errors(spec, estimate)["se"].to_numpy(), posinf=1e9)
    rate, se = (spec.value("u", values).ravel() for values in (theta, errors))
    by_stock = pd.DataFrame({"stock": hypothesis.stocks, "rate": rate, "se": se})
    return by_stock.reindex(hypothesis.grouping).set_axis(study.surveys)  # a mixed survey has none


def _disputes(rates: pd.DataFrame, best: pd.DataFrame) -> tuple[bool, list[str]]:
    """Whether a rate is contradicted, and the worst dispute in words.

    The best model disputes a rate if its own lies outside that one's interval, and is not within a factor of two.
    It contradicts the rate if it also has the other sign, or if its interval excludes it.
    """
    gap = (rates["rate"] - best["rate"]).abs()
    doubted = gap > _REACH * rates["se"].where(rates["se"] > 0, best["se"])
    doubted &= gap > np.minimum(rates["rate"].abs(), best["rate"].abs())
    contradicted = doubted & ((rates["rate"] * best["rate"] < 0) | (gap > _REACH * best["se"]))
    if not doubted.any():
        return False, []
    worst = int(gap.where(contradicted if contradicted.any() else doubted).argmax())
    own, other = _interval(rates.iloc[worst]), _interval(best.iloc[worst])
    doubt = f"gives the stock of {gap.index[worst]} a growth rate of {own}, where the best model has {other}"
    return bool(contradicted.any()), [doubt]


def _interval(row: pd.Series) -> str:
    return f"{row['rate']:.3f} ± {_REACH * row['se']:.3f}"


def _against_paths(study: Study, outcome: Outcome) -> list[str]:
    """Even the best model may tie growth rates, and so give a stock one that its own path clearly runs against."""
    model = outcome.candidate
    tied = model.u not in ("unequal", "zero") and model.hypothesis.n_stocks > 1
    if not tied or (rates := _growth(study, outcome)) is None:
        return []
    smoother, flags = Smoother(study.specification(model), outcome.estimate.theta), []
    smoother.run()
    for k, (stock, own) in enumerate(rates.groupby("stock", sort=False)):
        first, last = np.flatnonzero(~np.isnan(study.y[:, rates["stock"] == stock]).all(axis=1))[[0, -1]] + 1
        path, variance, shared = smoother.states.mean[:, k], smoother.states.cov[:, k, k], own.iloc[0]
        change, reach = path[last] - path[first], _REACH * shared["se"]
        opposed = change * shared["rate"] < 0 and change**2 > _REACH**2 * (variance[first] + variance[last])
        if opposed and (abs(shared["rate"]) > reach or abs(change) > 2 * reach * (last - first)):
            flags.append(
                f"the preferred model's shared growth rate, {_interval(shared)}, does not describe {stock}, whose "
                f"path {'rose' if change > 0 else 'fell'} by {abs(change) / (last - first):.3f} a year: "
                "read it from a model with u='unequal'"
            )
    return flags
