"""Find the trends that survey indices share, by dynamic factor analysis.

Each series is logged and z-scored. Each number of trends is fitted with each
form of the errors, and the models are ranked by AICc.

  stocktss trends indices.csv --out results
  stocktss trends indices.csv --trends 1-4 --covariate nao.csv --bootstrap 200
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from stocktss.cli._options import add_shared, use_example, whole_number, workers
from stocktss.cli._output import write_results
from stocktss.cli._reading import add_reading_flags, reading_options
from stocktss.cli._terminal import note, say
from stocktss.cli._values import span
from stocktss.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("indices", nargs="*", type=Path, help="the series: one table, or a file for each")
    add("--trends", type=span, metavar="A-B", help="the numbers of trends to try (default 1-3)")
    forms = "diagonal_and_equal and diagonal_and_unequal (the default), equalvarcov, unconstrained"
    add("--R", nargs="+", action="extend", metavar="FORM", help=f"the errors: {forms}")
    covariate = "a covariate with its own effect on each series; repeatable"
    add("--covariate", action="append", type=Path, metavar="FILE", help=covariate)
    add("--transform", default="log", choices=["log", "none"], help="of the series (default log)")
    add("--no-standardize", action="store_true", help="centre the series, but keep their own scales")
    add("--offsets", action="store_true", help="free the level of series that lack over a tenth of the years")
    add("--method", default="auto", choices=["auto", "em"], help="em fits by EM alone (default auto)")
    add("--bootstrap", type=whole_number(2), metavar="N", help="add bootstrap AIC, from N replicates a model")
    add("--top", type=whole_number(), metavar="K", help="bootstrap only the best K models")
    add_reading_flags(parser, "indices", "covariate")
    add_shared(parser)


def run(args: argparse.Namespace) -> None:
    from stocktss.marss import fit_dfa

    use_example(args, indices=["trends/indices.csv"])
    if args.top and not args.bootstrap:
        raise InputError("--top goes with --bootstrap.")
    if args.trends and args.trends[0] > args.trends[1]:
        raise InputError("--trends needs the smaller number first, as in 1-4.")
    y, d = _read(args)
    options = {"n_trends": args.trends and range(args.trends[0], args.trends[1] + 1), "R": args.R}
    options = {name: value for name, value in options.items() if value} | workers(args)
    options |= {"transform": args.transform, "standardize": not args.no_standardize, "offsets": args.offsets}
    dfa = fit_dfa(y, d=d, method=args.method, **options)
    if args.bootstrap:
        dfa = dfa.bootstrap(args.bootstrap, top=args.top, seed=args.seed, **workers(args))
    say(dfa.summary())
    write_results(args, dfa)


def _read(args: argparse.Namespace) -> "tuple[pd.DataFrame, pd.DataFrame | None]":
    """The series, and the covariates. One whose name is taken is named after its file."""
    import pandas as pd

    from stocktss import io

    paths = args.indices[0] if len(args.indices) == 1 else args.indices
    indices, covariates = io.read_indices(paths, **reading_options(args, "indices", paths)), {}
    for path in args.covariate or []:
        series = io.read_covariate(path, **reading_options(args, "covariate", path))
        name = path.stem if str(series.name) in covariates else str(series.name)
        if name in covariates:
            raise InputError(f"two covariates are named {name!r}. Give each file its own name.")
        covariates[name] = series
    for table in [] if args.quiet else [indices, *covariates.values()]:
        note(f"read {io.describe(table)}")
    return indices, pd.DataFrame(covariates) if covariates else None
