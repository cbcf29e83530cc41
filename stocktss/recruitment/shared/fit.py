"""The ranking of the ways in which many stocks may share their productivity."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.errors import FitWarning, check_choice, check_count, held_warnings
from stocktss.parallel import Workers, parallel_map
from stocktss.recruitment.codes import DOUBTFUL_DRIFT, NEGATIVE_VALUES, NO_SCATTER, ZERO_DRIFT
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.data.pairs import Exclude, excluded_pairs, list_years
from stocktss.recruitment.shared.stocks import Groups, check_groups, split_stocks
from stocktss.recruitment.shared.structures import Panel, Variances, fit_diagonal, fit_joint, smooth
from stocktss.recruitment.static.flags import warn_of
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.codes import NOT_CONVERGED
from stocktss.stats import criteria
from stocktss.stats.intervals import normal_reach
from stocktss.text import listed, table_text

_ZERO = 1e-3  # an SD below this counts as none


class _Fit(NamedTuple):
    loglik: float
    log_a: pd.DataFrame  # by stock and year: mean and sd
    params: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class SharedProductivity(Result):
    """What the productivities of many stocks share. Paths and parameters are by default the best structure's.

    Attributes:
        table: A row for each structure, best first.
        data: Each stock's pairs.
        groups: Stocks by groupings: each stock's group in each.
        flags: The cautions that ``summary()`` lists.
    """

    table: pd.DataFrame
    data: dict[str, pd.DataFrame]
    groups: pd.DataFrame
    flags: Cautions
    _fits: dict[str, _Fit]

    @property
    def best(self) -> str:
        """The name of the structure with the lowest AICc."""
        return str(self.table.index[0])

    @property
    def paths(self) -> pd.DataFrame:
        """Ricker's a, years by stocks; NaN outside a stock's own years."""
        return self.conf_int().pivot_table("a", "year", "stock")[list(self.data)]

    @property
    def params(self) -> pd.DataFrame:
        """By stock: ``b``, ``sigma`` and the step SD ``sigma_a``."""
        return self._fits[self.best].params.copy()

    @property
    def excluded(self) -> list[int]:
        """The years that were left out."""
        return sorted({year for pairs in self.data.values() for year in excluded_pairs(pairs).index})

    def conf_int(self, level: float = 0.95, *, structure: str | None = None) -> pd.DataFrame:
        """By stock and year: ``a``, and an interval of probability ``level`` that takes the variances as known."""
        log_a = self._fits[check_choice("structure", structure or self.best, self._fits)].log_a
        mean, reach = log_a["mean"], normal_reach(level) * log_a["sd"]
        table = pd.DataFrame({"a": mean, "a_lower": mean - reach, "a_upper": mean + reach}).apply(np.exp)
        years = self.excluded
        return table.assign(excluded=table.index.isin(years, level="year")) if years else table

    def curve_in(self, stock: str, year: int | None = None) -> Curve:
        """The curve of one ``stock`` in a ``year``, by default its latest. A b below zero is raised to zero."""
        a = self.paths[check_choice("stock", stock, self.data)].dropna()
        year = a.index[-1] if year is None else check_count("year", year, a.index[0], a.index[-1])
        return Curve("ricker", a=a[year], b=max(self.params["b"][stock], 0.0))

    @property
    def verdict(self) -> str:
        """The best structure, and how far it leads."""
        (best, second), lead = self.table.index[:2], self.table["delta_aicc"].iloc[1]
        text = f"The best structure is '{best}', {'clearly' if lead > 2 else 'narrowly'}: "
        text += f"its AICc is {lead:.1f} lower than that of '{second}'."
        if not np.isnan(correlation := self.table["correlation"]["correlated"]):
            text += f" Under 'correlated', the correlation is {correlation:.2f}."
        return text

    answer = verdict

    def _tables(self) -> Tables:
        return {"structures": self.table, "paths": self.conf_int(), "stocks": self.groups.join(self.params)}

    def summary(self) -> Summary:
        years, pairs = self.paths.index, sum(map(len, self.data.values()))
        shown = self.table[["n_params", "delta_aicc", "weight"]].round({"delta_aicc": 1, "weight": 2})
        lines = [f"Ricker productivity of {len(self.data)} stocks; {pairs:,} pairs, {years[0]}-{years[-1]}"]
        lines += [f"Years excluded: {list_years(self.excluded)}"] if self.excluded else []
        lines += ["", table_text(shown.rename(index=lambda name: name[:45])), "", wrap(self.verdict)]
        lines = terms.with_definitions(lines, terms.SHARED_PRODUCTIVITY)
        return Summary("\n".join([*lines, *caution_lines(self.flags)]))


def fit_shared_productivity(
    table: pd.DataFrame,
    by: str = "stock",
    *,
    groups: Groups | None = None,
    exclude: Exclude | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SharedProductivity:
    """Fit Ricker curves with a drifting a to many stocks at once, and rank by AICc what their walks share.

    The structures are "independent" walks, a "shared ratio" of step variance to noise, "correlated" steps, a
    "trend by" each grouping, and "one trend" for all. Each stock keeps its own level, b and sigma.

    Args:
        table: A row for each stock and year of spawning, with ``year``, ``ssb`` (or ``spawners``) and
            ``recruits``. Each stock may have its own units and years.
        by: The column of the stocks' names.
        groups: One or more columns that put the stocks in groups, or a dict from each stock to its group.
        exclude: Years to leave out of every stock, as in ``fit_recruitment``.
        n_jobs: Threads to use; by default all cores.
        executor: A ``concurrent.futures.Executor`` to use in their place.
        progress: Whether to show a bar.

    Returns:
        The ranking of the structures, and each stock's path under each.

    Examples:
        >>> import stocktss as st
        >>> import pandas as pd
        >>> table = pd.read_csv(st.example_path("recruitment/stocks.csv"))
        >>> st.fit_shared_productivity(table, groups="region").best
        'trend by region'
    """
    stocks, groupings = split_stocks(table, by, exclude), check_groups(table, by, groups)
    ssb, recruits = (_years_by_stocks(stocks, column) for column in ("ssb", "recruits"))
    y = (recruits / ssb).apply(np.log)
    panel = Panel(np.array(y - y.mean(), order="C"), np.array((ssb / ssb.mean()).fillna(0.0), order="C"))
    found = dict(zip(["independent", "shared ratio"], fit_diagonal(panel), strict=True))
    trends = {f"trend by {name}": list(labels) for name, labels in groupings.items()}
    joint = {"correlated": None, **trends, "one trend": ["all"] * len(stocks)}
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    with held_warnings(FitWarning):  # the flags below say it in the words of recruitment
        task = functools.partial(fit_joint, panel, found["shared ratio"])
        answers = parallel_map(task, list(joint.values()), label="Structures", **workers)
    found |= dict(zip(joint, answers, strict=True))
    fits = {name: _in_users_units(panel, variances, y, ssb) for name, variances in found.items()}
    ranked = _rank(found, fits, sum(map(len, stocks.values())))
    flags = tuple(_flags(ranked, fits[ranked.index[0]]))
    warn_of("Shared productivity", flags)
    return SharedProductivity(ranked, stocks, groupings, flags, fits)


def _years_by_stocks(stocks: dict[str, pd.DataFrame], column: str) -> pd.DataFrame:
    wide = pd.concat({name: pairs[column] for name, pairs in stocks.items()}, axis=1, names=["stock"])
    return wide.reindex(pd.RangeIndex(wide.index.min(), wide.index.max() + 1, name="year"))


def _in_users_units(panel: Panel, variances: Variances, y: pd.DataFrame, ssb: pd.DataFrame) -> _Fit:
    loglik, mean, sd = smooth(panel, variances)
    n, spanned = y.shape[1], (y.ffill().notna() & y.bfill().notna()).to_numpy().T
    columns = {"mean": (mean[:, :n] + y.mean().to_numpy()).T[spanned], "sd": sd[:, :n].T[spanned]}
    log_a = pd.DataFrame(columns, pd.MultiIndex.from_product([y.columns, y.index])[spanned.ravel()])
    spreads = {"sigma": np.sqrt(variances.noise), "sigma_a": np.sqrt(variances.Q.diagonal())}
    params = pd.DataFrame({"b": mean[-1, n:] / ssb.mean(), **spreads})
    return _Fit(loglik - np.nansum(y + np.log(ssb)), log_a, params)


def _rank(found: dict[str, Variances], fits: dict[str, _Fit], n_obs: int) -> pd.DataFrame:
    rows = {}
    for name, (Q, noise, count, converged) in found.items():
        n_params, loglik = 3 * noise.size + count, fits[name].loglik
        correlation = Q[0, 1] / Q[0, 0] if name == "correlated" and Q[0, 0] > _ZERO**2 else np.nan
        rows[name] = n_params, loglik, criteria.aicc(loglik, n_params, n_obs), correlation, converged
    columns = ["n_params", "loglik", "aicc", "correlation", "converged"]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("structure")
    table.insert(3, "delta_aicc", criteria.deltas(table["aicc"]))
    table.insert(4, "weight", criteria.weights(table["aicc"]))
    return table.sort_values("aicc", kind="stable")


def _flags(table: pd.DataFrame, best: _Fit) -> Iterator[Caution]:
    params, steps = best.params, best.log_a["mean"].groupby("stock").diff()
    products, squares = steps * steps.groupby("stock").shift(), steps**2
    carried = (products.groupby("stock").sum() / squares.groupby("stock").sum()).reindex(params.index)
    if names := listed(params.index[(carried < -0.1) & (params["sigma_a"] >= _ZERO)]):
        yield DOUBTFUL_DRIFT(
            f"The steps of {names} tend to reverse, as when stocks share good and bad years rather than a "
            "lasting drift: the latest a may not last."
        )
    if names := listed(table.index[~table["converged"]]):
        yield NOT_CONVERGED(f"The search stopped before it converged for {names}.")
    if names := listed(params.index[params["b"] < 0]):
        yield NEGATIVE_VALUES(f"b is negative for {names}: the data show no density dependence there.")
    if names := listed(params.index[params["sigma"] < 0.05 * params["sigma_a"]]):
        yield NO_SCATTER(f"sigma is nearly zero for {names}, so the path runs through every pair.")
    if names := listed(params.index[params["sigma_a"] < _ZERO]):
        yield ZERO_DRIFT(
            f"The step variance is estimated as zero for {names}, as it often is where a does drift: such a path "
            "is flat, and its band too narrow. Fit the stock alone with variances='integrated'."
        )
