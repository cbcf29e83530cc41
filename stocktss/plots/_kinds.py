"""The kinds of figure that each result has."""

import contextlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stocktss.errors import InputError, check_choice, held_warnings, suggest
from stocktss.plots._catalogue import Catalogue, Condition, nothing_for
from stocktss.plots._guest import Guest, PanelCount, hosted_by, visiting
from stocktss.plots._layout import legend
from stocktss.plots._style import finish, house_style

Draw = TypeVar("Draw", bound=Callable[..., Figure])


@dataclass(frozen=True)
class Kind:
    name: str
    function: Callable[..., Figure]
    caption: str | Callable[[Any], str]
    in_report: bool

    @property
    def needs(self) -> list[str]:
        """The options that have no default."""
        options = list(inspect.signature(self.function).parameters.values())[1:]
        return [option.name for option in options if option.default is option.empty]

    def draw(self, result: object, **options: Any) -> Figure:
        known = list(inspect.signature(self.function).parameters)[1:]
        for option in options:
            if option not in known:
                listed = f"Its options are {', '.join(known)}." if known else "It takes none."
                near = suggest(option, known)
                raise InputError(f"The {self.name!r} figure has no option {option!r}.{near} {listed}")
        for option in self.needs:
            if option not in options:
                raise InputError(f"The {self.name!r} figure needs the option {option}=.")
        with house_style():
            drawn = self.function(result, **options)
            if not drawn.legends:
                legend(drawn)
            return finish(drawn)

    def draw_on(self, ax: Axes, result: object, **options: Any) -> Figure:
        """Draw on the user's panel, and return the whole figure that it is in."""
        if not isinstance(ax, Axes):
            raise InputError(f"ax must be one matplotlib Axes, such as axes[0]; got {type(ax).__name__}.")
        with contextlib.suppress(PanelCount):
            with hosted_by(ax):
                self.draw(result, **options)
            return ax.figure.canvas.figure
        others = [repr(name) for name, kind in kinds_of(result).items() if kind.has_one_panel(result)]
        choice = f", or choose a kind of one panel: {', '.join(others)}" if others else ""
        advice = f"Leave ax out{choice}."
        raise InputError(f"The {self.name!r} figure has several panels, so it cannot go on ax. {advice}")

    def has_one_panel(self, result: object) -> bool:
        """Found by running the function as far as its layout, which should come before any slow work."""
        try:
            with visiting(Guest(None)), held_warnings():
                self.draw(result)
        except PanelCount as count:
            return count.one
        except InputError:  # it needs an option
            pass
        return False

    def caption_for(self, result: object) -> str:
        return self.caption if isinstance(self.caption, str) else self.caption(result)


_KINDS: Catalogue[Kind] = Catalogue("stocktss.plots")


def figure(
    kind: str, *, of: Any, caption: str | Callable[[Any], str], when: Condition = None, in_report: bool = True
) -> Callable[[Draw], Draw]:
    """Register ``function(result, *, options) -> Figure`` for the results of type ``of`` that pass ``when``.

    A result's first figure is its default. Unless ``in_report``, a page shows the figure only by name.
    If it makes no legend of its own, it gets one of all that it labelled.
    """

    def register(function: Draw) -> Draw:
        _KINDS.add(function.__module__, Kind(kind, function, caption, in_report), of, when)
        return function

    return register


def kinds_of(result: object) -> dict[str, Kind]:
    """The figures that apply to ``result``, the default first."""
    kinds: dict[str, Kind] = {}
    for kind in _KINDS.find(result):
        kinds.setdefault(kind.name, kind)
    return kinds


def find_kind(result: object, kind: str | None) -> Kind:
    kinds = kinds_of(result)
    if not kinds:
        raise nothing_for(result, "figure")
    return next(iter(kinds.values())) if kind is None else kinds[check_choice("kind", kind, kinds)]
