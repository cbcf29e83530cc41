"""What goes on a page. All text is plain: the template escapes it."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from stocktss.plots._catalogue import Catalogue, Condition, nothing_for
from stocktss.plots._kinds import find_kind, kinds_of
from stocktss.plots._style import to_png
from stocktss.terms import Terms

Format = str | Callable[[float], str]
EACH_ITS_OWN = "own"  # the format of a column whose values are of unrelated sizes


@dataclass(frozen=True, eq=False)
class Chart:
    """A figure that is drawn when first needed, and only once. ``name`` is the stem of its PNG file."""

    name: str
    caption: str
    draw: Callable[[], Figure]

    @functools.cached_property
    def png(self) -> bytes:
        return to_png(self.draw())


@dataclass(frozen=True, eq=False)
class Table:
    """A table, with its index unless that is only unnamed row numbers.

    ``formats`` gives a column a format such as ``".2f"``, or a function. Other numbers show about four digits.
    The page shows the first ``max_rows`` rows, and says how many it left out.
    """

    title: str
    frame: pd.DataFrame | pd.Series
    _: KW_ONLY
    note: str = ""
    formats: Mapping[Any, Format] = field(default_factory=dict)
    max_rows: int = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class Page:
    """A report, in the order that it is read. ``answer`` is two or three plain sentences.

    ``cautions`` could change the answer. ``asides`` are lesser ones, by heading, and ``remarks`` hold of any such
    analysis. ``terms`` are defined where the page first uses them, as are those that every page knows.
    """

    title: str
    answer: str
    cautions: Sequence[str] = ()
    asides: Mapping[str, Sequence[str]] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    figures: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    inputs: Mapping[str, object] = field(default_factory=dict)
    settings: Mapping[str, object] = field(default_factory=dict)
    terms: Terms = field(default_factory=dict)


Build = TypeVar("Build", bound=Callable[..., Page])
_PAGES: Catalogue[Callable[..., Page]] = Catalogue("stocktss.report")


def page(*, of: Any, when: Condition = None) -> Callable[[Build], Build]:
    """Register ``function(result) -> Page`` for the results of type ``of`` that pass ``when``."""

    def register(function: Build) -> Build:
        _PAGES.add(function.__module__, function, of, when)
        return function

    return register


def page_of(result: object) -> Page:
    """The page of a result, or of a list of them. A page is its own."""
    if isinstance(result, Page):
        return result
    if builders := _PAGES.find(result):
        return builders[0](result)
    if isinstance(result, list | tuple) and result:
        return join([page_of(each) for each in result])
    raise nothing_for(result, "report")


def charts(result: object, *kinds: str, prefix: str = "", **options: Any) -> list[Chart]:
    """The named figures of a result, or all that apply. ``prefix`` starts their file names."""
    named = [find_kind(result, kind) for kind in kinds]
    return [
        Chart(prefix + kind.name, kind.caption_for(result), functools.partial(kind.draw, result, **options))
        for kind in named or [kind for kind in kinds_of(result).values() if kind.in_report]
    ]


def usual_page(result: Any, title: str, *remarks: str, prefix: str = "", **parts: Any) -> Page:
    """A result's answer, its cautions, ``remarks``, and its figures. ``parts`` add to these or replace them."""
    usual = Page(title=title, answer=result.answer, cautions=result.cautions, remarks=remarks)
    return replace(replace(usual, figures=charts(result, prefix=prefix)), **parts)


def join(pages: Sequence[Page]) -> Page:
    """Several pages as one, under the first one's title, with a paragraph for each answer."""
    return Page(
        title=pages[0].title,
        answer="\n\n".join(part.answer for part in pages),
        cautions=[caution for part in pages for caution in part.cautions],
        asides={
            x: [each for part in pages for each in part.asides.get(x, ())]
            for own in pages
            for x in own.asides
        },
        remarks=[remark for part in pages for remark in part.remarks],
        figures=[chart for part in pages for chart in part.figures],
        tables=[table for part in pages for table in part.tables],
        inputs=_merged(pages, lambda part: part.inputs),
        settings=_merged(pages, lambda part: part.settings),
        terms={pattern: sentence for part in pages for pattern, sentence in part.terms.items()},
    )


def _merged(pages: Sequence[Page], facts: Callable[[Page], Mapping[str, object]]) -> dict[str, object]:
    """Where a later page gives a name another value, both are kept."""
    merged: dict[str, object] = {}
    for part in pages:
        for name, value in facts(part).items():
            differs = name in merged and str(merged[name]) != str(value)
            merged[f"{name} ({part.title})" if differs else name] = value
    return merged
