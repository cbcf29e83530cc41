"""Would these surveys find this structure if it were true? Simulate from it, rank again, count the winners."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_count, check_number, warn
from stocktss.marss.inference.simulation import with_gaps
from stocktss.marss.result import MARSSFit
from stocktss.parallel import MOST_FITS, Workers, generator, refuse_too_many, resolve_seed
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS
from stocktss.structure.codes import LOW_POWER
from stocktss.structure.data.forms import Q_FORMS, U_FORMS, read_axes
from stocktss.structure.data.hypotheses import HypothesesLike, read_hypotheses
from stocktss.structure.data.inputs import GearLike, match_names, read_gear_changes
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.grid.fit import simulated_aicc, win_shares
from stocktss.structure.grid.persistence import Truth, check_persistence, describe_errors, to_simulate
from stocktss.structure.ranking import Ranking
from stocktss.text import capitalised

AS_SURVEYED = "as surveyed"
_RECENT = 4  # added years repeat the gaps of this many last years, which keeps two-year cycles
_ENOUGH = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Power(Result):
    """What ``structure_power`` returns. Both tables have a row for each scenario and truth.

    Attributes:
        table: The share of simulated studies that each hypothesis (columns) wins.
        power: The share won by the truth (``power``), and its Monte Carlo error ``se``.
        n, seed: The simulated studies for each row, and their seed.
        answer: The first truth's power, in words.
        flags: The same as ``cautions``.
        persistence: By truth, the correlation of its simulated errors from year to year.
        fit_method: ``"auto"`` or ``"em"``, by which the simulated data were fitted.
    """

    table: pd.DataFrame
    power: pd.DataFrame
    n: int
    seed: int
    answer: str
    flags: Cautions
    persistence: pd.Series
    fit_method: str

    @property
    def rivals(self) -> pd.DataFrame:
        """The wrong hypothesis that wins most often (``main_rival``, if any does), and its share (``rival_wins``)."""
        truths = self.table.index.get_level_values("truth").to_numpy()
        wrong = self.table.mask(truths[:, None] == self.table.columns.to_numpy(), 0.0)
        shares = wrong.max(axis=1)
        return pd.DataFrame({"main_rival": wrong.idxmax(axis=1).where(shares > 0), "rival_wins": shares})

    def _tables(self) -> Tables:
        return {"power": self.power, "power_winners": self.table}

    def summary(self) -> Summary:
        rivals = [f"{share:.2f} {name}" if share else "none" for name, share in self.rivals.to_numpy()]
        shown = self.power.assign(rival=rivals).reset_index()
        shown = shown.drop(columns="scenario") if shown["scenario"].nunique() == 1 else shown
        text = shown.to_string(index=False, float_format="{:.2f}".format, max_colwidth=22, na_rep="-")
        return Summary("\n".join([wrap(f"Power: {self.answer}"), "", text, *caution_lines(self.flags)]))


class _Trial(NamedTuple):
    """One truth under one scenario."""

    scenario: str
    truth: Truth  # what the data are simulated from
    study: Study  # and what ranks them
    hypotheses: list[Hypothesis]


def structure_power(
    fit: MARSSFit | Ranking,
    hypotheses: HypothesesLike | None = None,
    n: int = 200,
    *,
    extra_years: int | Sequence[int] = (),
    drop: str | Sequence[str] = (),
    error_scale: float | Sequence[float] = (),
    persistence: float | None = None,
    gear_changes: GearLike | None = None,
    u: str | Sequence[str] | None = None,
    Q: str | Sequence[str] | None = None,
    R: str | Sequence[str] | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    max_fits: int = MOST_FITS,
) -> Power:
    """Count how often each hypothesis has the lowest AICc, on data simulated with the real gaps.

    The models are fitted by EM alone if the truth was.

    Args:
        fit: The truth; or a ranking, whose hypotheses' best models are each the truth in turn.
        hypotheses: As in ``compare_structures``; by default those of the ranking.
        n: Simulated studies for each truth and scenario.
        extra_years: Scenarios with this many more years, surveyed as the last four were.
        drop: Scenarios without each of these surveys.
        error_scale: Scenarios with the observation errors' SD multiplied by this.
        persistence: The correlation of the simulated errors from year to year. By default a truth is fitted again
            with errors that persist if its residuals show them, or for a ranking if its best model's do.
        gear_changes: As in ``compare_structures``. A truth from a ranking brings that ranking's too.
        u, Q, R: The forms to rank over. A truth from a ranking brings that ranking's u and Q, and its own R,
            B and covariates. For any other, the defaults are those of ``compare_structures``.
        seed, n_jobs, executor, progress, max_fits: As in ``Ranking.bootstrap``.

    Returns:
        For each scenario and truth, its ``power``, and a ``table`` of how often each hypothesis wins.

    Examples:
        >>> import stocktss as st
        >>> indices = st.read_indices(st.example_path("structure/indices.csv"))  # simulated
        >>> hypotheses = st.read_hypotheses(st.example_path("structure/hypotheses.csv"))[["H1", "H9"]]
        >>> ranking = st.compare_structures(indices, hypotheses, u="equal", Q="diagonal and equal")
        >>> power = st.structure_power(ranking.best, hypotheses, n=20, seed=1)
        >>> power.table.idxmax(axis=1).to_dict()
        {('as surveyed', 'H9'): 'H9'}
    """
    n, seed = check_count("n", n), resolve_seed(seed)
    plans, forms = [], {name: form for name, form in (("u", u), ("Q", Q), ("R", R)) if form is not None}
    truths, persistence = _truths(fit), check_persistence(persistence)
    witness = Truth(truths[0]._spec, truths[0]._estimate.theta)
    if persistence is None and truths[0]._origin is None and not witness.spec.patterns["R"].names:
        persistence = 0.0  # the errors are the user's own, and the data only give the gaps
    for truth in truths:
        study, covariates = _study_of(truth, forms, gear_changes)
        rivals = _rivals(fit, hypotheses, study)
        source = to_simulate(Truth(truth._spec, truth._estimate.theta), persistence, witness, study.method)
        first = _Trial(AS_SURVEYED, source, study, rivals)
        for trial in [first, *_scenarios(first, extra_years, drop, error_scale)]:
            models = trial.study.candidates(trial.hypotheses, covariates)
            plans.append((_name_of(truth, rivals), trial, models))
    work = f"A power study of {len(plans)} truths and scenarios, with {n:,} data sets each,"
    refuse_too_many(work, n * sum(len(models) for *_, models in plans), max_fits, "fewer data sets or forms")
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    names, shares = pd.Index([hypothesis.name for hypothesis in rivals]), {}
    for number, (name, trial, models) in enumerate(plans, 1):
        kept = trial.truth.spec.series.isin(trial.study.surveys)
        data = with_gaps(*trial.truth, n, generator(seed))[:, :, kept]
        aicc = simulated_aicc(trial.study, models, data, workers, f"Power {number}/{len(plans)}")
        shares[trial.scenario, name] = win_shares(aicc, models, names)
    table = pd.DataFrame(shares).T.rename_axis(index=["scenario", "truth"], columns="winner")
    rho = pd.Series({name: trial.truth.rho for name, trial, _ in plans}, name="persistence")
    return _result(table, n, seed, rho.rename_axis("truth"), study.method)


def _truths(fit: MARSSFit | Ranking) -> list[MARSSFit]:
    if isinstance(fit, Ranking):
        return [fit.model(name) for name in fit.hypotheses.index[np.isfinite(fit.hypotheses["aicc"])][:50]]
    if not isinstance(fit, MARSSFit):
        kind = type(fit).__name__
        raise InputError(f"fit must be a MARSS fit, such as ranking.preferred, or a ranking; got {kind}.")
    return [fit]


def _study_of(
    truth: MARSSFit, forms: dict[str, str | Sequence[str]], gear_changes: GearLike | None
) -> tuple[Study, tuple[str, ...]]:
    """The study that ranks this truth's data, and the covariates that its models get."""
    covariates: tuple[str, ...] = ()
    if truth._origin is None:
        spec = truth._spec
        axes = read_axes(**{"u": U_FORMS, "Q": Q_FORMS, "R": "diagonal and unequal", "B": "identity"} | forms)
        study = Study(spec.y, spec.years, spec.series, None, {}, {}, axes, "none", len(spec.y))
    else:
        study, own = truth._origin
        B = own.B if "->" not in own.B else ("diagonal and unequal", own.B)
        axes = read_axes(**{"u": study.axes.u, "Q": study.axes.Q, "R": own.R, "B": B} | forms)
        by_area = {name: table for name, table in study.by_area.items() if name in own.covariates}
        study, covariates = replace(study, axes=axes, by_area=by_area), own.covariates
    if study.known is None and any(form.startswith("known") for form in study.axes.R):
        raise InputError("A known R needs a truth from a ranking that had one.")
    changes = {*study.gear_changes, *read_gear_changes(gear_changes, truth.y)}
    method = "em" if truth.method == "em" else "auto"
    return replace(study, gear_changes=tuple(sorted(changes)), method=method), covariates


