"""Surveys' totals as the model sees them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.parallel import Workers
from stocktss.results.cautions import Caution
from stocktss.structure.data.groupings import Neighbours
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.posterior import Posterior
from stocktss.structure.evidence.priors import PriorsLike, sd_nodes
from stocktss.structure.evidence.question import Question, along, at_steps, check_memory, cruises_of
from stocktss.structure.evidence.totals import checks
from stocktss.structure.evidence.totals.model import TotalsModel
from stocktss.structure.evidence.totals.priors import TotalsPriors
from stocktss.structure.evidence.totals.wording import FEWEST_SHARED_YEARS, shared_years, survey_cautions

_MOST_YEARS = 150


@dataclass(frozen=True, eq=False)
class TotalsQuestion(Question):
    model: TotalsModel

    def survey_table(self, posterior: Posterior, hypothesis: Hypothesis, seed: int) -> pd.DataFrame:
        return checks.survey_table(self, self.model, posterior, hypothesis, seed)

    def survey_cautions(self, surveys: pd.DataFrame) -> Iterator[Caution]:
        return survey_cautions(self.study, surveys, self.model.priors)

    def redesigned(
        self, study: Study, rows: NDArray[np.intp], likes: list[int], scales: Array
    ) -> "TotalsQuestion":
        places, order = list(map(self.place, likes)), np.arange(len(likes))
        y, known = (each[rows][:, places] for each in (self.model.y, self.model.known))
        y[np.isnan(study.y)] = np.nan
        return replace(
            self,
            study=study,
            model=_model(study, self.model.priors, y, known * scales**2, order),
            order=order,
        )


def pose_totals(
    study: Study, given: PriorsLike | None, links: Neighbours | None, _: Workers
) -> TotalsQuestion:
    """z-scores are undone, since the priors are for log indices."""
    priors = TotalsPriors.read(given)
    _check_size(study)
    spreads = 1.0 if study.spreads is None else study.spreads[study.surveys].to_numpy()
    y, known = study.y * spreads, np.zeros_like(study.y) if study.known is None else study.known * spreads**2
    _check_scale(y, priors)
    centred = np.where(np.isnan(y), np.inf, y - np.nanmean(y, axis=0)).round(6)
    order = along(links, np.lexsort(np.vstack([known, study.gear, centred])))
    check_memory(y.shape[1], len(y), int(4 * len(y) ** 2.5))
    return TotalsQuestion(study, _model(study, priors, y, known, order), order)


def _model(
    study: Study, priors: TotalsPriors, y: Array, known: Array, order: NDArray[np.intp]
) -> TotalsModel:
    """Time runs from the earliest survey, so surveys that all have one timing need none."""
    timing = np.array([study.timing.get(name, 0.0) for name in study.surveys[order]])
    shared = study.scaled_covariates(Hypothesis("", ()), tuple(study.shared))[2]
    data = y[:, order], known[:, order], study.gear[:, order], timing - timing.min()
    steps = len(y) if np.ptp(timing) else len(y) - 1
    return TotalsModel(priors, *data, at_steps(shared, steps), cruises=cruises_of(study, order))


def _check_size(study: Study) -> None:
    if len(study.y) > _MOST_YEARS:
        raise InputError(f"Probabilities take at most {_MOST_YEARS} years; indices has {len(study.y):,}.")
    if (overlap := shared_years(study).max()) < FEWEST_SHARED_YEARS:
        raise InputError(
            f"The surveys overlap in too few years to be compared: no two share more than {overlap}, "
            f"and probabilities need at least {FEWEST_SHARED_YEARS}."
        )


def _check_scale(y: Array, priors: TotalsPriors) -> None:
    """Refuse indices whose changes lie beyond every node of the priors, as unlogged ones do."""
    changes = np.concatenate([np.diff(column[~np.isnan(column)]) for column in y.T])
    usual = np.median(np.abs(changes))
    nodes = np.concatenate([sd_nodes(prior, 1.2) for prior in (priors.process_sd, priors.survey_sd)])
    if not nodes.min() / 2 < usual < nodes.max():
        raise InputError(
            f"On the model's scale the indices usually change by {usual:.2g} from one value to the next, which the "
            "priors rule out. They are meant for log indices: check the transform, or change the priors process_sd "
            "and survey_sd."
        )
