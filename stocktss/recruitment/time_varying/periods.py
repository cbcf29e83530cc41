"""The latest productivity against that of earlier periods, from whole paths drawn from the posterior."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stocktss.parallel import generator
from stocktss.recruitment.static.year_ranges import Span, check_ranges
from stocktss.recruitment.time_varying.integration import WalkPosterior
from stocktss.recruitment.time_varying.mixture import DRAWS
from stocktss.recruitment.time_varying.states import WalkStates
from stocktss.stats.intervals import tail_of


def compare_periods(
    pairs: pd.DataFrame,
    states: WalkStates,
    posterior: WalkPosterior,
    periods: Sequence[Span] | Span | None,
    level: float,
) -> pd.DataFrame:
    years, tail = np.arange(pairs.index[0], pairs.index[-1] + 1), tail_of(level)
    given: Any = periods
    if periods is None:
        earlier = years[: max(years.size - 5, years.size // 2)]
        given = [part[[0, -1]] for part in np.array_split(earlier, max(round(earlier.size / 10), 1))]
    elif isinstance(periods, tuple) and all(map(np.isscalar, periods)):
        given = [periods]
    spans = check_ranges("periods", given, pd.Index(years[:-1]))
    paths = posterior.paths.draw_paths(posterior.lag, DRAWS, generator(0))[:, 1:]
    ssb, average = np.full(years.size, pairs["ssb"].median()), np.zeros((pairs.shape[1] - 2, years.size))
    logs = np.nan_to_num(states.log_curve(paths, ssb, average)[0], nan=-50.0)  # an additive a can pass zero
    then = {
        f"{first}-{last}": logs[:, (first <= years) & (years <= last)].mean(axis=1) for first, last in spans
    }
    if len(spans) > 1:
        then["lowest"] = np.min(list(then.values()), axis=0)
    change = logs[:, -1] - np.array(list(then.values()))
    ratios = np.exp(np.quantile(change, [0.5, tail, 1 - tail], axis=1).T)
    table = pd.DataFrame(ratios, pd.Index(then, name="period"), ["ratio", "lower", "upper"])
    return table.assign(p_below=(change < 0).mean(axis=1))
