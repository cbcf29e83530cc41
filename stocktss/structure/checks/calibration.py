"""The best of many groupings wins partly by chance. This measures how much.

The lead is the lowest AICc among the simpler hypotheses, less the lowest of all. It is compared with the leads
that the same ranking or search finds in data simulated from the best simpler model, with errors that persist if
the data show them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stocktss.errors import InputError, check_count, warn
from stocktss.marss.inference.simulation import with_gaps
from stocktss.parallel import Workers, generator, refuse_too_many, resolve_seed
from stocktss.results import Result, Summary, Tables, caution_lines, wrap
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FEW_SIMULATIONS
from stocktss.structure.codes import CHANCE_LEAD
from stocktss.structure.data.study import Study
from stocktss.structure.grid.fit import GroupingSearch, Outcome, lowest_by_stocks, simulated_aicc
from stocktss.structure.grid.persistence import check_persistence, describe_errors, to_simulate

_LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Result):
    """What ``ranking.calibrate`` returns.

    Attributes:
        leader: The hypothesis with the lowest AICc.
        simpler: The hypothesis that the data were simulated from.
        lead: That of the first over the second, in AICc units.
        chance_leads: The lead in each simulated data set.
        p_value: (1 + the chance leads that are at least as large) / (1 + their number).
        seed: That of the simulations.
        flags: The same as ``cautions``.
        persistence: The correlation of the simulated errors from year to year.
        fit_method: ``"auto"`` or ``"em"``, by which the simulated data were fitted.
    """

    leader: str
    simpler: str
    lead: float
    chance_leads: pd.Series
    p_value: float
    seed: int
    flags: Cautions
    persistence: float
    fit_method: str

    @property
    def answer(self) -> str:
        """The lead, beside those that arise by chance."""
        return (
            f"{self.leader} leads the simpler {self.simpler} by {self.lead:.1f} AICc units. In "
            f"{len(self.chance_leads)} studies simulated from {self.simpler}, the median lead by chance is "
            f"{self.chance_leads.median():.1f}, and 95% are below {self.chance_leads.quantile(0.95):.1f} "
            f"(p = {self.p_value:.2g}).{describe_errors(self.persistence)}"
        )

    def _tables(self) -> Tables:
        return {"calibration": self.chance_leads}

    def summary(self) -> Summary:
        return Summary("\n".join([wrap(f"Calibration: {self.answer}"), *caution_lines(self.flags)]))


def calibrate(
    study: Study,
    outcomes: Sequence[Outcome],
    search: GroupingSearch | None,
    n: int,
    stocks: int | None,
    persistence: float | None,
    seed: int | None,
    max_fits: int,
    workers: Workers,
) -> Calibration:
    leader = outcomes[0].candidate.hypothesis
    most = max(leader.n_stocks - 1, 1) if stocks is None else check_count("stocks", stocks)
    simpler = [o for o in outcomes if o.candidate.hypothesis.n_stocks <= most and np.isfinite(o.aicc)]
    if not simpler:
        fault = f"No ranked hypothesis has at most {most} stocks"
        raise InputError(f"{fault}, so there is none to calibrate against.")
    fits = len(outcomes) if search is None else search.fits
    work = f"Calibrating {fits:,} models on {check_count('n', n):,} data sets"
    refuse_too_many(work, n * fits, max_fits, "fewer data sets, neighbours or a lower max_stocks")
    truth, seed = simpler[0], resolve_seed(seed)
    persistence, witness = check_persistence(persistence), outcomes[0].as_truth(study)
    source = to_simulate(truth.as_truth(study), persistence, witness, study.method)
    data = with_gaps(*source, n, generator(seed))
    if search is None:
        candidates = [outcome.candidate for outcome in outcomes]
        aicc = simulated_aicc(study, candidates, data, workers, "Calibrating")
        lowest = lowest_by_stocks(aicc, candidates, len(study.surveys))
    else:
        lowest = search.lowest_aicc(study, data, workers)
    lead, leads = truth.aicc - outcomes[0].aicc, lowest[:, :most].min(axis=1) - lowest.min(axis=1)
    p_value = (1 + int((leads >= lead - 1e-6).sum())) / (1 + n)
    flags = []
    if 1 / (1 + n) > _LEVEL:
        flags.append(FEW_SIMULATIONS(f"{n} simulated studies are too few for p to fall below {_LEVEL}"))
    elif p_value > _LEVEL and lead > 0:
        flags.append(CHANCE_LEAD(f"a lead this large arises by chance (p = {p_value:.2g})"))
    if flags:
        warn(f"The ranking is doubtful: {flags[0]}.")
    names = leader.name, truth.candidate.hypothesis.name
    chance = pd.Series(leads, pd.RangeIndex(1, n + 1, name="simulation"), name="lead")
    return Calibration(*names, lead, chance, p_value, seed, tuple(flags), source.rho, study.method)
