"""One model refitted over several ranges of years."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic

import pandas as pd

from stocktss.errors import InputError, check_count
from stocktss.recruitment.codes import DOUBTFUL_REFITS
from stocktss.recruitment.curves.curve import Curve
from stocktss.recruitment.data.covariates import require_contrast, require_independent
from stocktss.recruitment.data.pairs import as_years, list_years, require_pairs
from stocktss.recruitment.data.summaries import summary_of
from stocktss.recruitment.static.estimates import Static
from stocktss.recruitment.static.flags import warn_of
from stocktss.results import Result, Summary, Tables
from stocktss.results.cautions import Cautions
from stocktss.results.codes import FAILED_REFITS
from stocktss.text import table_text

Span = tuple[int, int]


@dataclass(frozen=True, eq=False, repr=False)
class YearRangeFits(Result, Generic[Static]):
    """One model, refitted over several ranges of years.

    Attributes:
        fit: The fit to all the years.
        table: A row for each range, with its estimates and flags.
        fits: The fit to each range that could be fitted, by (first, last).
        flags: The cautions that ``summary()`` lists.
    """

    fit: Static
    table: pd.DataFrame
    fits: dict[Span, Static]
    flags: Cautions

    @property
    def curves(self) -> dict[Span, Curve]:
        """The curve of each range that could be fitted."""
        return {span: fit.curve for span, fit in self.fits.items()}

    @property
    def answer(self) -> str:
        """How many ranges were fitted, and how far their estimates spread."""
        table, names = self.table, self.fit.params.index
        spans = "; ".join(f"{name} from {table[name].min():.3g} to {table[name].max():.3g}" for name in names)
        run = f" The estimates run: {spans}." if self.fits else ""
        return f"{len(self.fits)} of {len(table)} ranges could be fitted by {self.fit.description}.{run}"

    def summary(self) -> Summary:
        return summary_of(f"Refits of {self.fit.description}", self.fit.data, self.flags, "", self._text())

    def _tables(self) -> Tables:
        return {"refits": self.table}

    def _text(self) -> str:
        shown = self.table.drop(columns=["loglik", "converged", "flags"]).iloc[:, :8]
        marks = {"": ["*" if flags else "" for flags in self.table["flags"]]}
        return table_text(shown.rename(columns=lambda name: name[:9]).assign(**marks), index=False)


def refit_years(fit: Static, ranges: Sequence[Span] | None, window: int | None) -> YearRangeFits[Static]:
    first, last = int(fit.data.index[0]), int(fit.data.index[-1])
    if ranges is not None and window is not None:
        raise InputError("Give ranges or window, not both.")
    if ranges is not None:
        spans = check_ranges("ranges", ranges, fit.data.index)
    elif window is not None:
        window = check_count("window", window, fit.n_params + 2, last - first + 1)
        spans = [(start, start + window - 1) for start in range(first, last - window + 2)]
    else:
        starts = fit.data.index[: max(fit.n_obs - max(10, fit.n_params + 2), 0) + 1]
        spans = [(int(start), last) for start in starts[:: -(-len(starts) // 8)]]
    result = fit_spans(fit, spans)
    warn_of("The refits", result.flags)
    return result


def fit_spans(fit: Static, spans: list[Span]) -> YearRangeFits[Static]:
    """Refit without warning. A range that cannot be fitted has the reason among its flags."""
    fits, rows, flags = {}, [], []
    for first, last in spans:
        pairs = fit.data.loc[first:last]
        row = {"first": first, "last": last, "n_obs": len(pairs)}
        try:
            require_pairs(pairs, fit.n_params, "the model")
            require_contrast(pairs)
            require_independent(pairs.iloc[:, 2:])
            found = fits[first, last] = fit._solve(replace(fit._model, pairs=pairs))
        except InputError as error:
            flags.append(FAILED_REFITS(f"{first}-{last} is not fitted. {error}"))
            rows.append(row | {"converged": False, "flags": str(error)})
        else:
            outcome = {"loglik": found.loglik, "converged": found.converged, "flags": "; ".join(found.flags)}
            rows.append({**row, **found.params, **outcome})
    if doubtful := sum(bool(found.flags) for found in fits.values()):
        text = f"{doubtful} of the {len(fits)} fits have flags of their own; see the table."
        flags.append(DOUBTFUL_REFITS(text))
    columns = dict.fromkeys(["first", "last", "n_obs", *fit.params.index, "loglik", "converged", "flags"])
    return YearRangeFits(fit, pd.DataFrame(rows, columns=list(columns)), fits, tuple(flags))


def check_ranges(argument: str, ranges: Sequence[Span], years: pd.Index) -> list[Span]:
    """Pairs of first and last years, each holding some of ``years``."""
    try:
        spans = [(int(as_years([a], argument)[0]), int(as_years([b], argument)[0])) for a, b in ranges]
    except (TypeError, ValueError):
        spans = []
    if not spans:
        raise InputError(
            f"{argument} must be a list of (first, last) years, such as [(1970, 1989), (1990, 2010)]; "
            f"got {ranges!r:.60}."
        )
    for first, last in spans:
        if not ((years >= first) & (years <= last)).any():
            known = list_years(years)
            raise InputError(f"{argument} has {first}-{last}, which holds none of the years {known}.")
    return list(dict.fromkeys(spans))
