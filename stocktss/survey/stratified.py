"""The design-based index (Cochran 1977, chapter 5), over strata h with areas A and n hauls of variance s²:

    I = Σ A[h] · mean[h]        Var(I) = Σ A[h]² s²[h] / n[h]

A stratum with one haul takes the mean squared CV of the year's other strata. One with none takes the year's mean
density. The interval is lognormal, as the model's is.
"""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from stocktss.arrays import Array
from stocktss.errors import InputError, warn
from stocktss.survey.codes import HAULS_LEFT_OUT, UNSAMPLED_STRATA
from stocktss.survey.data.cells import CellArea, cell_areas
from stocktss.survey.data.columns import Rows
from stocktss.survey.data.series import interval
from stocktss.survey.index import SurveyIndex, as_index
from stocktss.survey.prediction import Predictor
from stocktss.text import listed


def stratified_index(
    hauls: pd.DataFrame, on: Predictor, cell_area: CellArea, strata: str | None, z: float
) -> SurveyIndex:
    """``hauls`` is the fit's table, and ``on`` holds the grid."""
    of_hauls, of_cells = _strata(on.surface.hauls.rows, hauls[["X", "Y"]].to_numpy(), on.rows, on.xy, strata)
    sizes, rows, unsampled = pd.Series(cell_areas(on.rows, cell_area)), {}, []
    dated = on.rows.years() if on.rows.find("year") else None
    for year, own in hauls.assign(stratum=of_hauls.array).groupby("year"):
        areas = (sizes if dated is None else sizes * (dated == year)).groupby(of_cells.to_numpy()).sum()
        found = own.groupby("stratum")["observed"].agg(["mean", "var", "size"])
        found = found.join(areas[areas > 0].rename("area"), how="inner")
        if len(found):
            share = found["area"].sum() / areas.sum()
            total, log_se = _total(found)
            rows[year] = total / share, log_se
            if share < 0.995:
                unsampled.append(f"{year} ({1 - share:.0%})")
    if not rows:
        raise InputError("No haul is in a stratum and year that the grid has. Label both alike.")
    flags = []
    if unsampled:
        text = f"Strata with no haul take the year's mean, for this much of the area: {listed(unsampled)}."
        flags.append(UNSAMPLED_STRATA(text))
    if outside := int((~of_hauls.isin(of_cells)).sum()):
        text = "of the hauls are in strata that the grid lacks, and are not in the stratified mean."
        flags.append(HAULS_LEFT_OUT(f"{outside:,} {text}"))
    estimate, log_se = np.array(list(rows.values())).T
    table = pd.DataFrame(interval(estimate, log_se, z), pd.Index(list(rows), name="year"))
    if flags:
        warn(" ".join(flags))
    return as_index(table, flags=tuple(flags), strata=strata)


def _total(strata: pd.DataFrame) -> tuple[float, float]:
    """The sum over the strata that have hauls, and the error of its log."""
    squared_cv = (strata["var"] / strata["mean"] ** 2).mean()
    variances = strata["var"].fillna(squared_cv * strata["mean"] ** 2) / strata["size"]
    total = np.dot(strata["area"], strata["mean"])
    return total, np.sqrt(np.log1p(np.dot(strata["area"] ** 2, variances) / total**2)) if total else np.nan


def _strata(
    hauls: Rows, haul_xy: Array, grid: Rows, cell_xy: Array, name: str | None
) -> tuple[pd.Series, pd.Series]:
    """The labels of hauls and of cells. If only one table has them, the other takes its nearest neighbour's."""
    if name is None:
        return pd.Series(0, hauls.table.index), pd.Series(0, grid.table.index)
    if name not in grid.table:
        of_hauls = hauls.labels(name)
        return of_hauls, _nearest(of_hauls, haul_xy, cell_xy)
    of_cells = grid.labels(name)
    if name not in hauls.table:
        return _nearest(of_cells, cell_xy, haul_xy), of_cells
    texts = [column.astype(str) for column in (hauls.labels(name), of_cells)]
    numbers = [pd.to_numeric(column, errors="coerce") for column in texts]  # "01" is the stratum 1
    of_hauls, of_cells = numbers if all(column.notna().all() for column in numbers) else texts
    return of_hauls, of_cells


def _nearest(labels: pd.Series, xy: Array, places: Array) -> pd.Series:
    order = np.lexsort([pd.factorize(labels, sort=True)[0], *xy.T])  # ties must not follow the rows
    return labels.iloc[order[KDTree(xy[order]).query(places)[1]]]
