"""Standardise survey hauls into yearly indices.

Each survey in the file gets its own mesh and its own model: by default Tweedie,
with year effects, a spatial field and a field for each year. Its index is the
density summed over a grid, by default the ground that it regularly fishes.
With --out, indices.csv is ready for `stocktss structure`.

  stocktss index hauls.csv --out results
  stocktss index hauls.csv --covariate depth:log-quadratic --barrier land.json
  stocktss index hauls.csv --compare delta_gamma --compare depth:smooth --folds 5
"""

import argparse
from pathlib import Path

from stocktss.cli._options import add_shared, use_example, whole_number, workers
from stocktss.cli._output import write_results
from stocktss.cli._reading import add_reading_flags
from stocktss.cli._terminal import note, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("hauls", nargs="*", type=Path, help="a table of hauls, or DATRAS exchange files")
    _add_model(parser)
    _add_mesh(parser)
    _add_grid(parser)
    add_reading_flags(parser, "hauls")
    add_shared(parser)


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--survey", action="append", metavar="NAME", help="fit only this survey; repeatable")
    add("--quarter", action="append", type=int, metavar="N", help="keep only this quarter; repeatable")
    add("--response", metavar="NAME", help="the column of catches (default: density)")
    add("--effort", metavar="NAME", help="the column of effort (default for a catch: area_swept)")
    shapes = "linear, quadratic, log, log-quadratic, smooth, factor or random"
    covariate = f"a column, entered as {shapes}; repeatable"
    add("--covariate", action="append", metavar="NAME[:SHAPE]", help=covariate)
    add("--spatial", choices=["on", "off"], default="on", help="the lasting field (default: on)")
    steps = ["iid", "rw", "ar1", "off"]
    add("--spatiotemporal", choices=steps, default="iid", help="the yearly fields (default: iid)")
    families = "delta_gamma, delta_lognormal, poisson_link_gamma, poisson_link_lognormal, negative_binomial"
    add("--family", default="tweedie", metavar="NAME", help=f"tweedie (default), {families}")
    add("--no-year-effects", action="store_true", help="one intercept, and an index for years without hauls")
    add("--anisotropy", action="store_true", help="let the range depend on direction")
    changes = "a family, iid, rw, ar1, off, anisotropy, no-spatial, no-year-effects or NAME:SHAPE"
    rival = "also fit the model with these changes, joined by commas, and use the best"
    add("--compare", action="append", metavar="CHANGES", help=f"{rival}: {changes}; repeatable")
    add("--folds", type=whole_number(2), metavar="K", help="compare by K-fold cross-validation, not by AIC")


def _add_mesh(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("mesh").add_argument
    add("--cutoff", type=float, metavar="KM", help="side of a triangle (default: suits the hauls)")
    add("--margin", type=float, metavar="KM", help="how far the mesh reaches beyond the hauls")
    add("--barrier", type=Path, metavar="FILE", help="GeoJSON of land, which correlation goes round")
    add("--crs", metavar="CODE", help="a projection in place of UTM, such as EPSG:3035; or local")


def _add_grid(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("grid and index").add_argument
    add("--areas", type=Path, metavar="FILE", help="GeoJSON of named areas, to give an index for each")
    add("--outline", type=Path, metavar="FILE", help="GeoJSON of the ground, named by survey if several")
    add("--cell-size", type=float, metavar="KM", help="side of a cell (default: about 2,500 cells)")
    add("--grid", type=Path, metavar="FILE", help="your own cells, with a survey column if several")
    add("--cell-area", type=float, metavar="KM2", help="area of a cell, if --grid has no column cell_area")
    add("--by", metavar="NAME", help="the column of --grid that labels areas")
    add("--at", action="append", metavar="NAME=VALUE", help="hold a covariate at this value; repeatable")
    add("--strata", metavar="NAME", help="the column of strata, for the stratified mean (default: stratum)")
    add("--bias-correct", action="store_true", help="give sdmTMB's first-order errors, not those from draws")
    add("--no-bias-correct", action="store_true", help="sum the fields' best values, which is too low")


def run(args: argparse.Namespace) -> None:
    from stocktss.cli._survey_files import read_surveys
    from stocktss.survey.several import fit_surveys

    use_example(args, hauls=["index/hauls.csv"], barrier="index/land.geojson")
    surveys, settings = read_surveys(args)
    if not args.quiet:
        for place, survey in enumerate(surveys, 1):
            note(f"fitting {survey.name} ({place} of {len(surveys)}): {len(survey.hauls):,} hauls")
    result = fit_surveys(surveys, settings, **workers(args))
    say(result.summary())
    write_results(args, result, texts={"cautions.txt": "".join(f"{line}\n" for line in result.cautions)})
