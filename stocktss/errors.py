"""The package's error and warnings, and the checks of plain arguments that raise them."""

import contextlib
import difflib
import functools
import math
import numbers
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import Context, ContextVar
from types import FrameType
from typing import Any, TypeVar

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class InputError(ValueError):
    """The input cannot be used. The message names the cause and what would work."""


class InputWarning(UserWarning):
    """The input was used, after a decision that the user should know of."""


class FitWarning(UserWarning):
    """A result is doubtful. Its ``cautions`` say the same."""


Notes = list[tuple[str, type[Warning]]]
# For each open ``held_warnings`` of this thread, the innermost first: what it holds, and where.
_HOLDS: ContextVar[tuple[tuple[type[Warning], Notes], ...]] = ContextVar("holds", default=())


def warn(message: str, category: type[Warning] = FitWarning) -> None:
    """Warn, pointing at the first caller outside this package. Every warning of the package goes through here."""
    for held, notes in _HOLDS.get():
        if issubclass(category, held):
            return notes.append((message, category))
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals.get("__name__", "").startswith("stocktss."):
        level, frame = level + 1, frame.f_back
    warnings.warn(str(message), category, stacklevel=level)


@contextlib.contextmanager
def held_warnings(category: type[Warning] = Warning) -> Iterator[Notes]:
    """Collect this package's warnings in place of giving them: to drop them, or to give them later.

    It acts on this thread and on the tasks that it maps. Python's ``catch_warnings`` would act on every thread.
    """
    notes: Notes = []
    token = _HOLDS.set(((category, notes), *_HOLDS.get()))
    try:
        yield notes
    finally:
        _HOLDS.reset(token)


def with_these_holds(task: Callable[[Item], Answer]) -> Callable[[Item], Answer]:
    """``task``, made to hold the warnings that this thread holds, wherever it runs."""
    return functools.partial(_run_holding, _HOLDS.get(), task) if _HOLDS.get() else task


def _run_holding(holds: Any, task: Callable[[Item], Answer], item: Item) -> Answer:
    context = Context()
    context.run(_HOLDS.set, holds)
    return context.run(task, item)


class _OnThisThread:
    """Stands in for the pattern of a warning filter, which then matches only on the thread that made it."""

    def __init__(self, pattern: str) -> None:
        self.pattern, self._thread = pattern, threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self._thread and bool(re.match(self.pattern, message))


@contextlib.contextmanager
def quiet_libraries(message: str = "", module: str = "") -> Iterator[None]:
    """Drop other libraries' warnings on this thread alone: all, or those that match these patterns."""
    filters: Any = warnings.filters
    filters.insert(0, own := ("ignore", _OnThisThread(message), Warning, re.compile(module), 0))
    try:
        yield
    finally:
        filters.remove(own)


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
