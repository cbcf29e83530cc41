"""Figures of results. No statistics are computed here.

Each folder holds figures, marked with ``@figure``, and is named after the folder that its results come from:
``plots/marss/`` draws the results of ``stocktss.marss``. The modules beside the folders are their shared parts.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["plot"]


def plot(result: object, kind: str | None = None, ax: Axes | None = None, **options: object) -> Figure:
    """Draw a result, or a table of indices. Matplotlib's settings are left as they were.

    Args:
        result: What an analysis returned, or indices with years down and a column for each survey.
        kind: One of its figures. The default is the main one, and an unknown name gets an error that lists them.
        ax: Your own matplotlib Axes, for a figure of one panel. Its legend and colour bar go beside that panel.
        options: Those of that kind of figure, such as ``level``.

    Returns:
        The figure that holds ``ax``, or else a new one. That shows in a notebook and has ``savefig(path)`` and
        ``show()``, and pyplot does not hold on to it.

    Examples:
        >>> import stocktss as st
        >>> from matplotlib.figure import Figure
        >>> indices = st.read_indices(st.example_path("structure/indices.csv"))
        >>> len(st.plot(indices).axes)
        13
        >>> left, right = Figure(layout="constrained").subplots(1, 2)
        >>> st.plot(indices, "together", ax=left) is left.figure
        True
    """
    from stocktss.plots._kinds import find_kind

    found = find_kind(result, kind)
    return found.draw(result, **options) if ax is None else found.draw_on(ax, result, **options)
