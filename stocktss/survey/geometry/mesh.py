"""The triangle mesh that carries the random fields."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, check_number, warn
from stocktss.results import Result, Summary, Tables, wrap
from stocktss.survey.data.columns import Rows
from stocktss.survey.geometry.coordinates import check_crs, choose_map, could_be_degrees, positions
from stocktss.survey.geometry.footprint import footprint
from stocktss.survey.geometry.polygons import Polygons, as_polygon, near
from stocktss.survey.geometry.triangulate import check_size, default_cutoff, diameter, triangulate


class Points(NamedTuple):
    """Places on the mesh: the three vertices around each, and their weights."""

    corners: NDArray[np.intp]
    weights: Array

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> Points:
        return Points(self.corners[rows], self.weights[rows])


@dataclass(frozen=True, eq=False, repr=False)
class Mesh(Result):
    """Triangles on a map in kilometres. ``make_mesh`` builds one; this takes one made elsewhere.

    Args:
        vertices: X and Y in km, one row for each vertex.
        triangles: Three vertex numbers in each row, counted from zero.
        crs: The map's projection, such as ``"EPSG:32629"``. With it, tables and polygons may be in degrees.
        barrier: Land, as shapely polygons or GeoJSON. The attribute holds its part on the mesh, in km.
        cutoff: The least distance between vertices, if known. It is only reported.

    Attributes:
        vertices, triangles, crs, barrier, cutoff: As above. The arrays cannot be changed.
        land: Whether each triangle is part of the barrier.

    Examples:
        >>> import stocktss as st
        >>> st.Mesh([(0, 0), (500, 0), (0, 500), (500, 500)], [(0, 1, 2), (1, 2, 3)]).answer
        'Mesh of 4 vertices and 2 triangles.'
    """

    vertices: Array
    triangles: NDArray[np.intp]
    _: KW_ONLY
    crs: str | None = None
    barrier: Polygons | None = None
    cutoff: float | None = None
    land: NDArray[np.bool_] = field(init=False)

    def __post_init__(self) -> None:
        vertices = _as_array("vertices", self.vertices, 2)
        check_size(len(vertices))
        triangles = _check_triangles(_as_array("triangles", self.triangles, 3), vertices)
        crs = None if self.crs is None else check_crs(self.crs)
        barrier = None if self.barrier is None else _barrier_on(self.barrier, crs, vertices)
        land = np.zeros(len(triangles), bool) if barrier is None else _land_of(vertices, triangles, barrier)
        if land.all():
            raise InputError("barrier covers the whole mesh. It must be the land, not the sea.")
        if self.barrier is not None and not land.any():
            warn("The barrier covers no triangle of the mesh, so it changes nothing.", InputWarning)
        for name, array in {"vertices": vertices, "triangles": triangles, "land": land}.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        if self.cutoff is not None:
            check_number("cutoff", self.cutoff, 0, strict=True)
        object.__setattr__(self, "crs", crs)
        object.__setattr__(self, "barrier", barrier)

    @property
    def answer(self) -> str:
        """The mesh's size and projection."""
        facts = [f"Mesh of {len(self.vertices):,} vertices and {len(self.triangles):,} triangles"]
        facts += [f"{self.land.sum():,} of them land"] if self.land.any() else []
        facts += [f"cutoff {self.cutoff:g} km"] if self.cutoff else []
        return ", ".join(facts + ([f"on {self.crs}"] if self.crs else [])) + "."

    def summary(self) -> Summary:
        return Summary(wrap(self.answer))

    def _tables(self) -> Tables:
        vertices = pd.DataFrame(self.vertices, columns=["X", "Y"]).rename_axis("vertex")
        triangles = pd.DataFrame(self.triangles, columns=["a", "b", "c"]).assign(land=self.land)
        return {"vertices": vertices, "triangles": triangles}

    def positions(self, table: pd.DataFrame) -> pd.DataFrame:
        """``X`` and ``Y`` in km on the mesh's map, for hauls or cells in degrees or in km."""
        xy = positions(Rows(table, "table", "row"), self.crs).xy
        return pd.DataFrame(xy, table.index, ["X", "Y"])

    def _locate(self, rows: Rows) -> tuple[Array, Points]:
        """The rows' positions in km, and their places among the vertices."""
        xy, _, columns = positions(rows, self.crs)
        corners, within = self.vertices[self.triangles], self._triangle_of(xy)
        advice = "Make the mesh from these hauls, with a wider margin= or with cover= for a grid."
        if could_be_degrees(xy) and not could_be_degrees(self.vertices):
            advice = "X and Y must be km; name degrees lon and lat."
        rows.refuse(within < 0, columns, f"That is outside the mesh. {advice}")
        origin = corners[within, 0]
        shares = np.linalg.solve((corners[within, 1:] - origin[:, None]).mT, (xy - origin)[..., None])[..., 0]
        return xy, Points(self.triangles[within], np.column_stack([1 - shares.sum(axis=1), shares]))

    def _triangle_of(self, xy: Array) -> NDArray[np.intp]:
        """The triangle around each point, or −1."""
        tree, points = shapely.STRtree(shapely.polygons(self.vertices[self.triangles])), shapely.points(xy)
        within = np.full(len(xy), -1)
        found, triangle = tree.query(points, predicate="intersects")
        within[found] = triangle
        missed = np.flatnonzero(within < 0)  # rounding can put a point on the edge just outside
        found, triangle = tree.query_nearest(points[missed], max_distance=1e-3)
        within[missed[found]] = triangle
        return within

    def _spacing(self, points: Points) -> float:
        """The usual length of a triangle's side around these points."""
        corners = self.vertices[points.corners]
        return float(np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)))


