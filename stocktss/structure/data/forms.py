"""The named forms of u, Q, R and B that a grid ranges over, as patterns for given stocks."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stocktss.arrays import Array
from stocktss.errors import InputError, suggest
from stocktss.marss.specification.notation import SHORTCUTS, Labels, Pattern, parse_matrix
from stocktss.names import name_key

U_FORMS = ("equal", "unequal")
Q_FORMS = ("diagonal and equal", "diagonal and unequal", "equalvarcov", "unconstrained")
KNOWN = {"known": "zero", "known + equal": "diagonal and equal", "known + unequal": "diagonal and unequal"}
AR1 = "ar1"  # a variance for each survey, and errors that persist with one ρ for all
FREE_RHO = Pattern.from_cells((1, 1, 1), [(0, {"all": 1.0})])
_CHOICES = {
    "u": (*U_FORMS, "zero"),
    "Q": (*Q_FORMS, "zero"),
    "R": (*Q_FORMS, "zero", *KNOWN, AR1),
    "B": ("identity", "diagonal and equal", "diagonal and unequal", "unconstrained"),
}
_JOINTS = {"u": ("=", "a tie such as 'WS=NS'"), "B": ("->", "a link such as 'WS->NS'")}


class Axes(NamedTuple):
    u: Labels
    Q: Labels
    R: Labels
    B: Labels


def read_axes(**given: str | Iterable[str]) -> Axes:
    return Axes(**{matrix: _read_axis(matrix, forms) for matrix, forms in given.items()})


def _read_axis(matrix: str, given: str | Iterable[str]) -> Labels:
    forms = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not forms:
        raise InputError(f"{matrix} is empty. Give at least one form, such as {_CHOICES[matrix][0]!r}.")
    return tuple(dict.fromkeys(_read_form(matrix, form) for form in forms))


def _read_form(matrix: str, form: object) -> str:
    choices = _CHOICES[matrix]
    if isinstance(form, str):
        spelt = " ".join(form.lower().replace("+", " + ").replace("_", " ").split())
        if spelt in choices:
            return spelt
        if matrix in _JOINTS and all(len(group) > 1 and all(group) for group in _stock_groups(matrix, form)):
            return form.strip()
    other = f", or {_JOINTS[matrix][1]}" if matrix in _JOINTS else ""
    advice = f"Use {', '.join(map(repr, choices))}{other}."
    raise InputError(f"{matrix} has the unknown form {form!r}.{suggest(form, choices)} {advice}")


def _stock_groups(matrix: str, form: str) -> list[list[str]]:
    """The stocks that a tie (``"A=B, C=D"``) or chain of links (``"A->B"``) names, as keys; none otherwise."""
    if form in _CHOICES[matrix]:
        return []
    return [[name_key(name) for name in part.split(_JOINTS[matrix][0])] for part in form.split(",")]


def names_only(matrix: str, form: str, stocks: Labels) -> bool:
    """Whether every stock that a tie or link names is among these."""
    keys = set(map(name_key, stocks))
    return all(keys.issuperset(group) for group in _stock_groups(matrix, form))


@functools.lru_cache(maxsize=1024)
def distinct_forms(matrix: str, forms: Labels, stocks: Labels) -> Labels:
    """The forms of u, Q or B that apply to these stocks and differ from each other."""
    if len(stocks) == 1:
        plainest = {"u": "equal"}.get(matrix, "diagonal and equal")
        usable = [form for form in forms if form in _CHOICES[matrix]]
        return tuple(dict.fromkeys(form if form in ("zero", "identity") else plainest for form in usable))
    found: dict[bytes, str] = {}
    for form in sorted(forms, key=lambda form: form not in _CHOICES[matrix]):
        if not names_only(matrix, form, stocks):
            continue
        pattern = state_pattern(matrix, form, stocks)
        if form in _CHOICES[matrix] or len(pattern.names) > 1:  # a tie of all stocks is no tie
            found.setdefault(np.array([pattern.entry, pattern.parameter]).tobytes(), form)
    return tuple(form for form in forms if form in found.values())


@functools.lru_cache(maxsize=1024)
def state_pattern(matrix: str, form: str, stocks: Labels) -> Pattern:
    if form in SHORTCUTS[matrix]:
        return parse_matrix(matrix, form, stocks, ("",) if matrix in ("u", "x0") else stocks, 1)
    keys, m = [name_key(stock) for stock in stocks], len(stocks)
    groups = [[keys.index(key) for key in group] for group in _stock_groups(matrix, form)]
    if matrix == "B":
        cells = {i * m + i: stocks[i] for i in range(m)}
        for group in groups:
            for leader, follower in itertools.pairwise(group):
                cells.setdefault(follower * m + leader, f"({stocks[follower]},{stocks[leader]})")
        return Pattern.from_cells((1, m, m), [(entry, {cells[entry]: 1.0}) for entry in sorted(cells)])
    tied = [{i} for i in range(m)]
    for group in groups:
        joined = set().union(*(tied[i] for i in group))
        tied = [joined if i in joined else own for i, own in enumerate(tied)]
    names = ["=".join(stocks[i] for i in sorted(group)) for group in tied]
    return Pattern.from_cells((1, m, 1), [(i, {name: 1.0}) for i, name in enumerate(names)])


@functools.lru_cache(maxsize=64)
def as_states(R: Pattern) -> Pattern:
    """R for errors that persist, each of which the filter carries as a state."""
    return replace(R, all_linked=True)


def error_pattern(form: str, surveys: Labels, known: Array | None) -> Pattern:
    """R, with the ``known`` variances (T, n) as its fixed part if the form asks for them."""
    if form == AR1:
        return as_states(error_pattern("diagonal and unequal", surveys, None))
    extra = parse_matrix("R", KNOWN.get(form, form), surveys, surveys, 1)
    if form not in KNOWN or known is None:
        return extra
    steps, n = known.shape
    entry = (np.arange(steps)[:, None] * n * n + extra.entry).ravel()
    return extra.with_terms(known[:, :, None] * np.eye(n), entry, np.tile(np.arange(extra.entry.size), steps))
