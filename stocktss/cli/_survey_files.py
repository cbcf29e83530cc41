"""From the files and flags of ``stocktss index`` to the surveys and settings that are fitted."""

import argparse
import contextlib
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import pandas as pd

from stocktss import io
from stocktss.cli._reading import reading_options
from stocktss.cli._terminal import say
from stocktss.cli._values import number_or_word
from stocktss.errors import InputError, InputWarning, check_choice, warn
from stocktss.io.hauls import standard_name
from stocktss.results import wrap
from stocktss.survey.data.columns import Rows
from stocktss.survey.data.design import SHAPES, Level
from stocktss.survey.fit import STEPS
from stocktss.survey.geometry.polygons import Polygons, named_polygons
from stocktss.survey.model.families import FAMILIES
from stocktss.survey.survey_set import SurveyHauls, SurveyModel, SurveySettings


def read_surveys(args: argparse.Namespace) -> tuple[list[SurveyHauls], SurveySettings]:
    _check_flags(args)
    hauls = io.read_hauls(args.hauls, **reading_options(args, "hauls", args.hauls))
    say(wrap(io.describe(hauls)) + "\n")
    tables = _by_survey(hauls, args)
    grids = _grids(args, hauls, list(tables)) if args.grid else {}
    outlines = _outlines(io.read_polygons(args.outline), list(tables)) if args.outline else {}
    path, found = args.grid or args.outline, [*grids, *outlines]
    if path and (missing := [name for name in tables if name not in found]):
        raise InputError(f"{path} has nothing for {missing[0]!r}. It has: {', '.join(found)}.")
    surveys = [SurveyHauls(name, tables[name], grids.get(name), outlines.get(name)) for name in tables]
    return surveys, _settings(args, hauls)


def _settings(args: argparse.Namespace, hauls: pd.DataFrame) -> SurveySettings:
    """The user calls a column by its heading in the file, and the reader may not: depth_m is its depth."""
    model = SurveyModel(
        covariates=dict(_covariate(flag, hauls) for flag in args.covariate or []),
        spatial=args.spatial,
        spatiotemporal=args.spatiotemporal,
        family=check_choice("--family", args.family, FAMILIES),
        year_effects=not args.no_year_effects,
        anisotropy=args.anisotropy,
    )
    models = [model, *(_changed(model, flag, hauls) for flag in args.compare or [])]
    covariates = {name for each in models for name, shape in each.covariates.items() if shape != "random"}
    as_given = ["cell_size", "crs", "cutoff", "margin", "cell_area", "by", "strata", "folds", "seed"]
    return SurveySettings(
        **{name: getattr(args, name) for name in as_given},
        areas=args.areas and io.read_polygons(args.areas),
        barrier=args.barrier and io.read_polygons(args.barrier),
        response=args.response and standard_name(args.response, hauls.columns),
        effort=args.effort and standard_name(args.effort, hauls.columns),
        models=models,
        at=dict(_held_value(flag, hauls, covariates) for flag in args.at or []),
        bias_correct=args.bias_correct if args.bias_correct or args.no_bias_correct else None,
    )


def _changed(model: SurveyModel, flag: str, hauls: pd.DataFrame) -> SurveyModel:
    """The model after the changes in one --compare."""
    changes: dict[str, dict[str, Any]] = {
        **{name: {"family": name} for name in FAMILIES},
        **{name: {"spatiotemporal": name} for name in STEPS},
        "anisotropy": {"anisotropy": True},
        "no-spatial": {"spatial": "off"},
        "no-year-effects": {"year_effects": False},
    }
    for word in map(str.strip, flag.split(",")):
        if word not in changes and (":" in word or standard_name(word, hauls.columns) in hauls):
            model = replace(model, covariates=dict([*model.covariates.items(), _covariate(word, hauls)]))
        else:
            model = replace(model, **changes[check_choice("--compare", word, changes)])
    return model


