"""A table of indices as a result: what it says, and the cautions that it carries."""

import pandas as pd

from stocktss.results import Tables
from stocktss.results.cautions import Caution, Cautions
from stocktss.results.frames import ResultFrame
from stocktss.survey.codes import SHARED_YEARS
from stocktss.survey.data.series import changes

_SHARED_YEARS = SHARED_YEARS(
    "Areas of one survey share its year effects, so their indices are more alike than independent surveys of "
    "them would be. This favours joining them into one stock."
)


class SurveyIndex(ResultFrame):
    """Indices by year: ``estimate``, ``lower``, ``upper`` and ``log_se``. A slice keeps ``attrs["flags"]``.

    Attributes:
        answer: How the last year stood against the mean, when the table was made.
    """

    _metadata = ["answer"]  # noqa: RUF012 (pandas's own list of what to pickle)
    answer = ""

    @property
    def cautions(self) -> Cautions:
        """The reasons to doubt the fit, the grid and the index. Each is a string with a stable ``code``."""
        return (*flags_of(self), *([_SHARED_YEARS] if self.attrs.get("by_area") else []))

    def _tables(self) -> Tables:
        return {"stratified" if "strata" in self.attrs else "indices": self}


def as_index(table: pd.DataFrame, **attrs: object) -> SurveyIndex:
    index, overview = SurveyIndex(table.copy()), changes(table)
    index.attrs = table.attrs | attrs
    index.answer = _spread(overview) if len(overview) > 1 else _latest(overview)
    if len(error := overview["median log_se"].dropna()):
        index.answer += f" A year's standard error is typically {error.median():.0%} of its value."
    return index


def flags_of(table: pd.DataFrame) -> Cautions:
    """Those that a grid or an index carries. A file, such as Parquet, keeps their text alone."""
    return tuple(x if isinstance(x, Caution) else Caution(x) for x in table.attrs.get("flags", ()))


def _latest(overview: pd.DataFrame) -> str:
    row = overview.to_dict("records")[0]
    if not row["latest"]:
        return f"Nothing was caught in {row['last']}, the last year surveyed."
    if row["years"] == 1:
        return f"Only {row['last']} was surveyed."
    span = f"the {row['years']} years surveyed since {row['first']}"
    return f"In {row['last']} the index was {row['latest/mean']:.2f} times its mean over {span}."


def _spread(overview: pd.DataFrame) -> str:
    ratio = overview["latest/mean"].fillna(0)
    return (
        f"Of the {len(ratio)} indices, {(ratio > 1).sum()} stood above their own mean in their last year. "
        f"The highest was {ratio.idxmax()}, at {ratio.max():.2f} times its mean, and the lowest "
        f"{ratio.idxmin()}, at {ratio.min():.2f}."
    )
