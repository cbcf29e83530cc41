"""Prediction grids: square cells over a polygon or over the ground that the hauls cover."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, check_number, warn
from stocktss.results.cautions import Cautions
from stocktss.survey.codes import GROUND_LEFT_OUT
from stocktss.survey.data.columns import Rows
from stocktss.survey.geometry.coordinates import choose_map, could_be_degrees, unproject
from stocktss.survey.geometry.footprint import REGULAR, Fished, footprint
from stocktss.survey.geometry.mesh import check_spread
from stocktss.survey.geometry.polygons import Polygons, as_polygon, named_polygons, near, on_map

Part = tuple[str | None, shapely.Geometry]  # an area's name, and its ground
_DEFAULT_CELLS = 2500
_MAX_CELLS = 2_000_000


def make_grid(
    region: pd.DataFrame | Polygons,
    cell_size: float | None = None,
    *,
    areas: Polygons | None = None,
    barrier: Polygons | None = None,
    outline: Polygons | None = None,
    reach: float | None = None,
    covariates: Sequence[str] = (),
    crs: str | int | None = None,
) -> pd.DataFrame:
    """Cut a region into square cells, for ``fit.index`` and ``fit.predict``.

    Args:
        region: A table of hauls, whose footprint is used, less any ground that was fished in under 40% of the
            years; or a polygon (shapely or GeoJSON) in degrees or km.
        cell_size: The side of a cell in km. The default gives about 2,500 cells.
        areas: Polygons by name, as a dictionary or as GeoJSON features with a property ``area`` or ``name``.
            Cells are split where areas meet, and ground outside every area is left out.
        barrier: Land to leave out.
        outline: For hauls: a polygon to use in place of their footprint.
        reach: For hauls: gaps up to twice this wide (km) are filled, and the footprint goes a fifth of it
            beyond the outer hauls. The default joins nine stations in ten to four others.
        covariates: For hauls: numeric columns, such as depth, to carry to each cell as the mean of the
            nearest hauls, weighted by inverse squared distance.
        crs: The projection, as in ``make_mesh``. For a polygon in km it is the one that the polygon is in.

    Returns:
        A row for each cell: ``X`` and ``Y`` in km, ``lon`` and ``lat`` if the projection is known,
        ``cell_area`` in km² (less for a cell that an edge cuts), ``area`` if asked for, and the covariates.
        Its ``attrs["flags"]`` holds any cautions, which pass to an index over it.

    Examples:
        >>> import stocktss as st
        >>> hauls = st.read_hauls(st.example_path("index/hauls.csv")).query("survey == 'Cape' and year < 2005")
        >>> list(st.make_grid(hauls, cell_size=10, covariates=["depth"]))
        ['X', 'Y', 'lon', 'lat', 'cell_area', 'depth']
    """
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    flags: Cautions = ()
    if isinstance(region, pd.DataFrame) and not hasattr(region, "__geo_interface__"):
        rows = Rows(region, "hauls", "haul")
        xy, system, columns = choose_map(rows, crs)
        check_spread(rows, xy, columns)
        if outline is None:
            ground, flags = _regular_ground(rows, xy, reach)
        else:
            ground = _outline_on_map(outline, xy, system)
    elif names or reach is not None or outline is not None:
        raise InputError("covariates, outline and reach need hauls as the region; got a polygon.")
    else:
        ground, system = _region_on_map(as_polygon(region, "region"), crs)
    if barrier is not None:
        ground -= near(as_polygon(barrier, "barrier"), "barrier", ground, system)
    if ground.area == 0:
        raise InputError("barrier covers the whole region. It must be the land, not the sea.")
    parts = [(None, ground)] if areas is None else _split(ground, named_polygons(areas, "areas"), system)
    size = _cell_size(cell_size, sum(part.area for _, part in parts))
    cells = [_cells(part, size).assign(area=name) for name, part in parts]
    grid = pd.concat(cells, ignore_index=True).drop(columns=["area"] if areas is None else [])
    centres = grid[["X", "Y"]].to_numpy()
    if system is not None:
        lon, lat = unproject(centres, system).T
        grid.insert(2, "lon", lon)
        grid.insert(3, "lat", lat)
    for name in names:
        if name not in grid:
            grid[name] = _carry(rows, name, xy, centres)
    grid.attrs["flags"] = flags
    return grid


def _regular_ground(rows: Rows, xy: Array, reach: float | None) -> tuple[shapely.Geometry, Cautions]:
    """The hauls' footprint, without ground where most years' densities would be guesses, and a flag of that."""
    reach = None if reach is None else check_number("reach", reach, 1e-3, 1e4)
    whole = footprint(xy, reach)
    regular = Fished(xy, rows.years()).regularly(xy) if rows.find("year") else np.ones(len(xy), dtype=bool)
    if not 0.5 < regular.mean() < 1:  # a survey that keeps moving has no regular ground
        return whole, ()
    ground = footprint(xy[regular], reach)
    if (share := 1 - ground.area / whole.area) < 0.02:
        return ground, ()
    flag = GROUND_LEFT_OUT(
        f"The grid leaves out {share:.0%} of the hauls' ground, which was fished in under {REGULAR:.0%} of the "
        "years. To keep it, give the survey's outline."
    )
    warn(flag, InputWarning)
    return ground, (flag,)


def _outline_on_map(outline: Polygons, xy: Array, crs: str | None) -> shapely.Geometry:
    ground = on_map(as_polygon(outline, "outline"), crs)
    if not shapely.intersects_xy(ground, *xy.T).any():
        advice = "Give longitude before latitude, or km on their map."
        raise InputError(f"outline holds none of the hauls. {advice}")
    return ground


def _region_on_map(polygon: shapely.Geometry, crs: object) -> tuple[shapely.Geometry, str | None]:
    corners = shapely.get_coordinates(polygon)
    in_degrees = crs != "local" and could_be_degrees(corners) and np.ptp(corners, axis=0)[1] < 45
    table = pd.DataFrame(corners, columns=["lon", "lat"] if in_degrees else ["X", "Y"])
    system = choose_map(Rows(table, "region", "corner"), crs).crs
    return on_map(polygon, system), system


def _split(ground: shapely.Geometry, areas: dict[str, shapely.Geometry], crs: str | None) -> list[Part]:
    """The ground in each area that has any. Where areas overlap, the first has it."""
    parts: list[Part] = []
    left, sliver = ground, 1e-3 * ground.area
    for name, polygon in areas.items():
        placed = near(polygon, "areas", ground, crs)
        part = left & placed
        if (ground & placed).area - part.area > sliver:
            raise InputError(f"areas: {name!r} overlaps an earlier area. Each place can belong to only one.")
        if part.area > 1e-3 * sliver:
            parts.append((name, as_polygon(part, "areas")))
            left -= placed
    if not parts:
        advice = "Give longitude before latitude, or km on the hauls' map."
        raise InputError(f"areas do not touch the region. {advice}")
    if left.area > sliver:
        share = left.area / ground.area
        warn(f"{share:.1%} of the region is in none of the areas, and is left out.", InputWarning)
    return parts


def _cell_size(given: float | None, area: float) -> float:
    usual = float(f"{np.sqrt(area / _DEFAULT_CELLS):.2g}")
    size = usual if given is None else check_number("cell_size", given, 0, strict=True)
    if usual / size > np.sqrt(_MAX_CELLS / _DEFAULT_CELLS):
        advice = f"Try cell_size={usual:g}."
        raise InputError(f"cell_size={size:g} km gives more than {_MAX_CELLS:,} cells. {advice}")
    return size


def _cells(ground: shapely.Geometry, size: float) -> pd.DataFrame:
    """Squares of a lattice through the origin, cut to the ground. It goes row by row, to skip empty sea."""
    west, south, east, north = ground.bounds
    tables = []
    for row in np.arange(np.floor(south / size), np.ceil(north / size)):
        strip = ground & shapely.box(west, row * size, east, (row + 1) * size)
        if strip.area > 0:
            shapely.prepare(strip)
            x = np.arange(np.floor(strip.bounds[0] / size), np.ceil(strip.bounds[2] / size))
            cells = shapely.box(x * size, row * size, (x + 1) * size, (row + 1) * size)
            cells = cells[shapely.intersects(strip, cells)]
            cut = ~shapely.covers(strip, cells)
            cells[cut] = shapely.intersection(cells[cut], strip)
            cells = cells[shapely.area(cells) > 1e-9 * min(size**2, ground.area)]
            centres = shapely.get_coordinates(shapely.point_on_surface(cells))
            tables.append(np.column_stack([centres, shapely.area(cells)]))
    return pd.DataFrame(np.concatenate(tables), columns=["X", "Y", "cell_area"])


def _carry(rows: Rows, name: str, xy: Array, centres: Array) -> Array:
    known = rows.column(name).notna().to_numpy()
    values = Rows(rows.table[known], f"hauls with a {name}", "haul").numbers(name)
    x, y, values = np.unique(np.column_stack([xy[known], values]), axis=0).T  # ties must not follow the rows
    distances, nearest = KDTree(np.column_stack([x, y])).query(centres, k=list(range(1, min(6, x.size) + 1)))
    weights = 1 / (distances**2 + 1e-6)
    return (weights * values[nearest]).sum(axis=1) / weights.sum(axis=1)
