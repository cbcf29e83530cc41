"""Factor models in order of AICc, and the rotated trends and loadings of one of them."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from stocktss import terms
from stocktss.arrays import Array
from stocktss.errors import FitWarning, InputError, check_choice, check_count, held_warnings, warn
from stocktss.marss.dfa import wording
from stocktss.marss.dfa.rotation import rotate_like, varimax
from stocktss.marss.dfa.search import Data
from stocktss.marss.inference.bootstrap import Bootstrap
from stocktss.marss.inference.intervals import standard_errors
from stocktss.marss.inference.prediction import interval_table, long_form
from stocktss.marss.result import MARSSFit
from stocktss.parallel import MOST_FITS, Workers, refuse_too_many, resolve_seed
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import NOT_IDENTIFIED
from stocktss.stats import criteria
from stocktss.stats.intervals import normal_reach, percentile_intervals

_STEP = 1e-3  # of a standard error, for the derivative of the rotated loadings


@dataclass(frozen=True, eq=False, repr=False)
class DFA(Result):
    """What ``fit_dfa`` returns. It describes the best model by AICc; ``model`` gives the same for another.

    Loadings are rotated by varimax. Trends come in order of the variance that they explain, and each has the sign
    that makes its largest loading positive.

    Attributes:
        table: The models, best first: n_trends, R, loglik, n_params, aicc, delta_aicc, weight and flags.
        y: The series as they were fitted: centred, and perhaps logged and scaled.
        transform, standardize: As given to ``fit_dfa``.
    """

    table: pd.DataFrame
    y: pd.DataFrame
    transform: str
    standardize: bool
    _fits: tuple[MARSSFit | None, ...]  # by row of the table
    _row: int = 0
    _bootstraps: dict[int, Bootstrap] = field(default_factory=dict)

    @property
    def fit(self) -> MARSSFit:
        """The model in its identified form, for residuals, forecasts and cross-validation.

        Its states are not rotated, its series are reordered, and its covariates are centred.
        """
        fit = self._fits[self._row]
        assert fit is not None
        return fit

    @property
    def n_trends(self) -> int:
        """The number of trends."""
        return int(self.table["n_trends"][self._row])

    @property
    def R(self) -> str:
        """The form of the errors' covariance."""
        return str(self.table["R"][self._row])

    @property
    def flags(self) -> Cautions:
        """The cautions about the choice of model and its fit. ``cautions`` adds those about the residuals."""
        own = self._bootstraps[self._row].flags if self._row in self._bootstraps else ()
        biased = [] if self.fit._spec.patterns["a"].names else wording.off_centre(self.y, self.trends)
        return (*wording.doubts(self.table, self._row, self.loadings), *biased, *self.fit.flags, *own)

    @property
    def cautions(self) -> Cautions:
        """The reasons to doubt this model, each with a stable ``code``: ``flags``, and failed tests of residuals."""
        return tuple(dict.fromkeys(self.flags + self.fit.cautions))

    @property
    def answer(self) -> str:
        """Which model AICc prefers, and how much it explains."""
        return wording.answer(self.table, self._row, self.explained)

    def _tables(self) -> Tables:
        percentiles = functools.partial(self.loading_intervals, method="bootstrap")
        return {
            "models": self.table,
            "loadings": self.loading_intervals,
            "trends": long_form(self.trend_intervals(), "trend"),
            "fitted": lambda: long_form(self.fitted(), "series"),
            **({"loadings_bootstrap": percentiles} if self._row in self._bootstraps else {}),
            **({"effects": self.effects} if self.fit._spec.d_names else {}),
        }

    def model(self, n_trends: int, R: str | None = None) -> DFA:
        """The same result for another model: the best with this number of trends, and this form of R if given."""
        table = self.table.dropna(subset="loglik")
        rows = table.index[(table["n_trends"] == n_trends) & (table["R"] == R if R else True)]
        if rows.empty:
            fitted = "; ".join(map(wording.name, table["n_trends"], table["R"]))
            wanted = f"n_trends={n_trends!r} and R={R!r}"
            raise InputError(f"No model with {wanted} was fitted. There are: {fitted}.")
        return replace(self, _row=int(rows[0]))

    @property
    def loadings(self) -> pd.DataFrame:
        """Series by trends."""
        loadings = self.fit.matrices["Z"] @ self._rotation
        return pd.DataFrame(loadings[self._places], self.y.columns.rename("series"), self._names)

    @property
    def trends(self) -> pd.DataFrame:
        """Years by trends."""
        return pd.DataFrame(self.fit.states.to_numpy() @ self._rotation, self.y.index, self._names)

    @property
    def error_covariance(self) -> pd.DataFrame:
        """The estimate of R, series by series."""
        R = self.fit.matrices["R"][np.ix_(self._places, self._places)]
        return pd.DataFrame(R, self.y.columns, self.y.columns)

    @property
    def explained(self) -> pd.Series:
        """The share of each series' variance that the trends and covariates explain."""
        left = (self.fit.residuals("model", standardize=False)[self.y.columns] ** 2).sum()
        return (1 - left / (self.y**2).sum()).rename("explained")

    def trend_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """As ``MARSSFit.state_intervals``. The loadings, and so the rotation, are taken as known."""
        covariances = self.fit.state_covariances().to_numpy().reshape(-1, self.n_trends, self.n_trends)
        variances = (self._rotation.T @ covariances @ self._rotation).diagonal(0, 1, 2).clip(0)
        return interval_table(self.trends.to_numpy(), np.sqrt(variances), level, self.y.index, self._names)

    def loading_intervals(self, level: float = 0.95, *, method: str = "information") -> pd.DataFrame:
        """By series and trend: estimate, se, lower and upper. They include the uncertainty of the rotation.

        ``method="bootstrap"`` gives percentiles of the refits that ``bootstrap`` made, each rotated likewise.
        """
        estimates, theta = self.loadings.stack(future_stack=True), self.fit.params.to_numpy()
        assert isinstance(estimates, pd.Series)
        if check_choice("method", method, ["information", "bootstrap"]) == "bootstrap":
            if self._row not in self._bootstraps:
                raise InputError("This model has no bootstrap. Use the result that bootstrap() returns.")
            draws = self._rotated(self._bootstraps[self._row].params.dropna().to_numpy())
            return percentile_intervals(estimates, pd.DataFrame(draws, columns=estimates.index), level)
        steps = _STEP * self.fit._estimate.directions().T
        se = np.linalg.norm(self._rotated(theta + steps) - self._rotated(theta - steps), axis=0) / (2 * _STEP)
        plain = standard_errors(self.fit._spec, self.fit._estimate)["se"].iloc[self.fit._spec.slices["Z"]]
        if NOT_IDENTIFIED.among(self.fit.flags) and np.isinf(plain).any():
            se[:] = np.inf
        table, reach = estimates.to_frame("estimate"), normal_reach(level) * se
        return table.assign(se=se, lower=estimates - reach, upper=estimates + reach)

    def effects(self, level: float = 0.95) -> pd.DataFrame:
        """By series and covariate, the change in ``y`` for one unit: estimate, se, lower and upper."""
        spec = self.fit._spec
        index = pd.MultiIndex.from_product([self.y.columns, spec.d_names], names=["series", "covariate"])
        names = np.reshape(spec.names[spec.slices["D"]], (self.y.shape[1], -1))
        table = self.fit.conf_int(level, params=list(names[self._places].ravel()))
        return table.drop(columns="method").set_axis(index)

    def fitted(self, level: float = 0.95, *, interval: str = "confidence") -> pd.DataFrame:
        """As ``MARSSFit.fitted``, on the scale of ``y``."""
        return self.fit.fitted(level, interval=interval).reindex(columns=self.y.columns, level=1)

    def bootstrap(
        self,
        n: int = 200,
        method: str = "parametric",
        *,
        top: int | None = None,
        seed: int | None = None,
        n_jobs: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
        max_fits: int = MOST_FITS,
    ) -> DFA:
        """The same result with bootstrap AIC, for all the models or the ``top`` by AICc.

        The table keeps its order, and gains ``aicb``, its Monte Carlo error ``aicb_se``, ``delta_aicb``,
        ``rank_aicb`` and ``aicb_median``. The other arguments are those of ``MARSSFit.bootstrap``.
        """
        most = None if top is None else check_count("top", top)
        fits, n = [fit for fit in self._fits if fit is not None][:most], check_count("n", n, 2)
        refuse_too_many("This bootstrap", n * len(fits), max_fits, "fewer replicates, or top")
        seed, workers = resolve_seed(seed), Workers(n_jobs=n_jobs, executor=executor, progress=progress)
        with held_warnings(FitWarning):  # the table has each model's flags
            found = [fit.bootstrap(n, method, seed=seed, max_fits=max_fits, **workers) for fit in fits]
        rows = [(boot.aic, boot.aic_se, boot.aic_median) for boot in found]
        added = pd.DataFrame(rows, columns=["aicb", "aicb_se", "aicb_median"])
        added.insert(2, "delta_aicb", criteria.deltas(added["aicb"]))
        added.insert(3, "rank_aicb", added["aicb"].rank(method="min").astype("Int64"))
        table = self.table.loc[:, :"weight"].join(added).assign(flags=self.table["flags"])
        for row, (fit, boot) in enumerate(zip(fits, found, strict=True)):
            table.loc[row, "flags"] = "; ".join(fit.flags + boot.flags)
        if doubts := dict.fromkeys(flag for boot in found for flag in boot.flags):
            warn(f"The bootstrap is doubtful: {'; '.join(doubts)}.")
        return replace(self, table=table, _bootstraps=dict(enumerate(found)))

    def summary(self) -> Summary:
        shown = ["n_trends", "R", "n_params", "aicc", "delta_aicc", "weight", "delta_aicb"]
        models = self.table.filter(shown).to_string(index=False, float_format="{:.2f}".format, na_rep="-")
        loadings = self.loadings.assign(explained=self.explained).round(2) + 0.0
        rotated = loadings.rename_axis(index=None, columns=None).to_string(float_format="{:.2f}".format)
        lines = [wrap(self.answer), "", models, "", "Loadings, after varimax:", rotated]
        return Summary("\n".join(terms.with_definitions(lines, terms.TRENDS) + caution_lines(self.flags)))

    @property
    def _names(self) -> pd.Index:
        return pd.Index([f"trend_{k + 1}" for k in range(self.n_trends)], name="trend")

    @functools.cached_property
    def _places(self) -> list[int]:
        """The row of the fit's matrices for each series."""
        return list(self.fit._spec.series.get_indexer(self.y.columns))

    @functools.cached_property
    def _rotation(self) -> Array:
        Z, states = self.fit.matrices["Z"], self.fit.states.to_numpy()
        turn = varimax(Z)
        explained = ((Z @ turn) ** 2).sum(axis=0) * (states @ turn).var(axis=0)
        turn = turn[:, np.argsort(-explained, kind="stable")]
        largest = (Z @ turn)[np.abs(Z @ turn).argmax(axis=0), np.arange(self.n_trends)]
        return turn * np.where(largest < 0, -1.0, 1.0)

    def _rotated(self, thetas: Array) -> Array:
        """The loadings of each row of θ, rotated like the estimate's and flattened."""
        stack = np.array([self.fit._spec.value("Z", theta)[0, self._places] for theta in thetas])
        loadings = self.loadings.to_numpy()
        return rotate_like(loadings, stack.reshape(-1, *loadings.shape)).reshape(-1, loadings.size)


def make_dfa(
    data: Data, fits: dict[tuple[int, str], MARSSFit | None], transform: str, standardize: bool
) -> DFA:
    rows = [
        (*model, np.nan, np.nan, np.nan, "failed: the likelihood has no finite peak")
        if fit is None
        else (*model, fit.loglik, fit.n_params, fit.aicc, "; ".join(fit.flags))
        for model, fit in fits.items()
    ]
    table = pd.DataFrame(rows, columns=["n_trends", "R", "loglik", "n_params", "aicc", "flags"])
    table = table.astype({"n_params": "Int64"}).sort_values("aicc", kind="stable")
    if table["loglik"].isna().all():
        raise InputError(
            "No model has a finite peak: the trends can pass exactly through the data. Leave out any series that "
            "repeats another or is a sum of others, or use fewer trends or a simpler R."
        )
    table.insert(5, "delta_aicc", criteria.deltas(table["aicc"]))
    table.insert(6, "weight", criteria.weights(table["aicc"]))
    ordered = tuple(list(fits.values())[row] for row in table.index)
    return DFA(table.reset_index(drop=True), data.y, transform, standardize, ordered)
