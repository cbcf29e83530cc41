"""Surveys at age in a file of R: a data frame, a matrix, FLR's FLIndex or FLQuant, or a list of any of them."""

from pathlib import Path

from stocktss.errors import InputError
from stocktss.io.assessments.flr import by_year_and_age
from stocktss.io.at_age.survey import Survey, from_matrix, joined, middle, no_ages
from stocktss.io.at_age.table import Columns, read_surveys
from stocktss.io.tables.grid import r_grid
from stocktss.io.tables.messages import quoted
from stocktss.io.tables.r_objects import RValue, read_objects
from stocktss.io.tables.table import Format
from stocktss.io.tables.workbook import choose


def read_r(data: bytes, file: Path, form: Format, chosen: Columns) -> dict[str, Survey]:
    """The surveys in the object or list that the user chose, or in the only one."""
    objects = read_objects(data, file.name, form.encoding, indices=True)
    # An .rds file is one object, so its unprefixed names are the items of a list.
    one_list = not data.startswith(b"RD") and not any("$" in path for path in objects)
    lists: dict[str, list[str]] = {}
    for path in objects:
        lists.setdefault("" if one_list else path.rpartition("$")[0] or path, []).append(path)
    names = list(dict.fromkeys([*objects, *filter(None, lists)]))
    name = choose(names, list(lists), form.sheet, file.name, "object")
    paths = lists.get(name, [name])
    found = [_surveys(objects[path], form, chosen) for path in paths]
    if len(found) == 1 and all(found[0]):
        return found[0]
    labels = []
    for path, surveys in zip(paths, found, strict=True):
        label = path.rpartition("$")[2]
        if label.isdecimal():  # an item with no name has its position for one
            label = "" if all(surveys) else f"{file.stem} {label}"
        labels.append((label, file))
    return joined(found, labels)


def _surveys(value: RValue, form: Format, chosen: Columns) -> dict[str, Survey]:
    if value.is_index or value.numbers("dim").size > 2:
        return {"".join(value.texts("name")).strip(): _of_flr(value)}
    surveys = read_surveys(r_grid(value), form, chosen)
    if not (period := value.numbers("time").tolist()):  # where SAM keeps a survey's start and end
        return surveys
    timing = middle(period * 2 if len(period) == 1 else period)
    return {name: each._replace(cells=each.cells.assign(timing=timing)) for name, each in surveys.items()}


def _of_flr(value: RValue) -> Survey:
    index, extent = value.attribute("index") or value, value.attribute("range")
    dimnames = index.attribute("dimnames")
    axes = dimnames.items() if dimnames else []
    if axes and axes[0].texts() in (["all"], ["-1"]):
        return no_ages()
    axis = "".join(dimnames.texts("names")[:1]) if dimnames else ""
    if axis.lower() not in ("age", "quant", ""):
        raise InputError(f"{value.source}: the index is by {quoted(axis)}, and not by age.")
    ends = dict(zip(extent.texts("names"), extent.numbers().tolist(), strict=False)) if extent else {}
    timing = middle([ends.get("startf"), ends.get("endf")])
    return from_matrix(by_year_and_age(index, "the index"), timing, ends.get("plusgroup", float("nan")))
