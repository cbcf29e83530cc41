"""The files that ``stocktss structure`` reads."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stocktss.cli._from_index import beside
from stocktss.cli._reading import reading_options
from stocktss.cli._terminal import note
from stocktss.cli._values import named_numbers, number_or_word
from stocktss.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from stocktss.structure.data.groupings import NeighboursLike


class NamedFile(argparse.Action):
    """Appends ``[NAME=]FILE``: the path to the flag's list, and the name to ``<flag>_names``."""

    def __call__(
        self, parser: object, args: argparse.Namespace, text: Any, option: str | None = None
    ) -> None:
        name, _, path = ("", "", text) if "=" not in text or Path(text).exists() else text.partition("=")
        for dest, value in ((self.dest, Path(path)), (f"{self.dest}_names", name)):
            setattr(args, dest, [*(getattr(args, dest, None) or []), value])


def needs_cv(args: argparse.Namespace) -> bool:
    return any(form.lower().startswith("known") for form in args.R or ())


def read_data(args: argparse.Namespace) -> dict[str, Any]:
    """The tables that ``compare_structures`` or ``search_structures`` takes, by argument."""
    from stocktss import io
    from stocktss.io.at_age.reader import has_ages

    def read(reader: Callable[..., Any], kind: str, path: Any, **options: Any) -> Any:
        found = reader(path, **options, **reading_options(args, kind, path))
        if not args.quiet:
            note(f"read {io.describe(found[0] if isinstance(found, tuple) else found)}")
        return found

    paths = args.indices[0] if len(args.indices) == 1 else args.indices
    indices, cv = None, None
    if args.by_age:
        indices = read(io.read_indices_at_age, "indices_at_age", paths)
    elif has_ages(paths, **reading_options(args, "indices_at_age", paths)):
        note("note: these indices have ages. Their year classes (--by-age) tell neighbours apart far better.")
    if indices is None and not args.cv and (needs_cv(args) or args.only != "aicc"):
        try:
            indices, cv = read(io.read_indices, "indices", paths, with_cv=True)
        except InputError as fault:
            if needs_cv(args):
                raise
            indices = read(io.read_indices, "indices", paths)
            note(f"note: the indices' errors are not used: {fault}")
    if indices is None:
        indices = read(io.read_indices, "indices", paths)
        cv = read(io.read_indices, "indices", args.cv) if args.cv else None
    data = {"indices": indices, "cv": cv, "neighbours": read_neighbours(args, indices)}
    data |= {"timing": _by_name(args.timing), "cruises": args.cruise}
    for survey, years in args.gear_change or ():
        whole = [int(year) if year.is_integer() else year for year in years]
        data.setdefault("gear_changes", {}).setdefault(survey, []).extend(whole)
    if args.hypotheses:
        data["hypotheses"] = read(
            io.read_hypotheses, "hypotheses", args.hypotheses, surveys=surveys_of(args, indices)
        )
    for flag, reader, kind in (
        ("shared", io.read_covariate, "covariate"),
        ("by_area", io.read_catches, "catches"),
    ):
        files = getattr(args, flag) or []
        for name, path in zip(getattr(args, f"{flag}_names", [""] * len(files)), files, strict=True):
            table = read(reader, kind, path)
            name = name or (str(table.name) if flag == "shared" else path.stem.replace("catches", "catch"))
            if data.setdefault(flag, {}).setdefault(name, table) is not table:
                raise InputError(f"two covariates are named {name!r}. Name them yourself, as NAME=FILE.")
    return data


def surveys_of(args: argparse.Namespace, indices: "pd.DataFrame") -> "pd.Index":
    return indices.set_index("survey").index.unique() if args.by_age else indices.columns


def read_priors(args: argparse.Namespace) -> dict[str, Any] | None:
    from stocktss.structure.evidence.ages.priors import AgePriors
    from stocktss.structure.evidence.priors import OUTSIDE
    from stocktss.structure.evidence.totals.priors import TotalsPriors

    given = _by_name(args.prior, once=False)
    for name in given.keys() & set(OUTSIDE):
        raise InputError(f"the prior {name} has a flag of its own: --prior-weight, --together or --sample.")
    (AgePriors if args.by_age else TotalsPriors).read(given)
    try:
        samples = _by_name([(x, [_by_name(list(map(named_numbers, n)))]) for x, *n in args.sample or ()])
    except argparse.ArgumentTypeError as fault:
        raise InputError(f"--sample {fault}.") from None
    pairs = _by_name([((one, other), [number_or_word(odds)]) for one, other, odds in args.together or ()])
    outside = zip(OUTSIDE, [_by_name(args.prior_weight, once=False), pairs, samples], strict=True)
    return given | {name: values for name, values in outside if values} or None


def _by_name(pairs: list[tuple[Any, list[Any]]] | None, once: bool = True) -> dict[Any, Any]:
    found: dict[Any, Any] = {}
    for name, values in pairs or ():
        if once and name in found:
            raise InputError(f"{name!r} is given twice to one flag. Give it once.")
        found[name] = values[0] if len(values) == 1 else values
    return found


def read_neighbours(args: argparse.Namespace, indices: "pd.DataFrame") -> "NeighboursLike | None":
    from stocktss.io.surveys import read_pairs

    if args.coast is not None:
        return args.coast or list(surveys_of(args, indices))
    return read_pairs(args.neighbours, surveys_of(args, indices)) if args.neighbours else None


def read_places(args: argparse.Namespace, indices: "pd.DataFrame") -> "pd.DataFrame | None":
    paths = [args.places] if args.places else beside(args, "places.csv")
    if not paths:
        return None
    import pandas as pd

    from stocktss.io.surveys import read_coordinates
    from stocktss.plots.structure.groupings import locate

    places = pd.concat(map(read_coordinates, paths))
    return (
        locate(surveys_of(args, indices), places) if args.places else places
    )  # the report says if these do not fit
