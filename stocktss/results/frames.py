"""Results that are DataFrames."""

from importlib import import_module
from typing import Any

import pandas as pd
from pandas.plotting import PlotAccessor

from stocktss.results import Findings
from stocktss.results.cautions import Cautions

_PANDAS_KINDS = {"line", "bar", "barh", "hist", "box", "kde", "density", "area", "pie", "scatter", "hexbin"}


class _Plot(PlotAccessor):
    """pandas's ``plot``, which also draws the kinds of figure of ``stocktss.plot``."""

    def __init__(self, table: pd.DataFrame) -> None:
        super().__init__(table)
        self._table = table

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        kind = arguments[0] if arguments else options.get("kind")
        if isinstance(kind, str) and kind not in _PANDAS_KINDS and not (arguments and kind in self._table):
            return import_module("stocktss.plots").plot(self._table, *arguments, **options)
        return super().__call__(*arguments, **options)


class ResultFrame(Findings, pd.DataFrame):
    """A result that is a DataFrame. Whatever is derived from it is a plain one, and ``flags`` is pandas's own."""

    __repr__ = pd.DataFrame.__repr__

    @property
    def cautions(self) -> Cautions:
        """The reasons to doubt this result. Each is a string with a stable ``code``."""
        return self.attrs.get("flags", ())

    @property
    def plot(self) -> PlotAccessor:
        """``plot(kind, ax=None)`` draws a kind of ``stocktss.plot``. Any other use is pandas's own."""
        return _Plot(self)
