"""A study as the model sees it, and its groupings in both the user's terms and the model's.

The model takes the surveys in an order set by their values and neighbours alone. So neither their order nor their
names change the random numbers, or any answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.errors import InputError
from stocktss.results.cautions import Caution
from stocktss.structure.data.groupings import Neighbours, as_grouping, members
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.model import EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.posterior import Evidence

_MOST_BYTES = 2e9  # of the surveys' terms


@dataclass(frozen=True, eq=False)
class Question(ABC):
    study: Study
    model: EvidenceModel
    order: NDArray[np.intp]  # the study's column for each of the model's

    @abstractmethod
    def survey_table(self, evidence: Evidence, hypothesis: Hypothesis) -> pd.DataFrame:
        """Each survey's errors and checks under a hypothesis, whose stocks have been weighed."""

    @abstractmethod
    def survey_cautions(self, surveys: pd.DataFrame) -> Iterator[Caution]:
        """What is doubtful in that table."""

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


def check_memory(model: EvidenceModel) -> None:
    surveys, size = model.sizes.surveys, 1 + model.sizes.own
    if (needed := 4 * surveys * size**2 * len(model.errors.nodes)) > _MOST_BYTES:
        raise InputError(
            f"Probabilities for {surveys} surveys over {size} years would take {needed / 1e9:.0f} GB, and the "
            f"limit is {_MOST_BYTES / 1e9:g}. Use fewer surveys or years, or narrower priors for their errors."
        )


def along(links: Neighbours | None, order: NDArray[np.intp]) -> NDArray[np.intp]:
    """With neighbours side by side, which leaves the recursion over subsets few sets of surveys to place."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if links is None:
        return order
    joined = np.array([[links[i] >> j & 1 for j in order.tolist()] for i in order])
    return order if joined.all() else order[reverse_cuthill_mckee(csr_array(joined), symmetric_mode=True)]
