"""From checked hauls, a mesh and the user's choices to the objective."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from stocktss.errors import InputError
from stocktss.survey.data.hauls import Hauls
from stocktss.survey.geometry.mesh import Mesh, Points
from stocktss.survey.model.arrow import Layout
from stocktss.survey.model.effects import SPATIAL, YEARLY, Effects, Ranges
from stocktss.survey.model.families import Family
from stocktss.survey.model.laplace import Laplace
from stocktss.survey.model.matern import Matern

_MAX_GIGABYTES = 8.0


class Fields(NamedTuple):
    lasting: bool
    steps: str  # of the yearly fields: "iid", "rw", "ar1" or "off"
    anisotropy: bool

    def years(self, data: Hauls) -> NDArray[np.int64]:
        """Those that have a field. Where one follows from the last, a year without hauls is a step too."""
        fitted = data.fitted_years
        return {"off": fitted[:0], "iid": fitted}.get(self.steps, np.arange(fitted[0], fitted[-1] + 1))


def make_model(
    data: Hauls, mesh: Mesh, points: Points, family: Family, fields: Fields, ranges: Ranges
) -> Laplace:
    """For the active hauls, in their own units of catch and effort."""
    rows, years, (catch_unit, effort_unit) = data.active_rows, fields.years(data), data.units
    field = Matern(mesh.vertices, mesh.triangles, mesh.land, fields.anisotropy)
    counts = {YEARLY: years.size, SPATIAL: int(fields.lasting)}
    layers = {name: count for name, count in counts.items() if count}
    columns = {t.sigma: t.random_columns(rows) for t in data.terms if t.shape in ("smooth", "random")}
    sizes = {name: matrix.shape[1] for name, matrix in columns.items()}
    X = [design.matrix(rows) for design in data.designs]
    _check_memory(field, family.parts, fields, years.size, sum(sizes.values()), X[-1].shape[1])
    effects = Effects(field, family.parts, layers, fields.steps, sizes, ranges)
    layout = Layout(effects, points.take(data.active), np.searchsorted(years, rows.years()), columns)
    certain = data.designs[0].certain(rows) | np.isin(rows.years(), data.designs[0].full_years)
    offset = np.outer(family.certain, certain)
    offset[family.effort_part] += np.log(data.effort[data.active] / effort_unit)
    intercepts = [part * X[0].shape[1] + np.arange(len(d.intercepts)) for part, d in enumerate(data.designs)]
    y = data.catch[data.active] / catch_unit
    return Laplace(family, y, sparse.block_diag(X, format="csr"), offset, layout, intercepts)


def _check_memory(field: Matern, parts: int, fields: Fields, years: int, others: int, n_beta: int) -> None:
    size = field.band.size
    layer = 4 * size * (size + others) if fields.steps in ("rw", "ar1") else field.band.storage
    numbers = max(years, 1) * 6 * (layer + size * (n_beta + 5)) + 8 * (size + others) ** 2
    if (gigabytes := 8e-9 * parts**2 * numbers) > _MAX_GIGABYTES:
        raise InputError(
            f"A mesh of {size:,} vertices is too large to fit for {years:,} years and {others:,} other random "
            f"effects: it would take about {gigabytes:,.0f} GB. Use a larger cutoff, or spatiotemporal='off'."
        )