def make_mesh(
    hauls: pd.DataFrame,
    cutoff: float | None = None,
    barrier: Polygons | None = None,
    *,
    margin: float | None = None,
    cover: pd.DataFrame | None = None,
    crs: str | int | None = None,
) -> Mesh:
    """Triangulate a survey: equal triangles among the hauls, larger ones in a margin, no angle under 24°.

    Args:
        hauls: A table with ``lon`` and ``lat`` in degrees, or ``X`` and ``Y`` in km.
        cutoff: The side of a triangle among the hauls, in km; none is shorter. The default gives about one
            vertex to three hauls, and at most 300 among the hauls.
        barrier: Land that correlation should go round, as shapely polygons or GeoJSON, in degrees or km.
        margin: How far the mesh reaches beyond the hauls, in km. The default is 15% of the survey's length,
            and at least two cutoffs.
        cover: A prediction grid that the mesh must also cover.
        crs: A projection in place of UTM, such as ``"EPSG:3035"``, or the one that X and Y are in.
            ``"local"`` takes X and Y as km even if they look like degrees.

    Returns:
        The mesh, for ``fit_survey``.

    Examples:
        >>> import stocktss as st
        >>> hauls = st.read_hauls(st.example_path("index/hauls.csv")).query("survey == 'Cape' and year < 2005")
        >>> st.make_mesh(hauls, cutoff=25).crs
        'EPSG:32626'
    """
    rows = Rows(hauls, "hauls", "haul")
    xy, system, columns = choose_map(rows, crs)
    check_spread(rows, xy, columns)
    xy = xy[np.lexsort(xy.T)]  # so that not even rounding depends on the order of the hauls
    length, ground = diameter(xy), footprint(xy)
    cutoff = default_cutoff(xy, ground) if cutoff is None else check_number("cutoff", cutoff, 0, strict=True)
    if not length * 1e-4 < cutoff < length:
        raise InputError(
            f"cutoff is {cutoff:g} km, and the hauls span {length:,.4g} km: the mesh would have too "
            f"{'few' if cutoff >= length else 'many'} vertices. Try cutoff={default_cutoff(xy, ground):g}."
        )
    usual = max(0.15 * length, 2 * cutoff)
    margin = usual if margin is None else check_number("margin", margin, 0, 10 * length)
    cells = xy if cover is None else positions(Rows(cover, "cover", "cell"), system).xy
    hull = shapely.multipoints(np.concatenate([xy, cells])).convex_hull
    outline = shapely.multipoints(xy).convex_hull.buffer(max(margin, cutoff)) | hull.buffer(cutoff)
    land = None if barrier is None else _barrier_on(barrier, system, shapely.get_coordinates(outline))
    if land is not None:
        _check_afloat(xy, land)
    vertices, triangles = triangulate(xy, ground, hull, outline.convex_hull, cutoff, land)
    return Mesh(vertices, triangles, crs=system, barrier=barrier, cutoff=cutoff)


def check_spread(rows: Rows, xy: Array, columns: list[str]) -> None:
    """Hauls must cover some ground, and a slip of the keyboard must not stretch it."""
    places = np.unique(xy, axis=0)
    if len(places) < 3:
        raise InputError(f"hauls needs at least 3 different positions; it has {len(places)}.")
    if len(places) >= 30:
        usual = np.quantile(np.linalg.norm(places - np.median(places, axis=0), axis=1), 0.9)
        alone = KDTree(places).query(xy, k=[2])[0][:, 0] > 4 * usual
        rows.refuse(alone, columns, "That is far from every other haul. Correct its position, or drop it.")


