"""The fit of an ensemble, which carries the doubt about a curve's form and parameters into advice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stocktss.aliases import also_called
from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice, check_count, check_number
from stocktss.parallel import Workers, generator, resolve_seed
from stocktss.recruitment.codes import CURVE_PRIORS, POOR_MIXING, TOO_CERTAIN
from stocktss.recruitment.curves.sample import Ensemble
from stocktss.recruitment.data.covariates import prepare_pairs
from stocktss.recruitment.data.pairs import Exclude, as_numbers, as_years, assumed_recruits, list_years
from stocktss.recruitment.data.summaries import summary_of
from stocktss.recruitment.ensemble.by_bootstrap import bootstrap_rows
from stocktss.recruitment.ensemble.mcmc import Sampling, chain_table, sample_posteriors
from stocktss.recruitment.ensemble.model_weights import harmonic_probabilities, mix, trimming_table
from stocktss.recruitment.ensemble.normal_draws import sample_normal
from stocktss.recruitment.ensemble.priors import QUANTITIES
from stocktss.recruitment.likelihood.model import CurveModel
from stocktss.recruitment.likelihood.priors import Prior, check_priors
from stocktss.recruitment.static.bootstrap import MAX_REPLICATES
from stocktss.recruitment.static.candidates import FixedByCurve, candidate_models, check_orders, left_out_flag
from stocktss.recruitment.static.flags import warn_of
from stocktss.recruitment.static.result import RecruitmentFit, solve_model
from stocktss.results import Summary, Tables
from stocktss.results.cautions import Caution
from stocktss.stats import criteria
from stocktss.text import table_text

USUAL_CURVES = ("beverton_holt", "ricker", "hockey_stick")
_WEIGHTINGS = {
    "bootstrap": {"best_aic": "the best AIC on each resample", "aic": "Akaike weights on each resample"},
    "mcmc": {"evidence": "marginal likelihood", "harmonic": "the trimmed harmonic mean of the likelihood"},
    "normal": {"aicc": "AICc", "harmonic": "the trimmed harmonic mean of the likelihood"},
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedEnsemble(Ensemble):
    """An Ensemble with the evidence behind it.

    Attributes:
        table: A row for each curve, with its parameters and errors.
        data: The pairs that were fitted.
        method, weighting: How the curves were drawn and weighed, as in ``recruitment_ensemble``.
        seed: The seed that repeats these rows.
        models: A row for each model, most probable first: its ``probability``, its best fit's ``loglik`` and
            ``aicc``, and after MCMC its ``log_evidence``, ``dic``, ``p_d``, ``r_hat`` and effective size ``ess``.
        fits: Each model's maximum-likelihood fit.
        chains: After MCMC, every kept draw.
        prior_sensitivity: After MCMC, the models' probabilities by the priors' width.
        trimming: After MCMC or normal draws, their harmonic-mean probabilities by the share trimmed.
        flags: The cautions that ``summary()`` lists.
    """

    method: str
    weighting: str
    seed: int
    models: pd.DataFrame
    fits: dict[str, RecruitmentFit]
    chains: pd.DataFrame | None = None
    prior_sensitivity: pd.DataFrame | None = None
    trimming: pd.DataFrame | None = None

    @property
    def description(self) -> str:
        """How the curves were drawn and weighed, in words."""
        how = {"bootstrap": "the bootstrap", "mcmc": "MCMC", "normal": "normal draws"}[self.method]
        cut = ", truncated" if "deviate_lower" in self.table else ""
        weights = _WEIGHTINGS[self.method][self.weighting]
        return f"{len(self):,} recruitment curves by {how}{cut}, weighed by {weights}"

    def summary(self) -> Summary:
        decimals = {"probability": 3, "aicc": 1, "dic": 1, "p_d": 1, "r_hat": 3, "ess": 0}
        shown = self.models.filter(list(decimals)).apply(lambda v: v.map(f"{{:.{decimals[v.name]}f}}".format))
        table = table_text(shown.rename(columns={"probability": "prob"}))
        inside = self.check()["inside"]
        check = f"{inside.sum()} of {len(inside)} ranked recruitments lie within the simulated 95% range."
        return summary_of(self.description, self.data, self.flags, "", table, "", check)

    def _tables(self) -> Tables:
        return {"ensemble": self.table, "ensemble_models": self.models}


@also_called(size="n")
def recruitment_ensemble(
    data: pd.DataFrame,
    curves: Sequence[str] | str = USUAL_CURVES,
    *,
    errors: Sequence[str] | str = ("lognormal",),
    ar1: Sequence[bool] | bool = False,
    method: str = "bootstrap",
    n: int = 1000,
    fixed: FixedByCurve | None = None,
    exclude: Exclude | None = None,
    spr0: float | None = None,
    truncate: bool = False,
    weighting: str | None = None,
    trim: float | None = None,
    priors: Mapping[str, Prior] | None = None,
    prior_width: float = 1.0,
    ssb_cv: pd.Series | Mapping[int, float] | float | None = None,
    draws: int = 2000,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> FittedEnsemble:
    """Draw ``n`` recruitment models from curves × errors, in proportion to the data's support.

    Args:
        data: Columns ``ssb`` and ``recruits``, indexed by year of spawning.
        curves: Names of curves, as in ``fit_recruitment``.
        errors: Any of "lognormal", "normal" and "gamma".
        ar1: False, True or both. AR(1) goes with lognormal errors only; other pairings are skipped.
        method: "bootstrap", "mcmc" or "normal" (draws from the estimates' covariance).
        n: The number of rows. Also called ``size``.
        fixed: Values to hold, by curve, such as ``{"hockey_stick": {"b": blim}}``.
        exclude: Years to leave out, as in ``fit_recruitment``.
        spr0: Unfished SSB per recruit, needed to fix h or r0.
        truncate: Whether to bound each row's deviate by the observed range of recruitment.
        weighting: For the bootstrap, "best_aic" (default) or "aic" (smooth weights). For MCMC, "evidence"
            (default; by bridge sampling) or "harmonic". For normal draws, "aicc" (default) or "harmonic".
        trim: The share of worst draws that the harmonic mean drops: by default 0.006 for MCMC, else 0.01.
        priors: For MCMC, scipy.stats distributions for any of "recruits", "turn", "exponent", "g",
            "deriso_g", "sigma" and "rho".
        prior_width: For MCMC, a factor on the spread of the default priors.
        ssb_cv: For MCMC, the known CV of SSB: one number, or values for chosen years.
        draws: For MCMC, the draws kept from each of four chains, after thinning by ten.
        seed: Equal seeds give equal ensembles.
        n_jobs: Threads to use; by default all cores.
        executor: A ``concurrent.futures.Executor`` to use in their place.
        progress: Whether to show a bar.

    Returns:
        The curves, with each model's probability. ``eqsim`` and ``evaluate_harvest`` take it.

    Examples:
        >>> import stocktss as st
        >>> data = st.read_recruitment(st.example_path("recruitment/sr.csv"))
        >>> ensemble = st.recruitment_ensemble(data, ["ricker", "hockey_stick"], n=200, seed=1)
        >>> len(ensemble), sorted(ensemble.models["curve"])
        (200, ['hockey_stick', 'ricker'])
    """
    options = _WEIGHTINGS[check_choice("method", method, _WEIGHTINGS)]
    weighting = next(iter(options)) if weighting is None else weighting
    check_choice(f"weighting for {method}", weighting, options)
    n, seed = check_count("n", n, 1, MAX_REPLICATES), resolve_seed(seed)
    if method != "mcmc" and (priors is not None or ssb_cv is not None or prior_width != 1):
        raise InputError(f"priors, prior_width and ssb_cv go with method='mcmc'; got method={method!r}.")
    if trim is not None and weighting != "harmonic":
        raise InputError(f"trim goes with weighting='harmonic'; got weighting={weighting!r}.")
    trim = check_number("trim", (0.006 if method == "mcmc" else 0.01) if trim is None else trim, 0, 0.5)
    pairs = prepare_pairs(data, exclude)
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    models, left_out = candidate_models([pairs], curves, errors, check_orders(ar1), fixed, spr0)
    _check_models(models, method, ssb_cv is not None)
    data_flags, fits = assumed_recruits(pairs), [solve_model(model) for model in models]
    if method == "bootstrap":
        table, shares, flags = bootstrap_rows(fits, n, weighting == "aic", seed, workers)
        parts: dict[str, Any] = {"table": table, "models": _model_table(fits, shares), "flags": flags}
    else:
        width = check_number("prior_width", prior_width, 0.1, 5)
        draws, priors = check_count("draws", draws, 250, 100_000), check_priors(priors, QUANTITIES)
        sampling = Sampling(draws, priors, width, _ssb_error(ssb_cv, pairs)) if method == "mcmc" else None
        parts = _by_sampling(fits, n, sampling, trim if weighting == "harmonic" else None, seed, workers)
    parts["flags"] = (*parts["flags"], *left_out_flag(left_out, len(pairs)), *data_flags)
    parts["models"] = parts["models"].sort_values("probability", ascending=False, kind="stable")
    parts["fits"] = {fit._model.label: fit for fit in fits}
    ensemble = FittedEnsemble(**parts, data=pairs, method=method, weighting=weighting, seed=seed)
    warn_of("The ensemble", ensemble.flags)
    return ensemble.truncated() if truncate else ensemble


def _by_sampling(
    fits: list[RecruitmentFit], n: int, mcmc: Sampling | None, trim: float | None, seed: int, workers: Workers
) -> dict[str, Any]:
    """By ``mcmc``, or else by normal draws. With a ``trim``, the models are weighed by the harmonic mean."""
    if mcmc is None:
        samples = [sample_normal(fit, n, generator(seed, 1, place)) for place, fit in enumerate(fits)]
        shares, parts = criteria.weights([fit.aicc for fit in fits]), {}
    else:
        samples, sensitivity = sample_posteriors([fit._model for fit in fits], mcmc, seed, workers)
        shares = sensitivity.iloc[1].to_numpy()
        parts = {"prior_sensitivity": sensitivity, "chains": chain_table(samples)}
    if trim is not None:
        shares = harmonic_probabilities(samples, trim)
    table = _model_table(fits, shares)
    table = table.join(pd.DataFrame([sample.statistics for sample in samples], table.index))
    flags = _normal_flags(fits, shares) if mcmc is None else _mcmc_flags(table, sensitivity)
    rows = mix(samples, shares, n, seed)
    return parts | {"table": rows, "models": table, "flags": flags, "trimming": trimming_table(samples)}


def _model_table(fits: list[RecruitmentFit], shares: Array) -> pd.DataFrame:
    rows = [(fit.name, fit.errors, fit.process, fit.loglik, fit.aicc) for fit in fits]
    index = pd.Index([fit._model.label for fit in fits], name="model")
    table = pd.DataFrame(rows, index, ["curve", "errors", "process", "loglik", "aicc"])
    table.insert(3, "probability", shares)
    return table


def _normal_flags(fits: list[RecruitmentFit], shares: Array) -> Iterator[Caution]:
    for fit, share in zip(fits, shares, strict=True):
        if share >= 0.01 and (held := " and ".join(fit.at_limit)):
            yield TOO_CERTAIN(f"Draws of {fit._model.label} hold {held} at a limit, and so vary too little.")


def _mcmc_flags(table: pd.DataFrame, sensitivity: pd.DataFrame) -> Iterator[Caution]:
    for name, row in table[(table["r_hat"] > 1.02) | (table["ess"] < 200)].iterrows():
        signs = f"R-hat {row.r_hat:.2f}, effective size {row.ess:.0f}"
        yield POOR_MIXING(f"The chains of {name} mix poorly ({signs}): raise draws.")
    if (swing := (sensitivity.max() - sensitivity.min()).max()) > 0.2:
        yield CURVE_PRIORS(
            f"A model's probability moves by {swing:.2f} between priors half and twice as wide."
        )


def _check_models(models: list[CurveModel], method: str, has_ssb_error: bool) -> None:
    for model in models:
        if callable(model.curve):
            raise InputError(
                f"An ensemble holds the nine named curves only; {model.name} is your own function."
            )
        if method != "bootstrap" and (tied := {"a", "h", "r0"} & set(model.fixed)):
            raise InputError(
                f"Fixing {min(tied)} in an ensemble needs method='bootstrap'; got method={method!r}."
            )
        if has_ssb_error and model.arma_names:
            raise InputError("ssb_cv goes with independent errors only: set ar1=False.")


def _ssb_error(ssb_cv: pd.Series | Mapping[int, float] | float | None, pairs: pd.DataFrame) -> Array:
    """The SD of each pair's log SSB."""
    if isinstance(ssb_cv, Mapping | pd.Series):
        given = pd.Series(ssb_cv)
        years = as_years(given.index, "ssb_cv")
        if len(unknown := years.difference(pairs.index)):
            covered = list_years(pairs.index)
            raise InputError(f"ssb_cv names {list_years(unknown)}, but the pairs cover {covered}.")
        by_year = pd.Series(as_numbers(given, years, "ssb_cv"), years).reindex(pairs.index).fillna(0.0)
        cv = np.array([check_number(f"ssb_cv in {year}", value, 0, 1) for year, value in by_year.items()])
    else:
        cv = np.full(len(pairs), check_number("ssb_cv", ssb_cv or 0.0, 0, 1))
    return np.sqrt(np.log1p(cv**2))
