"""Bootstrap AIC for a whole grid, and how often each hypothesis wins when the preferred model is true.

All models share their random numbers, so the error of a lead comes from paired differences.

The classical penalty is carried by refits that put a variance near zero, and then find the original data nearly
impossible. So by default each variance has a floor, in the fit and in every refit alike. The floors are shares of
the surveys' own noise, so units do not matter, and all hypotheses have the same. What they cost the fit counts as
penalty, so that AICb is the table's deviance plus the mean penalty in either form.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.arrays import Array
from stocktss.errors import check_count
from stocktss.marss.codes import CRITERIA_DISAGREE
from stocktss.marss.estimation.estimator import QUICK, Estimate, Estimator, FittedModel
from stocktss.marss.estimation.memo import Memo
from stocktss.marss.estimation.starts import series_noise
from stocktss.marss.inference.bootstrap import check_resampling, chunk_size, replicate, summarise_penalties
from stocktss.marss.inference.simulation import with_gaps
from stocktss.marss.specification.arguments import Specification
from stocktss.parallel import Workers, generator, parallel_map, refuse_too_many
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS, FEW_SIMULATIONS
from stocktss.stats import criteria
from stocktss.structure.codes import NO_AICB_RIVAL
from stocktss.structure.data.study import Study
from stocktss.structure.grid.fit import Outcome, simulated_aicc, win_shares
from stocktss.structure.grid.tabulation import with_columns

_MOST_WINS = 100
_SURE = 2.0  # Monte Carlo errors by which a lead must exceed zero
# Shares of half the variance of a survey's steps: each survey's own for R, and the median survey's for Q.
_FLOORS = {"R": 0.25, "Q": 0.05}


class AicbOptions(NamedTuple):
    """The arguments of ``Ranking.bootstrap``."""

    n: int
    method: str
    classical: bool
    top: int | None
    n_wins: int | None
    seed: int
    max_fits: int


class GridBootstrap(NamedTuple):
    table: pd.DataFrame
    hypotheses: pd.DataFrame
    penalties: pd.DataFrame
    answer: str
    flags: Cautions
    settings: dict[str, object]


def bootstrap_grid(
    study: Study,
    outcomes: Sequence[Outcome],
    models: pd.DataFrame,
    hypotheses: pd.DataFrame,
    preferred: int,
    options: AicbOptions,
    workers: Workers,
) -> GridBootstrap:
    n, method, classical, top, n_wins, seed, max_fits = options
    check_resampling(method)
    n, ranked = check_count("n", n, 2), int(np.isfinite(models["aicc"]).sum())
    count = ranked if top is None else min(ranked, check_count("top", top))
    n_wins = min(n, _MOST_WINS) if n_wins is None else check_count("n_wins", n_wins, 0)
    leaders = models.iloc[:ranked].drop_duplicates("hypothesis").index[: max(count, 20)]
    rivals = [outcomes[row].candidate for row in sorted({*range(count), *leaders})]
    work = f"A bootstrap of {count:,} models with {n:,} replicates"
    refuse_too_many(work, count * n + len(rivals) * n_wins, max_fits, "fewer replicates or top= (--top)")
    penalties = _penalties(study, outcomes[:count], options, workers)
    models, model_flags = _with_aicb(models, penalties)
    hypotheses = _by_hypothesis(hypotheses, models)
    answer, flags = _verdict(models, penalties, model_flags)
    if n_wins:
        truth = outcomes[preferred]
        data = with_gaps(*truth.as_truth(study), n_wins, generator(seed, 0, 1))
        aicc = simulated_aicc(study, rivals, data, workers, "Counting wins")
        shares, name = win_shares(aicc, rivals, hypotheses.index), truth.candidate.hypothesis.name
        hypotheses = with_columns(hypotheses, shares.to_frame("wins"))
        wins = f"{shares[name]:.0%} of {n_wins} simulated studies"
        answer += f" If the preferred model is true, {name} wins {wins}."
    draws = pd.DataFrame(penalties.T, pd.RangeIndex(1, n + 1, name="replicate"))
    settings = {"bootstrap": method, "classical": bool(classical), "replicates": n, "seed": seed}
    return GridBootstrap(models, hypotheses, draws, answer, flags, settings)


def _penalties(study: Study, outcomes: Sequence[Outcome], options: AicbOptions, workers: Workers) -> Array:
    n, size, estimates = options.n, chunk_size(study.y), [outcome.estimate for outcome in outcomes]
    if not options.classical:
        off_zero = functools.partial(_fit_off_zero, study)
        estimates = parallel_map(off_zero, outcomes, label="Fitting", **workers)
    chunks = [range(first, min(first + size, n)) for first in range(0, n, size)]
    tasks = [(*fit, chunk) for fit in zip(outcomes, estimates, strict=True) for chunk in chunks]
    work = functools.partial(_chunk_penalties, study, options)
    return np.concatenate(parallel_map(work, tasks, label="Bootstrap", **workers)).reshape(len(outcomes), n)


def _chunk_penalties(study: Study, options: AicbOptions, task: tuple[Outcome, Estimate, range]) -> Array:
    outcome, estimate, chunk = task
    spec = study.specification(outcome.candidate)
    spec = spec if options.classical else with_floors(spec)
    # One Memo for the whole grid would keep the arrays of thousands of models.
    memo, rng = Memo(), generator(options.seed, chunk.start)
    found = replicate(FittedModel(spec, estimate, study.method), options.method, "highest", memo, chunk, rng)
    return 2 * (outcome.estimate.loglik - estimate.loglik) + 4 * (estimate.loglik - found.original_loglik)


def _fit_off_zero(study: Study, outcome: Outcome) -> Estimate:
    estimator = Estimator(with_floors(study.specification(outcome.candidate)), method=study.method)
    found = estimator.search(QUICK, [estimator.lifted(outcome.estimate.theta), *estimator.guide.starts])
    return replace(found, information=None)


def with_floors(spec: Specification) -> Specification:
    """A variance that several surveys share gets the least of their floors. A known part counts towards one."""
    noise, floors = series_noise(spec.y), np.full(spec.n_params, np.inf)
    for matrix, share in _FLOORS.items():
        pattern = spec.patterns[matrix]
        least = share * (np.diag(noise) if matrix == "R" else np.median(noise) * np.eye(len(spec.states)))
        lacking = np.maximum(least - pattern.fixed, 0.0).ravel()
        np.minimum.at(floors[spec.slices[matrix]], pattern.parameter, lacking[pattern.entry])
    return replace(spec, floors=np.nan_to_num(floors, posinf=0.0))


def _with_aicb(models: pd.DataFrame, penalties: Array) -> tuple[pd.DataFrame, list[Cautions]]:
    summaries = [summarise_penalties(row) for row in penalties]
    found, deviance = pd.DataFrame(summaries).reindex(models.index), -2 * models["loglik"]
    aicb, median = deviance + found["mean"], deviance + found["median"]
    added = {
        "aicb": aicb,
        "aicb_se": found["se"],
        "delta_aicb": criteria.deltas(aicb),
        "rank_aicb": aicb.rank(method="min").astype("Int64"),
        "aicb_median": median,
        "delta_aicb_median": criteria.deltas(median),
        "n_failed": found["n_failed"].astype("Int64"),
    }
    flags = models["flags"].to_list()
    for row, summary in enumerate(summaries):
        flags[row] = "; ".join(filter(None, [flags[row], *summary.flags]))
    table = with_columns(models.assign(flags=flags), pd.DataFrame(added))
    return table, [summary.flags for summary in summaries]


def _by_hypothesis(hypotheses: pd.DataFrame, models: pd.DataFrame) -> pd.DataFrame:
    """Each hypothesis's lowest AICb and lowest median form, which need not be those of its best model by AICc."""
    lowest = models.sort_values("aicb", kind="stable").drop_duplicates("hypothesis").set_index("hypothesis")
    medians = models.groupby("hypothesis")[["aicb_median", "delta_aicb_median"]].min()
    return with_columns(hypotheses, lowest[["aicb", "aicb_se", "delta_aicb"]].join(medians))


