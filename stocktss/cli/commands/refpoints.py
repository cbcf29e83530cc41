"""Find the ICES reference points of an assessed stock.

STOCK is a table with a row for each year and age, the index file of a
Lowestoft set, a Stock Synthesis Report.sso, or an FLStock saved by R. The
answer is Blim, Bpa, MSY Btrigger, Flim, Fpa, and Fmsy with its range, each
with the rule that set it. Unless you choose it, Blim follows from the
stock's ICES type.

Several STOCK files, or several --recruitment options, are shown side by side:

  stocktss refpoints stock.csv --fbar 3-6 --blim lowest --out results
  stocktss refpoints stock.csv --fbar 3-6 --recruitment ricker,beverton_holt \\
      --recruitment hockey_stick_at_blim
"""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from stocktss.cli._options import add_shared, use_example, whole_number, workers
from stocktss.cli._output import write_results
from stocktss.cli._reading import add_reading_flags, reading_options
from stocktss.cli._terminal import say
from stocktss.cli._values import number_or_word, period, span, year_list
from stocktss.errors import InputError

if TYPE_CHECKING:
    from stocktss.refpoints import Stock

T = TypeVar("T")

_EXAMPLE = "the simulated example"
_PASSED_ON = (
    *("blim", "bpa", "sigma", "btrigger", "exclude", "recruitment_ar1", "truncate", "sensitivity", "seed"),
    *("bio_years", "sel_years", "bio_const", "sel_const", "f_cv", "f_phi", "ssb_cv", "f_bycatch"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stock", nargs="*", type=Path, metavar="STOCK", help="one assessment, or several")
    parser.add_argument("--fbar", type=span, metavar="A-B", help="ages over which F is averaged, such as 3-6")

    add = parser.add_argument_group("biomass points").add_argument
    add_limit_flags(add)
    add("--sigma", type=float, metavar="SD", help="SD of log SSB, between Blim and Bpa (default: 0.2)")
    add("--btrigger", type=number_or_word, metavar="SSB", help="bpa (default), ssb_p05, or a number")

    add = parser.add_argument_group("recruitment").add_argument
    curves = "curves of one ensemble, joined by commas; hockey_stick_at_blim is one too"
    usual = "default: blend; with --blim or --bpa, beverton_holt,ricker,hockey_stick"
    blend = "blend is half that and half free curves"
    add("--recruitment", action="append", metavar="CURVES", help=f"{curves}, and {blend} ({usual})")
    add("--exclude", type=year_list, metavar="YEARS", help="spawning years not to fit, as in 1982,2020-2022")
    add("--recruitment-ar1", type=float, metavar="RHO", help="its autocorrelation (default: the residuals')")
    add("--truncate", action="store_true", help="keep recruitment to about its observed range")

    add = parser.add_argument_group("simulation").add_argument
    add_biology_flags(add)
    add("--f-cv", type=float, metavar="SD", help="error in the advised F (default: 0.212)")
    add("--f-phi", type=float, metavar="RHO", help="its autocorrelation (default: 0.423)")
    add("--ssb-cv", type=float, metavar="SD", help="error in the SSB that the rule sees (default: 0)")
    add("--f-bycatch", type=float, metavar="F", help="ramp the rule from this F at Blim")
    add("--f-max", type=float, metavar="F", help="try 41 values of F from 0 to this (default: find a grid)")
    # dest is the key in run.json.
    add("--n", "--size", dest="size", type=whole_number(1), metavar="N", help="populations (default: 1000)")
    add("--sensitivity", action="store_true", help="also show how Fmsy and Fpa move with the choices")
    add_reading_flags(parser, "stock")
    add_shared(parser)


def add_limit_flags(add: Callable[..., object]) -> None:
    rules = "breakpoint, breakpoint_ar1, empirical, spasmodic, lowest"
    add("--blim", type=number_or_word, metavar="SSB", help=f"{rules}, or a number (default: by stock type)")
    add("--bpa", type=number_or_word, metavar="SSB", help="lowest, or a number (default: from Blim)")


def add_biology_flags(add: Callable[..., object]) -> None:
    add("--bio-years", type=period, metavar="YEARS", help="2014-2023, a list, or a count (default: last 10)")
    add("--sel-years", type=period, metavar="YEARS", help="the same for selectivity")
    add("--bio-const", action="store_true", help="use the mean biology in place of drawn years")
    add("--sel-const", action="store_true", help="use the mean selectivity in place of drawn years")


def run(args: argparse.Namespace) -> None:
    import numpy as np

    import stocktss as st
    from stocktss.errors import check_number

    use_example(args, stock=["refpoints/stock.csv"])
    options = {name: getattr(args, name) for name in _PASSED_ON if getattr(args, name) is not None}
    if args.f_max is not None:
        options["f"] = np.linspace(0, check_number("--f-max", args.f_max, 0, 20, strict=True), 41)
    if args.recruitment:
        ensembles = {text: re.findall(r"[^\s,+]+", text) for text in args.recruitment}
        options["recruitment"] = _one_or_all(ensembles)
    stocks, files = _read(args)
    result = st.ices_reference_points(_one_or_all(stocks), n=args.size, **options, **workers(args))
    say(result.summary())
    write_results(args, result, inputs=files)


def _read(args: argparse.Namespace) -> tuple[dict[str, "Stock"], list[Path]]:
    """Each stock under its file's name, or under its path where names are shared; and every file read."""
    if len(set(args.stock)) < len(args.stock):
        raise InputError("the same STOCK file is given twice.")
    distinct = len({path.stem for path in args.stock}) == len(args.stock)
    stocks, files = {}, []
    for path in args.stock:
        stocks[path.stem if distinct else str(path)], own_files = read_assessment(args, path)
        files += own_files
    return stocks, files


def read_assessment(args: argparse.Namespace, path: Path) -> tuple["Stock", list[Path]]:
    """The stock at ``path``, and the files that it is read from."""
    from stocktss.datasets.make_refpoints import FBAR
    from stocktss.io.stock import read_stock, stock_files

    given = {"fbar": args.fbar or FBAR, "name": _EXAMPLE} if args.example else {"fbar": args.fbar}
    options = reading_options(args, "stock", path)
    stock = read_stock(path, **given, **options)
    return stock, stock_files(path, **{key: options.get(key) for key in ("n_file", "f_file", "encoding")})


def _one_or_all(labelled: dict[str, T]) -> dict[str, T] | T:
    return labelled if len(labelled) > 1 else next(iter(labelled.values()))
