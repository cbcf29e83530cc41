"""A study as the model sees it, and its groupings in both the user's terms and the model's.

The model takes the surveys in an order set by their values and neighbours alone. So neither their order nor their
names change the random numbers, or any answer.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.results.cautions import Caution
from stocktss.structure.data.groupings import Neighbours, as_grouping, members
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.structure.evidence.model import Blend, EvidenceModel, Partition, SurveyGroup
from stocktss.structure.evidence.outside import Outside
from stocktss.structure.evidence.posterior import GroupingPrior, Posterior

_MOST_BYTES = 2e9  # of the surveys' terms


@dataclass(frozen=True, eq=False)
class Question(ABC):
    study: Study
    model: EvidenceModel
    order: NDArray[np.intp]  # the study's column for each of the model's
    outside: Outside = field(default=Outside(), kw_only=True)

    @abstractmethod
    def survey_table(self, posterior: Posterior, hypothesis: Hypothesis, seed: int) -> pd.DataFrame:
        """Each survey's errors and checks under a hypothesis."""

    @abstractmethod
    def survey_cautions(self, surveys: pd.DataFrame) -> Iterator[Caution]:
        """What is doubtful in that table."""

    @abstractmethod
    def redesigned(self, study: Study, rows: NDArray[np.intp], likes: list[int], scales: Array) -> "Question":
        """For a study whose years copy these rows of this one, wherever it has values, and its surveys these columns.

        Their errors are multiplied by the ``scales``. The model's order is the study's.
        """

    def stocks(self, hypothesis: Hypothesis) -> dict[str, SurveyGroup]:
        """By label. A mixed survey is held by its first stock. A hypothesis that places no areas has no covariates."""
        holders, blends = list(hypothesis.labels), dict[str, list[Blend]]()
        for column, mixed in hypothesis.mixtures.items():
            holders[column] = mixed.first
        bits = {x: self.bits([holder == x for holder in holders]) for x in hypothesis.stocks}
        for column, mixed in hypothesis.mixtures.items():
            share = self.outside.share(self.study.surveys[column], mixed)
            blends.setdefault(mixed.first, []).append(Blend(self.place(column), bits[mixed.second], share))
        own = self.covariates(hypothesis).items()
        return {
            label: SurveyGroup(
                bits[label],
                tuple(sorted(tuple(values.tolist()) for (_, stock), values in own if stock == label)),
                tuple(sorted(blends.get(label, ()))),
            )
            for label in hypothesis.stocks
        }

    def covariates(self, hypothesis: Hypothesis) -> dict[tuple[str, str], Array]:
        """By name and stock, each covariate by area, at every step."""
        if not hypothesis.areas:
            return {}
        names, owners, values, _ = self.study.scaled_covariates(hypothesis, tuple(self.study.by_area))
        stocks, steps = [hypothesis.stocks[k] for k in owners], at_steps(values, self.model.sizes.own).T
        return {
            (name.removesuffix(f".{x}"), x): own for name, x, own in zip(names, stocks, steps, strict=True)
        }

    def place(self, column: int) -> int:
        """The model's survey for a column of the study."""
        return self.order.tolist().index(column)

    def bits(self, chosen: list[bool]) -> int:
        return _bits(np.array(chosen)[self.order])

    def grouping(self, hypothesis: Hypothesis) -> Partition:
        return tuple(sorted(self.stocks(hypothesis).values()))

    def hypothesis(self, grouping: Partition) -> Hypothesis:
        columns = [sum(1 << column for column in self.columns(stock)) for stock in grouping]
        return Hypothesis.of(as_grouping(columns, len(self.order)))

    def columns(self, stock: SurveyGroup) -> list[int]:
        """The study's, in the order of the stock's nodes."""
        return self.order[members(stock.surveys)].tolist()

    def grouping_prior(self) -> GroupingPrior:
        links, odds = self.study.neighbours, self.outside.log_odds(self.study.surveys)
        own = tuple(self.bits([bool(links[i] >> j & 1) for j in range(len(links))]) for i in self.order)
        return GroupingPrior(own, {1 << self.place(i) | 1 << self.place(j): x for (i, j), x in odds.items()})


def _bits(chosen: NDArray[np.bool_]) -> int:
    return sum(1 << i for i in np.flatnonzero(chosen).tolist())


def cruises_of(study: Study, order: NDArray[np.intp]) -> tuple[int, ...]:
    """Those that still have two series, as the model's bits."""
    found = (_bits(study.surveys[order].isin(cruise)) for cruise in study.cruises)
    return tuple(sorted(bits for bits in found if bits.bit_count() > 1))


def at_steps(covariates: Array, steps: int) -> Array:
    """A year's covariates act on the step into it. A step beyond the last year has their mean, which is zero."""
    return np.vstack([covariates[1:], np.zeros_like(covariates[:1])])[:steps]


def check_memory(surveys: int, years: int, numbers: int) -> None:
    """Each survey's terms take about this many ``numbers``."""
    if (needed := 8 * surveys * numbers) > _MOST_BYTES:
        raise InputError(
            f"Probabilities for {surveys} surveys over {years} years would take {needed / 1e9:.0f} GB, and the "
            f"limit is {_MOST_BYTES / 1e9:g}. Use fewer surveys or years."
        )


def along(links: Neighbours | None, order: NDArray[np.intp]) -> NDArray[np.intp]:
    """With neighbours side by side, which leaves the recursion over subsets few sets of surveys to place."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if links is None:
        return order
    joined = np.array([[links[i] >> j & 1 for j in order.tolist()] for i in order])
    return order if joined.all() else order[reverse_cuthill_mckee(csr_array(joined), symmetric_mode=True)]