def _check_flags(args: argparse.Namespace) -> None:
    if args.folds and not args.compare:
        raise InputError("--folds goes with --compare.")
    if args.bias_correct and args.no_bias_correct:
        raise InputError("give either --bias-correct or --no-bias-correct.")
    for flag in ("by", "cell_area") if args.grid is None else ("areas", "outline", "cell_size"):
        if getattr(args, flag) is not None:
            rule = "needs --grid" if args.grid is None else "makes a grid, so it cannot go with --grid"
            raise InputError(f"--{flag.replace('_', '-')} {rule}.")


def _by_survey(hauls: pd.DataFrame, args: argparse.Namespace) -> dict[str, pd.DataFrame]:
    """The chosen hauls of each chosen survey. A file without a survey column is one, named after the file."""
    rows = Rows(hauls, "hauls", "haul")
    if "survey" in hauls:
        rows.refuse(hauls["survey"].isna().to_numpy(), ["survey"], "Give it its survey's name.")
    names = hauls["survey"].astype(str) if "survey" in hauls else pd.Series(args.hauls[0].stem, hauls.index)
    wanted = [check_choice("--survey", name, names.unique()) for name in args.survey or names.unique()]
    kept = rows.column("quarter").isin(args.quarter) if args.quarter else True
    tables = {name: hauls[(names == name) & kept] for name in wanted}
    if empty := [name for name, table in tables.items() if table.empty]:
        if len(empty) == len(tables):
            raise InputError("--quarter leaves no hauls.")
        warn(f"--quarter leaves no hauls of {', '.join(empty)}.", InputWarning)
    return {name: table for name, table in tables.items() if len(table)}


def _grids(args: argparse.Namespace, hauls: pd.DataFrame, names: list[str]) -> dict[str, pd.DataFrame]:
    """Each survey's own cells, with their covariates named as the hauls' are."""
    options = reading_options(args, "table", args.grid)
    table = io.read_table(args.grid, keys={"x", "lon", "longitude"}, **options)
    labelled = [j for j, name in enumerate(table.names) if name in ("survey", args.by, args.strata)]
    columns = {
        name: table.labels(j) if j in labelled or table.is_text(j) else table.numbers(j)
        for j, name in enumerate(table.names)
        if name
    }
    grid = pd.DataFrame(columns, index=pd.Index(table.row_numbers, name="row")).replace("", None)
    renamed = {name: standard_name(name, hauls.columns) for name in columns if name != args.by}
    by_survey = "survey" in grid
    grid = grid.rename(columns={old: new for old, new in renamed.items() if new not in grid})
    if not by_survey and len(names) > 1:
        raise InputError(f"{args.grid} needs a survey column, to say whose each cell is. Or use --survey.")
    return {str(name): cells for name, cells in grid.groupby("survey")} if by_survey else {names[0]: grid}


def _outlines(polygons: Polygons, names: list[str]) -> dict[str, Polygons]:
    """Polygons by survey. A lone survey takes them all, unless some bear its name."""
    if len(names) > 1:
        return named_polygons(polygons, "--outline")
    with contextlib.suppress(InputError):
        polygons = named_polygons(polygons, "--outline").get(names[0], polygons)
    return {names[0]: polygons}


def _covariate(flag: str, hauls: pd.DataFrame) -> tuple[str, str | None]:
    """The column and shape in NAME[:SHAPE]."""
    heading, colon, shape = flag.rpartition(":")
    plain = not colon or flag in hauls
    name = standard_name(flag if plain else heading, hauls.columns)
    Rows(hauls, "hauls", "haul").column(name)
    return name, None if plain else check_choice("--covariate's shape", shape, SHAPES)


def _held_value(flag: str, hauls: pd.DataFrame, covariates: Collection[str]) -> tuple[str, Level]:
    heading, equals, text = flag.partition("=")
    name = standard_name(heading, hauls.columns)
    if not equals or name not in covariates:
        raise InputError(f"--at needs NAME=VALUE, with a name given to --covariate; got {flag!r}.")
    return name, number_or_word(text) if hauls[name].dtype.kind in "iuf" else text
