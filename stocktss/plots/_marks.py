"""Marks that many figures share. They draw values that were computed elsewhere."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from stocktss.plots._style import BLUE, COLOURS, GREY

_MARKERS = "os^Dv<>PX*"
_DASHES = ("-", "--", ":", "-.")


def palette(count: int) -> list[str]:
    """``count`` colours: distinct hues while they last, then steps along a scale that runs dark to light."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return [colors.to_hex(colour) for colour in sns.color_palette("viridis", count)]


def series_styles(names: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """``color``, ``marker`` and ``linestyle`` for each name, so that many series differ by more than hue."""
    return {
        name: {
            "color": COLOURS[place % len(COLOURS)],
            "marker": _MARKERS[place % len(_MARKERS)],
            "linestyle": _DASHES[place // len(COLOURS) % len(_DASHES)],
        }
        for place, name in enumerate(dict.fromkeys(names))
    }


def band(
    ax: Axes,
    x: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    middle: ArrayLike | None = None,
    *,
    color: ColorType = BLUE,
    alpha: float = 0.2,
    label: str | None = None,
) -> None:
    """An interval, and the line through it. NaN leaves a gap; a value between two gaps is drawn as a bar."""
    x, lower, upper = (np.asarray(values, dtype=float) for values in (x, lower, upper))
    known = np.pad(np.isfinite(lower) & np.isfinite(upper), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    name = label if middle is None else None
    ax.fill_between(x, lower, upper, color=color, alpha=alpha, linewidth=0, label=name)
    if alone.any():
        ax.vlines(x[alone], lower[alone], upper[alone], color=color, alpha=2 * min(alpha, 0.5), linewidth=4)
    if middle is not None:
        dots: dict[str, Any] = {"marker": "o", "markevery": list(alone)} if alone.any() else {}
        ax.plot(x, np.asarray(middle, dtype=float), color=color, label=label, **dots)


def acf_panel(ax: Axes, lags: ArrayLike, acf: ArrayLike, bound: ArrayLike) -> None:
    """Autocorrelations as stems, over the range ±``bound`` (one number, or one a lag) of pure noise."""
    lags, acf = np.asarray(lags, dtype=float), np.asarray(acf, dtype=float)
    half = np.broadcast_to(np.asarray(bound, dtype=float), lags.shape)
    ax.bar(lags, 2 * half, width=1, bottom=-half, color=GREY, alpha=0.15, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.vlines(lags, 0, acf, color=BLUE)
    ax.plot(lags, acf, "o", color=BLUE)
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.set(xlabel="Lag (years)", ylabel="Autocorrelation", ylim=(-1.05, 1.05))


def qq_panel(ax: Axes, theoretical: ArrayLike, observed: ArrayLike, *, color: ColorType = BLUE) -> None:
    """Sorted standardised residuals against normal quantiles, with the line on which they should lie."""
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ax.plot(np.asarray(theoretical, dtype=float), np.asarray(observed, dtype=float), "o", color=color)
    ax.set(xlabel="Normal quantile", ylabel="Standardised residual")


def nothing_to_show(ax: Axes, reason: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.grid(False)
    ax.tick_params(labelbottom=False, labelleft=False)
