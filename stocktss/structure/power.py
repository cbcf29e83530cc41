"""Would these surveys find this structure if it were true? Simulate from it, weigh or rank again, count the winners."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_count, warn
from stocktss.marss.inference.simulation import with_gaps
from stocktss.marss.result import MARSSFit
from stocktss.parallel import MOST_FITS, Workers, generator, refuse_too_many, resolve_seed
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS, FEW_SIMULATIONS
from stocktss.structure.codes import LOW_POWER
from stocktss.structure.data.forms import Q_FORMS, U_FORMS, read_axes
from stocktss.structure.data.hypotheses import HypothesesLike, read_hypotheses
from stocktss.structure.data.inputs import GearLike, read_gear_changes
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.grid.fit import simulated_aicc, win_shares
from stocktss.structure.grid.persistence import Truth, check_persistence, describe_errors, to_simulate
from stocktss.structure.grid.tabulation import STRONG
from stocktss.structure.ranking import Ranking
from stocktss.structure.trials import ProposedLike, Scenario, likely_truths, read_scenarios, simulated_chances
from stocktss.text import capitalised, counted, listed

_ENOUGH, _FEWEST_STUDIES = 0.8, 50


@dataclass(frozen=True, eq=False, repr=False)
class Power(Result):
    """What ``structure_power`` returns. Both tables have a row for each scenario and truth.

    Attributes:
        table: The share of simulated studies that each hypothesis (columns) wins.
        power: The share won by the truth (``power``), and its Monte Carlo error ``se``. By probability, also the
            truth's mean ``probability``, and the share of studies ``settled``, in which it has 95% or more.
        n, seed: The simulated studies for each row, and their seed.
        answer: The first truth's power, in words.
        flags: The same as ``cautions``.
        persistence: By AICc, the correlation of each truth's simulated errors from year to year.
        fit_method: ``"auto"`` or ``"em"``, by which the simulated data were fitted; or ``"probability"``.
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
        name = "probable_power" if self.fit_method == "probability" else "power"
        return {name: self.power, f"{name}_winners": self.table}

    def summary(self) -> Summary:
        rivals = [f"{share:.2f} {name}" if share else "none" for name, share in self.rivals.to_numpy()]
        shown, lines = self.power.assign(rival=rivals), [wrap(f"Power: {self.answer}")]
        for scenario, rows in (scenarios := shown.groupby("scenario", sort=False)):
            rows = rows.droplevel("scenario").reset_index()
            text = rows.to_string(index=False, float_format="{:.2f}".format, max_colwidth=22, na_rep="-")
            lines += ["", *[wrap(f"{capitalised(str(scenario))}:")] * (scenarios.ngroups > 1), text]
        return Summary("\n".join(lines + caution_lines(self.flags)))


class _Trial(NamedTuple):
    """One truth under one scenario."""

    scenario: str
    truth: Truth  # what the data are simulated from
    study: Study  # and what ranks them
    hypotheses: list[Hypothesis]


