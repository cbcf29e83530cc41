"""Evaluate a harvest rule that sets the catch from a survey.

STOCK is an assessment, as for 'stocktss refpoints'. The answer is the risk to
SSB and the catch at each alpha, and whether a fecundity index or a Kalman
filter lowers the risk at equal catch. Options marked LIST take several values
joined by commas, and each combination is a scenario.

--example runs the whole fecundity experiment: the three forms, r2 of 0.25, 0.5
and 1, and a 5% yearly chance of a huge year class. Other options change it.

  stocktss mse stock.csv --fbar 3-6 --r2 0.25,0.5 --out results
  stocktss mse stock.csv --fbar 3-6 --survey ssb --rule ices --max-change 0.2
"""

import argparse
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stocktss.cli._options import add_shared, use_example, whole_number, workers
from stocktss.cli._output import write_results
from stocktss.cli._reading import add_reading_flags
from stocktss.cli._terminal import say
from stocktss.cli._values import span
from stocktss.cli.commands.refpoints import add_biology_flags, add_limit_flags, read_assessment

_EXPERIMENT = {"fecundity": ["linear", "logistic", "quadratic"], "r2": [0.25, 0.5, 1.0]}
_HUGE_CHANCE = 0.05


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("stock", nargs="?", type=Path, metavar="STOCK", help="the assessment")
    parser.add_argument("--fbar", type=span, metavar="A-B", help="ages over which F is averaged, such as 3-6")

    add = parser.add_argument_group("stock").add_argument
    add_limit_flags(add)
    curves = "curves to bootstrap (default: beverton_holt,ricker,hockey_stick)"
    add("--recruitment", type=_list(str), metavar="CURVES", help=curves)
    add("--recruitment-sigma", type=float, metavar="SD", help="scatter of recruitment (default: as fitted)")
    add("--recruitment-ar1", type=float, metavar="RHO", help="its autocorrelation (default: the residuals')")
    add("--huge-chance", type=float, metavar="P", help="yearly chance of a huge year class (default: 0)")
    add("--huge-size", type=float, metavar="N", help="its size (default: the largest on record)")
    add_biology_flags(add)

    add = parser.add_argument_group("survey").add_argument
    add("--survey", choices=["eggs", "ssb"], help="an egg survey (default), or a plain index of SSB")
    add("--survey-cv", type=float, metavar="SD", help="its log sampling error (default: 0.3)")
    add("--survey-every", type=whole_number(1), metavar="K", help="years between surveys (default: 1)")
    add("--fecundity", type=_list(str), metavar="LIST", help="linear (default), logistic, quadratic")
    explained = "share of fecundity's variance that the index explains (default: 0.5)"
    add("--r2", type=_list(float), metavar="LIST", help=explained)
    add("--fecundity-sd", type=float, metavar="SD", help="SD of log fecundity (default: 0.6)")
    add("--fecundity-trend", type=float, metavar="RATE", help="its unseen yearly change (default: 0)")
    add("--logistic-slope", type=float, metavar="K", help="slope of the logistic form (default: 2.5)")

    add = parser.add_argument_group("perception").add_argument
    perceptions = "no, perfect or estimated index, smoothed, unsmoothed (default: all)"
    add("--perception", type=_list(_perception_name), metavar="LIST", help=perceptions)
    add("--index-years", type=_list(int), metavar="LIST", help="years to fit the index to (default: 10,30)")
    add("--measurement-sd", type=float, metavar="SD", help="error in fecundity and indices (default: 0.5)")
    add("--n-useless", type=whole_number(0), metavar="N", help="useless indices also offered (default: 2)")
    add("--p-enter", type=float, metavar="P", help="p-value at which an index enters (default: 0.05)")
    add("--no-intercept", dest="intercept", action="store_false", help="take mean fecundity as known")
    change = "yearly change in log SSB that smoothing assumes (default: the stock's)"
    add("--process-sd", type=float, metavar="SD", help=change)

    add = parser.add_argument_group("rule").add_argument
    add("--rule", choices=["fraction", "ices"], help="TAC = alpha x SSB (default), or ICES's with F = alpha")
    add("--alpha", type=_list(float), metavar="LIST", help="such as 0.05,0.1,0.15 (default: ten that suit)")
    add("--btrigger", type=float, metavar="SSB", help="of the ICES rule (default: Bpa)")
    add("--max-change", type=_change, metavar="SHARE", help="yearly limit on TAC change: 0.2, or down,up")
    add("--last-tac", type=float, metavar="TAC", help="the TAC before the first year (default: last catch)")
    add("--f-max", type=float, metavar="F", help="the cap on F (default: 20)")

    add = parser.add_argument_group("runs").add_argument
    # dest is the key in run.json.
    add("--n", "--n-runs", dest="n_runs", type=whole_number(1), metavar="N", help="runs (default: 500)")
    add("--n-years", type=whole_number(2), metavar="N", help="years of each run (default: 20)")
    add("--kept-years", type=whole_number(2), metavar="N", help="summarise only the last N (default: all)")
    add("--paths", type=whole_number(1), metavar="N", help="with --out, write N runs to paths.csv")
    add_reading_flags(parser, "stock")
    add_shared(parser)


def run(args: argparse.Namespace) -> None:
    import stocktss as st

    use_example(args, stock="refpoints/stock.csv")
    given, names = vars(args) | {"n": args.n_runs}, inspect.signature(st.evaluate_harvest).parameters
    options = {name: given[name] for name in names if given.get(name) is not None}
    if args.example:
        options = {"huge_chance": _HUGE_CHANCE, **({} if args.survey == "ssb" else _EXPERIMENT), **options}
    options["stock"], files = read_assessment(args, args.stock)
    result = st.evaluate_harvest(**options, **workers(args))
    say(result.summary())
    write_results(args, result, inputs=files)


def _list(convert: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    def parse(text: str) -> list[Any]:
        try:
            return [convert(part.strip()) for part in text.split(",")]
        except ValueError:
            kind = "whole numbers" if convert is int else "numbers"
            raise argparse.ArgumentTypeError(f"needs {kind} joined by commas; got {text!r}") from None

    return parse


def _perception_name(text: str) -> str:
    return f"{text} index" if text in ("no", "perfect", "estimated") else text


def _change(text: str) -> float | list[float]:
    shares = _list(float)(text)
    return shares if len(shares) > 1 else shares[0]
