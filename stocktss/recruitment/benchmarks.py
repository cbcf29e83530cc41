"""A fit's benchmarks, as the command reports them."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from stocktss.recruitment.curves.benchmarks import BENCHMARKS
from stocktss.recruitment.data.pairs import list_years
from stocktss.recruitment.ranking import Fit
from stocktss.results import Findings, Tables
from stocktss.text import readable


@dataclass(frozen=True, eq=False, repr=False)
class FitBenchmarks(Findings):
    """The benchmarks of ``fit``, for ``spr0`` spawners per recruit."""

    fit: Fit
    spr0: float | None

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each year of a walk, or one row for a static fit."""
        found = self.fit.benchmarks(self.spr0)
        return pd.DataFrame([found.to_dict()]) if isinstance(found, pd.Series) else found

    @property
    def answer(self) -> str:
        """The last row, any rows that have no benchmarks, and the units."""
        table, row = self.table, self.table.iloc[-1]
        ends = ("", "_lower", "_upper")
        values = {name: [readable(row[name + end]) for end in ends] for name in BENCHMARKS}
        parts = ["{} {} ({} to {})".format(name.capitalize(), *three) for name, three in values.items()]
        text = "there are no benchmarks" if row["note"] else f"{', '.join(parts)}, with 95% intervals"
        text = f"in {row.name}, {text}." if len(table) > 1 else f"{text}."
        if below := list_years(table.index[table["note"] != ""]):
            text += " The curve lies below replacement" + (f" in {below}." if len(table) > 1 else ".")
        plain = "one spawner, in the units of SSB (set spr0 if it is not)"
        units = plain if self.spr0 is None else f"{self.spr0:g} of SSB"
        return f"From {self.fit.description}: {text} A recruit is taken as {units}."

    def _tables(self) -> Tables:
        return {"benchmarks": self.table}
