"""A study's checked data, and the MARSS model of each candidate for them.

Each stock is a state, and each survey sees one stock or a weighted mean of two. A shared covariate is z-scored, and
has one effect on all stocks. A by-area covariate is summed over each stock's areas and then z-scored, with an effect
per stock. A change of gear adds a step to its survey's offset.
"""

import functools
import itertools
import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.marss.specification.arguments import Specification
from stocktss.marss.specification.notation import Cells, Labels, Pattern
from stocktss.results.cautions import Cautions
from stocktss.structure.data.forms import AR1, FREE_RHO, Axes, distinct_forms, error_pattern, state_pattern
from stocktss.structure.data.mixtures import Mixture, mixture
from stocktss.tables import later_years

STOCK_LETTERS = string.ascii_uppercase

_RECENT = 4  # last years whose gaps added years repeat, which keeps two-year cycles

Step = tuple[int, int, str]  # in an offset: the survey's column, the first row, and a name


class Hypothesis(NamedTuple):
    name: str
    labels: Labels  # the stock of each survey, or its mixture of two
    areas: tuple[Labels, ...] = ()  # for each by-area covariate, the stock of each area

    @classmethod
    def of(cls, grouping: tuple[int, ...]) -> "Hypothesis":
        """Named by each survey's stock in turn, such as AABAC."""
        labels = tuple(STOCK_LETTERS[stock] for stock in grouping)
        return cls("".join(labels), labels)

    @property
    def mixtures(self) -> Mapping[int, Mixture]:
        """By the survey's place."""
        return _read_labels(self.labels)[0]

    @property
    def stocks(self) -> Labels:
        return _read_labels(self.labels)[1]

    @property
    def n_stocks(self) -> int:
        return len(self.stocks)

    @property
    def grouping(self) -> tuple[int, ...]:
        """Each survey's stock by number, whatever the labels. Mixtures have the numbers after the stocks'."""
        return _read_labels(self.labels)[2]

    @property
    def form(self) -> tuple[object, ...]:
        """What hypotheses have in common if they differ only in their labels."""
        parts = (
            (i, {(self.stocks.index(x), self.share(self.labels[i], x)) for x in m[:2]})
            for i, m in self.mixtures.items()
        )
        return self.grouping, tuple((i, frozenset(own)) for i, own in parts)

    def share(self, label: str, stock: str) -> float:
        """The part of an area with this label that belongs to the stock."""
        if (mixed := mixture(label, self.labels)) and mixed.share and label not in self.stocks:
            return {mixed.first: mixed.share, mixed.second: 1 - mixed.share}.get(stock, 0.0)
        return float(label == stock)


@functools.lru_cache(maxsize=1024)
def _read_labels(labels: Labels) -> tuple[dict[int, Mixture], Labels, tuple[int, ...]]:
    mixtures = {i: mixed for i, label in enumerate(labels) if (mixed := mixture(label, labels))}
    stocks = tuple(dict.fromkeys(label for i, label in enumerate(labels) if i not in mixtures))
    return mixtures, stocks, tuple(map([*stocks, *dict.fromkeys(labels[i] for i in mixtures)].index, labels))


class Candidate(NamedTuple):
    """One model of the grid."""

    hypothesis: Hypothesis
    u: str
    Q: str
    R: str
    B: str
    covariates: Labels


