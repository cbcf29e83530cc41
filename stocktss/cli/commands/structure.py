"""Rank hypotheses of stock structure from survey indices.

Gives each hypothesis its probability, allowing for survey errors that persist.
Beside that, fits each with every form of u, Q, R and B and each subset of the
covariates, and ranks those models by AICc. Forms with spaces need quotes, or
underscores: --Q diagonal_and_equal unconstrained.

Totals seldom tell neighbouring stocks apart. If your surveys are aged, give
--by-age, which finds the probabilities from their year classes instead.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stocktss.cli._from_index import beside, fill_in_flags, index_cautions
from stocktss.cli._options import add_shared, use_example, whole_number, workers
from stocktss.cli._output import write_results
from stocktss.cli._reading import KINDS, add_reading_flags
from stocktss.cli._structure_files import (
    NamedFile,
    needs_cv,
    read_data,
    read_places,
    read_priors,
    surveys_of,
)
from stocktss.cli._terminal import note, say
from stocktss.cli._values import named_numbers
from stocktss.errors import InputError, check_count, check_number

if TYPE_CHECKING:
    import pandas as pd

    from stocktss.results import Findings
    from stocktss.structure import Ranking, StructureProbabilities

_FILE: dict[str, Any] = {"type": Path, "metavar": "FILE"}
_COUNT = {"type": whole_number(), "metavar": "N"}
_PAIRS: dict[str, Any] = {"type": named_numbers, "action": "append"}
# Each of these flags means something only beside the one that it is listed under.
_DEPENDENTS = {
    "search": ("max_stocks", "max_groupings", "max_subsets"),
    "bootstrap": ("top", "bootstrap_method", "classical"),
    "power": ("power_years", "power_drop", "power_errors", "power_add"),
}
_ONLY_FOR = {
    "probabilities": "prior prior_weight together sample timing cruise tolerance power_add",
    "aicc": "u Q R B method max_groupings max_subsets bootstrap calibrate persistence",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("indices", nargs="*", type=Path, help="the survey indices: one table, or a file for each survey")
    add("--hypotheses", **_FILE, help="each survey's and area's stock under each hypothesis")
    add("--by-age", action="store_true", help="read the indices at age, and follow their year classes")
    named: dict[str, Any] = {"action": NamedFile, "metavar": "[NAME=]FILE"}
    add("--shared", **named, help="a covariate with one effect on all stocks, such as the NAO; repeatable")
    add("--by-area", **named, help="a covariate by area, such as catches, summed by stock; repeatable")
    add("--cv", **_FILE, help="the indices' CVs, unless the indices' file gives them")
    add("--places", **_FILE, help="survey, lon, lat: for a map in the report")
    add("--transform", default="log", choices=["log", "log-z", "none"], help="of the indices (default log)")
    add("--zeros", choices=["error", "gap"], help="what a zero index is (default error; from hauls, gap)")
    add("--gear-change", **_PAIRS, metavar="SURVEY=YEAR", help="the first year of a new gear; repeatable")
    add("--only", choices=["probabilities", "aicc"], help="find only one of the two answers")
    _add_priors(parser.add_argument_group("the probabilities").add_argument)
    _add_forms(parser.add_argument_group("the grid of models, for AICc").add_argument)
    _add_search(parser.add_argument_group("searching all groupings").add_argument)
    _add_checks(parser.add_argument_group("how sure the answer is").add_argument)
    add_reading_flags(parser, "indices", "indices_at_age", "hypotheses", "covariate", "catches")
    add_shared(parser)


def _add_priors(add: Callable[..., object]) -> None:
    examples = "such as growth_sd=0.1, or survey_sd=0.3,0.5 for a median and a spread"
    add("--prior", **_PAIRS, metavar="NAME=VALUE", help=f"change a prior, {examples}; repeatable")
    weight = "its weight beforehand (default 1); repeatable"
    add("--prior-weight", **_PAIRS, metavar="HYPOTHESIS=X", help=weight)
    odds = "odds from other evidence that two surveys see one stock; 0 and inf are rules; repeatable"
    add("--together", nargs=3, action="append", metavar=("SURVEY", "SURVEY", "ODDS"), help=odds)
    fish = "the fish of each stock in a sample of a mixed survey, such as --sample channel WS=37 NS=63; repeatable"
    add("--sample", nargs=3, action="append", metavar=("SURVEY", "STOCK=N", "STOCK=N"), help=fish)
    add("--timing", **_PAIRS, metavar="SURVEY=F", help="its fraction of the year (default 0); repeatable")
    add("--cruise", nargs="+", action="append", metavar="SURVEY", help="one cruise's series; repeatable")
    add("--tolerance", type=float, metavar="X", help="the Monte Carlo error to keep within (default 0.01)")


def _add_forms(add: Callable[..., object]) -> None:
    forms = {"nargs": "+", "action": "extend", "metavar": "FORM"}
    covariances = "'diagonal and equal', 'diagonal and unequal', equalvarcov, unconstrained"
    add("--u", **forms, help="growth rates: equal, unequal (both by default), or a tie such as WS=NS")
    add("--Q", **forms, help=f"process noise: {covariances} (all by default)")
    known = "known, known+equal, known+unequal, ar1"
    add("--R", **forms, help=f"observation errors: as Q (default 'diagonal and unequal'), {known}")
    add("--B", **forms, help="identity (default), 'diagonal and unequal', or a link such as 'WS->NS'")
    add("--method", choices=["auto", "em"], help="em fits and refits by EM alone (default auto)")


def _add_search(add: Callable[..., object]) -> None:
    add("--search", action="store_true", help="rank every grouping of the surveys, in place of --hypotheses")
    add("--max-stocks", type=whole_number(), metavar="K", help="the most stocks in a grouping (default 3)")
    add("--neighbours", **_FILE, help="only connected stocks, also beside --hypotheses: pairs of surveys")
    in_order = "the surveys in order (default: as read)"
    add("--coast", nargs="*", metavar="SURVEY", help=f"only connected stocks: {in_order}")
    add("--max-groupings", **_COUNT, help="fit each grouping, up to this many (default 10000)")
    add("--max-subsets", **_COUNT, help="beyond that, search exactly up to this many stocks (default 65535)")


def _add_checks(add: Callable[..., object]) -> None:
    add("--bootstrap", type=whole_number(2), metavar="N", help="add bootstrap AIC, from N replicates a model")
    add("--top", type=whole_number(), metavar="K", help="bootstrap only the best K models")
    add("--bootstrap-method", type=_not_em, choices=["parametric", "innovations"], help="default parametric")
    add("--classical", action="store_true", default=None, help="let the bootstrap's variances reach zero")
    add("--calibrate", **_COUNT, help="test the lead against N simpler, simulated studies")
    add("--power", **_COUNT, help="count the winners in N studies simulated from each truth")
    many = {"nargs": "+", "action": "extend"}
    add("--power-years", **many, **_COUNT, help="also with N more years")
    add("--power-drop", **many, metavar="SURVEY", help="also without this survey")
    add("--power-errors", **many, type=float, metavar="X", help="also with the errors' SD multiplied by X")
    proposed = "also with a new survey like this one; a row of --hypotheses may place it by its NAME"
    add("--power-add", **many, metavar="[NAME=]SURVEY", help=proposed)
    persisting = "the yearly correlation of simulated survey errors (default: as the data show)"
    add("--persistence", type=float, metavar="RHO", help=persisting)
    add("--leave-one-out", action="store_true", help="answer again without each survey")
    add("--drop-last-years", **_COUNT, help="answer again without the last 1 to N years")
    add("--max-fits", **_COUNT, help="refuse a step of more fits (default 1000000)")


def _not_em(text: str) -> str:
    if text == "em":
        raise argparse.ArgumentTypeError("is parametric or innovations; to refit by EM, use --method em")
    return text


def run(args: argparse.Namespace) -> None:
    _check_flags(args)
    fill_in_flags(args)
    data = read_data(args)
    places = read_places(args, data["indices"])
    cautions = [] if args.by_age else index_cautions(args, data["indices"])
    _check_later_steps(args, data["indices"])
    results = _weigh(args, data) if args.only == "probabilities" else _rank_and_check(args, data)
    if args.out:
        from stocktss.report.structure.answer import ranking_page
        from stocktss.report.structure.evidence import probabilities_page

        first_page: Any = probabilities_page if args.only == "probabilities" else ranking_page
        pages = [first_page(results[0], places), *results[1:]]
        inputs = beside(args, "places.csv", "cautions.txt")
        write_results(args, *results, pages=pages, cautions=cautions, inputs=inputs)


def _weigh(args: argparse.Namespace, data: dict[str, Any]) -> "list[Findings]":
    from stocktss.structure import structure_probabilities

    options = _given(args, "transform", "zeros", "seed", "tolerance")
    options["max_stocks"] = args.max_stocks or 3
    found = structure_probabilities(**data, priors=read_priors(args), **options, **workers(args))
    say(found.summary())
    return [found, *_ask_further(args, found, data)]


def _rank_and_check(args: argparse.Namespace, data: dict[str, Any]) -> "list[Findings]":
    from stocktss.structure.ranking import probabilities_of, with_probabilities

    ranking = _rank(args, data)
    found = args.only is None and _probabilities(args, ranking)
    if args.bootstrap:
        options = _given(args, "top", "classical", method="bootstrap_method")
        ranking = ranking.bootstrap(args.bootstrap, **options, **_work(args))
    say(ranking := with_probabilities(ranking, found))
    results: list[Findings] = [ranking]
    if args.calibrate:
        results.append(ranking.calibrate(args.calibrate, **_work(args), **_given(args, "persistence")))
        say(f"\n{results[-1]}")
    answers = [each for each in (probabilities_of(ranking), ranking) if each is not None]
    return results + [found for answer in answers for found in _ask_further(args, answer, data)]


def _probabilities(args: argparse.Namespace, ranking: "Ranking") -> "StructureProbabilities | bool":
    """If the data allow none, True leaves it to the ranking to say why."""
    try:
        return ranking.probabilities(read_priors(args), **_given(args, "seed", "tolerance"), **workers(args))
    except InputError:
        if any(getattr(args, name) is not None for name in _ONLY_FOR["probabilities"].split()):
            raise
        return True


def _check_flags(args: argparse.Namespace) -> None:
    files: dict[str, Any] = {"indices": ["structure/indices.csv"]}
    if not args.search:
        files |= {"hypotheses": "structure/hypotheses.csv", "shared": ["structure/nao.csv"]}
        files |= {"by_area": ["structure/catches.csv"]}
    if needs_cv(args):
        files["cv"] = "structure/cv.csv"
    if args.by_age:
        files = {"indices": ["structure/at_age.csv"]} | (
            {} if args.search else {"hypotheses": "structure/at_age_hypotheses.csv"}
        )
    use_example(args, **files)
    _check_by_age(args)
    for needed, dependents in _DEPENDENTS.items():
        for name in dependents:
            if getattr(args, name) is not None and not getattr(args, needed):
                raise InputError(f"--{name.replace('_', '-')} goes with --{needed}.")
    for answer, names in _ONLY_FOR.items():
        for name in names.split():
            if args.only not in (None, answer) and getattr(args, name) not in (None, False):
                raise InputError(f"--{name.replace('_', '-')} does nothing with --only {args.only}.")
    if args.persistence is not None and not (args.power or args.calibrate):
        raise InputError("--persistence goes with --power or --calibrate. For the grid, use --R ar1.")
    check_number("--persistence", args.persistence or 0, -1, 1, strict=True)
    read_priors(args)
    if args.search == bool(args.hypotheses):
        raise InputError("give either --hypotheses FILE, or --search to try every grouping.")
    if args.search and args.by_area:
        raise InputError("--by-area needs --hypotheses, which say the stock of each area.")
    if args.only == "aicc" and args.hypotheses and (args.neighbours or args.coast is not None):
        raise InputError("with --only aicc, --neighbours or --coast goes with --search.")
    if args.neighbours and args.coast is not None:
        raise InputError("give either --neighbours or --coast.")


def _check_by_age(args: argparse.Namespace) -> None:
    """Refuse the flags that belong to the other kind of indices."""
    totals, ages = ({f"read_{name}" for name in KINDS[kind]} for kind in ("indices", "indices_at_age"))
    others = [*sorted(totals - ages), "cv", "shared", "by_area", *_ONLY_FOR["aicc"].split()]
    for name in others if args.by_age else sorted(ages - totals):
        if getattr(args, name):
            flag = f"--{name.removeprefix('read_').replace('_', '-')}"
            raise InputError(
                f"{flag} is for totals, and not for --by-age."
                if args.by_age
                else f"{flag} goes with --by-age."
            )
    if args.by_age and args.only == "aicc":
        raise InputError("--by-age gives probabilities, and no AICc.")
    args.only = "probabilities" if args.by_age else args.only


def _check_later_steps(args: argparse.Namespace, indices: "pd.DataFrame") -> None:
    """Refuse now what would otherwise fail after the ranking and its bootstrap."""
    from stocktss.structure.trials import read_scenarios

    for scale in args.power_errors or ():
        check_number("--power-errors", scale, 0, strict=True)
    list(read_scenarios(surveys_of(args, indices), (), args.power_drop or (), (), _proposed(args)))
    years = indices["year"].nunique() if args.by_age else len(indices)
    check_count("--drop-last-years", args.drop_last_years or 1, 1, max(years - 3, 1))


def _proposed(args: argparse.Namespace) -> dict[str, str]:
    parts = (text.rpartition("=") for text in args.power_add or ())
    return {name or f"another {like}": like for name, _, like in parts}


def _given(args: argparse.Namespace, *alike: str, **flags: str) -> dict[str, Any]:
    """The library's arguments for the flags that were used. Those ``alike`` have the flag's own name."""
    flags |= {name: name for name in alike}
    return {name: getattr(args, flag) for name, flag in flags.items() if getattr(args, flag) is not None}


def _work(args: argparse.Namespace) -> dict[str, Any]:
    return workers(args) | _given(args, "seed", "max_fits")


def _rank(args: argparse.Namespace, data: dict[str, Any]) -> "Ranking":
    from stocktss.structure import compare_structures, search_structures

    options = _given(args, "transform", "zeros", "u", "Q", "R", "B", "method", "max_fits") | workers(args)
    if args.search:
        options |= _given(args, "max_stocks", "max_groupings", "max_subsets", "seed")
        return search_structures(**data, **options)
    return compare_structures(**data, **options)


def _ask_further(
    args: argparse.Namespace, answer: "Ranking | StructureProbabilities", data: dict[str, Any]
) -> "Iterator[Findings]":
    """Print each further answer as it comes."""
    from stocktss.structure import Ranking, structure_power
    from stocktss.structure.checks.sensitivity import describe_cases

    options = _given(args, extra_years="power_years", drop="power_drop", error_scale="power_errors")
    own = {"add": _proposed(args), "hypotheses": data.get("hypotheses")}
    options |= _work(args) | (_given(args, "persistence") if isinstance(answer, Ranking) else own)
    steps: dict[str, Callable[[], Any]] = {
        "power": lambda: structure_power(answer, n=args.power, **options),
        "leave_one_out": lambda: answer.leave_one_out(**workers(args)),
        "drop_last_years": lambda: answer.drop_last_years(args.drop_last_years, **workers(args)),
    }
    for name in filter(vars(args).get, steps):
        try:
            yield (found := steps[name]())
            say(f"\n{found if name == 'power' else describe_cases(found)}")
        except InputError as fault:
            if args.only or args.power_add or isinstance(answer, Ranking):
                raise
            note(f"note: --{name.replace('_', '-')} answers by AICc alone. {fault}")
