"""Which survey belongs to which stock: as a table, on a map, and over all hypotheses at once."""

import functools
import math

import numpy as np
import pandas as pd
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, check_count, suggest, warn
from stocktss.names import name_key
from stocktss.plots._cells import cell_grid, heat_map, write_cell
from stocktss.plots._kinds import figure
from stocktss.plots._land import draw_land, land_within
from stocktss.plots._layout import WIDTH, labels, legend, panels, text_inches
from stocktss.plots._style import COLOURS, GREY, INK
from stocktss.plots.structure.answer import best_of
from stocktss.structure.evidence.result import StructureProbabilities
from stocktss.structure.ranking import Ranking
from stocktss.text import capitalised, listed, percent

Ranked = Ranking | StructureProbabilities

_COLUMNS, _MAPS = 12, 9
_STRENGTHS = (0.48, 0.18, 0.7)  # of a hue, in its first, second and third use
_SHAPE = 0.9  # a map's height over its width
_DISC = 0.19  # inches across a survey on a map


def _tints(groupings: pd.DataFrame) -> dict[str, ColorType]:
    """A pale colour for each stock's name, unlike those of the other stocks of its hypotheses."""
    together = [set(column) for _, column in groupings.items()]
    places: dict[str, int] = {}
    hues = len(COLOURS)
    for stock in dict.fromkeys(groupings.to_numpy().ravel(order="F")):
        taken = {places.get(other) for stocks in together if stock in stocks for other in stocks}
        free = [place for place in range(len(taken) + hues) if place not in taken]
        places[stock] = min(free, key=lambda place: (place >= hues, list(places.values()).count(place)))
    return {
        stock: tuple(1 - _STRENGTHS[place // hues % 3] * (1 - np.array(colors.to_rgb(COLOURS[place % hues]))))
        for stock, place in places.items()
    }


@figure(
    "groupings",
    of=Ranked,
    caption=lambda ranking: (
        "The stock to which each hypothesis assigns each survey, with the best "
        f"hypothesis on the left.{best_of(ranking.groupings.shape[1], _COLUMNS)}"
    ),
)
def groupings(ranking: Ranked, *, top: int = _COLUMNS) -> Figure:
    table = ranking.groupings.iloc[:, : check_count("top", top)]
    tints = _tints(table)
    cells = [[tints[stock] for stock in row] for row in table.to_numpy()]
    fig, ax, width = cell_grid(table.index, table.columns, cells)
    texts = dict(zip(tints, labels(tints, lines=1), strict=True))
    if text_inches(texts.values(), 8.5) > width - 0.04:
        texts = {stock: str(number) for number, stock in enumerate(tints, 1)}
        fig.set_figwidth(WIDTH)
        legend(fig, {f"{texts[stock]}: {stock}": Patch(color=tint) for stock, tint in tints.items()})
    for (row, column), stock in np.ndenumerate(table.to_numpy()):
        write_cell(ax, row, column, texts[stock])
    ax.set_xlabel("Hypothesis")
    return fig


def locate(surveys: pd.Index, places: object) -> pd.DataFrame:
    """The lon and lat of each survey; NaN where ``places`` has none."""
    if not isinstance(places, pd.DataFrame) or not {"lon", "lat"} <= set(places.columns):
        raise InputError("places must be a table with a row for each survey, and the columns lon and lat.")
    places = places.set_index("survey") if "survey" in places else places
    keys = places.index.map(name_key)
    for name in places.index[keys.duplicated() & keys.isin(surveys.map(name_key))]:
        raise InputError(f"places has {str(name)!r} twice. Give each survey one position.")
    found = places[["lon", "lat"]].apply(pd.to_numeric, errors="coerce").astype(float).set_axis(keys)
    found = found[~keys.duplicated()].reindex(surveys.map(name_key)).set_axis(surveys)
    for name in surveys[(found["lon"].abs() > 360) | (found["lat"].abs() > 90)]:
        raise InputError(f"places has {str(name)!r} off the globe. Give lon and lat in degrees.")
    if found.dropna().empty:
        first, near = str(surveys[0]), suggest(surveys[0], places.index)
        raise InputError(f"places has no position for any survey, such as {first!r}.{near}")
    return found.where(found.notna().all(axis=1), axis=0)


@figure(
    "map",
    of=Ranked,
    caption=lambda ranking: (
        "Where each hypothesis draws the stocks, best first. Surveys that would hide "
        f"each other are moved apart.{best_of(ranking.groupings.shape[1], _MAPS)}"
    ),
    in_report=False,
)
def stock_map(ranking: Ranked, *, places: pd.DataFrame, top: int = _MAPS) -> Figure:
    table = ranking.groupings.iloc[:, : check_count("top", top)]
    found = locate(table.index, places)
    if (lost := found["lon"].isna()).any():
        warn(f"places has no position for {listed(table.index[lost])}: left off the map.", InputWarning)
    table, found = table[~lost], found[~lost]
    columns = min(table.shape[1], 2 if len(table) > 20 or table.shape[1] == 4 else 3)
    size = min(WIDTH / columns - 0.4, 4.0)
    fig, axes = panels(table.shape[1], columns=columns, height=size * _SHAPE + 0.45, sharex=True, sharey=True)
    points, limits = _layout(found, size)
    tints, titles = _tints(table), labels(table.columns, int(size * 11), lines=1)
    for ax, title, name in zip(axes, titles, table.columns, strict=True):
        _draw_map(ax, points, limits, [tints[stock] for stock in table[name]])
        ax.set_title(f"{title}\n{_standing(ranking, name)}", size=9)
    legend(fig, {stock: Patch(color=tint) for stock, tint in tints.items()}, loc="outside upper center")
    numbered = {f"{number} {name}": Line2D([], [], ls="") for number, name in enumerate(table.index, 1)}
    legend(fig, numbered, handlelength=0, handletextpad=0)
    return fig


def _standing(ranking: Ranked, name: str) -> str:
    if isinstance(ranking, StructureProbabilities):
        return f"probability {percent(ranking.table['probability'][name])}"
    behind = ranking.hypotheses["delta_aicc"][name]
    return f"ΔAICc {behind:.1f}" if np.isfinite(behind) else "not ranked"


def _layout(found: pd.DataFrame, inches: float) -> tuple[Array, Array]:
    """Positions that do not hide each other in a panel of this width, and its two corners."""
    lon = min(found["lon"] % 360, (found["lon"] + 180) % 360 - 180, key=lambda each: round(np.ptp(each), 6))
    stretch = np.array([max(math.cos(math.radians(found["lat"].mean())), 0.1), 1.0])
    points = np.column_stack([lon, found["lat"]]) * stretch
    span = 1.25 * max(np.ptp(points[:, 0]), np.ptp(points[:, 1]) / _SHAPE) or 2.0
    gap = 1.2 * _DISC * span / inches
    turns = 2.4 * np.arange(len(points))  # so that surveys at one spot part in different directions
    points += 1e-3 * gap * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(200):
        apart = points[:, None] - points
        distance = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-12)
        points += 0.3 * (apart / distance * np.maximum(gap - distance, 0)).sum(axis=1)
    span = max(span, *((np.ptp(points, axis=0) + 1.5 * gap) / (1, _SHAPE)))
    centre, half = (points.min(axis=0) + points.max(axis=0)) / 2, span / 2 * np.array([1, _SHAPE])
    return points / stretch, np.array([centre - half, centre + half]) / stretch


def _draw_map(ax: Axes, points: Array, limits: Array, tints: list[ColorType]) -> None:
    x, y = points.T
    ax.scatter(x, y, s=(72 * _DISC) ** 2, c=tints, edgecolors=GREY, linewidths=0.5, zorder=2)
    for n, (lon, lat) in enumerate(points, 1):
        ax.text(lon, lat, str(n), ha="center", va="center_baseline", size=7.5, color=INK, in_layout=False)
    draw_land(ax, land_within(*limits.ravel()))
    ax.set(xlim=limits[:, 0], ylim=limits[:, 1], box_aspect=_SHAPE)
    for axis, sides in ((ax.xaxis, "WE"), (ax.yaxis, "SN")):
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(functools.partial(_degrees, sides))


def _degrees(sides: str, value: float, position: object) -> str:
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{sides[int(value > 0)] if value % 180 else ''}"


def _measure(ranking: Ranked) -> str:
    return "AICc support" if isinstance(ranking, Ranking) else "probability"


@figure(
    "same_stock",
    of=Ranked,
    caption=lambda ranking: (
        f"For each pair of surveys, the {_measure(ranking)} of all the hypotheses that put the two in one stock. "
        "Surveys are ordered by the leading hypothesis. A pair that no hypothesis parts is at 100% by design."
    ),
    when=lambda ranking: len(ranking.groupings) > 1,
)
def same_stock(ranking: Ranked) -> Figure:
    order = np.argsort(pd.factorize(ranking.groupings.iloc[:, 0])[0], kind="stable")
    scale = f"{capitalised(_measure(ranking))} of one stock"
    return heat_map(ranking.same_stock.iloc[order, order], scale, ".0%")[0]
