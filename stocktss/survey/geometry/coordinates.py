"""Positions in kilometres on a flat map.

A table gives X and Y in km, or longitude and latitude, or both. Degrees are projected to UTM, in the zone of
the survey's middle. A map is named by its ``crs``; None means that only its kilometres are known.
"""

import contextlib
from typing import NamedTuple

import numpy as np
import pyproj

from stocktss.arrays import Array
from stocktss.errors import InputError, InputWarning, warn
from stocktss.survey.data.columns import Rows
from stocktss.text import listed

_LARGEST_KM = 20_100  # half way round the Earth
_DISTORTION = 0.1  # of area, beyond which a map is worth a warning


class Positions(NamedTuple):
    xy: Array
    crs: str | None
    columns: list[str]  # those that they came from


def choose_map(rows: Rows, crs: object = None) -> Positions:
    """The positions of hauls, on the map that the user names or that suits them."""
    km, degrees = _columns(rows)
    if crs == "local" or (crs is None and not degrees):
        if not km:
            raise InputError(f"crs='local' needs columns X and Y, in km, in {rows.argument}.")
        xy = _kilometres(rows, km)
        if crs is None:
            _refuse_degrees(rows, km, xy)
        return Positions(xy, None, km)
    if km and crs is None:
        return _own_map(rows, km, _degrees(rows, degrees))
    found = positions(rows, _usual_zone(rows, degrees) if crs is None else check_crs(crs))
    if degrees:
        _check_distortion(_degrees(rows, degrees), str(found.crs))
    return found


def _usual_zone(rows: Rows, degrees: list[str]) -> str:
    lon, lat = _degrees(rows, degrees).T
    advice = "That is too far from the rest for one UTM zone. Correct it, or name a wider projection as crs=."
    rows.refuse(np.abs(wrap_longitude(lon - _middle(lon))) > 40, degrees, advice)
    return _utm(_middle(lon), np.median(lat))


def positions(rows: Rows, crs: str | None) -> Positions:
    """Positions on a given map. Degrees come first, since X and Y may belong to another zone."""
    km, degrees = _columns(rows)
    if degrees and crs is not None:
        xy = project(_degrees(rows, degrees), crs)
        rows.refuse(~np.isfinite(xy).all(axis=1), degrees, f"That is off the map, {crs}.")
        return Positions(xy, crs, degrees)
    if not km:
        raise InputError(
            f"{rows.argument} has only degrees, and the mesh's projection is not known. "
            "Add columns X and Y in the mesh's kilometres, or give the mesh a crs."
        )
    return Positions(_kilometres(rows, km), crs, km)


def _columns(rows: Rows) -> tuple[list[str], list[str]]:
    """The names of the columns in km, and of those in degrees. One of the pairs may be empty."""
    x, y = rows.find("X"), rows.find("Y")
    lon, lat = rows.find("lon", "longitude", "long"), rows.find("lat", "latitude")
    km, degrees = [x, y] if x and y else [], [lon, lat] if lon and lat else []
    if not km and not degrees:
        known = listed(rows.table.columns, None)
        raise InputError(f"{rows.argument} needs columns lon and lat, or X and Y in km. It has: {known}.")
    return km, degrees


def _kilometres(rows: Rows, names: list[str]) -> Array:
    xy = np.column_stack([rows.numbers(name) for name in names])
    rows.refuse((np.abs(xy) > _LARGEST_KM).any(axis=1), names, "These must be km; divide metres by 1,000.")
    return xy


def _degrees(rows: Rows, names: list[str]) -> Array:
    lon, lat = (rows.numbers(name) for name in names)
    ranges = "Longitude runs from -180 to 360 and latitude from -90 to 90, in decimal degrees."
    rows.refuse((lon < -180) | (lon > 360) | (np.abs(lat) > 90), names, f"{ranges} Name km X and Y.")
    return np.column_stack([lon, lat])


def could_be_degrees(xy: Array) -> bool:
    return bool((np.abs(xy - [90, 0]) <= [270.001, 90.001]).all())


def _refuse_degrees(rows: Rows, names: list[str], xy: Array) -> None:
    """Kilometres this small and close together are degrees, unless they start from a local origin."""
    low, high, span = xy.min(axis=0), xy.max(axis=0), np.ptp(xy, axis=0).max()
    from_origin = ((low < span / 5) & (high > -span / 5)).all()
    if could_be_degrees(xy) and span < 40 and not from_origin:
        advice = "These look like degrees: name the columns lon and lat. If they are km, pass crs='local'."
        rows.refuse(np.ones(len(xy), dtype=bool), names, advice)


def _own_map(rows: Rows, km: list[str], lonlat: Array) -> Positions:
    """The user's X and Y, with the UTM zone that they were made in, if there is one."""
    xy = _kilometres(rows, km)
    if np.allclose(xy, lonlat, atol=0.01) or np.allclose(xy, lonlat[:, ::-1], atol=0.01):
        rows.refuse(np.ones(len(xy), dtype=bool), km, "These are degrees, not km. Drop the columns X and Y.")
    for shift in (0, -6, 6, -12, 12):
        zone = _utm(_middle(lonlat[:, 0]) + shift, np.median(lonlat[:, 1]))
        projected = project(lonlat, zone)
        if np.abs(projected - xy).max() < 0.1:
            return Positions(projected, zone, km)
    return Positions(xy, None, km)


def wrap_longitude(lon: Array) -> Array:
    return (lon + 180) % 360 - 180


def _middle(lon: Array) -> float:
    """The mean longitude, also across the date line."""
    return float(np.angle(np.exp(1j * np.radians(lon)).mean(), deg=True))


def _utm(lon: float, lat: float) -> str:
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"


def _check_distortion(lonlat: Array, crs: str) -> None:
    worst = np.abs(np.subtract(pyproj.Proj(crs).get_factors(*lonlat.T.tolist()).areal_scale, 1)).max()
    if worst > _DISTORTION:
        advice = "Name an equal-area projection as crs=."
        warn(f"On the map {crs} this survey's areas are wrong by up to {worst:.0%}. {advice}", InputWarning)


def check_crs(crs: object) -> str:
    with contextlib.suppress(pyproj.exceptions.CRSError):
        if (system := pyproj.CRS.from_user_input(crs)).is_projected:
            return system.to_string()
    raise InputError(f"crs must name a map projection, such as 'EPSG:32629' for UTM zone 29N; got {crs!r}.")


def project(lonlat: Array, crs: str) -> Array:
    transformer, km = _transformer(crs)
    return np.column_stack(transformer.transform(*lonlat.T.tolist())) * km


def unproject(xy: Array, crs: str) -> Array:
    transformer, km = _transformer(crs)
    x, y = (xy / km).T.tolist()
    return np.column_stack(transformer.transform(x, y, direction="INVERSE"))


def _transformer(crs: str) -> tuple[pyproj.Transformer, float]:
    """From degrees to the map's own unit, and that unit in km."""
    km = pyproj.CRS(crs).axis_info[0].unit_conversion_factor / 1000
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True), km
