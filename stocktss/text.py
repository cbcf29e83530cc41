"""Lists, counts and numbers in words, for messages, summaries, figures and pages."""

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def listed(items: Iterable[object], most: int | None = 6, *, last: str = ", ") -> str:
    """The first ``most`` items, or all for None, and how many more there are. ``last`` joins the final pair."""
    texts = [str(item) for item in items]
    if most is not None and len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return last.join([", ".join(texts[:-1]), texts[-1]] if len(texts) > 1 else texts)


def counted(count: int, one: str, many: str = "") -> str:
    """Such as "1 year" or "1,200 years". ``many`` is the plural, where an s does not make it."""
    return f"{count:,} {one if count == 1 else many or one + 's' * (not one.endswith('series'))}"


def span(index: "pd.Index") -> str:
    """Its first and last labels, as in "1990 to 2020"."""
    first, last = index.to_flat_index()[[0, -1]].astype(str)
    return first if len(index) == 1 else f"{first} to {last}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def readable(value: float, spec: str = ".3g", whole: tuple[float, float] = (999.5, 1e12)) -> str:
    """A number for reading: whole, with separators, if its size is in the range ``whole``; else by ``spec``."""
    if math.isnan(value):
        return "-"
    return format(value, ",.0f" if whole[0] <= abs(value) < whole[1] else spec)


def precise(value: float) -> str:
    """Four digits, or a whole number where those would need an exponent."""
    return readable(value, ".4g", (9999.5, 1e12))


def typeset(value: float, spec: str = "g", whole: tuple[float, float] = (0, 0)) -> str:
    """As ``readable``, with the signs of print: a true minus, none on a zero, a dash for a gap, and ∞.

    ``spec`` may also be a template, such as ``"{:.1f} km"``.
    """
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "−∞" if value < 0 else "∞"
    size = round(abs(value)) if spec.endswith("d") else abs(value)
    text = spec.format(size) if "{" in spec else readable(size, spec, whole)
    return "−" + text.removeprefix("+") if value < 0 and re.search("[1-9]", text) else text


def percent(share: float) -> str:
    """A probability in words that never round to certainty."""
    return "under 1%" if share < 0.005 else "over 99%" if share >= 0.995 else f"{share:.0%}"


def short_percent(share: float, decimals: int = 0) -> str:
    """A probability for a table, which never rounds to certainty either."""
    least = 0.01 / 10**decimals
    sign, shown = (
        ("<", least) if share < least / 2 else (">", 1 - least) if share >= 1 - least / 2 else ("", share)
    )
    return sign + typeset(shown, f".{decimals}%")


def table_text(table: "pd.DataFrame", index: bool = True) -> str:
    """A small table for a summary."""
    return table.rename_axis(None).to_string(index=index, float_format=precise, na_rep="-")
