"""What the figures of a survey share: its name, its units and its coast."""

import functools

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.plots._land import draw_land, land_within
from stocktss.plots._layout import label
from stocktss.survey import Mesh, SurveyFit
from stocktss.survey.geometry.coordinates import project, unproject, wrap_longitude


def add_title(fig: Figure, fit: SurveyFit, subject: str) -> Figure:
    name = label(fit.name, 30, lines=1)
    fig.suptitle(f"{name}: {subject}" if name else subject[0].upper() + subject[1:], x=0.01, ha="left")
    return fig


def density_unit(fit: SurveyFit) -> str:
    if fit.in_kg:
        return "kg/km²"
    return "as in the hauls" if fit.units == "density" else label(fit.units, 30, lines=1)


def add_land(ax: Axes, mesh: Mesh, name: str | None = "Land") -> None:
    """The mesh's barrier if it has one, or else the coast around it if its projection is known."""
    if mesh.barrier is not None:
        draw_land(ax, mesh.barrier, name)
    elif mesh.crs is not None:
        draw_land(ax, _coast(mesh, mesh.crs), name)


@functools.lru_cache(maxsize=1)  # a figure may have a map for each year
def _coast(mesh: Mesh, crs: str) -> shapely.Geometry:
    lon, lat = unproject(mesh.vertices, crs).T
    lon = lon[0] + wrap_longitude(lon - lon[0])
    wide, tall = min(np.ptp(lon), 6), min(np.ptp(lat), 4)
    land = land_within(lon.min() - wide, lat.min() - tall, lon.max() + wide, lat.max() + tall)
    return shapely.transform(land, lambda lonlat: project(lonlat, crs)) if land.area else land
