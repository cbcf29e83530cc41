"""Maps of a survey: its hauls and mesh, and its predicted density."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.spatial import KDTree

from stocktss.arrays import Array
from stocktss.errors import InputError
from stocktss.plots._kinds import figure
from stocktss.plots._layout import WIDTH, panels, single
from stocktss.plots._style import BLUE, GREY, ORANGE, SEQUENTIAL
from stocktss.plots.survey._parts import add_land, add_title, density_unit
from stocktss.survey import Mesh, SurveyFit
from stocktss.survey.data.design import Held
from stocktss.text import listed

_PIXELS = 160  # along a density map's longer side
_MESH = "The mesh that carries the fields. Hatched triangles, if any, count as land."


@figure("mesh", of=Mesh, caption=_MESH)
def mesh_alone(mesh: Mesh) -> Figure:
    return _mesh_figure(mesh)[0]


@figure(
    "mesh",
    of=SurveyFit,
    caption="The hauls of all years, on the mesh that carries the fields. A circle's area grows with the "
    "square root of the density caught.",
)
def hauls_and_mesh(fit: SurveyFit) -> Figure:
    fig, ax = _mesh_figure(fit.mesh)
    hauls = fit.hauls
    caught, empty = hauls[hauls["observed"] > 0], hauls[hauls["observed"] == 0]
    sizes = 6 + 200 * np.sqrt(caught["observed"] / caught["observed"].max())
    x, y = caught["X"], caught["Y"]
    ax.scatter(x, y, sizes, color=BLUE, alpha=0.35, lw=0, zorder=4, label="Haul with a catch")
    if len(empty):
        ax.plot(empty["X"], empty["Y"], "x", color=ORANGE, ms=4, mew=0.6, zorder=3, label="Empty haul")
    return add_title(fig, fit, "the hauls and the mesh")


def _mesh_figure(mesh: Mesh) -> tuple[Figure, Axes]:
    width, height = np.ptp(mesh.vertices, axis=0)
    fig, ax = single(float(np.clip(8 * height / width, 3, 6.5)))
    add_land(ax, mesh)
    ax.triplot(*mesh.vertices.T, mesh.triangles, color=GREY, linewidth=0.4)
    if mesh.land.any():
        outlines = Path.make_compound_path_from_polys(mesh.vertices[mesh.triangles[mesh.land]])
        ax.add_artist(PathPatch(outlines, fill=False, hatch="////", edgecolor=GREY, lw=0, label="Barrier"))
    ax.set(xlabel="Easting (km)", ylabel="Northing (km)", aspect="equal")
    ax.grid(False)
    return fig, ax


@figure(
    "density",
    of=SurveyFit,
    caption="Predicted density in each year, on one log scale. Far from a year's hauls, its map "
    "shows the pattern that lasts.",
)
def density(
    fit: SurveyFit,
    *,
    grid: pd.DataFrame | None = None,
    at: Held | None = None,
    years: int | Sequence[int] | None = None,
) -> Figure:
    predicted = fit.predict(grid, at=at).reset_index(drop=True)
    cells = predicted[["year", "estimate"]].join(fit.mesh.positions(predicted))
    maps = {year: cells[cells["year"] == year] for year in cells["year"].unique().tolist()}
    chosen = list(maps) if years is None else np.atleast_1d(years).tolist()
    if not chosen or not all(year in maps for year in chosen):
        raise InputError(f"years must be among the surveyed years, {listed(maps, None)}; got {years!r}.")
    cells = pd.concat([maps[year] for year in chosen])
    width, height = np.ptp(cells[["X", "Y"]].to_numpy(), axis=0).clip(1e-3)
    fig, axes = _map_panels(chosen, height / width)
    positive = cells["estimate"][cells["estimate"] > 0]
    low, high = np.quantile(positive, [0.02, 0.998]) if len(positive) else (1, 1)
    floor = min(max(low, high / 1e5), high / 1.5)
    scale = colors.LogNorm(floor, high, clip=True)
    for ax, year in zip(axes, chosen, strict=True):
        add_land(ax, fit.mesh, None)
        values, box = _raster(maps[year], floor)
        image = ax.imshow(values, SEQUENTIAL, scale, extent=box, origin="lower", interpolation="nearest")
        if not maps[year]["estimate"].any():
            ax.set_title(f"{year}: none")
    units = f"Density ({density_unit(fit)})"
    fig.colorbar(image, ax=axes, label=units, extend="both", location="bottom", shrink=0.6, aspect=30)
    spans = f"each map spans {width:,.0f} km west to east and {height:,.0f} km south to north"
    return add_title(fig, fit, spans)


def _map_panels(years: list[int], shape: float) -> tuple[Figure, list[Axes]]:
    """As many columns as make the whole a little wider than it is tall."""
    shape = float(np.clip(shape, 0.3, 3))
    columns = min(math.ceil(math.sqrt(1.25 * len(years) * shape)), len(years), 9)
    fig, axes = panels(years, columns=columns, height=min(WIDTH / columns * shape + 0.2, 5.5))
    fig.set_figheight(fig.get_figheight() + 0.5)
    for ax in axes:
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
    return fig, axes


def _raster(cells: pd.DataFrame, floor: float) -> tuple[Array, tuple[float, float, float, float]]:
    """An image in which each pixel has its nearest cell's value, or none if no cell is near."""
    xy = cells[["X", "Y"]].to_numpy()
    tree = KDTree(xy)
    side = float(np.nan_to_num(np.quantile(tree.query(xy, k=[2])[0].clip(max=1e3), 0.75))) or 1.0
    low, high = xy.min(axis=0) - side / 2, xy.max(axis=0) + side / 2
    counts = np.ceil((high - low) / (high - low).max() * _PIXELS).astype(int)
    x, y = (a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in zip(low, high, counts, strict=True))
    nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1), p=np.inf, distance_upper_bound=0.6 * side)[1]
    return np.append(cells["estimate"].clip(lower=floor), np.nan)[nearest], (low[0], high[0], low[1], high[1])
