"""Checks of a table of hypotheses against a study."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from stocktss.errors import InputError, InputWarning, suggest, warn
from stocktss.names import name_key
from stocktss.structure.data.forms import names_only
from stocktss.structure.data.inputs import by_key, match_names
from stocktss.structure.data.mixtures import check_label, mixture
from stocktss.structure.data.study import Hypothesis, Study
from stocktss.text import listed

# Surveys and areas by hypotheses; or each hypothesis's stocks, by survey or in the surveys' order.
HypothesesLike: TypeAlias = (
    pd.DataFrame | Mapping[str, Mapping[str, str | int] | pd.Series | Sequence[str | int]]
)


def read_hypotheses(given: HypothesesLike, study: Study) -> list[Hypothesis]:
    """Rows to spare are named, unless they may be the areas of a covariate that was not given."""
    table = hypothesis_table(given, study.surveys)
    by_key("hypotheses", table.columns)
    survey_rows = match_names(study.surveys, table.index, "survey", "hypotheses")
    areas = [covariate.columns for covariate in study.by_area.values()]
    area_rows = [match_names(names, table.index, "area", "hypotheses") for names in areas]
    used = {*survey_rows, *(row for rows in area_rows for row in rows)}
    if (area_rows or study.at_age) and len(used) < len(table):
        spare = listed(name for row, name in enumerate(table.index) if row not in used)
        fault = "These rows of the hypotheses match no survey or area"
        warn(f"{fault}, and are not used: {spare}.", InputWarning)
    hypotheses = [_read_column(str(name), column, survey_rows, area_rows) for name, column in table.items()]
    check_hypotheses(study, hypotheses)
    return hypotheses


def hypothesis_table(given: HypothesesLike, surveys: pd.Index) -> pd.DataFrame:
    if isinstance(given, Mapping):
        columns = {}
        for name, labels in given.items():
            if isinstance(labels, Mapping | pd.Series):
                columns[name] = pd.Series(labels)
            elif np.shape(labels) == surveys.shape:
                columns[name] = pd.Series(labels, surveys)
            else:
                wanted = f"a stock for each of the {len(surveys)} surveys"
                raise InputError(f"The hypothesis {name!r} needs {wanted}.")
        given = pd.DataFrame(columns)
    if not isinstance(given, pd.DataFrame) or given.empty:
        layout = "a row for each survey and a column for each hypothesis"
        raise InputError(f"hypotheses must be a table with {layout}.")
    keys = {name_key(name) for name in surveys}
    if not keys & set(map(name_key, given.index)):
        if keys & set(map(name_key, given.columns)):
            return given.T
        if keys & set(map(name_key, given.iloc[:, 0])) and given.shape[1] > 1:
            return given.set_index(given.columns[0])
    return given


def _read_column(
    name: str, column: pd.Series, survey_rows: list[int], area_rows: list[list[int]]
) -> Hypothesis:
    spellings: dict[str, str] = {}
    labels = [
        "" if pd.isna(cell) else spellings.setdefault(name_key(cell), str(cell).strip()) for cell in column
    ]
    areas, seen = {row for rows in area_rows for row in rows}, tuple(labels[row] for row in survey_rows)
    surveyed = {label for row, label in enumerate(labels) if row not in areas or row in survey_rows}
    for row in [*survey_rows, *areas]:
        unit, label = str(column.index[row]), labels[row]
        if not label:
            rule = "Every hypothesis must place it."
            raise InputError(f"The hypothesis {name!r} gives {unit!r} no stock. {rule}")
        check_label(label, seen, f"The hypothesis {name!r} gives {unit!r} the label")
        if (mixed := mixture(label, seen)) and row in areas and not mixed.share:
            raise InputError(
                f"The hypothesis {name!r} puts the area {unit!r} in {label!r}. Its covariate can only be split by "
                f"known shares, as in '0.4*{mixed.first}+0.6*{mixed.second}'."
            )
        if label not in surveyed and not mixed:
            raise InputError(
                f"The hypothesis {name!r} puts the area {unit!r} in {label!r}, a stock with no survey."
                f"{suggest(label, surveyed)}"
            )
    return Hypothesis(name, seen, tuple(tuple(labels[row] for row in rows) for rows in area_rows))


def check_hypotheses(study: Study, hypotheses: list[Hypothesis]) -> None:
    """Each must have a model, and covariates that vary. Each tie and link should apply to some."""
    for hypothesis in hypotheses:
        study.check_covariates(hypothesis)
        if not study.candidates([hypothesis], ()):
            raise InputError(
                f"No form of u or B applies to {hypothesis.name!r}, whose stocks are {listed(hypothesis.stocks)}. "
                "Add u='equal' or 'unequal', or B='identity'."
            )
    for matrix, forms in (("u", study.axes.u), ("B", study.axes.B)):
        for form in forms:
            if not any(names_only(matrix, form, hypothesis.stocks) for hypothesis in hypotheses):
                warn(f"{matrix}={form!r} is skipped: no hypothesis has those stocks.", InputWarning)
