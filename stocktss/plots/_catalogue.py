"""Finding what is registered for a result, by the names of modules. Figures and pages both do this."""

import pkgutil
import typing
from collections.abc import Callable
from importlib import import_module
from typing import Any, Generic, TypeVar

import pandas as pd

from stocktss.errors import InputError

Entry = TypeVar("Entry")
Condition = Callable[[Any], object] | None


class Catalogue(Generic[Entry]):
    """The entries that the modules of one package register as they are imported."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._by_module: dict[str, list[tuple[Entry, Any, Condition]]] = {}

    def add(self, module: str, entry: Entry, of: Any, when: Condition) -> None:
        """Register an entry for the results of type ``of`` that pass ``when``."""
        self._by_module.setdefault(module, []).append((entry, of, when))

    def find(self, result: object) -> list[Entry]:
        """Entries for ``result`` in the folder named after its area, or failing that in any folder.

        They come in order of module name, then of definition.
        """
        public = [module for area in _public_modules(self._package) for module in _public_modules(area)]
        own = [module for module in public if module.startswith(f"{self._package}.{_area(result)}.")]
        outside = [module for module in self._by_module if module not in public]
        return self._search([*own, *outside], result) or self._search(public, result)

    def _search(self, modules: list[str], result: object) -> list[Entry]:
        for module in modules:
            if module not in self._by_module:
                import_module(module)
        entries = [each for module in modules for each in self._by_module.get(module, [])]
        return [entry for entry, of, when in entries if is_a(result, of) and (when is None or when(result))]


def nothing_for(result: object, wanted: str) -> InputError:
    """The error for a result that has no figure, or no report."""
    inner = sorted({type(member).__name__ for member in _members(result)})
    kind = type(result).__name__ + (f" of {' and '.join(inner)}" if inner else "")
    advice = "Pass what an analysis returned, such as a fit or a ranking."
    if wanted == "figure" and isinstance(result, pd.DataFrame | pd.Series):
        advice += " A table of indices needs years as its index, each once, and numbers for each survey."
    return InputError(f"result: there is no {wanted} of this {kind}. {advice}")


def _public_modules(package: str) -> list[str]:
    names = [module.name for module in pkgutil.iter_modules(import_module(package).__path__)]
    return [f"{package}.{name}" for name in sorted(names) if not name.startswith("_")]


def _members(result: object) -> list[object]:
    if isinstance(result, dict):
        return list(result.values())
    return list(result) if isinstance(result, list | tuple) else []


def _area(result: object) -> str:
    """The folder of this package that defines the result's class, or ``_`` if none does."""
    package, _, rest = type((_members(result) or [result])[0]).__module__.partition(".")
    return rest.partition(".")[0] if package == "stocktss" else "_"


def is_a(result: object, of: Any) -> bool:
    """``of`` is a class, ``list[Class]`` for a list or tuple of them, ``dict[str, Class]``, or a union of these."""
    origin, inner = typing.get_origin(of), typing.get_args(of)
    if origin is None:
        return isinstance(result, of)
    if origin in (list, dict):
        members = _members(result) if isinstance(result, dict) == (origin is dict) else []
        return bool(members) and all(is_a(member, inner[-1]) for member in members)
    return any(is_a(result, choice) for choice in inner)
