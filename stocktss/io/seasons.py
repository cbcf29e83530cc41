"""Months and seasons as users name them, and the mean over a season of each year."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stocktss.errors import InputError
from stocktss.io.tables import annual
from stocktss.io.tables.cells import MONTH_NUMBERS, Cell, to_value, word
from stocktss.io.tables.messages import option, quoted_list, tell
from stocktss.text import listed

Months = str | int | Sequence[int | str] | None

NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_INITIALS = "jfmamjjasond" * 2


def parse_months(months: Months) -> list[int]:
    """A season's months in order of time."""
    if months is None:
        return list(range(1, 13))
    parts = re.split(r"[,\s]+", months.strip()) if isinstance(months, str) else np.ravel(months).tolist()
    season = [month for part in parts for month in _month_run(str(part).lower())]
    if not season or 0 in season or len(set(season)) < len(season):
        raise InputError(
            f"{option('months')} must name each month once, as in '12,1,2,3', 'Dec-Mar' or "
            f"'DJFM'; got {months!r}."
        )
    # The season starts after the longest break, so 1, 2, 3, 12 is the same winter as 12, 1, 2, 3.
    ordered = sorted(season)
    start = max(ordered, key=lambda m: ((m - ordered[ordered.index(m) - 1]) % 12, m == season[0]))
    return sorted(season, key=lambda month: (month - start) % 12)


def _month_run(text: str) -> list[int]:
    ends = [to_month(end) for end in re.split("[-–:]", text)]
    if len(ends) <= 2 and all(ends):
        return [(ends[0] - 1 + step) % 12 + 1 for step in range((ends[-1] - ends[0]) % 12 + 1)]
    start = _INITIALS.find(text) if 2 <= len(text) <= 12 else -1
    return [(start + step) % 12 + 1 for step in range(len(text))] if start >= 0 else [0]


def to_month(cell: Cell) -> int:
    """A month's number, or 0."""
    number = to_value(cell)
    return int(number) if number and number in range(1, 13) else MONTH_NUMBERS.get(word(cell), 0)


def season_name(season: list[int]) -> str:
    if len(season) > 1 and (season[-1] - season[0]) % 12 == len(season) - 1:
        return f"{NAMES[season[0] - 1]}-{NAMES[season[-1] - 1]}"
    return ", ".join(NAMES[month - 1] for month in season)


def to_season(cell: Cell) -> list[int]:
    """The months of a label such as DJF, DJ or Dec-Feb; none if it is not a season of several months."""
    months = _month_run(str(cell).lower())
    return months if len(months) > 1 and not any(map(str.isdigit, str(cell))) else []


def middle(season: list[int]) -> int:
    """The month by which a season is dated: DJF 1950 and NDJ 1950 are centred on months of 1950."""
    return season[len(season) // 2]


def seasons_within(labels: Mapping[int, str], wanted: list[int], source: str) -> list[int]:
    """Of a file's seasons, by their middle months, those that lie within the months wanted."""
    inside = [m for m in wanted if m in labels and set(to_season(labels[m])) <= set(wanted)]
    chosen = inside or [month for month in wanted if month in labels]
    if not chosen:
        advice = f"Set {option('months')}."
        raise InputError(f"{source} has only the seasons {quoted_list(labels.values(), 12)}. {advice}")
    if {month for m in chosen for month in to_season(labels[m])} != set(wanted):
        nearest = quoted_list((labels[month] for month in chosen), 12)
        tell(source, f"its seasons do not make up {season_name(wanted)}; the nearest are used: {nearest}.")
    return chosen


def season_means(monthly: pd.DataFrame, season: list[int], last: int, least: int, source: str) -> pd.Series:
    """The mean over these months, in the year of the season's ``last`` month, if it has ``least`` of them."""
    monthly = monthly.reindex(annual.year_index(monthly.index[0], monthly.index[-1] + 1))
    picked = pd.DataFrame({month: monthly[month].shift(int(month > last)) for month in season})
    count = picked.count(axis=1)
    parts = count[(count > 0) & (count < len(season))]
    for years, fate in (
        (parts.index[parts < least], f"left as gaps; {option('min_months')} would average them"),
        (parts.index[parts >= least], "averaged over the months that they have"),
    ):
        if len(years):
            shown = listed(f"{year} ({count[year]} of {len(season)} months)" for year in years)
            tell(source, f"part years {shown} are {fate}.")
    if not (count >= least).any():
        advice = f"Set {option('months')} or {option('min_months')}."
        raise InputError(f"{source}: no year has {least} of the months. {advice}")
    means = picked.mean(axis=1).where(count >= least)
    return means.loc[means.first_valid_index() : means.last_valid_index()]