def _rivals(fit: MARSSFit | Ranking, hypotheses: HypothesesLike | None, study: Study) -> list[Hypothesis]:
    if hypotheses is not None:
        return read_hypotheses(hypotheses, study)
    if not isinstance(fit, Ranking):
        raise InputError("hypotheses is needed, unless the first argument is a ranking.")
    kept = [k for k, name in enumerate(fit._study.by_area) if name in study.by_area]
    return [h._replace(areas=tuple(h.areas[k] for k in kept)) for h in fit._hypotheses]


def _name_of(truth: MARSSFit, hypotheses: list[Hypothesis]) -> str:
    """The hypothesis that groups the surveys as the truth does."""
    rows = [row.tobytes() for row in truth._spec.value("Z", truth._estimate.theta)[0]]
    grouping = tuple(map(list(dict.fromkeys(rows)).index, rows))
    alike = [hypothesis.name for hypothesis in hypotheses if hypothesis.grouping == grouping]
    own = truth._origin[1].hypothesis.name if truth._origin else None
    return own if own in alike else alike[0] if alike else "(none of these)"


def _each(given: Any) -> list[Any]:
    return [given] if np.ndim(given) == 0 else list(given)


def _scenarios(trial: _Trial, extra_years: object, drop: object, error_scale: object) -> Iterator[_Trial]:
    """Each of the three is one value or several, as the user gave it."""
    (spec, theta), study, steps = trial.truth, trial.study, len(trial.study.y)
    for years in _each(extra_years):
        added, recent = np.arange(check_count("extra_years", years, 1, 1000)), min(_RECENT, steps)
        rows = steps - recent + added % recent
        every, cycled = np.append(np.arange(steps), rows), np.arange(steps + years) % steps
        longer = replace(spec.extended(rows), c=spec.c[cycled], d=spec.d[cycled])
        if study.gear_changes:  # the last gear stays
            held = np.minimum(np.arange(steps + years), steps - 1)
            longer.patterns["a"] = spec.patterns["a"].at_steps(held)
        later = study.at_rows(every, cycled)
        yield _Trial(f"{years} more years", Truth(longer, theta), later, trial.hypotheses)
    for position in match_names(_each(drop), study.surveys, "survey", "the indices"):
        if len(study.surveys) < 2:
            raise InputError("Dropping a survey needs at least two surveys.")
        fewer, hypotheses = study.with_surveys(np.arange(len(study.surveys)) != position, trial.hypotheses)
        yield _Trial(f"without {study.surveys[position]}", trial.truth, fewer, hypotheses)
    for scale in _each(error_scale):
        factor = check_number("error_scale", scale, 0, strict=True) ** 2
        scaled = study if study.known is None else replace(study, known=study.known * factor)
        yield _Trial(f"errors x {scale:g}", trial.truth.scaled(factor), scaled, trial.hypotheses)


def _result(table: pd.DataFrame, n: int, seed: int, persistence: pd.Series, method: str) -> Power:
    truths, flags = table.index.get_level_values("truth"), []
    found = np.array([table.iloc[row].get(truth, math.nan) for row, truth in enumerate(truths)], dtype=float)
    name, first = truths[0], found[0]
    answer = f"if {name} is true, it has the lowest AICc in {first:.0%} of {n} studies simulated with these surveys."
    if math.isnan(first):
        shares = table.iloc[0]
        answer = f"no hypothesis matches the truth; {shares.idxmax()} wins most often ({shares.max():.0%})."
    elif first < _ENOUGH:
        flags.append(LOW_POWER(f"these surveys would miss a true {name} in {1 - first:.0%} of studies"))
    if (table.sum(axis=1) < 1 - 1e-9).any():
        flags.append(FAILED_REFITS("in some simulated studies no model could be ranked"))
    if flags:
        warn(f"The power is doubtful: {'; '.join(flags)}.")
    power = pd.DataFrame({"power": found, "se": np.sqrt(found * (1 - found) / n)}, table.index)
    answer = capitalised(answer) + describe_errors(persistence.iloc[0])
    return Power(table, power, n, seed, answer, tuple(flags), persistence, method)
