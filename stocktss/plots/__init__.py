"""Figures of results. No statistics are computed here.

Each folder holds figures, marked with ``@figure``, and is named after the folder that its results come from:
``plots/marss/`` draws the results of ``stocktss.marss``. The modules beside the folders are their shared parts.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot"]


def plot(result: object, kind: str | None = None, ax: "Axes | None" = None, **options: object) -> "Figure":
    """Draw a result, and return the matplotlib Figure.

    ``result`` is what an analysis returned. ``kind`` names one of its figures; the default is the main one,
    and an unknown name raises an InputError that lists them. ``options`` are those of that figure.

    The figure shows in a notebook, and has ``savefig(path)`` and ``show()``. pyplot does not hold on to it,
    and matplotlib's settings are left as they were.
    """
    from stocktss.plots._kinds import find_kind

    return find_kind(result, kind).draw(result, **options)
