"""The data of a harvest evaluation, and their comparison at equal catch or risk."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_number
from stocktss.mse.feedback import QUANTITIES
from stocktss.mse.settings import NO_INDEX, Scenario
from stocktss.mse.statistics import STATISTICS, common_catch, read_at
from stocktss.population.stock import Stock
from stocktss.refpoints.stochastic.scan import standard_error
from stocktss.results.cautions import Cautions

_CLEAR = 2.0  # a difference of this many standard errors is not put down to chance
_SAME = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Performance:
    """The part of a ``HarvestEvaluation`` that its wording is taken from. The fields are described there."""

    table: pd.DataFrame
    paths: pd.DataFrame | None
    stock: Stock
    blim: float
    bpa: float
    seed: int
    flags: Cautions
    scenarios: list[Scenario]
    alpha: Array
    rule: str
    settings: dict[str, Any]
    _alpha_meaning: str
    _by_run: Array  # (scenarios, α, STATISTICS, runs)
    _samples: Array  # (scenarios, α, QUANTITIES, years, a few runs)

    @property
    def sample_paths(self) -> pd.DataFrame:
        """As ``paths``, for the first five runs, which are always kept."""
        return path_table(self.scenarios, self.alpha, self._samples)

    def at_equal_catch(self, catch: float | None = None, *, limit: str = "bpa") -> pd.DataFrame:
        """Each scenario's risk at the α that gives it the same median catch.

        The columns are ``catch``, ``alpha``, ``risk`` and ``risk_se``; then ``difference`` and
        ``difference_se``, against "no index" with the same fecundity and r²; and a ``verdict``: "better" or
        "worse" beyond two standard errors, else "unclear". A catch outside a scenario's range gives NaN.

        Args:
            catch: The median catch. By default 90% of the highest that every scenario reaches.
            limit: The risk is that of SSB below ``"bpa"`` or ``"blim"``.

        Returns:
            A row for each scenario.
        """
        risks, catches = self._risks(limit), self._values("catch_p50")
        catch = common_catch(catches.mean(axis=2)) if catch is None else check_number("catch", catch, 0)
        alpha, values = self._read(catches, risks, catch)
        places = {each: k for k, each in enumerate(self.scenarios)}
        differences = np.full_like(values, np.nan)
        for k, each in enumerate(self.scenarios):
            if (plain := places.get(each._replace(perception=NO_INDEX, index_years=None), k)) != k:
                differences[k] = values[k] - values[plain]
        difference, error = differences.mean(axis=1), standard_error(differences)
        clear = abs(difference) > _CLEAR * error + _SAME
        choices = ["", "unclear", "better"]
        verdict = np.select([np.isnan(difference), ~clear, difference < 0], choices, "worse")
        return scenario_table(self.scenarios).assign(
            catch=catch,
            alpha=alpha,
            risk=values.mean(axis=1).clip(0, 1),
            risk_se=standard_error(values),
            difference=difference,
            difference_se=error,
            verdict=verdict,
        )

    def at_equal_risk(self, risk: float = 0.05, *, limit: str = "blim") -> pd.DataFrame:
        """Each scenario's ``alpha`` and median ``catch``, with ``catch_se``, where it first runs this risk.

        They are NaN, with a ``reason``, if no α up to that of the highest catch has that risk.

        Args:
            risk: The share of years with SSB below the limit.
            limit: ``"blim"`` or ``"bpa"``.

        Returns:
            A row for each scenario.
        """
        risks, risk = self._risks(limit), check_number("risk", risk, 0, 1, strict=True)
        alpha, values = self._read(risks, self._values("catch_p50"), risk)
        reasons = ["", "the risk is higher at every alpha"], "the risk is lower up to the highest catch"
        return scenario_table(self.scenarios).assign(
            risk=risk,
            alpha=alpha,
            catch=values.mean(axis=1),
            catch_se=standard_error(values),
            reason=np.select([np.isfinite(alpha), risks[:, 0].mean(axis=1) > risk], *reasons),
        )

    def _values(self, statistic: str) -> Array:
        return self._by_run[:, :, STATISTICS.index(statistic)]

    def _risks(self, limit: str) -> Array:
        return self._values(f"p_below_{check_choice('limit', limit, ('bpa', 'blim'))}")

    def _read(self, fixed: Array, wanted: Array, value: float) -> tuple[Array, Array]:
        """``read_at`` for each scenario, up to its highest catch: the values of α, and scenarios by runs."""
        if self.alpha.size < 2:
            raise InputError("Comparing at equal catch or risk needs two or more values of alpha.")
        limbs = [slice(peak + 1) for peak in self._values("catch_p50").mean(axis=2).argmax(axis=1)]
        found = [read_at(self.alpha[x], fixed[k, x], wanted[k, x], value) for k, x in enumerate(limbs)]
        return np.array([alpha for alpha, _ in found]), np.array([values for _, values in found])


def scenario_table(scenarios: list[Scenario]) -> pd.DataFrame:
    return pd.DataFrame(scenarios).astype({"index_years": "Int64"})


def performance_table(scenarios: list[Scenario], alpha: Array, by_run: Array) -> pd.DataFrame:
    columns = {"alpha": np.tile(alpha, len(scenarios))}
    means, errors = by_run.mean(axis=-1), standard_error(by_run)
    for place, name in enumerate(STATISTICS):
        columns |= {name: means[..., place].ravel(), f"{name}_se": errors[..., place].ravel()}
    return scenario_table([each for each in scenarios for _ in alpha]).assign(**columns)


def path_table(scenarios: list[Scenario], alpha: Array, paths: Array) -> pd.DataFrame:
    """``paths`` is scenarios by α by ``QUANTITIES`` by years by runs."""
    years, runs = paths.shape[3:]
    labels = scenario_table(scenarios).astype({"fecundity": "category", "perception": "category"})
    levels: dict[str, Any] = {"alpha": alpha, "run": range(runs), "year": range(1, years + 1)}
    index = pd.MultiIndex.from_product([labels.index, *levels.values()], names=["scenario", *levels])
    columns = {name: index.get_level_values(name).to_numpy() for name in levels}
    columns |= {name: paths[:, :, k].swapaxes(2, 3).ravel() for k, name in enumerate(QUANTITIES)}
    return labels.take(index.codes[0]).reset_index(drop=True).assign(**columns)
