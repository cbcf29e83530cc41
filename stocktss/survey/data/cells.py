"""The areas of a grid's cells, and the groups that they are summed in."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from stocktss.arrays import Array
from stocktss.errors import InputError, check_number
from stocktss.survey.data.columns import Rows
from stocktss.survey.data.series import COLUMNS

CellArea = ArrayLike | str | None  # one area for all cells, one for each, or the name of their column


def cell_areas(rows: Rows, given: CellArea) -> Array:
    if given is None or isinstance(given, str):
        name = given or "cell_area"
        rows.column(name, " Give cell_area=, the area of one cell in km².")
        areas = rows.numbers(name)
        rows.refuse(areas < 0, [name], "An area cannot be negative.")
        if not areas.any():
            raise InputError(f"grid: {name} is zero in every cell. Give each cell's area in km².")
        return areas
    count = len(rows.table)
    if np.ndim(given) == 0:
        return np.full(count, check_number("cell_area", given, 0, strict=True))
    if np.shape(given) != (count,):
        raise InputError(f"cell_area needs one value, or one for each of the {count:,} cells.")
    column = given if isinstance(given, pd.Series) else np.array(given)  # a Series matches by index
    return cell_areas(Rows(rows.table.assign(cell_area=column), "grid", "cell"), None)


def groups(rows: Rows, areas: Array, by: str | None, total: object) -> tuple[list[object], sparse.csr_array]:
    """The groups' labels, and the area of each cell in each group."""
    whole = sparse.csr_array(areas[None])
    if by is None:
        return [None], whole
    column = rows.labels(by)
    if by in ["year", *COLUMNS]:
        advice = "Name the grid's area labels."
        raise InputError(f"by cannot be {by!r}, which is a column of the result. {advice}")
    codes, labels = pd.factorize(column, sort=True)
    parts = sparse.csr_array((areas, (codes, np.arange(areas.size))))
    if total is None or total is False:
        return list(labels), parts
    total = "total" if total is True else total
    if total in list(labels):
        raise InputError(f"total: {total!r} is already one of the labels in {by}. Choose another name.")
    return [*labels, total], sparse.vstack([parts, whole], format="csr")
