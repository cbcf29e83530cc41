"""The contract that every result keeps.

    cautions.py   a sentence with a stable code
    views.py      a result as text, and in a notebook
    frames.py     results that are DataFrames

A result class supplies ``answer``, ``summary()``, ``_tables()`` and any ``flags``. The rest follows from those, here.
Its figures and its page are registered in ``stocktss.plots`` and ``stocktss.report``.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from stocktss.results.cautions import Cautions
from stocktss.results.views import WIDTH as WIDTH
from stocktss.results.views import as_html, as_written
from stocktss.results.views import caution_lines as caution_lines
from stocktss.results.views import wrap as wrap
from stocktss.stats import criteria

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# By name, the main one first. A table that takes a fit, a simulation or a wait is given as a function that makes it.
Tables = Mapping[str, pd.DataFrame | pd.Series | Callable[[], pd.DataFrame | pd.Series]]
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


class Summary(str):
    """Text that shows as itself at a prompt, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


class Findings:
    """An answer with its cautions and its tables. Showing it starts no fit and no simulation."""

    if TYPE_CHECKING:  # a subclass may make it a field, which would take a real property for its default

        @property
        def answer(self) -> str: ...

    @property
    def cautions(self) -> Cautions:
        """The reasons to doubt this result. Each is a string with a stable ``code``."""
        return getattr(self, "flags", ())

    def _tables(self) -> Tables:
        raise NotImplementedError

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that ``save`` and ``--out`` write, by name. The labels of their rows are columns, as there."""
        return {name: as_written(x() if callable(x) else x) for name, x in self._tables().items()}

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write what ``--out`` writes: the tables, the figures, ``report.html`` and ``run.json``.

        Args:
            folder: It is made if need be. An earlier run there is replaced whole, and your own files are kept.

        Returns:
            The folder, which ``load`` opens.
        """
        return import_module("stocktss.saving.output").save(self, folder)  # a higher layer, and slow to load

    def __repr__(self) -> str:
        return "\n".join([wrap(f"{type(self).__name__}: {self.answer}"), *caution_lines(self.cautions)])

    def _repr_html_(self) -> str:
        return as_html(type(self).__name__, self.answer, self.cautions, self._tables())


class Result(Findings):
    """Base of the frozen results. Declare them ``@dataclass(frozen=True, eq=False, repr=False)``."""

    def summary(self) -> Summary:
        """The result in full, as ``print`` shows it."""
        raise NotImplementedError

    def plot(self, kind: str | None = None, ax: Axes | None = None, **options: object) -> Figure:
        """Draw the main figure, or another ``kind``, as ``stocktss.plot`` does. One of one panel may go on ``ax``."""
        return import_module("stocktss.plots").plot(self, kind, ax=ax, **options)

    def __str__(self) -> str:
        return str(self.summary())

    if not TYPE_CHECKING:  # which would take any name for a member

        def __getattribute__(self, name: str) -> object:
            """Public members hand out copies of their tables, so that an edit changes nothing here."""
            value = object.__getattribute__(self, name)
            return value if name[0] == "_" else _copied(value)


def _copied(value: Any) -> object:
    if type(value) in (pd.DataFrame, pd.Series):
        return value.copy(deep=not _COPIES_ON_WRITE)
    return {key: _copied(item) for key, item in value.items()} if type(value) is dict else value


class LikelihoodResult(Result):
    """Gives information criteria to a fit that has ``loglik``, ``n_params`` and ``n_obs``."""

    @property
    def aic(self: Any) -> float:
        """Akaike's information criterion."""
        return criteria.aic(self.loglik, self.n_params)

    @property
    def aicc(self: Any) -> float:
        """AIC, corrected for a small sample. It is infinite if there are too few observations."""
        return criteria.aicc(self.loglik, self.n_params, self.n_obs)

    @property
    def bic(self: Any) -> float:
        """The Bayesian information criterion."""
        return criteria.bic(self.loglik, self.n_params, self.n_obs)
