"""Polygons from a GeoJSON file (RFC 7946)."""

from __future__ import annotations

import json
from functools import partial

from stocktss.errors import InputError
from stocktss.io.tables import limits
from stocktss.io.tables.kinds import naming_the_kind
from stocktss.io.tables.messages import quoted
from stocktss.io.tables.source import FilePath, as_path, read_text

_DEGREES = ("CRS84", "4326", "4258", "4269")


@naming_the_kind
def read_polygons(path: FilePath, *, encoding: str | None = None) -> dict[str, object]:
    """Read polygons, such as land or survey areas, for ``make_mesh`` and ``make_grid``.

    Args:
        path: A GeoJSON file: a geometry, a feature or a collection, in degrees or in the hauls' km.
        encoding: Its code page, if it is not UTF-8, UTF-16 or Windows-1252.

    Returns:
        A GeoJSON mapping whose features keep their properties, and so their names.

    Examples:
        >>> import stocktss as st
        >>> st.io.read_polygons(st.example_path("index/areas.geojson"))["type"]
        'FeatureCollection'
    """
    from stocktss.survey.geometry.polygons import as_polygon

    source = as_path(path).name
    if as_path(path).suffix.lower() in (".shp", ".gpkg", ".kml", ".kmz"):
        advice = f"Convert it: ogr2ogr -t_srs EPSG:4326 out.geojson {source}"
        raise InputError(f"{source} is not GeoJSON. {advice}")
    text = read_text(path, encoding)
    try:
        given = json.loads(text, parse_int=partial(_number, source), parse_float=partial(_number, source))
        features = _features(given, source)
        as_polygon(features, source)
    except json.JSONDecodeError as error:
        place = f"{source}, row {error.lineno}, column {error.colno}"
        raise InputError(f"{place} is not JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError(f"{source} is nested too deeply to be GeoJSON.") from None
    return {"type": "FeatureCollection", "features": features}


def _number(source: str, text: str) -> float:
    if abs(float(text)) > limits.MAX_NUMBER:
        raise InputError(f"{source}: {quoted(text)} is too large to be a coordinate.")
    return int(text) if text.lstrip("-").isdecimal() else float(text)


def _features(given: object, source: str) -> list[dict[str, object]]:
    if not isinstance(given, dict) or not isinstance(given.get("type"), str):
        raise InputError(f'{source} is JSON but not GeoJSON: it has no "type", such as "FeatureCollection".')
    crs = given.get("crs")
    if crs and not any(name in str(crs) for name in _DEGREES):
        name = crs.get("properties", crs) if isinstance(crs, dict) else crs
        raise InputError(f"{source} is in the projection {quoted(name)}. Save it in degrees (EPSG:4326).")
    if given["type"] not in ("Feature", "FeatureCollection"):
        return [{"type": "Feature", "properties": {}, "geometry": given}]
    features = given.get("features") if given["type"] == "FeatureCollection" else [given]
    if not isinstance(features, list):
        raise InputError(f'{source}: a FeatureCollection needs a list of "features".')
    for number, feature in enumerate(features, 1):
        if not (isinstance(feature, dict) and feature.get("type") == "Feature" and "geometry" in feature):
            raise InputError(f'{source}: feature {number} is not a "Feature" with a "geometry".')
    return [feature for feature in features if feature["geometry"] is not None]
