"""Rank stock-recruitment curves, and look for autocorrelation and drift.

FILE has a year, SSB and recruits in each row. If recruits are listed in the
year that they were counted, give their age with --lag. FILE may also be an
assessment, as for 'stocktss refpoints'; that needs neither --lag nor --fbar.

Each curve is fitted with independent and with AR(1) errors, and Ricker and
Beverton-Holt also with a drifting productivity a. All are ranked by AICc, and
the best walk is tested. With --by, FILE holds many stocks, and the ranking is of
what their productivities share.

  stocktss recruitment --example
  stocktss recruitment sr.csv --lag 1 --time-varying --bootstrap 2000 --out sr/
  stocktss recruitment sockeye.csv --by stock --group region
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stocktss.cli._options import add_shared, use_example, whole_number, workers
from stocktss.cli._output import write_results
from stocktss.cli._reading import KINDS, add_reading_flags, reading_options
from stocktss.cli._terminal import note, say
from stocktss.cli._values import year_list
from stocktss.errors import InputError

if TYPE_CHECKING:
    from stocktss.recruitment import RecruitmentRanking, SharedProductivity
    from stocktss.results import Findings

_HELP = {
    "recruitment": "a table of SSB and recruits, or an assessment",
    "--curves": "curves to try, such as ricker,beverton_holt (default: all nine)",
    "--errors": "any of lognormal (default), normal and gamma",
    "--exclude": "years of spawning to leave out, such as 1982,2020-2022",
    "--covariate": "a column of FILE to try as a covariate; repeatable",
    "--spr0": "unfished SSB per recruit, for steepness, R0 and benchmarks",
    "--time-varying": "try walks in a, b and both; show the best",
    "--test-size": "series simulated for the test of drift (default: 199)",
    "--variances": "average the walk's path over them (default), or take them at their estimates",
    "--benchmarks": "find Smsy, Umsy, Sgen and Seq; without --spr0, SSB and recruits must have one unit",
    "--cross-validate": "score each model's forecasts of the last N years (default: half of them)",
    "--by": "the column of stocks' names: rank what the stocks share of their productivity",
    "--group": "with --by, a column that puts the stocks in groups; repeatable",
    "--bootstrap": "refit the best static curve N times (default: 2000)",
    "--ensemble": "draw 1,000 curves for advice, by this method",
}
_ALSO_WITH_BY = ("recruitment", "--errors", "--exclude", "--by", "--group")
_ONE_STOCK = [flag[2:] for flag in _HELP if flag not in _ALSO_WITH_BY]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def add(name: str, **settings: Any) -> None:
        parser.add_argument(name, help=_HELP[name], **settings)

    add("recruitment", nargs="?", type=Path, metavar="FILE")
    add("--curves", type=_names, metavar="A,B")
    add("--errors", type=_names, default=["lognormal"], metavar="A,B")
    add("--exclude", type=year_list, action="extend", metavar="YEARS")
    add("--covariate", action="append", metavar="NAME")
    add("--spr0", type=float, metavar="X")
    add("--time-varying", action="store_true")
    add("--test-size", type=whole_number(19), metavar="N")
    add("--variances", choices=["integrated", "ml", "reml"])
    add("--benchmarks", action="store_true")
    add("--cross-validate", type=whole_number(3), nargs="?", const=True, metavar="N")
    add("--bootstrap", type=whole_number(2), nargs="?", const=2000, metavar="N")
    add("--ensemble", choices=["bootstrap", "mcmc", "normal"])
    add("--by", metavar="NAME")
    add("--group", action="append", metavar="NAME")
    add_reading_flags(parser, "recruitment")
    add_shared(parser)


def run(args: argparse.Namespace) -> None:
    from stocktss.io import stock_files

    use_example(args, recruitment="recruitment/stocks.csv" if args.by else "recruitment/sr.csv")
    if args.group and not args.by:
        raise InputError("--group goes with --by.")
    options = reading_options(args, "recruitment", args.recruitment)
    results = [_many_stocks(args, options)] if args.by else _further(args, _one_stock(args, options))
    if args.out:
        from stocktss.report.recruitment.curves import page_with_ranking

        where = {key: options.get(key) for key in ("n_file", "f_file", "encoding")}
        pages = [page_with_ranking(result) for result in results]
        write_results(args, *results, pages=pages, inputs=stock_files(args.recruitment, **where))


def _one_stock(args: argparse.Namespace, options: dict[str, Any]) -> "RecruitmentRanking":
    import stocktss as st
    from stocktss.recruitment.curves.formulas import CURVES
    from stocktss.recruitment.time_varying.model import WALK_CURVES

    data = st.read_recruitment(args.recruitment, covariates=args.covariate or False, **options)
    note(st.io.describe(data))
    curves = args.curves or CURVES
    may_walk = set(curves) & set(WALK_CURVES) and "lognormal" in args.errors
    ranking = st.compare_recruitment(
        data, curves, errors=args.errors, ar1=[False, True], spr0=args.spr0, exclude=args.exclude,
        time_varying=args.time_varying or (["a"] if may_walk else False), covariates=list(data.columns[2:]) or None,
        variances=args.variances or "integrated", test_size=args.test_size or 199, seed=args.seed,
        cross_validate=args.cross_validate or False, **workers(args),
    )  # fmt: skip
    say(ranking.summary())
    return ranking


def _further(args: argparse.Namespace, ranking: "RecruitmentRanking") -> list["Findings"]:
    """Print each further result as it is found. Returns the ranking, and those that it does not report itself."""
    from stocktss.recruitment.benchmarks import FitBenchmarks
    from stocktss.recruitment.ensemble.fit import USUAL_CURVES, recruitment_ensemble
    from stocktss.results import wrap

    results: list[Findings] = [ranking]
    walk = ranking.walk if args.time_varying or ranking.shows_drift else None
    if walk and ranking.drift_test:
        say(f"\n{walk}")
        results += [] if ranking.shows_drift else [walk, ranking.drift_test]
    elif args.time_varying:
        raise InputError(f"--time-varying needs at least 6 pairs; there are {len(ranking.data)}.")
    if ranking.cross_validation:
        say(f"\n{ranking.cross_validation}")
    if args.benchmarks:
        results.append(FitBenchmarks(walk or ranking.best_static, args.spr0))
        say(f"\n{wrap(results[-1].answer)}")
    if args.bootstrap:
        results.append(ranking.best_static.bootstrap(args.bootstrap, seed=args.seed, **workers(args)))
        say(f"\n{results[-1]}")
    if args.ensemble:
        options = {"errors": args.errors, "method": args.ensemble, "seed": args.seed, **workers(args)}
        results.append(recruitment_ensemble(ranking.data, args.curves or USUAL_CURVES, **options))
        say(f"\n{results[-1]}")
    return results


def _many_stocks(args: argparse.Namespace, options: dict[str, Any]) -> "SharedProductivity":
    import pandas as pd

    import stocktss as st
    from stocktss.io.tables.annual import groups, without_empty_rows
    from stocktss.io.tables.cells import word
    from stocktss.recruitment.shared.stocks import check_groups

    given = [flag for flag in _ONE_STOCK if getattr(args, flag.replace("-", "_"))]
    given += ["errors"] if args.errors != ["lognormal"] else []
    if given := given + [name.replace("_", "-") for name in ("stock", "stock_column") if name in options]:
        purpose = "--by fits Ricker curves with a drifting a to every stock"
        raise InputError(f"{purpose}, and takes no --{given[0]}.")
    form = {name: options[name] for name in KINDS["table"] if name in options}
    table, labels = st.io.read_table(args.recruitment, keys={word(args.by)}, **form), {}
    table = without_empty_rows(table, table.require("by", args.by))
    for flag, column in [("by", args.by), *(("group", column) for column in args.group or [])]:
        codes, names = groups(table, [table.require(flag, column)])
        labels[column] = [names[code] for code in codes]
    stocks = check_groups(pd.DataFrame(labels), args.by, args.group).rename_axis(args.by)
    options = {**options, "stock_column": args.by}
    read = {name: st.read_recruitment(args.recruitment, stock=name, **options) for name in stocks.index}
    pairs = pd.concat(read, names=[args.by]).join(stocks)
    chosen = {"groups": args.group, "exclude": args.exclude}
    found = st.fit_shared_productivity(pairs, args.by, **chosen, **workers(args))
    say(found.summary())
    return found


def _names(text: str) -> list[str]:
    return [name.strip().lower().replace("-", "_") for name in text.split(",")]
