"""The package's error and warnings, and the checks of plain arguments that raise them."""

import contextlib
import difflib
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from types import FrameType


class InputError(ValueError):
    """The input cannot be used. The message names the cause and what would work."""


class InputWarning(UserWarning):
    """The input was used, after a decision that the user should know of."""


class FitWarning(UserWarning):
    """A result is doubtful. Its ``flags`` say the same."""


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals.get("__name__", "").startswith("stocktss."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def without_warnings() -> Iterator[None]:
    """Silence this package's own warnings, for work that would only repeat them."""
    with warnings.catch_warnings():
        for category in (FitWarning, InputWarning):
            warnings.simplefilter("ignore", category)
        yield


def suggest(name: object, known: Iterable[object]) -> str:
    """Return `` Did you mean 'x'?`` for the nearest known name, or nothing."""
    by_folded = {str(item).casefold(): item for item in known}
    near = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""


def check_choice(argument: str, value: object, choices: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        listed = ", ".join(map(repr, known))
        raise InputError(f"{argument} must be one of {listed}; got {value!r}.{suggest(value, known)}")
    return value


def check_count(argument: str, value: object, minimum: int = 1, maximum: int | None = None) -> int:
    """Return ``value`` as an int if it is a whole number in the range."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= minimum and (maximum is None or count <= maximum):
            return count
    span = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum:,}"
    raise InputError(f"{argument} must be a whole number {span}; got {value!r}.")


def check_number(
    argument: str, value: object, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return ``value`` as a float if it is finite and in the range; ``strict`` excludes the ends."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (low < number < high if strict else low <= number <= high):
            return number
    words = ("above", "below") if strict else ("at least", "at most")
    limits = [f"{word} {end:g}" for word, end in zip(words, (low, high), strict=True) if math.isfinite(end)]
    span = f", {' and '.join(limits)}" if limits else ""
    raise InputError(f"{argument} must be a finite number{span}; got {value!r}.")
