"""Priors as users give them."""

from collections.abc import Iterable, Mapping
from typing import Protocol

from numpy.typing import ArrayLike

from stocktss.arrays import Array
from stocktss.errors import InputError, check_choice


class Prior(Protocol):
    """A continuous distribution of scipy.stats, such as ``uniform(0.1, 1)``."""

    def cdf(self, x: float | Array, /) -> ArrayLike: ...
    def ppf(self, p: Array, /) -> ArrayLike: ...


def check_priors(priors: Mapping[str, Prior] | None, names: Iterable[str]) -> dict[str, Prior]:
    if priors is not None and not isinstance(priors, Mapping):
        example = "{'sigma': scipy.stats.uniform(0.1, 1)}"
        raise InputError(f"priors must be a dict such as {example}; got {priors!r}.")
    for name, law in (priors or {}).items():
        check_choice("A name in priors", name, names)
        if not (hasattr(law, "ppf") and hasattr(law, "cdf") and hasattr(law, "pdf")):
            raise InputError(
                f"The prior of {name} must be a continuous scipy.stats distribution; got {law!r}."
            )
    return dict(priors or {})