def _check_afloat(xy: Array, land: shapely.Geometry) -> None:
    ashore = int(shapely.contains_xy(land, *xy.T).sum())
    if ashore > len(xy) / 2:
        advice = "It must be the land, not the sea."
        raise InputError(f"barrier covers {ashore:,} of the {len(xy):,} hauls. {advice}")
    if ashore:
        warn(f"{ashore:,} of the hauls lie on the barrier's land; they are kept.", InputWarning)


def _barrier_on(barrier: Polygons, crs: str | None, points: Array) -> shapely.Geometry | None:
    """The land around these points in km, if there is any."""
    window = shapely.multipoints(points).envelope.buffer(1, join_style="mitre")
    land = near(as_polygon(barrier, "barrier"), "barrier", window, crs) & window
    return as_polygon(land, "barrier") if land.area else None


def _land_of(vertices: Array, triangles: NDArray[np.intp], land: shapely.Geometry) -> NDArray[np.bool_]:
    """The triangles that are mostly land, and those that would let the field cross land thinner than a triangle."""
    shapes = shapely.polygons(vertices[triangles])
    shapely.prepare(land)
    ashore = shapely.contains(land, shapes)
    coastal = shapely.intersects(land, shapes) & ~ashore
    water = np.where(ashore, shapely.Polygon(), shapes)
    shores = [shapely.clip_by_rect(land, *shape.buffer(1).bounds).buffer(0) for shape in shapes[coastal]]
    water[coastal] = shapely.difference(shapes[coastal], np.array(shores, dtype=object))
    is_land = shapely.area(water) < shapely.area(shapes) / 2
    for vertex in np.unique(triangles[coastal]):
        around = np.flatnonzero((triangles == vertex).any(axis=1))
        is_land[around] |= _across_land(shapely.Point(vertices[vertex]), shapes[around], water[around])
    return is_land


def _across_land(
    vertex: shapely.Point, shapes: NDArray[np.object_], water: NDArray[np.object_]
) -> NDArray[np.bool_]:
    """Of the triangles around a vertex, those with water that land cuts off from the vertex's own."""
    seam = 1e-6 * np.sqrt(shapes[0].area)  # closes the cracks that rounding leaves between triangles
    bodies = shapely.get_parts(shapely.union_all(shapely.buffer(water, seam, quad_segs=1)))
    if len(bodies) < 2:
        return np.zeros(len(shapes), dtype=bool)
    own = bodies[np.lexsort([shapely.area(bodies), shapely.intersects(bodies, vertex)])[-1]]
    return shapely.area(shapely.difference(water, own)) > 0.02 * shapely.area(shapes)


def _as_array(argument: str, given: ArrayLike, width: int) -> Array:
    try:
        array = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{argument} must be a table of numbers with {width} columns.") from None
    if array.ndim != 2 or array.shape[1] != width or not len(array):
        wanted = f"{width} columns and at least one row"
        raise InputError(f"{argument} must have {wanted}; got shape {array.shape}.")
    if not np.isfinite(array).all():
        row = np.isfinite(array).all(axis=1).argmin()
        raise InputError(f"{argument}: row {row} is not all finite numbers.")
    return array


def _check_triangles(given: Array, vertices: Array) -> NDArray[np.intp]:
    wrong = ((given % 1 != 0) | (given < 0) | (given >= len(vertices))).any(axis=1)
    if wrong.any():
        raise InputError(
            f"triangles: row {wrong.argmax()} is {given[wrong.argmax()].tolist()}. Vertices are numbered "
            f"from 0 to {len(vertices) - 1}; subtract 1 from R's numbers."
        )
    triangles = given.astype(np.intp)
    unused = np.setdiff1d(np.arange(len(vertices)), triangles)
    if unused.size:
        raise InputError(f"vertices: row {unused[0]} is in no triangle. Drop it, and renumber the triangles.")
    sides = vertices[triangles[:, 1:]] - vertices[triangles[:, :1]]
    areas = np.abs(np.linalg.det(sides)) / 2
    flat = areas <= 1e-9 * (sides**2).sum(axis=(1, 2))
    if flat.any():
        raise InputError(f"triangles: row {flat.argmax()} has no area; its corners must not lie on one line.")
    if shapely.union_all(shapely.polygons(vertices[triangles])).area < areas.sum() * (1 - 1e-7):
        raise InputError("triangles overlap. Each must appear once, with vertex numbers counted from 0.")
    return triangles
