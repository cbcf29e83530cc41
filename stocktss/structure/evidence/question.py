"""A study as the model sees it, and its groupings in both the user's terms and the model's.

The model takes the surveys in an order set by their values and neighbours alone. So neither their order nor their
names change the random numbers, or any answer.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.structure.data.groupings import Neighbours, as_grouping, members
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.model import EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.priors import Priors, sd_rule

FEWEST_SHARED_YEARS = 3
_MOST_YEARS = 150
_MOST_BYTES = 2e9  # of the surveys' terms


@dataclass(frozen=True, eq=False)
class Question:
    study: Study
    model: EvidenceModel
    order: NDArray[np.intp]  # the study's column for each of the model's

    def stocks(self, hypothesis: Hypothesis) -> dict[str, SurveyGroup]:
        """By label. A hypothesis that places no areas has no covariates by area."""
        own: dict[int, list[tuple[float, ...]]] = {k: [] for k in range(hypothesis.n_stocks)}
        if hypothesis.areas:
            _, owners, values, _ = self.study.scaled_covariates(hypothesis, tuple(self.study.by_area))
            for owner, column in zip(owners, values[1:].T, strict=True):
                own[owner].append(tuple(column.tolist()))
        stock_of = np.array(hypothesis.grouping)[self.order]
        return {
            label: SurveyGroup(
                sum(1 << i for i in np.flatnonzero(stock_of == k).tolist()), tuple(sorted(own[k]))
            )
            for k, label in enumerate(hypothesis.stocks)
        }

    def grouping(self, hypothesis: Hypothesis) -> Partition:
        return tuple(sorted(self.stocks(hypothesis).values()))

    def hypothesis(self, grouping: Partition) -> Hypothesis:
        columns = [sum(1 << column for column in self.columns(stock)) for stock in grouping]
        return Hypothesis.of(as_grouping(columns, len(self.order)))

    def columns(self, stock: SurveyGroup) -> list[int]:
        """The study's, in the order of the stock's nodes."""
        return self.order[members(stock.surveys)].tolist()

    def links(self, links: Neighbours) -> Neighbours:
        return tuple(
            sum(1 << j for j, other in enumerate(self.order.tolist()) if links[column] >> other & 1)
            for column in self.order
        )


def pose(study: Study, priors: Priors, links: Neighbours | None = None) -> Question:
    """z-scores are undone, since the priors are for log indices."""
    _check_size(study)
    spreads = 1.0 if study.spreads is None else study.spreads[study.surveys].to_numpy()
    y, known = study.y * spreads, np.zeros_like(study.y) if study.known is None else study.known * spreads**2
    _check_scale(y, priors)
    centred = np.where(np.isnan(y), np.inf, y - np.nanmean(y, axis=0)).round(6)
    order = np.lexsort(np.vstack([known, study.gear, centred]))
    if links is not None:
        order = _along(links, order)
    shared = study.scaled_covariates(Hypothesis("", ()), tuple(study.shared))[2][1:]
    model = EvidenceModel(y[:, order], known[:, order], study.gear[:, order], shared, priors)
    if (size := 4 * y.size * len(y) * len(model.errors.nodes)) > _MOST_BYTES:
        raise InputError(
            f"Probabilities for {y.shape[1]} surveys over {len(y)} years would take {size / 1e9:.0f} GB, and the "
            f"limit is {_MOST_BYTES / 1e9:g}. Use fewer surveys or years, or a narrower prior for survey_sd."
        )
    return Question(study, model, order)


def _along(links: Neighbours, order: NDArray[np.intp]) -> NDArray[np.intp]:
    """With neighbours side by side, which leaves the recursion over subsets few sets of surveys to place."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    joined = np.array([[links[i] >> j & 1 for j in order.tolist()] for i in order])
    return order if joined.all() else order[reverse_cuthill_mckee(csr_array(joined), symmetric_mode=True)]


def shared_years(study: Study) -> NDArray[np.intp]:
    """For each survey, the most of its years that lie within the span of one other survey."""
    seen = ~np.isnan(study.y)
    spans = np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]
    common = spans.T.astype(np.intp) @ seen
    np.fill_diagonal(common, 0)
    return common.max(axis=0)


def _check_size(study: Study) -> None:
    if len(study.surveys) < 2:
        raise InputError("Probabilities of stock structure need at least two surveys; got one.")
    if len(study.y) > _MOST_YEARS:
        raise InputError(f"Probabilities take at most {_MOST_YEARS} years; indices has {len(study.y):,}.")
    if (overlap := shared_years(study).max()) < FEWEST_SHARED_YEARS:
        raise InputError(
            f"The surveys overlap in too few years to be compared: no two share more than {overlap}, "
            f"and probabilities need at least {FEWEST_SHARED_YEARS}."
        )


def _check_scale(y: Array, priors: Priors) -> None:
    """Refuse indices whose changes lie beyond every node of the priors, as unlogged ones do."""
    changes = np.concatenate([np.diff(column[~np.isnan(column)]) for column in y.T])
    usual = np.median(np.abs(changes))
    nodes = np.concatenate([sd_rule(prior, 1).nodes for prior in (priors.process_sd, priors.survey_sd)])
    if not nodes.min() / 2 < usual < nodes.max():
        raise InputError(
            f"On the model's scale the indices usually change by {usual:.2g} from one value to the next, which the "
            "priors rule out. They are meant for log indices: check the transform, or change the priors process_sd "
            "and survey_sd."
        )