def structure_power(
    fit: MARSSFit | Ranking | StructureProbabilities,
    hypotheses: HypothesesLike | None = None,
    n: int = 200,
    *,
    extra_years: int | Sequence[int] = (),
    drop: str | Sequence[str] = (),
    error_scale: float | Sequence[float] = (),
    add: ProposedLike = (),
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
    """Count how often each hypothesis wins, on data simulated with the real gaps.

    Given probabilities, the most probable wins. Otherwise the lowest AICc does, fitted by EM alone if the truth was.

    Args:
        fit: Probabilities, whose likely hypotheses are each the truth in turn; a ranking, whose hypotheses' best
            models are; or one MARSS fit as the truth.
        hypotheses: As in ``compare_structures``; by default those of ``fit``. It may have rows for proposed surveys.
        n: Simulated studies for each truth and scenario.
        extra_years: Scenarios with this many more years, surveyed as the last four were.
        drop: Scenarios without each of these surveys.
        error_scale: Scenarios with the observation errors' SD multiplied by this.
        add: By probability, scenarios with a proposed survey. ``{"Shelf": "Biscay"}`` is like Biscay in its errors
            and years, and ``{"Shelf": ("Biscay", 0.5)}`` has half its errors. It sees the stocks of its row in
            ``hypotheses``, or else Biscay's. It runs in any ``extra_years``; with none, as if it always had.
        persistence: By AICc, as are the next two. The yearly correlation of the simulated errors.
            By default a truth is fitted again with errors that persist if its residuals show them, or for a
            ranking if its best model's do.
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
    workers = Workers(n_jobs=n_jobs, executor=executor, progress=progress)
    if isinstance(fit, StructureProbabilities):
        for name, value in (forms | {"persistence": persistence, "gear_changes": gear_changes}).items():
            if value is not None:
                raise InputError(f"{name} is for power by AICc. Probabilities bring their own model.")
        scenarios = list(read_scenarios(fit.surveys.index, extra_years, drop, error_scale, add or ()))
        return _by_probability(fit, hypotheses, scenarios, n, seed, max_fits, workers)
    if add:
        raise InputError("add is for power by probability. Pass ranking.probabilities() in place of the fit.")
    truths, persistence = _truths(fit), check_persistence(persistence)
    witness = Truth(truths[0]._spec, truths[0]._estimate.theta)
    if persistence is None and truths[0]._origin is None and not witness.spec.patterns["R"].names:
        persistence = 0.0  # the errors are the user's own, and the data only give the gaps
    for truth in truths:
        study, covariates = _study_of(truth, forms, gear_changes)
        rivals = _rivals(fit, hypotheses, study)
        source = to_simulate(Truth(truth._spec, truth._estimate.theta), persistence, witness, study.method)
        for scenario in read_scenarios(study.surveys, extra_years, drop, error_scale, ()):
            trial = _under(scenario, _Trial(scenario.name, source, study, rivals))
            models = trial.study.candidates(trial.hypotheses, covariates)
            plans.append((_name_of(truth, rivals), trial, models))
    work = f"A power study of {len(plans)} truths and scenarios, with {n:,} data sets each,"
    refuse_too_many(work, n * sum(len(models) for *_, models in plans), max_fits, "fewer data sets or forms")
    names, shares = pd.Index([hypothesis.name for hypothesis in rivals]), {}
    for number, (name, trial, models) in enumerate(plans, 1):
        kept = trial.truth.spec.series.isin(trial.study.surveys)
        data = with_gaps(*trial.truth, n, generator(seed))[:, :, kept]
        aicc = simulated_aicc(trial.study, models, data, workers, f"Power {number}/{len(plans)}")
        shares[trial.scenario, name] = win_shares(aicc, models, names)
    rho = pd.Series({name: trial.truth.rho for name, trial, _ in plans}, name="persistence")
    return _result(shares, n, seed, rho, study.method)


def _by_probability(
    found: StructureProbabilities,
    hypotheses: HypothesesLike | None,
    scenarios: list[Scenario],
    n: int,
    seed: int,
    max_fits: int,
    workers: Workers,
) -> Power:
    truths, shares, more, weighed = likely_truths(found.table), {}, [], found._weighed
    work = f"A power study of {len(truths) * len(scenarios)} truths and scenarios, with {n:,} data sets each,"
    fits = n * len(truths) * len(scenarios) * len(weighed.rivals()[0])
    refuse_too_many(work, fits, max_fits, "fewer data sets")
    for scenario in scenarios:
        simulated = simulated_chances(weighed, hypotheses, scenario, truths, n, seed, workers)
        for truth, chances in simulated.items():
            wins = chances.ge(chances.max(axis=1) * (1 - 1e-9), axis=0)
            shares[scenario.name, truth] = wins.div(wins.sum(axis=1), axis=0).mean()
            more.append({"probability": chances[truth].mean(), "settled": (chances[truth] >= STRONG).mean()})
    power = _result(shares, n, seed, pd.Series(np.nan, truths, name="persistence"), "probability")
    table = power.power.join(pd.DataFrame(more, power.power.index))
    settles = _what_settles(table, found.table["probability"][truths], n)
    return replace(power, power=table, answer=f"{power.answer} {settles}")


def _what_settles(power: pd.DataFrame, chances: pd.Series, n: int) -> str:
    """The truths are weighed by their present probabilities. The margin is twice the error of a half."""
    weights = chances / chances.sum()
    settled = power["settled"].mul(weights, level="truth").groupby("scenario", sort=False).sum()
    names = [x if x.startswith(("as ", "with")) else f"with {x}" for x in settled.index]
    shares = listed(map("{:.0%} {}".format, settled, names), 12, last=" and ")
    errors = f"each within about {100 * math.sqrt((weights**2).sum() / n):.0f} points"
    return f"Over the likely truths, the share of studies in which the true one reaches 95% is {shares} ({errors})."


def _truths(fit: MARSSFit | Ranking) -> list[MARSSFit]:
    if isinstance(fit, Ranking):
        return [fit.model(name) for name in fit.hypotheses.index[np.isfinite(fit.hypotheses["aicc"])][:50]]
    if not isinstance(fit, MARSSFit):
        kind = type(fit).__name__
        raise InputError(
            f"fit must be a MARSS fit, such as ranking.preferred, or a ranking or probabilities; got {kind}."
        )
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
    own, form = None, (tuple(map(list(dict.fromkeys(rows)).index, rows)), ())
    if truth._origin:
        own, form = truth._origin[1].hypothesis.name, truth._origin[1].hypothesis.form
    alike = [hypothesis.name for hypothesis in hypotheses if hypothesis.form == form]
    return own if own in alike else alike[0] if alike else "(none of these)"


def _under(scenario: Scenario, trial: _Trial) -> _Trial:
    (spec, theta), study = trial.truth, trial.study
    if scenario.extra_years:
        every, cycled = study.later_rows(scenario.extra_years)
        longer = replace(spec.extended(every[len(study.y) :]), c=spec.c[cycled], d=spec.d[cycled])
        if study.gear_changes:  # the last gear stays
            held = np.minimum(np.arange(every.size), len(study.y) - 1)
            longer.patterns["a"] = spec.patterns["a"].at_steps(held)
        return trial._replace(truth=Truth(longer, theta), study=study.at_rows(every, cycled))
    if scenario.dropped is not None:
        kept = np.arange(len(study.surveys)) != scenario.dropped
        fewer, hypotheses = study.with_surveys(kept, trial.hypotheses)
        return trial._replace(study=fewer, hypotheses=hypotheses)
    scaled = study if study.known is None else replace(study, known=study.known * scenario.scale**2)
    return trial._replace(truth=trial.truth.scaled(scenario.scale**2), study=scaled)


def _result(
    wins: dict[tuple[str, str], pd.Series], n: int, seed: int, persistence: pd.Series, method: str
) -> Power:
    table = pd.DataFrame(wins).T.rename_axis(index=["scenario", "truth"], columns="winner")
    by = "probability" if method == "probability" else "AICc"
    how = "has the lowest AICc" if by == "AICc" else "is the most probable"
    truths, flags = table.index.get_level_values("truth"), []
    found = np.array([table.iloc[row].get(truth, math.nan) for row, truth in enumerate(truths)], dtype=float)
    name, first = truths[0], found[0]
    answer = f"if {name} is true, it {how} in {first:.0%} of {counted(n, 'study', 'studies')}"
    answer += " simulated with these surveys."
    if math.isnan(first):
        shares = table.iloc[0]
        answer = f"no hypothesis matches the truth; {shares.idxmax()} wins most often ({shares.max():.0%})."
    elif first < _ENOUGH:
        flags.append(
            LOW_POWER(f"by {by}, these surveys would miss a true {name} in {1 - first:.0%} of studies")
        )
    if by != "AICc" and n < _FEWEST_STUDIES:
        flags.append(
            FEW_SIMULATIONS(f"with n={n}, chance alone can move a power by {100 / n**0.5:.0f} points")
        )
    if (table.sum(axis=1) < 1 - 1e-9).any():
        flags.append(FAILED_REFITS("in some simulated studies no model could be ranked"))
    if flags:
        warn(f"The power is doubtful: {'; '.join(flags)}.")
    power = pd.DataFrame({"power": found, "se": np.sqrt(found * (1 - found) / n)}, table.index)
    answer = capitalised(answer) + describe_errors(persistence.fillna(0).iloc[0])
    return Power(table, power, n, seed, answer, tuple(flags), persistence.rename_axis("truth"), method)