@dataclass(frozen=True, eq=False)
class Study:
    y: Array  # (T, n), on the model's scale
    years: pd.Index
    surveys: pd.Index
    known: Array | None  # (T, n), the surveys' own variances on that scale
    shared: dict[str, Array]  # each (T,)
    by_area: dict[str, pd.DataFrame]  # each years by areas
    axes: Axes
    transform: str
    scaled_years: int  # the first rows, over which covariates are z-scored
    cautions: Cautions = ()  # that came with the indices
    gear_changes: tuple[tuple[str, int], ...] = ()  # a survey, and the first row of its new gear
    spreads: pd.Series | None = None  # the SD by which each survey's log index was divided, if it was
    links: tuple[int, ...] | None = None  # each survey's neighbours as bits
    method: str = "auto"  # by which its models are fitted, as for an Estimator
    timing: Mapping[str, float] = field(default_factory=dict)  # fractions of the year; by default zero
    cruises: tuple[tuple[str, ...], ...] = ()  # the surveys that share each
    at_age: Mapping[str, pd.DataFrame] | None = (
        None  # each survey's years by ages; y then only marks its years
    )

    @property
    def neighbours(self) -> tuple[int, ...]:
        """``links``, or all with all."""
        return self.links or ((1 << len(self.surveys)) - 1,) * len(self.surveys)

    def candidates(
        self, hypotheses: Iterable[Hypothesis], covariates: Labels | None = None
    ) -> list[Candidate]:
        """Each distinct model of these hypotheses, with these covariates or with every subset of them."""
        names = [*self.shared, *self.by_area]
        sets = [part for size in range(len(names) + 1) for part in itertools.combinations(names, size)]
        found = []
        for hypothesis in hypotheses:
            stocks = hypothesis.stocks
            for B in distinct_forms("B", self.axes.B, stocks):
                # With B free, u sets a stock's level, so sharing it would depend on the surveys' units.
                drifts = distinct_forms("u", self.axes.u if B == "identity" else ("unequal",), stocks)
                axes = drifts, distinct_forms("Q", self.axes.Q, stocks), self.axes.R
                for u, Q, R, chosen in itertools.product(*axes, sets if covariates is None else [covariates]):
                    found.append(Candidate(hypothesis, u, Q, R, B, chosen))
        return found

    def specification(self, candidate: Candidate) -> Specification:
        hypothesis, stocks = candidate.hypothesis, candidate.hypothesis.stocks
        Z, a = _observation(hypothesis.labels, self._names, self.gear_steps, len(self.y))
        forms = {"u": candidate.u, "Q": candidate.Q, "B": candidate.B, "x0": "unequal", "V0": "zero"}
        patterns = {matrix: state_pattern(matrix, form, stocks) for matrix, form in forms.items()}
        names, owners, c, moments = self.scaled_covariates(hypothesis, candidate.covariates)
        patterns |= {"Z": Z, "a": a, "R": self.errors[candidate.R], "C": _effects(names, owners, len(stocks))}
        patterns["D"] = _effects((), (), len(self.surveys))
        if candidate.R == AR1:
            patterns["rho"] = FREE_RHO
        labels = self.years, self.surveys, stocks, names
        return Specification(self.y, c, c[:, :0], patterns, 0, *labels, c_scaling=moments)

    def check_covariates(self, hypothesis: Hypothesis) -> None:
        names, _, raw = self.covariates(hypothesis, (*self.shared, *self.by_area))
        for k in np.flatnonzero(np.ptp(raw, axis=0) <= 1e-12 * np.abs(raw).max(axis=0, initial=0)):
            under = "" if names[k] in self.shared else f" under {hypothesis.name}"
            raise InputError(
                f"The covariate {names[k]!r}{under} has no variation from {self.years[0]} to {self.years[-1]}, "
                "so its effect cannot be estimated. Leave it out."
            )

    def covariates(self, hypothesis: Hypothesis, chosen: Labels) -> tuple[Labels, tuple[int, ...], Array]:
        """Each column's name, the stock it acts on (-1 for all), and the values. A stock may have no areas."""
        columns = [(name, -1, values) for name, values in self.shared.items() if name in chosen]
        for (name, values), labels in zip(self._area_values.items(), hypothesis.areas, strict=False):
            for j, stock in enumerate(hypothesis.stocks):
                if name in chosen and any(shares := [hypothesis.share(label, stock) for label in labels]):
                    columns.append((f"{name}.{stock}", j, values @ shares))
        names, owners, series = zip(*columns, strict=True) if columns else ((), (), ())
        return names, owners, np.array(series).reshape(len(columns), len(self.y)).T

    @functools.lru_cache(maxsize=64)  # noqa: B019 (it keeps only the last few studies alive)
    def scaled_covariates(
        self, hypothesis: Hypothesis, chosen: Labels
    ) -> tuple[Labels, tuple[int, ...], Array, Array]:
        """``covariates`` z-scored, and the means and SDs that did it."""
        names, owners, raw = self.covariates(hypothesis, chosen)
        base = raw[: self.scaled_years]
        moments = np.array([base.mean(axis=0), base.std(axis=0, ddof=1)])
        return names, owners, (raw - moments[0]) / moments[1], moments

    @functools.cached_property
    def gear(self) -> NDArray[np.intp]:
        """(T, n): how many changes of gear each survey has had."""
        counts = np.zeros(self.y.shape, np.intp)
        for survey, row in self.gear_changes:
            counts[row:] += np.array(self._names) == survey
        return counts

    @functools.cached_property
    def gear_steps(self) -> tuple[Step, ...]:
        """The changes of gear that have data after them: a survey or its last years may have been left out."""
        changes = [(self._names.index(name), row) for name, row in self.gear_changes if name in self._names]
        return tuple(
            (i, row, f"{self._names[i]} from {self.years[row]}")
            for i, row in sorted(changes)
            if not np.isnan(self.y[row:, i]).all()
        )

    @functools.cached_property
    def _area_values(self) -> dict[str, Array]:
        return {name: table.to_numpy() for name, table in self.by_area.items()}

    @functools.cached_property
    def _names(self) -> Labels:
        return tuple(map(str, self.surveys))

    @functools.cached_property
    def errors(self) -> dict[str, Pattern]:
        return {form: error_pattern(form, self._names, self.known) for form in self.axes.R}

    def later_rows(self, added: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """For ``at_rows``: added years repeat the gaps of the last few, and recycle the covariates."""
        steps, recent = len(self.y), min(_RECENT, len(self.y))
        return np.r_[:steps, steps - recent + np.arange(added) % recent], np.arange(steps + added) % steps

    def at_rows(self, rows: NDArray[np.intp], covariate_rows: NDArray[np.intp]) -> "Study":
        """A shorter or longer study, whose years copy these rows of the surveys and of the covariates."""
        years = self.years.append(later_years(self.years, max(len(rows) - len(self.y), 0)))[: len(rows)]
        by_area = {name: table.iloc[covariate_rows].set_axis(years) for name, table in self.by_area.items()}
        shared = {name: values[covariate_rows] for name, values in self.shared.items()}
        known = None if self.known is None else self.known[rows]
        study = replace(self, y=self.y[rows], years=years, known=known)
        return replace(study, shared=shared, by_area=by_area, scaled_years=min(self.scaled_years, len(rows)))

    def with_surveys(
        self, kept: NDArray[np.bool_], hypotheses: list[Hypothesis]
    ) -> tuple["Study", list[Hypothesis]]:
        known = None if self.known is None else self.known[:, kept]
        y = np.ascontiguousarray(self.y[:, kept])
        study = replace(self, y=y, surveys=self.surveys[kept], known=known, links=None)
        return study, [h._replace(labels=tuple(itertools.compress(h.labels, kept))) for h in hypotheses]


@functools.lru_cache(maxsize=64)
def _observation(
    labels: Labels, surveys: Labels, steps: tuple[Step, ...], years: int
) -> tuple[Pattern, Pattern]:
    """Z, which has the shares of any mixtures; and a, which is zero for each stock's first survey but for its steps."""
    (mixtures, stocks, grouping), n, loadings = _read_labels(labels), len(surveys), Cells()
    for i, label in enumerate(labels):
        parts = {label: {"": 1.0}}
        if mixed := mixtures.get(i):
            share = {"": mixed.share} if mixed.share else {"": 0.0, share_name(surveys[i], mixed): 1.0}
            rest = {name: (name == "") - value for name, value in share.items()}
            parts = {mixed.first: share, mixed.second: rest}
        loadings += [(i * len(stocks) + stocks.index(stock), cell) for stock, cell in parts.items()]
    terms = [
        *((i, 0, surveys[i]) for i in range(n) if i in mixtures or grouping.index(grouping[i]) < i),
        *steps,
    ]
    years = years if steps else 1
    cells = [(t * n + i, {name: 1.0}) for i, first, name in terms for t in range(first, years)]
    return Pattern.from_cells((1, n, len(stocks)), loadings), Pattern.from_cells((years, n, 1), cells)


def share_name(survey: str, mixed: Mixture) -> str:
    return f"{mixed.first} in {survey}"


@functools.lru_cache(maxsize=256)
def _effects(names: Labels, owners: tuple[int, ...], rows: int) -> Pattern:
    places = [(i, k) for k, owner in enumerate(owners) for i in range(rows) if owner in (-1, i)]
    cells = [(i * len(names) + k, {names[k]: 1.0}) for i, k in places]
    return Pattern.from_cells((1, rows, len(names)), cells)
