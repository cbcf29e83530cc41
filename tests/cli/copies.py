"""The result of the toy command."""

from dataclasses import dataclass

import pandas as pd

from stocktss.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class Copies(Result):
    """One table under several names."""

    answer: str
    names: list[str]
    table: pd.DataFrame

    def _tables(self):
        return dict.fromkeys(self.names, self.table)
