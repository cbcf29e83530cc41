"""The user's polygons, from shapely or GeoJSON, on the survey's map."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import shape

from stocktss.errors import InputError
from stocktss.survey.geometry.coordinates import could_be_degrees, project, unproject, wrap_longitude

_NAME_KEYS = ("area", "name", "label", "id")


class Shape(Protocol):
    """A shapely geometry, a GeoDataFrame, or anything else that can give itself as GeoJSON."""

    @property
    def __geo_interface__(self) -> object: ...


# A shape, GeoJSON, or a list or dictionary of them. Areas may be named by text or by numbers.
Polygons: TypeAlias = Shape | Mapping[str, object] | Mapping[int, object] | Sequence["Polygons"]


def as_polygon(given: Polygons, argument: str) -> shapely.Geometry:
    """One valid shape from a geometry, a GeoJSON mapping, or a list or dictionary of them."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(_geometries(given, argument))))
    polygons = [part for part in parts if part.area > 0]
    if not polygons:
        raise InputError(f"{argument} holds no polygon; points and lines enclose nothing.")
    return shapely.union_all(polygons)


def _geometries(given: Any, argument: str) -> list[shapely.Geometry]:
    if isinstance(given, shapely.Geometry):
        if not np.isfinite(shapely.get_coordinates(given)).all():
            raise InputError(f"{argument} has a corner that is not a finite number.")
        return [given]
    given = getattr(given, "__geo_interface__", given)
    if _is_geojson(given):
        inside = {"FeatureCollection": given.get("features"), "Feature": given.get("geometry")}
        if given["type"] in inside:
            return _geometries(inside[given["type"]] or [], argument)
        try:
            geometry = shape(given)
        except (shapely.errors.ShapelyError, LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{argument} is not valid GeoJSON: {error}.") from None
        return _geometries(geometry, argument)
    if isinstance(given, Mapping | list | tuple):
        items = given.values() if isinstance(given, Mapping) else given
        return [geometry for item in items for geometry in _geometries(item, argument)]
    raise InputError(
        f"{argument} must be a shapely polygon or a GeoJSON mapping; got {type(given).__name__}. "
        "Read a GeoJSON file with stocktss.io.read_polygons."
    )


def _is_geojson(given: object) -> bool:
    return isinstance(given, Mapping) and isinstance(given.get("type"), str)


def named_polygons(polygons: Polygons, argument: str) -> dict[str, shapely.Geometry]:
    """Shapes by name, from a dictionary or from GeoJSON features. Features of one name are joined."""
    given: Any = getattr(polygons, "__geo_interface__", polygons)
    if _is_geojson(given) and given["type"] in ("Feature", "FeatureCollection"):
        features, given = given.get("features", [given]) or [], {}
        for number, feature in enumerate(features, 1):
            given.setdefault(_feature_name(feature, f"{argument}: feature {number}"), []).append(feature)
    elif _is_geojson(given) or not isinstance(given, Mapping):
        given = {}
    if not given:
        forms = "a dictionary of polygons by name, or GeoJSON features with names"
        raise InputError(f"{argument} must be {forms}.")
    return {name: as_polygon(item, f"{argument}[{name!r}]") for name, item in given.items()}


def _feature_name(feature: object, place: str) -> str:
    properties = feature.get("properties") if isinstance(feature, Mapping) else None
    if isinstance(properties, Mapping):
        folded = {str(key).casefold(): value for key, value in properties.items() if value is not None}
        for key in _NAME_KEYS:
            if key in folded and not isinstance(folded[key], float):  # a real number is a size, not a name
                return str(folded[key])
    raise InputError(f"{place} has no name. Give it one of the properties {', '.join(_NAME_KEYS)}.")


def on_map(polygon: shapely.Geometry, crs: str | None) -> shapely.Geometry:
    """A polygon in km: one in degrees is projected."""
    if crs is None or polygon.is_empty or not could_be_degrees(shapely.get_coordinates(polygon)):
        return polygon
    return _projected(polygon, crs)


def _projected(polygon: shapely.Geometry, crs: str) -> shapely.Geometry:
    curved = shapely.segmentize(polygon, 0.1)  # parallels bend on the map
    return shapely.make_valid(shapely.transform(curved, lambda lonlat: project(lonlat, crs)))


def near(
    polygon: shapely.Geometry, argument: str, ground: shapely.Geometry, crs: str | None
) -> shapely.Geometry:
    """A polygon in km, or its part around ``ground``: a continent would fold over in one UTM zone."""
    corners = shapely.get_coordinates(ground)
    if not could_be_degrees(shapely.get_coordinates(polygon)):
        return polygon
    if crs is None:
        if could_be_degrees(corners) or polygon.intersects(ground):
            return polygon
        fault = "the projection of X and Y is unknown"
        raise InputError(f"{argument} seems to be in degrees, but {fault}. Give crs=.")
    lon, lat = unproject(corners, crs).T
    lon = lon[0] + wrap_longitude(lon - lon[0])
    window = shapely.box(lon.min() - 3, lat.min() - 2, lon.max() + 3, lat.max() + 2)
    part = shapely.union_all([translate(polygon, turn) & window for turn in (-360, 0, 360)])
    return _projected(as_polygon(part, argument), crs) if part.area else shapely.Polygon()