def _verdict(models: pd.DataFrame, penalties: Array, model_flags: list[Cautions]) -> tuple[str, Cautions]:
    order = models[np.isfinite(models["aicb"])].sort_values("aicb", kind="stable")
    if order.empty:
        return "No model has a finite AICb.", (FAILED_REFITS("no model has a finite AICb"),)
    leaders, failed = order.drop_duplicates("hypothesis"), int(models["n_failed"].sum())
    names = models["hypothesis"].to_list()
    first, by_aicc, by_median = names[order.index[0]], names[0], names[models["aicb_median"].argmin()]
    flags = [flag.about("best model by AICb") for flag in model_flags[order.index[0]]]
    if failed:
        lost = f"{failed:,} of {penalties.size:,} refits"
        flags.append(FAILED_REFITS(f"{lost} found no finite peak, and are left out"))
    if first != by_aicc:
        flags.append(CRITERIA_DISAGREE(f"AICb and AICc disagree: {first} against {by_aicc}"))
    if len(leaders) == 1:
        for row in models.index[models["hypothesis"] != first][:1]:
            advice = f"top={row + 1} (--top) would reach the nearest rival"
            flags.append(NO_AICB_RIVAL(f"AICb compares no hypotheses here: {advice}"))
        return f"All models with an AICb belong to {first}.", tuple(flags)
    second, lead = leaders.iloc[1][["hypothesis", "delta_aicb"]]
    differences = penalties[leaders.index[1]] - penalties[leaders.index[0]]
    error = float(np.nanstd(differences, ddof=1)) / math.sqrt(np.isfinite(differences).sum())
    if not lead > _SURE * error:
        flags.append(FEW_SIMULATIONS(f"the AICb lead of {first} over {second} is within Monte Carlo error"))
    answer = f"By AICb, {first} leads {second} by {lead:.1f} (Monte Carlo error {error:.1f})"
    return f"{answer}; by its median form, {by_median} leads.", tuple(flags)
