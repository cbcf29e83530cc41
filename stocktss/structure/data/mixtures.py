"""Labels of a survey that sees two stocks: ``WS+NS``, or with known shares ``0.37*WS+0.63*NS``."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from stocktss.errors import InputError, InputWarning, suggest, warn
from stocktss.names import name_key
from stocktss.text import listed

_NUMBER = r"(?P<number>\d*[.,]?\d+)\s*(?P<percent>%?)"
_WEIGHTED = [
    re.compile(x) for x in (rf"{_NUMBER}\s*[*×]?\s*(?P<name>.+)", rf"(?P<name>.+?)\s*[*×]\s*{_NUMBER}")
]
_FORM = "Write a mixture as 'A+B', or with shares that sum to 1 as '0.4*A+0.6*B'."


class Mixture(NamedTuple):
    first: str
    second: str
    share: float | None  # of the first, if it is known


def _parts(label: str, labels: Iterable[str]) -> list[tuple[str | None, float | None]]:
    """Each part's stock among the ``labels``, if it names one, and its share, if it has one."""
    stocks, parts = {name_key(each): each for each in labels}, list[tuple[str | None, float | None]]()
    for part in map(name_key, label.split("+")):
        matches = [] if part in stocks else [form.fullmatch(part) for form in _WEIGHTED]
        if found := next((x for x in matches if x and x["name"] in stocks), None):
            share = float(found["number"].replace(",", ".")) / (100 if found["percent"] else 1)
            parts.append((stocks[found["name"]], share))
        else:
            parts.append((stocks.get(part), None))
    return parts


def mixture(label: str, labels: Iterable[str]) -> Mixture | None:
    """The two stocks that a label names, if both are among the ``labels`` of its hypothesis."""
    match _parts(label, labels) if "+" in label else None:
        case [(str(first), one), (str(second), other)] if first != second:
            return Mixture(first, second, None if one is None or not other else one / (one + other))
    return None


def check_label(label: str, labels: Iterable[str], place: str) -> None:
    """Refuse a label that is meant for a mixture, and would pass for a further stock. ``place`` says where it is."""
    if "+" not in label and "*" not in label:
        return
    if re.search(r"(^|\+)\s*-[\d.,]+\s*[*×%]", name_key(label)):
        raise InputError(f"{place} {label!r}, which has a share below zero. {_FORM}")
    stocks, shares = zip(*_parts(label, set(labels) - {label}), strict=True)
    known = [each for each in shares if each is not None]
    weighted = re.search(r"\d\s*[*×%]|[*×]\s*[\d.]", label)
    if None in stocks and (weighted or any(0 < x < 1 for x in known)):
        name = re.sub(r"^[\d.,%\s]*[*×%]|[*×].*", "", label.split("+")[stocks.index(None)]).strip()
        raise InputError(
            f"{place} {label!r}, but no other survey there sees {name!r} alone.{suggest(name, set(labels))} {_FORM}"
        )
    if None in stocks:
        if named := listed(filter(None, stocks)):
            warn(
                f"{place} {label!r}, which is taken as a stock of its own: only {named} can be found among the others.",
                InputWarning,
            )
    elif len(stocks) != 2 or stocks[0] == stocks[1]:
        raise InputError(f"{place} {label!r}, but a mixture is of two stocks. {_FORM}")
    elif known and (len(known) == 1 or min(known) <= 0 or abs(sum(known) - 1) > 0.011):
        raise InputError(
            f"{place} {label!r}, whose shares are not two numbers above zero that sum to 1. {_FORM}"
        )
