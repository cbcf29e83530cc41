"""A sample of recruitment models. Row i says R = curve_i(S)·m, with m drawn from that row's error law."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError, check_count
from stocktss.parallel import generator, resolve_seed
from stocktss.recruitment.curves.curve import OWN, Curve
from stocktss.recruitment.curves.error_laws import ERRORS, LOGNORMAL, fill_multipliers
from stocktss.recruitment.curves.formulas import CURVES, fill_recruits
from stocktss.recruitment.curves.properties import PARAMETERS
from stocktss.recruitment.curves.sample_table import check_table
from stocktss.recruitment.curves.search_units import B_POWER
from stocktss.recruitment.curves.truncation import deviate_bounds, mean_keeping_factor
from stocktss.recruitment.data.pairs import check_pairs, require_pairs
from stocktss.recruitment.data.prediction import as_ssb, band_table, ssb_grid
from stocktss.recruitment.data.summaries import summary_of
from stocktss.results import Result, Summary, Tables
from stocktss.results.cautions import Caution, Cautions
from stocktss.stats.intervals import tail_of
from stocktss.text import counted

_MAX_RHO = 0.99


class GivesEnsemble(Protocol):
    """A fit, a bootstrap or an ensemble."""

    def _as_ensemble(self) -> Ensemble: ...


class EnsembleArrays(NamedTuple):
    """An ensemble as contiguous vectors, for ``formulas.recruits`` and ``error_laws.multiplier``."""

    code: NDArray[np.int64]
    a: Array
    b: Array
    g: Array  # NaN where the curve has none
    law: NDArray[np.int64]
    sigma: Array
    lower: Array  # bounds on the unit deviate; infinite without truncation
    upper: Array
    rescale: Array
    rho: Array  # NaN where the row has none of its own


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """Recruitment models of equal weight, one to a row.

    Args:
        table: It needs the columns ``curve``, ``a``, ``b`` and ``sigma``. It may have ``g``, ``errors`` (lognormal
            if absent), ``rho``, and ``deviate_lower`` and ``deviate_upper``, which truncate the unit normal deviate.
        data: The SSB and recruits that the rows were fitted to, if known.
        flags: Cautions to pass on to whatever uses the ensemble. A plain string gets the code "uncoded".

    Attributes:
        table, data, flags: As given, once checked.

    Examples:
        >>> import stocktss as st
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"curve": "hockey_stick", "a": [2.0, 3.0], "b": 100.0, "sigma": 0.5})
        >>> st.Ensemble(rows).recruits([50, 200]).tolist()
        [[100.0, 200.0], [150.0, 300.0]]
    """

    table: pd.DataFrame
    _: KW_ONLY
    data: pd.DataFrame | None = None
    flags: Cautions = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", check_table(self.table))
        object.__setattr__(self, "flags", tuple(x if type(x) is Caution else Caution(x) for x in self.flags))
        if self.data is not None:
            object.__setattr__(self, "data", check_pairs(self.data))

    @staticmethod
    def of(
        source: Curve | GivesEnsemble | pd.DataFrame,
        *,
        sigma: float | None = None,
        errors: str | None = None,
        rho: float | None = None,
    ) -> Ensemble:
        """An ensemble from ``source``: a Curve or a fit (one row), a bootstrap, a table or an Ensemble.

        ``sigma``, ``errors`` and ``rho`` replace the source's own. A Curve has none, and so needs ``sigma``.
        """
        given = {"sigma": sigma, "errors": errors, "rho": rho}
        given = {name: value for name, value in given.items() if value is not None}
        if isinstance(source, pd.DataFrame):
            return Ensemble(source.assign(**given))
        if isinstance(source, Curve):
            if sigma is None:
                raise InputError("A Curve has no scatter: give Ensemble.of(curve, sigma=0.5), or a fit.")
            return Ensemble(curve_row(source, **given))
        if not hasattr(source, "_as_ensemble"):
            raise InputError(
                f"Expected an Ensemble, its table, a Curve or a recruitment fit; got {type(source).__name__}."
            )
        own = source._as_ensemble()
        return Ensemble(own.table.assign(**given), data=own.data, flags=own.flags) if given else own

    def _as_ensemble(self) -> Ensemble:
        return self

    def __len__(self) -> int:
        return len(self.table)

    @property
    def shares(self) -> pd.Series:
        """The share of the rows that each curve has, largest first."""
        return self.labels.value_counts(normalize=True).rename("share")

    @property
    def labels(self) -> pd.Series:
        """What each row's curve is called in ``shares``."""
        return self.table["curve"]

    def curves(self) -> list[Curve]:
        """Each row's curve."""
        rows = self.table[["curve", "a", "b", "g"]].itertuples(index=False)
        return [Curve(name, a=a, b=b, g=g) for name, a, b, g in rows]

    def arrays(self) -> EnsembleArrays:
        """The rows as plain vectors, for a compiled simulator."""
        table, size = self.table, len(self.table)
        code = pd.Index(CURVES).get_indexer(pd.Index(table["curve"])).astype(np.int64)
        law = pd.Index(ERRORS).get_indexer(pd.Index(table["errors"])).astype(np.int64)
        a, b, g, sigma, rho = (table[name].to_numpy(np.float64, copy=True) for name in PARAMETERS)
        lower, upper, rescale = np.full(size, -np.inf), np.full(size, np.inf), np.ones(size)
        if "deviate_lower" in table:
            lower[:], upper[:] = table["deviate_lower"], table["deviate_upper"]
            rescale = mean_keeping_factor(law, sigma, lower, upper)
        return EnsembleArrays(code, a, b, g, law, sigma, lower, upper, rescale, rho)

    def recruits(self, ssb: ArrayLike) -> Array:
        """Each row's curve at each value of ``ssb``: an array of rows by values."""
        rows, values = self.arrays(), as_ssb(ssb).ravel()
        out = np.empty((len(self), values.size))
        fill_recruits(rows.code, rows.a, rows.b, rows.g, values, out)
        return out

    def multipliers(self, z: ArrayLike) -> Array:
        """Recruitment multipliers for unit normal deviates ``z``: a row of them for each curve."""
        rows, out = self.arrays(), np.array(z, dtype=np.float64, order="C")
        if out.ndim != 2 or len(out) != len(self):
            raise InputError(f"z must have shape ({len(self)}, any); got {out.shape}.")
        fill_multipliers(rows.law, rows.sigma, rows.lower, rows.upper, rows.rescale, out, out)
        return out

    def simulate(self, ssb: ArrayLike, *, seed: int | None = None) -> Array:
        """An independent recruitment from each row at each value of ``ssb``. ``seed`` fixes the draws."""
        expected = self.recruits(ssb)
        return expected * self._draw_multipliers(expected.shape[1], seed)

    def residual_correlations(self, data: pd.DataFrame | None = None) -> Array:
        """Each row's lag-1 correlation of its residuals on ``data`` (by default its own).

        Residuals are log(R/curve) for lognormal rows, and R/curve - 1 for the others.
        """
        pairs = self._pairs(data)
        follows = np.flatnonzero(np.diff(pairs.index) == 1)
        if (count := follows.size) < 3:
            raise InputError(f"A lag-1 correlation needs 3 pairs of adjacent years; the data have {count}.")
        with np.errstate(all="ignore"):
            ratio = pairs["recruits"].to_numpy() / self.recruits(pairs["ssb"])
            residuals = np.where(self.arrays().law[:, None] == LOGNORMAL, np.log(ratio), ratio - 1)
            lagged = residuals[:, follows], residuals[:, follows + 1]
            before, after = (r - r.mean(axis=1)[:, None] for r in lagged)
            rho = (before * after).sum(axis=1) / np.sqrt((before**2).sum(axis=1) * (after**2).sum(axis=1))
        return np.clip(np.nan_to_num(rho), -_MAX_RHO, _MAX_RHO)

    def truncated(self, data: pd.DataFrame | None = None) -> Self:
        """The ensemble with bounds on each row's deviate, set by the range of recruitment in ``data``.

        ``data`` is by default the ensemble's own. Multipliers are rescaled to keep their mean.
        """
        pairs, rows = self._pairs(data), self.arrays()
        require_pairs(pairs, 1, "truncation")
        ssb, recruits = pairs.to_numpy().T
        lower, upper = deviate_bounds(rows.law, rows.sigma, self.recruits(ssb), recruits)
        return replace(self, table=self.table.assign(deviate_lower=lower, deviate_upper=upper), data=pairs)

    def predict(
        self, ssb: ArrayLike | None = None, *, level: float = 0.95, seed: int | None = 0
    ) -> pd.DataFrame:
        """The median curve at ``ssb`` (by default a grid over the data), with bands of probability ``level``.

        ``lower`` and ``upper`` bound the curve; ``prediction_lower`` and ``prediction_upper`` bound one
        year's recruits, and are simulated from ``seed``.
        """
        values = self._grid() if ssb is None else as_ssb(ssb).ravel()
        noise = self._draw_multipliers(max(1, 20_000 // len(self)), seed)
        return band_table(curve_quantiles(self.recruits(values), noise, level), values)

    def check(
        self, data: pd.DataFrame | None = None, *, level: float = 0.95, n: int = 2000, seed: int | None = 0
    ) -> pd.DataFrame:
        """Observed recruitments, in rising order, beside those simulated at the observed SSB.

        At least ``n`` series are simulated from ``seed`` and each is sorted. ``estimate``, ``lower`` and
        ``upper`` are the median and the ``level`` interval at each rank. ``data`` is by default the
        ensemble's own.
        """
        tail = tail_of(level)
        pairs, repeats = self._pairs(data), -(-check_count("n", n, 20, 10**6) // len(self))
        noise = self._draw_multipliers(repeats * len(pairs), seed).reshape(len(self), repeats, -1)
        series = np.sort(self.recruits(pairs["ssb"])[:, None, :] * noise).reshape(-1, len(pairs))
        estimate, lower, upper = np.quantile(series, [0.5, tail, 1 - tail], axis=0)
        observed = np.sort(pairs["recruits"].to_numpy())
        columns = {"observed": observed, "estimate": estimate, "lower": lower, "upper": upper}
        index = pd.Index((np.arange(len(pairs)) + 0.5) / len(pairs), name="probability")
        return pd.DataFrame(columns | {"inside": (lower <= observed) & (observed <= upper)}, index=index)

    def _draw_multipliers(self, count: int, seed: int | None) -> Array:
        return self.multipliers(generator(resolve_seed(seed)).standard_normal((len(self), count)))

    def medians(self) -> pd.DataFrame:
        """For each curve and error law: its share of the rows, and its median parameters."""
        groups = self.table.groupby(["curve", "errors"], observed=True)
        medians = groups[list(PARAMETERS)].median().dropna(axis=1, how="all")
        medians.insert(0, "share", groups.size() / len(self))
        return medians.sort_values("share", ascending=False).reset_index()

    @property
    def answer(self) -> str:
        """How many curves there are, and of which kinds."""
        shares = ", ".join(f"{name} {share:.0%}" for name, share in self.shares.items())
        return f"The ensemble has {counted(len(self), 'recruitment curve')}: {shares}."

    def _tables(self) -> Tables:
        return {"ensemble": self.table}

    def summary(self) -> Summary:
        cut = ", truncated" if "deviate_lower" in self.table else ""
        heading = f"Ensemble of {counted(len(self), 'recruitment curve')}{cut}; median parameters:"
        medians = self.medians().to_string(index=False, float_format="{:.3g}".format, na_rep="")
        return summary_of(heading, None, self.flags, medians)

    def _grid(self) -> Array:
        """SSB over the data or, without data, to three times that at which the typical curve bends."""
        if self.data is not None:
            return ssb_grid(self.data)
        bends = self.table["b"] ** np.array([B_POWER.get(name, 1) for name in self.table["curve"]], float)
        bends = bends[np.isfinite(bends) & (bends > 0) & (self.table["curve"] != "power")]  # it has no bend
        return np.linspace(0, 3 * bends.median() if len(bends) else 1.0, 201)

    def _pairs(self, data: pd.DataFrame | None) -> pd.DataFrame:
        if data is not None:
            return check_pairs(data)
        if self.data is None:
            raise InputError(
                "This ensemble does not know its SSB and recruits: use Ensemble(table, data=data)."
            )
        return self.data


def curve_quantiles(curves: Array, noise: Array, level: float) -> Array:
    """The five columns of a band. Each row's multipliers serve every SSB, so the band is smooth."""
    ends = [tail_of(level), 1 - tail_of(level)]
    years = np.array([np.quantile(column[:, None] * noise, ends) for column in curves.T]).reshape(-1, 2)
    return np.column_stack([np.quantile(curves, [0.5, *ends], axis=0).T, years])


def curve_row(curve: Curve, **scatter: object) -> pd.DataFrame:
    """The table of an ensemble of one curve."""
    if curve.code == OWN:
        raise InputError(f"An ensemble holds the nine named curves only; {curve.name} is your own function.")
    return pd.DataFrame([{"curve": curve.name, "a": curve.a, "b": curve.b, "g": curve.g, **scatter}])
