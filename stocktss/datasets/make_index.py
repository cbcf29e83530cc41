"""Simulated trawl surveys. Run this file to write the bundled example in simulated/index/.

The fields are sums of random waves drawn from the Matérn spectrum, so they need no mesh, and the true
density is known everywhere. The example has three surveys along an invented coast in the open Atlantic. North
and Cape see one stock and South another.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.survey.geometry.coordinates import project
from stocktss.survey.model import tweedie

_WAVES = 400
_CRS = "EPSG:32626"
_CAPE = [(-26, 45.3), (-27.1, 45.4), (-27.1, 45.6), (-26, 45.7)]
_LAND = shapely.Polygon([(-26, 42.5), *_CAPE, (-26, 48.5), (-25, 48.5), (-25, 42.5)])
_LATITUDES = {"North": (46.4, 47.9), "Cape": (44.7, 46.3), "South": (43.1, 44.6)}


@dataclass(frozen=True, eq=False)
class Field:
    """A Matérn field with ν = 1, whose frequencies follow a bivariate t with two degrees of freedom."""

    frequencies: Array
    phases: Array
    sigma: float

    @classmethod
    def draw(cls, range_km: float, sigma: float, rng: np.random.Generator) -> "Field":
        normal = np.sqrt(8) / range_km * rng.standard_normal((2, _WAVES))
        frequencies = normal / np.sqrt(rng.chisquare(2, _WAVES))
        return cls(frequencies, rng.uniform(0, 2 * np.pi, _WAVES), sigma)

    def at(self, xy: Array) -> Array:
        return self.sigma * np.sqrt(2 / _WAVES) * np.cos(xy @ self.frequencies + self.phases).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Population:
    """Log density: each year's level, a lasting field and a field for each year."""

    levels: dict[int, float]
    lasting: Field
    yearly: dict[int, Field]

    @classmethod
    def draw(
        cls,
        levels: Mapping[int, float],
        rng: np.random.Generator,
        *,
        range_km: float = 60,
        sigma_spatial: float = 0.8,
        sigma_spatiotemporal: float = 0.5,
    ) -> "Population":
        lasting = Field.draw(range_km, sigma_spatial, rng)
        yearly = {year: Field.draw(range_km, sigma_spatiotemporal, rng) for year in levels}
        return cls(dict(levels), lasting, yearly)

    def density(self, year: int, xy: Array) -> Array:
        return np.exp(self.levels[year] + self.lasting.at(xy) + self.yearly[year].at(xy))

    def index(self, grid: pd.DataFrame) -> pd.Series:
        """The true sum over a grid that has ``cell_area``."""
        xy, areas = grid[["X", "Y"]].to_numpy(), grid["cell_area"].to_numpy()
        return pd.Series({year: self.density(year, xy) @ areas for year in self.levels})

    def survey(
        self, hauls: int, rng: np.random.Generator, *, phi: float = 5, power: float = 1.5
    ) -> pd.DataFrame:
        """So many hauls a year, at random in ``SQUARE``."""
        tables = []
        for year in self.levels:
            xy = rng.uniform(SQUARE.bounds[:2], SQUARE.bounds[2:], (hauls, 2))
            density = tweedie.draw(self.density(year, xy), phi, power, rng)
            tables.append(pd.DataFrame({"year": year, "X": xy[:, 0], "Y": xy[:, 1], "density": density}))
        return pd.concat(tables, ignore_index=True)


SQUARE = shapely.box(400, 5000, 550, 5150)


def by_year(levels: ArrayLike, first: int = 2001) -> dict[int, float]:
    return dict(enumerate(np.asarray(levels, dtype=float).tolist(), first))


def _example_survey(name: str, levels: Array, rng: np.random.Generator) -> pd.DataFrame:
    """Forty hauls a year, in water that deepens offshore. The fish like it about 120 m deep."""
    population = Population.draw(by_year(levels), rng, range_km=70, sigma_spatiotemporal=0.7)
    (south, north), tables = _LATITUDES[name], []
    for year in population.levels:
        lonlat = rng.uniform((-27.8, south), (-26.03, north), (80, 2)).round(3)
        lonlat = lonlat[~shapely.contains_xy(_LAND.buffer(0.02), *lonlat.T)][:40]
        depth = np.round(30 + 220 * shapely.distance(_LAND, shapely.points(lonlat)))
        mean = population.density(year, project(lonlat, _CRS)) * np.exp(-1.2 * np.log(depth / 120) ** 2)
        columns = {"survey": name, "year": year, "lon": lonlat[:, 0], "lat": lonlat[:, 1], "depth": depth}
        tables.append(pd.DataFrame({**columns, "density": tweedie.draw(mean, 4, 1.5, rng).round(2)}))
    return pd.concat(tables)


def _geojson(shapes: dict[str, shapely.Geometry]) -> str:
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.geometry.mapping(shape)}
        for name, shape in shapes.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def files() -> dict[str, str]:
    """The text of each example file."""
    rng = np.random.default_rng(8)
    northern, southern = 4.8 + np.cumsum(rng.normal(0, 0.4, (2, 16)), axis=1)
    stocks = {"North": northern, "Cape": northern + 0.4, "South": southern}
    hauls = pd.concat([_example_survey(name, levels, rng) for name, levels in stocks.items()])
    hypotheses = {"one stock": "AAA", "split north": "ABB", "split south": "AAB", "three stocks": "ABC"}
    table = pd.DataFrame({"survey": list(stocks)} | {name: list(own) for name, own in hypotheses.items()})
    areas = {"inshore": shapely.box(-26.9, 42.5, -25, 48.5), "offshore": shapely.box(-29, 42.5, -26.9, 48.5)}
    return {
        "hauls.csv": hauls.astype({"depth": int}).to_csv(index=False, lineterminator="\n"),
        "hypotheses.csv": table.to_csv(index=False, lineterminator="\n"),
        "land.geojson": _geojson({"simulated coast": _LAND}),
        "areas.geojson": _geojson(areas),
    }


if __name__ == "__main__":
    folder = Path(__file__).parent / "simulated" / "index"
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in files().items():
        (folder / file).write_text(text, encoding="utf-8", newline="\n")
